"""The search for frequent cross-graph quasi-cliques. docs/design.md gives the method."""
