"""The core index as rows of a Delta table."""
