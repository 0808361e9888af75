"""A host's copies of remote files in a job's scratch folder, each named after its checksum.

Only the job that made a copy reads it, so `verify` always sees what the storage holds.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import IO

from firmcore_dist.storage.location import Location

_scratch: ContextVar[str | None] = ContextVar("scratch", default=None)


def copy_of(scratch: str, checksum: str) -> Location:
    return Location(scratch) / f"copy-{checksum}"


def keep_copy(spool: IO[bytes], scratch: str, checksums: Iterable[str]) -> None:
    """Hard-link an upload's local file into `scratch`, once per checksum. Ignore failed links."""
    spool.flush()
    for checksum in checksums:
        # There may be a copy already, or no links on this file system. Then it is fetched.
        with suppress(OSError):
            os.link(spool.name, copy_of(scratch, checksum).url)


@contextmanager
def reading_copies_in(scratch: str) -> Iterator[None]:
    """Let `read_copy` find the copies in this folder, for the length of a `with` block."""
    token = _scratch.set(scratch)
    try:
        yield
    finally:
        _scratch.reset(token)


def read_copy(checksum: str, start: int, length: int) -> bytes:
    """A range of this host's copy named `checksum`, unchecked; b"" if there is no such copy."""
    if scratch := _scratch.get():
        with suppress(OSError):
            return copy_of(scratch, checksum).read_range(start, length)
    return b""
