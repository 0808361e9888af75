"""Finding a core's members and their communities."""
