"""Making local writes outlast a power cut. An object store has done so when it answers."""

import ctypes
import errno
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO

from firmcore_dist.storage.concurrency import THREADS, concurrently
from firmcore_dist.storage.location import Location

# Some file systems sync nothing, or no folders; and a late task's partial file may just have gone.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.ENOENT)

_LARGE_FILE = 2**18
_SYNC_FILE_RANGE_WRITE = 2
_sync_file_range = getattr(ctypes.CDLL(None), "sync_file_range", None)  # not in Python's os


def start_writing_back(file: IO[bytes]) -> None:
    """Have Linux start writing a large file to disk, so that a later sync waits less."""
    if _sync_file_range and file.tell() >= _LARGE_FILE:
        file.flush()
        whole = ctypes.c_int64(0)
        _sync_file_range(file.fileno(), whole, whole, _SYNC_FILE_RANGE_WRITE)


@dataclass(frozen=True)
class Disk:
    """Syncs writes to a local disk, but only if `durable` is set."""

    durable: bool

    def sync(self, places: Iterable[Location]) -> None:
        """Flush the files and folders at `places` to the disk, if it is `durable`."""
        if self.durable:
            paths = [place.url for place in places]
            shares = [paths[first::THREADS] for first in range(min(len(paths), THREADS))]
            concurrently(lambda share: list(map(_sync, share)), shares)

    def sync_tree(self, top: Location, files: bool = True) -> None:
        if not self.durable:
            return
        places = []
        for folder, _, names in os.walk(top.url, onerror=_raise):
            places += [Location(folder), *(Location(folder) / name for name in names if files)]
        self.sync(places)

    def write(self, file: Location, data: bytes) -> None:
        """Write a file, and flush its bytes, but not its name, if the disk is `durable`."""
        with file.create() as stream:
            stream.write(data)
            if self.durable:
                stream.flush()
                _sync(stream.name)


def _raise(error: OSError) -> None:
    raise error


def _sync(path: str) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            error.filename = path
            raise
