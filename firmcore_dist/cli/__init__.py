"""The `firmcore` command: arguments and printing over the Python API.

Nothing here imports Dask, numba or Arrow until a command runs.
"""

from firmcore_dist.cli.entry import main

__all__ = ["main"]
