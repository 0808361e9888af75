"""Memory maps of files, and the scratch folder through which a machine maps a job's arrays."""

import ctypes
import fcntl
import mmap
import os
import shutil
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from ctypes import c_int, c_int64, c_size_t, c_void_p
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
import psutil

from firmcore_dist.arrays import Array
from firmcore_dist.errors import DamagedStoreError, InputError
from firmcore_dist.storage.host_copies import copy_of
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.retries import DISK_FULL_CODES
from firmcore_dist.store.arrays import ChunkedArray, StoredArray
from firmcore_dist.store.checksums import stored_size

# A scratch folder that has this folder in it is kept for a day after the last change there.
JOURNAL = "journal"
_KEPT_SECONDS = 24 * 3600

_PREFIX = "firmcore-scratch-"
_PIECE = 2**23
_MAP_FIXED = 0x10  # the same on Linux and macOS; Python's mmap does not offer it

_libc = ctypes.CDLL(None, use_errno=True)
_libc.mmap.restype = c_void_p
_libc.mmap.argtypes = (c_void_p, c_size_t, c_int, c_int, c_int, c_int64)
_libc.madvise.argtypes = (c_void_p, c_size_t, c_int)

_open_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_open_maps_lock = threading.Lock()

# Calls an action with each number below a count, on several threads.
AtOnce = Callable[[Callable[[int], None], int], None]


def scratch_folder(parent: str, job_id: str) -> str:
    return os.path.join(parent, _PREFIX + job_id)


class Scratch:
    """A folder that the job's processes on one host share. The last to leave removes it.

    Each holds a shared lock on it, so a folder that can be locked belongs to no living process.
    """

    def __init__(self, parent: str, job_id: str, chosen_by_user: bool) -> None:
        self.folder = scratch_folder(parent, job_id)
        self._chosen_by_user = chosen_by_user
        try:
            os.makedirs(parent, exist_ok=True)
            remove_abandoned(parent)
            self._claim = self._join()
        except OSError as error:
            if error.errno in DISK_FULL_CODES:
                raise
            raise InputError.of(
                "Cannot use {} for scratch files ({}). Give a writable folder with {scratch}.",
                parent,
                error.strerror,
            ) from error

    def _join(self) -> IO[str]:
        while True:
            os.makedirs(self.folder, mode=0o700, exist_ok=True)
            # Another process may take the folder for abandoned before the lock is held.
            with suppress(FileNotFoundError):
                claim = Path(self.folder, "claim").open("a+")  # noqa: SIM115
                fcntl.flock(claim, fcntl.LOCK_SH)
                if os.fstat(claim.fileno()).st_nlink:
                    return claim
                claim.close()

    def leave(self) -> None:
        self._claim.close()
        remove_abandoned(os.path.dirname(self.folder))

    def map(self, array: StoredArray, checkpoint: Callable[[], None], at_once: AtOnce) -> Array:
        """Map a stored array read-only, in place or from a copy made here. Raise if damaged."""
        shape = array.shape
        if not shape.length:
            return np.frombuffer(b"", shape.dtype)
        if self._can_map_in_place(array):
            region = map_end_to_end(array.open_chunks(), shape.chunks, shape.chunk_bytes)
            at_once(partial(_check_mapped, array, region, checkpoint), shape.chunks)
        else:
            at_once(partial(self._copy_chunk, array, checkpoint), shape.chunks)
            region = self._map_copies(shape)
        values = np.frombuffer(region, shape.dtype, shape.length)
        values.flags.writeable = False
        return values

    def _can_map_in_place(self, array: StoredArray) -> bool:
        if not array.folder.is_local or not _has_whole_pages(array.shape):
            return False
        # Whoever names scratch space on another device has a store on a slow or shared one.
        with suppress(FileNotFoundError):
            elsewhere = os.stat(array.folder.url).st_dev != os.stat(self.folder).st_dev
            return not (self._chosen_by_user and elsewhere)
        return True

    def _copy_chunk(self, array: StoredArray, checkpoint: Callable[[], None], index: int) -> None:
        """Make sure that this host has an intact copy of one chunk, and fetch it if not."""
        chunk, size = array.chunk(index), array.shape.chunk_bytes
        copy = copy_of(self.folder, array.shape.checksums[index])
        with open(f"{copy}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            # A copy that has gone bad is fetched again; a bad store is reported below.
            with suppress(FileNotFoundError, DamagedStoreError):
                return array.check_content(index, _pieces(copy, size, checkpoint))
            try:
                with copy.create() as file:
                    array.check_content(index, _pieces(chunk, size, checkpoint, file.write))
            except (FileNotFoundError, DamagedStoreError):
                array.check_size(index, stored_size(chunk))  # which may tell more of the cause
                raise

    def _map_copies(self, shape: ChunkedArray) -> mmap.mmap:
        copies = [copy_of(self.folder, checksum) for checksum in shape.checksums]
        if _has_whole_pages(shape):
            return map_end_to_end(_opened(copies), shape.chunks, shape.chunk_bytes)
        region = map_temporary(self.folder, shape.chunks * shape.chunk_bytes)
        for copy in copies:
            region.write(copy.read())
        return region


def _has_whole_pages(shape: ChunkedArray) -> bool:
    return shape.chunks == 1 or shape.chunk_bytes % mmap.PAGESIZE == 0


def _opened(files: list[Location]) -> Iterator[IO[bytes]]:
    for location in files:
        with location.open() as file:
            yield file


def _pieces(
    file: Location,
    size: int,
    checkpoint: Callable[[], None],
    also: Callable[[bytes], object] = len,
) -> Iterator[memoryview]:
    """Yield a file's first `size` bytes, and one more if it has grown. `also` gets each piece."""
    for start in range(0, size, _PIECE):
        checkpoint()
        piece = file.read_range(start, _PIECE if start + _PIECE < size else size - start + 1, size)
        also(piece)
        yield memoryview(piece)


def _check_mapped(
    array: StoredArray, region: mmap.mmap, checkpoint: Callable[[], None], index: int
) -> None:
    size = array.shape.chunk_bytes

    def pieces() -> Iterator[memoryview]:
        for start in range(0, size, _PIECE):
            checkpoint()
            yield memoryview(region)[index * size :][start : min(start + _PIECE, size)]

    array.check_content(index, pieces())


def remove_abandoned(parent: str) -> None:
    """Delete scratch folders that no process holds, unless their journal changed within a day."""
    for folder in _abandoned(parent, ""):
        with suppress(OSError):
            changes = (file.stat().st_mtime for file in folder.glob(f"{JOURNAL}/*"))
            if time.time() - max(changes, default=0) > _KEPT_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)


def left_behind(parent: str, prefix: str) -> list[str]:
    """Return what follows `prefix` in the ids of this user's scratch folders that nobody holds."""
    own = (folder for folder in _abandoned(parent, prefix) if folder.stat().st_uid == os.getuid())
    return [folder.name.removeprefix(_PREFIX + prefix) for folder in own]


def _abandoned(parent: str, prefix: str) -> Iterator[Path]:
    """Yield each unheld scratch folder whose id starts with `prefix`, locked until the next."""
    for folder in Path(parent).glob(f"{_PREFIX}{prefix}*"):
        with suppress(OSError), (folder / "claim").open("r+") as claim:
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield folder


def temporary_folder() -> str:
    """The system's folder for temporary files, or /var/tmp if that one is held in memory."""
    folder = tempfile.gettempdir()
    mounts = psutil.disk_partitions(all=True)
    in_memory = any(mount.mountpoint == folder and mount.fstype == "tmpfs" for mount in mounts)
    return "/var/tmp" if in_memory and os.access("/var/tmp", os.W_OK) else folder


def map_end_to_end(files: Iterable[IO[bytes]], count: int, size: int) -> mmap.mmap:
    """Map `count` open files of `size` bytes each as one read-only range, without copying them.

    With more than one file, `size` must be a whole number of pages.
    """
    region = mmap.mmap(-1, size * count, flags=mmap.MAP_PRIVATE, prot=mmap.PROT_READ)
    for index, file in zip(range(count), files, strict=True):
        address = _address(region) + index * size
        flags = mmap.MAP_SHARED | _MAP_FIXED
        if _libc.mmap(address, size, mmap.PROT_READ, flags, file.fileno(), 0) != address:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), file.name)
    return _tracked(region)


def map_temporary(folder: str, size: int) -> mmap.mmap:
    """Map a nameless file of `size` zero bytes, as writable memory that is not heap."""
    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            # Claim the blocks now: on a full disk, writing to a sparse map kills the process.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
            file.truncate(size)
        except OSError as error:
            error.filename = folder
            raise
        return _tracked(mmap.mmap(file.fileno(), size))


def release_pages() -> None:
    """Drop the pages of this module's open maps from the resident set. No data is lost."""
    with _open_maps_lock:
        regions = list(_open_maps)
    for region in regions:
        _libc.madvise(_address(region), len(region), mmap.MADV_DONTNEED)


def _address(region: mmap.mmap) -> int:
    return np.frombuffer(region, np.uint8).ctypes.data


def _tracked(region: mmap.mmap) -> mmap.mmap:
    with _open_maps_lock:
        _open_maps.add(region)
    return region
