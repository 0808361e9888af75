"""Measures of a subgraph that need its edges."""
