"""Formats that describe a whole network: its nodes, layers and edges."""
