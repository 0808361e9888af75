"""Importing a library that only some installations have."""

import importlib
from typing import Any

from firmcore_dist.errors import FirmCoreError


def optional(module: str, extra: str) -> Any:
    """The module, or an error that names the extra of this package which brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise FirmCoreError(
            f"This needs {library}, which cannot be imported ({error}). Install the `{extra}` "
            f"extra of firmcore-dist: in its folder, run `pip install -e '.[{extra}]'`."
        ) from error
