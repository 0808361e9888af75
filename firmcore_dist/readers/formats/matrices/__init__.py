"""Adjacency matrices, each of which is a layer."""
