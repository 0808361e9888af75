"""Choosing rows by a SQL condition and a window of time, and ruling out whole files."""
