"""Compiled loops: arrays in, arrays out. No I/O and no Dask."""
