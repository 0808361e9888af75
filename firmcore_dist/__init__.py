"""Exact FirmCore decomposition of multilayer networks, out of core, on Dask.

>>> import firmcore_dist as fc
>>> cores = fc.decompose("examples/lab.csv")
>>> cores.densest(beta=1.0).layers
['chat', 'code review', 'papers']

The names in `__all__`, and their attributes without a leading underscore, are the public API.
"""

import importlib
from typing import TYPE_CHECKING, Any

from firmcore_dist.errors import DamagedStoreError, FirmCoreError, InputError
from firmcore_dist.version import __version__

if TYPE_CHECKING:
    from firmcore_dist.api import (
        Decomposition,
        QuasiCliques,
        Subgraph,
        compile,
        core_number,
        decompose,
        diff,
        estimate,
        generate,
        ingest,
        open,
        run,
    )

__all__ = [
    "DamagedStoreError",
    "Decomposition",
    "FirmCoreError",
    "InputError",
    "QuasiCliques",
    "Subgraph",
    "__version__",
    "compile",
    "core_number",
    "decompose",
    "diff",
    "estimate",
    "generate",
    "ingest",
    "open",
    "run",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `firmcore --help` imports neither Dask nor numba.
    if name in __all__:
        return getattr(importlib.import_module("firmcore_dist.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
