"""The densest core, and denser subgraphs that a search finds from it."""
