"""From ids and rows to numbered, sorted adjacency."""
