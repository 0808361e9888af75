"""Formats with a line for each node, which lists its neighbours."""
