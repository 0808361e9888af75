"""Frames, graphs and matrices in memory."""
