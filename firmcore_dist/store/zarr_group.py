"""A store's graph.zarr as a read-only Zarr group, each read checked against the manifest.

Zarr alone reads a missing chunk as zeros, and would mix the chunks of a store with those of the
store that replaced it. Importing Zarr is slow, so import this module only where it is needed.
"""

import asyncio
import builtins
import json
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import zarr
from zarr.abc import store as zarr_abc
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest
from zarr.core.buffer import Buffer, BufferPrototype

from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.arrays import zarr_metadata
from firmcore_dist.store.checksums import required, stored_size
from firmcore_dist.store.store import Store


def open_group(store: Store) -> zarr.Group:
    """Open graph.zarr for reading. A read raises if the store is damaged or was overwritten."""
    return zarr.open_group(_CheckedFiles(store), mode="r", zarr_format=3, use_consolidated=False)


class _CheckedFiles(zarr_abc.Store):
    """The files of graph.zarr that one manifest describes. Zarr's keys are their paths."""

    # With these claimed, Zarr refuses a change with its usual error for a read-only store.
    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, store: Store) -> None:
        super().__init__(read_only=True)
        self._store = store
        self._readers: dict[str, Callable[[Location], memoryview]] = {
            key: partial(_read_metadata, key, expected)
            for key, expected in zarr_metadata(store.manifest.arrays).items()
        }
        for name, shape in store.manifest.arrays.items():
            for index in range(shape.chunks):
                self._readers[f"{name}/c/{index}"] = partial(_read_chunk, store, name, index)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _CheckedFiles) and self._store == other._store

    def __repr__(self) -> str:
        return str(self._store.root / layout.GRAPH)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key not in self._readers:
            return None
        # A checksum covers a whole chunk, so all of it is read even for a range.
        content = await asyncio.to_thread(self._store.read_parts, self._readers[key])
        return prototype.buffer.from_bytes(content[_as_slice(byte_range, len(content))])

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> builtins.list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return key in self._readers

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in self._readers:
            if key.startswith(prefix):
                yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        folder = f"{prefix.strip('/')}/".lstrip("/")
        below = [key.removeprefix(folder) async for key in self.list_prefix(folder)]
        for name in dict.fromkeys(key.partition("/")[0] for key in below):
            yield name

    async def set(self, *arguments: Any, **keywords: Any) -> None:
        self._check_writable()

    delete = set_partial_values = set
    supports_partial_writes = False  # Zarr 3.1.0 requires this, and `set_partial_values`


def _read_metadata(key: str, expected: dict[str, Any], folder: Location) -> memoryview:
    """Read a zarr.json, and raise unless it has the `expected` items. 0.1.0 kept no checksum."""
    file = folder / layout.GRAPH / key
    with required(file):
        content = file.read()
    with suppress(ValueError, AttributeError):
        if expected.items() <= json.loads(content).items():
            return memoryview(content)
    raise DamagedStoreError(f"{file} does not match the manifest")


def _read_chunk(store: Store, name: str, index: int, folder: Location) -> memoryview:
    array = store.array(name, folder)
    array.check_size(index, stored_size(array.chunk(index)))
    content = memoryview(bytearray(array.shape.chunk_bytes))
    array.check_content(index, [content[: array.chunk(index).read_into(content)]])
    return content


def _as_slice(byte_range: ByteRequest | None, size: int) -> slice:
    if byte_range is None:
        return slice(None)
    if isinstance(byte_range, RangeByteRequest):
        return slice(byte_range.start, byte_range.end)
    if isinstance(byte_range, OffsetByteRequest):
        return slice(byte_range.offset, None)
    return slice(max(size - byte_range.suffix, 0), None)
