"""Telling the user that a wait is for the compiler."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

# Given a kernel's name when compiling starts, and None when it ends.
Listener = Callable[[str | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@cache
def announce_compiling() -> None:
    logging.getLogger(__name__).info(
        "Compiling kernels at their first use. `firmcore compile` builds them all beforehand."
    )


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Tell `listener` of each kernel that this thread compiles within the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def compiling(kernel: str) -> Iterator[None]:
    tell = _listener.get() or (lambda name: announce_compiling())
    tell(kernel)
    try:
        with listening(lambda name: tell(name or kernel)):  # it may call other kernels
            yield
    finally:
        tell(None)
