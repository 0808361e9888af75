"""Parquet, and the table formats that are built on it."""
