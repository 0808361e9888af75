"""Counting the requests and bytes that one task or job exchanges with remote storage.

The tally is a context variable, so jobs that share a process and its connections stay apart. It
follows a call onto fsspec's event loop, but onto a new thread only through `copy_context`.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

from firmcore_dist.storage.concurrency import Result


class Traffic(NamedTuple):
    requests: int = 0
    bytes_read: int = 0
    bytes_written: int = 0


class TrafficTally:
    def __init__(self) -> None:
        self.total = self._taken = Traffic()
        self._lock = threading.Lock()

    def add(self, traffic: Traffic) -> None:
        with self._lock:
            self.total = Traffic(*map(int.__add__, self.total, traffic))

    def take(self) -> Traffic | None:
        before, self._taken = self._taken, self.total
        return Traffic(*map(int.__sub__, self._taken, before)) if any(self._taken) else None


_tally: ContextVar[TrafficTally | None] = ContextVar("tally", default=None)


@contextmanager
def counting() -> Iterator[TrafficTally]:
    """Yield a new tally, which gets the block's traffic in place of any outer tally."""
    token = _tally.set(tally := TrafficTally())
    try:
        yield tally
    finally:
        _tally.reset(token)


def counted(action: Callable[[], Result]) -> tuple[Result, Traffic]:
    """Return `action()` with its traffic, which a worker can so send to the client."""
    with counting() as tally:
        return action(), tally.total


def count(traffic: Traffic) -> None:
    """Add `traffic` to the tally of the innermost `counting` block, if there is one."""
    if tally := _tally.get():
        tally.add(traffic)


def take_traffic() -> Traffic | None:
    """The innermost tally's traffic since the last call; None if no tally, or its total is 0."""
    tally = _tally.get()
    return tally.take() if tally else None


class CountedCalls:
    """An fsspec file system whose calls each count as a request, as its own cannot be watched."""

    def __init__(self, fs: Any) -> None:
        self._fs = fs

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._fs, name)
        return partial(_counted_call, member) if callable(member) else member

    def pipe_file(self, path: str, data: bytes, **options: Any) -> None:
        count(Traffic(1, bytes_written=len(data)))
        self._fs.pipe_file(path, data, **options)

    def put_file(self, local_file: str, path: str) -> None:
        count(Traffic(1, bytes_written=os.path.getsize(local_file)))
        self._fs.put_file(local_file, path)

    def open(self, *arguments: Any, **options: Any) -> Any:
        file = _counted_call(self._fs.open, *arguments, **options)
        if hasattr(file, "cache") and options.get("block_size") != 0:
            file.cache.fetcher = partial(_counted_call, file.cache.fetcher)
        else:  # a stream, all of which comes in one request
            file.read = partial(_counted_read, file.read)
        return file


def _counted_call(call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    count(Traffic(1))
    return _counted_read(call, *arguments, **options)


def _counted_read(read: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    if isinstance(result := read(*arguments, **options), bytes):
        count(Traffic(bytes_read=len(result)))
    return result
