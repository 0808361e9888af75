"""Checksums of a file's blocks, so that any part of it can be checked without reading the rest.

Parquet's own checksums leave out the footer and the pages' headers, and cannot tell one store's
file from that of the store which replaced it.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, TypedDict

import xxhash

from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.storage.host_copies import read_copy
from firmcore_dist.storage.location import Location

BLOCK_BYTES = 2**22


class Checksums(TypedDict):
    size: int
    blocks: list[str]


def checksum(data: bytes) -> str:
    return xxhash.xxh3_64_hexdigest(data)


class ChecksumWriter(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._size = 0
        self._digests: list[xxhash.xxh3_64] = []

    @property
    def checksums(self) -> Checksums:
        return {"size": self._size, "blocks": [digest.hexdigest() for digest in self._digests]}

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        written = self._file.write(rest)
        while rest:
            filled = self._size % BLOCK_BYTES
            if not filled:
                self._digests.append(xxhash.xxh3_64())
            piece, rest = rest[: BLOCK_BYTES - filled], rest[BLOCK_BYTES - filled :]
            self._digests[-1].update(piece)
            self._size += len(piece)
        return written

    def tell(self) -> int:
        return self._size

    def writable(self) -> bool:
        return True


def write_checked(location: Location, data: bytes) -> Checksums:
    with location.create() as file:
        writer = ChecksumWriter(file)
        writer.write(data)
    return writer.checksums


def check_size(location: Location, found: int | None, expected: int) -> None:
    """Raise unless the size `found`, which is None for a missing file, is the `expected` one."""
    if found is None:
        raise DamagedStoreError(f"{location} is missing")
    if found != expected:
        raise DamagedStoreError(f"{location} has {found:,} bytes instead of {expected:,}")


@contextmanager
def required(file: Location) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise DamagedStoreError(f"{file} is missing") from None


def stored_size(file: Location) -> int:
    with required(file):
        return file.size()


def read_block(file: Location, size: int, number: int, expected: str | None) -> bytes:
    """Read block `number` of a file. Raise unless its `size` and any `expected` checksum hold."""
    start = number * BLOCK_BYTES
    length = min(BLOCK_BYTES, size - start)
    kept = read_copy(expected, start, length) if expected and not file.is_local else b""
    if kept and checksum(kept) == expected:
        return kept
    with required(file):
        # Asking for a byte beyond the end finds a file that has grown.
        block = file.read_range(start, length + 1 if start + length == size else length, size)
    if len(block) != length:
        raise DamagedStoreError(f"{file} has {stored_size(file):,} bytes instead of {size:,}")
    if expected and checksum(block) != expected:
        raise DamagedStoreError(f"{file} does not match its checksum")
    return block


def check_content(file: Location, checksums: Checksums) -> None:
    for number, expected in enumerate(checksums["blocks"]):
        read_block(file, checksums["size"], number, expected)


class BlockReader(io.RawIOBase):
    """A file whose bytes all come from `fetch`, which gives a whole block by its number."""

    def __init__(self, size: int, fetch: Callable[[int], bytes]) -> None:
        self.size = size
        # What `fetch` raised, which a library that reads this file may pass on as something else.
        self.failure: BaseException | None = None
        self._fetch = fetch
        self._position = 0
        self._blocks: dict[int, bytes] = {}  # the latest, and the file's last, which has the footer

    def read(self, size: int = -1) -> bytes:
        end = self.size if size < 0 else min(self._position + size, self.size)
        pieces = []
        while self._position < end:
            number, start = divmod(self._position, BLOCK_BYTES)
            pieces.append(self._load(number)[start : start + end - self._position])
            self._position += len(pieces[-1])
        return b"".join(pieces)

    def load_last_block(self) -> None:
        if self.size:
            self._load((self.size - 1) // BLOCK_BYTES)

    def _load(self, number: int) -> memoryview:
        if number not in self._blocks:
            last = (self.size - 1) // BLOCK_BYTES
            self._blocks = {last: self._blocks[last]} if last in self._blocks else {}
            try:
                self._blocks[number] = self._fetch(number)
            except BaseException as error:
                self.failure = error
                raise
        return memoryview(self._blocks[number])

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}
        self._position = origins[whence] + offset
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
