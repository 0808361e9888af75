"""Bringing each vertex's entries together, by way of files."""
