"""One-dimensional Zarr arrays whose chunks are written by separate tasks and can be mapped.

Chunks are uncompressed and all present. Each has a checksum, because Zarr reads a missing chunk
as zeros and the kernels do not check bounds.
"""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import xxhash

from firmcore_dist.arrays import Array
from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.storage.disk import start_writing_back
from firmcore_dist.storage.host_copies import keep_copy
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.checksums import Checksums, check_size, write_checked

_HUGE_PAGE = 2**21
_MOST_CHUNKS = 2048  # each takes one of the 65,530 mappings that a process may have


@dataclass(frozen=True)
class ChunkedArray:
    """The shape of a stored array, and the checksums of its chunks once they are written."""

    dtype: str
    length: int
    chunk_length: int
    checksums: tuple[str, ...] = ()

    @classmethod
    def plan(cls, dtype: str, length: int, chunk_bytes: int) -> "ChunkedArray":
        """Lay out an array in even chunks of about `chunk_bytes`, so that little is padding."""
        width = np.dtype(dtype).itemsize
        chunks = min(-(-length * width // chunk_bytes), _MOST_CHUNKS)
        if chunks <= 1:
            return cls(dtype, length, max(length, 1))
        step = max(min(_HUGE_PAGE, chunk_bytes) // width, 1)
        return cls(dtype, length, -(-length // (chunks * step)) * step)

    @property
    def chunks(self) -> int:
        return -(-self.length // self.chunk_length)

    @property
    def chunk_bytes(self) -> int:
        return self.chunk_length * np.dtype(self.dtype).itemsize

    def chunk_range(self, index: int) -> tuple[int, int]:
        return index * self.chunk_length, min((index + 1) * self.chunk_length, self.length)


@dataclass(frozen=True)
class StoredArray:
    folder: Location
    shape: ChunkedArray

    def chunk(self, index: int) -> Location:
        return self.folder / f"c/{index}"

    def with_checksums(self, checksums: Iterable[str]) -> "StoredArray":
        return StoredArray(self.folder, replace(self.shape, checksums=tuple(checksums)))

    def write_chunk(
        self, index: int, pieces: Iterable[Array], scratch: str | None, is_kept: bool = True
    ) -> str:
        """Write one chunk from its pieces, padded with zeros, and return its checksum.

        A remote chunk also stays in `scratch`, if given, so that the host need not fetch it. A
        local one starts going to the disk early if it `is_kept`, that is, not temporary.
        """
        digest = xxhash.xxh3_64()
        with self.chunk(index).create(scratch) as file:
            for piece in pieces:
                data = piece.astype(self.shape.dtype, copy=False).data
                file.write(data)
                digest.update(data)
            padding = bytes(self.shape.chunk_bytes - file.tell())
            file.write(padding)
            digest.update(padding)
            if is_kept and self.folder.is_local:
                start_writing_back(file)
            if scratch and not self.folder.is_local:
                keep_copy(file, scratch, [digest.hexdigest()])
        return digest.hexdigest()

    def check_size(self, index: int, size: int | None) -> None:
        check_size(self.chunk(index), size, self.shape.chunk_bytes)

    def open_chunks(self) -> Iterator[IO[bytes]]:
        """Yield each local chunk's file, open until the next. Raise if missing or wrongly sized."""
        for index in range(self.shape.chunks):
            try:
                file = self.chunk(index).open()
            except FileNotFoundError:
                raise DamagedStoreError(f"{self.chunk(index)} is missing") from None
            with file:
                self.check_size(index, os.fstat(file.fileno()).st_size)
                yield file

    def check_content(self, index: int, pieces: Iterable[memoryview]) -> None:
        digest = xxhash.xxh3_64()
        for piece in pieces:
            digest.update(piece)
        if digest.hexdigest() != self.shape.checksums[index]:
            raise DamagedStoreError(f"{self.chunk(index)} does not match its checksum")


def zarr_metadata(arrays: Mapping[str, ChunkedArray]) -> dict[str, dict[str, Any]]:
    """The content of each zarr.json that describes these arrays, by its path in graph.zarr."""
    node = {"attributes": {}, "zarr_format": 3}
    documents = {"zarr.json": node | {"node_type": "group"}}
    for name, array in arrays.items():
        documents[f"{name}/zarr.json"] = {
            "shape": [array.length],
            "data_type": array.dtype,
            "chunk_grid": {
                "name": "regular",
                "configuration": {"chunk_shape": [array.chunk_length]},
            },
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": 0,
            "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}],
            **node,
            "node_type": "array",
            "storage_transformers": [],
        }
    return documents


def write_group_metadata(
    root: Location, arrays: Mapping[str, ChunkedArray]
) -> dict[str, Checksums]:
    """Write each zarr.json without Zarr, which imports slowly. Return checksums by store path."""
    documents = {f"{layout.GRAPH}/{key}": value for key, value in zarr_metadata(arrays).items()}
    return {
        name: write_checked(root / name, json.dumps(document, indent=2).encode())
        for name, document in documents.items()
    }
