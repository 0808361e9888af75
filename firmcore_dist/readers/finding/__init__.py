"""Which files a user's paths stand for, and their bytes."""
