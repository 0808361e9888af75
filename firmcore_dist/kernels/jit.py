"""The one place that sets numba's options and decides where compiled code is cached."""

import fcntl
import hashlib
import inspect
import logging
import os
import re
import sys
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from firmcore_dist.aliases import Array
from firmcore_dist.errors import FirmCoreError
from firmcore_dist.kernels import numba_internals

Function = TypeVar("Function", bound=Callable[..., Any])

IS_DISABLED = bool(numba.config.DISABLE_JIT)

_IMPORT = re.compile(r"^from (firmcore_dist[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy"} | numba_internals.known(no_cfunc_wrapper=True)


def kernel(function: Function, **options: bool) -> Function:
    """Compile on first call, release the GIL, and cache where a folder is writable."""
    if IS_DISABLED:
        return _wrapping_around(function)
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    folder = _cache_folder(function.__module__)
    if folder is not None and numba_internals.can_lock_cache(dispatcher):
        _cache_in(folder, dispatcher)
    return cast(Function, dispatcher)


def borrowing_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references.

    numba leaves atomic counts in loops that pass arrays to helpers with several exits.
    """
    return kernel(function, **numba_internals.known(_nrt=False))


def inlined(function: Function) -> Function:
    """A helper that is compiled into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def read_only(array: Array) -> Array:
    """A read-only view. numba compiles a kernel again for each mix of writable arguments."""
    view = array.view()
    view.flags.writeable = False
    return view


def record_type(fields: list[tuple[str, type]]) -> np.dtype[Any]:
    """A structured type whose fields are attributes, with the JIT or without it."""
    return np.dtype((np.record, fields))


def _wrapping_around(function: Function) -> Function:
    """Hashes overflow on purpose, and NumPy would warn of it."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(over="ignore"):
            return function(*arguments)

    return cast(Function, call)


def _cache_in(folder: Path, dispatcher: Any) -> None:
    shared_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = shared_setting
    compile_unlocked = dispatcher.compile

    # numba does not lock its cache, and workers on one host all compile at the same moment.
    def compile_locked(signature: Any) -> Any:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock_file = folder / f"{dispatcher.__name__}.lock"
            with numba_internals.COMPILER_LOCK, lock_file.open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                if not any(folder.glob(f"*/*.{dispatcher.__name__}-*.nbi")):
                    _announce_compiling()
                return compile_unlocked(signature)
        except OSError as error:
            raise FirmCoreError(
                f"Cannot keep compiled kernels in {folder.parent} ({error.strerror or error}). "
                "Free some space there, or name another folder with NUMBA_CACHE_DIR."
            ) from error

    dispatcher.compile = compile_locked


@cache
def _announce_compiling() -> None:
    logging.getLogger(__name__).info("Compiling kernels. Later runs will find them cached.")


@cache
def _cache_folder(module: str) -> Path | None:
    """A folder named after the module's source and that of the modules it imports.

    numba alone would keep a cached kernel after a callee in another file has changed.
    """
    digest = hashlib.sha256()
    for name in sorted(_with_imports(module, set())):
        digest.update(_source(name))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (numba.config.CACHE_DIR, user_cache, Path(__file__).parent / "__pycache__"):
        if not os.path.isabs(root):
            continue
        folder = Path(
            root, "firmcore-dist", f"{module.rpartition('.')[2]}-{digest.hexdigest():.16}"
        )
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


def _with_imports(module: str, found: set[str]) -> set[str]:
    """Read from the source, since an imported constant does not show where it came from."""
    found.add(module)
    if module.startswith(f"{__package__}."):
        for origin, names in _IMPORT.findall(_source(module).decode()):
            for name in (origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))):
                if name in sys.modules and name not in found:
                    _with_imports(name, found)
    return found


@cache
def _source(module: str) -> bytes:
    return Path(inspect.getfile(sys.modules[module])).read_bytes()
