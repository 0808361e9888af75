"""The one place that sets numba's options."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from firmcore_dist.arrays import Array
from firmcore_dist.kernels import numba_internals
from firmcore_dist.kernels.cache import KernelCache
from firmcore_dist.kernels.compile_notices import compiling

Function = TypeVar("Function", bound=Callable[..., Any])

IS_DISABLED = bool(numba.config.DISABLE_JIT)
ONE = np.uint64(1)  # with a plain 1, unsigned arithmetic would turn signed

_OPTIONS = {"nogil": True, "error_model": "numpy"} | numba_internals.known(no_cfunc_wrapper=True)


def kernel(function: Function, **options: bool) -> Function:
    """Decorate a kernel, which is compiled at its first call, cached, and frees the GIL."""
    if IS_DISABLED:
        return _wrapping_around(function)
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if numba_internals.can_cache(dispatcher):
        _cache(dispatcher)
    return cast(Function, dispatcher)


def borrowing_kernel(function: Function) -> Function:
    """Decorate a kernel that allocates nothing, and so need not count references.

    numba leaves atomic counts in loops that pass arrays to helpers with several exits.
    """
    return kernel(function, **numba_internals.known(_nrt=False))


def subroutine(function: Function) -> Function:
    """Decorate a loop that allocates nothing, and that only kernels call.

    It gets no wrapper for Python's arguments, which often takes longer to compile than the loop.
    """
    if IS_DISABLED:
        return function

    @wraps(function)
    def name_only(*arguments: Any) -> None:
        raise TypeError(f"Only a kernel can call the subroutine {function.__name__}.")

    options = _OPTIONS | numba_internals.known(_nrt=False)
    overload(name_only, jit_options=options, strict=False)(lambda *arguments: function)
    return cast(Function, name_only)


def inlined(function: Function) -> Function:
    """Decorate a helper that is compiled into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def read_only(array: Array) -> Array:
    """A read-only view, as numba compiles again for each mix of writable arguments."""
    view = array.view()
    view.flags.writeable = False
    return view


def record_type(fields: list[tuple[str, type]]) -> np.dtype[Any]:
    """A structured type whose fields are attributes, even without the JIT."""
    return np.dtype((np.record, fields))


def _wrapping_around(function: Function) -> Function:
    """Wrap an uncompiled kernel so that NumPy does not warn when a hash overflows on purpose."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(over="ignore"):
            return function(*arguments)

    return cast(Function, call)


def _cache(dispatcher: Any) -> None:
    files = KernelCache(dispatcher.py_func.__module__, dispatcher.__name__)
    numba_internals.set_cache(dispatcher, files)
    load_or_compile = dispatcher.compile

    def announced(signature: Any) -> Any:
        if signature in dispatcher.overloads or files.holds(signature, dispatcher.targetctx):
            return load_or_compile(signature)
        with compiling(dispatcher.__name__), numba_internals.COMPILER_LOCK, files.lock():
            return load_or_compile(signature)

    dispatcher.compile = announced
