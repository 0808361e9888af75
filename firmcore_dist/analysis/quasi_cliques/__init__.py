"""Frequent cross-graph quasi-cliques."""
