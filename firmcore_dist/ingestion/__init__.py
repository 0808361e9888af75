"""Ingest: Dask tasks that turn edge lists into shards, degrees and adjacency."""
