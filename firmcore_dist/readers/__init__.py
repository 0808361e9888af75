"""A user's files and tables as batches of Arrow arrays."""

from firmcore_dist.readers.planner import plan_input

__all__ = ["plan_input"]
