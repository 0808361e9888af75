"""Decomposition: one Dask task for each λ."""
