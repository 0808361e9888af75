"""Cutting delimited text into fields and integers."""
