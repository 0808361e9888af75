"""Cores, members and nodes, read from a store's tables."""
