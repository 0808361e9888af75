"""A Parquet file's footer: fetching it, and the statistics in it that can be trusted."""
