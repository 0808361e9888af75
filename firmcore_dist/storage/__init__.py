"""Files on any file system: locations, retries and whole files. Nothing here knows a store."""
