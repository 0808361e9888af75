"""Work files: arrays of integers that one ingest task leaves for another, packed into few bits."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.task import Task
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.errors import FirmCoreError
from firmcore_dist.kernels.ingest.bit_packing import SLACK, pack_bits, unpack_bits
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.storage.location import Location
from firmcore_dist.store.arrays import StoredArray
from firmcore_dist.store.checksums import BLOCK_BYTES, Checksums, ChecksumWriter

_CACHED_VALUES = 2**18  # a multiple of 8, so that this many end with a whole byte
_VALUES_PER_REQUEST = 2**21


class Written(NamedTuple):
    """A file that a task wrote. Before a rerun relies on a task, it checks these in its result."""

    file: Location
    checksums: Checksums
    block_bytes: int = BLOCK_BYTES  # that each checksum covers

    @classmethod
    def create(cls, task: Task, file: Location, pieces: Iterable[Array]) -> Self:
        """Write a file of the bytes in `pieces`."""
        with file.create(task.scratch) as stream:
            writer = ChecksumWriter(stream)
            for piece in pieces:
                writer.write(piece.view(np.uint8))
        return cls(file, writer.checksums)

    @classmethod
    def chunk(cls, array: StoredArray, index: int, checksum: str) -> Self:
        size = array.shape.chunk_bytes
        return cls(array.chunk(index), {"size": size, "blocks": [checksum]}, size)


def with_chunks(array: StoredArray, chunks: Iterable[Written]) -> StoredArray:
    """Return `array` with the checksums of the chunks that were written for it."""
    return array.with_checksums(chunk.checksums["blocks"][0] for chunk in chunks)


class Section(NamedTuple):
    """A run of integers in a work file, where each takes `bits`."""

    file: Location
    dtype: str
    bits: int
    first_bit: int
    length: int

    def slice(self, start: int, stop: int) -> "Section":
        return self._replace(first_bit=self.first_bit + start * self.bits, length=stop - start)

    @property
    def values_per_read(self) -> int:
        return _CACHED_VALUES if self.file.is_local else _VALUES_PER_REQUEST

    def read_into(self, out: Array) -> Array:
        """Read this section into the start of `out`, and return that part of `out`."""
        values, step = out[: self.length], self.values_per_read
        if self.bits == 8 * values.itemsize:
            read_bytes(self.file, self.first_bit // 8, values.view(np.uint8))
        else:
            for start in range(0, self.length, step):
                self.slice(start, min(start + step, self.length))._unpack(values[start:][:step])
        return values

    def load(self, workspace: Workspace) -> Array:
        return self.read_into(workspace.empty(self.length, self.dtype))

    def _unpack(self, values: Array) -> None:
        first_byte, first_bit = divmod(self.first_bit, 8)
        packed = np.empty(_whole_bytes(first_bit + self.length * self.bits) + SLACK, np.uint8)
        read_bytes(self.file, first_byte, packed[:-SLACK])
        if values.itemsize == 4:
            unpack_bits(packed, first_bit, self.bits, values.view(np.uint32))
        else:
            unpack_bits(packed, first_bit, self.bits, words := np.empty(self.length, np.uint32))
            values[:] = words


def read_bytes(file: Location, start: int, out: Array) -> None:
    """Fill `out` (uint8) from a work file, or raise if that ends too soon."""
    if len(out) and file.read_into(out.data, start) != len(out):
        raise FirmCoreError(f"The work file {file} is cut short. Run the command again.")


@dataclass(frozen=True)
class Spill:
    """A work file of named arrays, and where each lies in it."""

    written: Written
    sections: dict[str, Section]

    @classmethod
    def write(cls, task: Task, file: Location, **arrays: Array) -> Self:
        sections, first_bit = {}, 0
        for name, array in arrays.items():
            bits = _bits_to_store(array)
            sections[name] = Section(file, array.dtype.str, bits, first_bit, len(array))
            first_bit += 8 * _whole_bytes(len(array) * bits)
        pieces = (p for name, array in arrays.items() for p in _packed(array, sections[name].bits))
        return cls(Written.create(task, file, pieces), sections)

    @property
    def file(self) -> Location:
        return self.written.file

    def __getitem__(self, name: str) -> Section:
        return self.sections[name]

    def __contains__(self, name: str) -> bool:
        return name in self.sections


def _bits_to_store(array: Array) -> int:
    """The bits that the largest value needs; the type's own if over 32, or it saves little."""
    own = 8 * array.itemsize
    if own == 8:  # text
        return own
    largest = int(array.view(f"u{array.itemsize}").max(initial=1))  # a negative value is large
    return bits if (bits := largest.bit_length()) <= min(own * 7 // 8, 32) else own


def _packed(array: Array, bits: int) -> Iterator[Array]:
    """Yield the values packed into `bits` each, reusing a buffer; at full width, the array."""
    if bits == 8 * array.itemsize:
        yield array
        return
    buffer = np.empty(_whole_bytes(min(len(array), _CACHED_VALUES) * bits) + SLACK, np.uint8)
    for start in range(0, len(array), _CACHED_VALUES):
        values = array[start : start + _CACHED_VALUES].astype(np.uint32, copy=False)
        pack_bits(read_only(values), bits, buffer)
        yield buffer[: _whole_bytes(len(values) * bits)]


def _whole_bytes(bits: int) -> int:
    return -(-bits // 8)
