"""Figures that describe a subgraph or a level."""
