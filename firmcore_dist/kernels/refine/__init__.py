"""The search for subgraphs that are denser than any core."""
