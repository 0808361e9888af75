"""The connected parts of cores."""
