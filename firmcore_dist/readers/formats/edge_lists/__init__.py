"""Formats that hold one table, with a row for each edge."""
