"""Keeping compiled kernels between runs, and saying when one has to be compiled."""
