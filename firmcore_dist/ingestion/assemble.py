"""Join the buckets' arrays into Zarr chunks, then link entries to slots.

A neighbour's slot is known only once every bucket is sorted, so adjacency is written last.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.task import Task
from firmcore_dist.errors import InputError
from firmcore_dist.ingestion.resuming.replay import StepReplay
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.spill import Section, Spill, Written, with_chunks
from firmcore_dist.kernels.ingest import slots
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.arrays import ChunkedArray, StoredArray

# These hold positions in another array, which each bucket counts from its own start.
_POSITIONS_IN = {"first_slot": "slot_vertex", "offsets": "adjacency"}
_DIRECTORY_CHUNK_BYTES = 2**21
_Arrays = dict[str, StoredArray]


class Chunk(NamedTuple):
    array: StoredArray
    number: int
    pieces: list[tuple[Section, int]]  # each with a number that is added to its values

    def files(self) -> set[Location]:
        return {section.file for section, _ in self.pieces}

    def write(self, task: Task, values: Iterator[Array]) -> Written:
        checksum = self.array.write_chunk(self.number, values, task.scratch)
        return Written.chunk(self.array, self.number, checksum)


def assemble(
    replay: StepReplay,
    buckets: list[Spill],
    layers: int,
    group: Location,
    work: Location,
    sizes: Sizes,
) -> dict[str, ChunkedArray]:
    """Join the buckets into Zarr chunks under `group`; return the shapes, with checksums, by name.

    The buckets' files are then removed. Raises InputError if there are too many slots.
    """
    slot_count = sum(bucket["slot_vertex"].length for bucket in buckets)
    if slot_count > layout.MAX_SLOTS:
        raise InputError(
            f"The graph has {slot_count:,} (node, layer) pairs with edges, and the limit is "
            f"{layout.MAX_SLOTS:,}. Choose fewer layers, or merge some."
        )

    def write(label: str, writer: Any, names: list[str], **how: Any) -> _Arrays:
        plans = [_plan(group / name, buckets, sizes) for name in names]
        all_chunks = [chunk for _, chunks in plans for chunk in chunks]
        written = iter(replay.map(label, writer, all_chunks, **how))
        return {
            array.folder.name: with_chunks(array, islice(written, len(chunks)))
            for array, chunks in plans
        }

    arrays = write("Write degrees", _write_chunk, [n for n in layout.ARRAYS if n != "adjacency"])
    words = -(-(arrays["first_slot"].shape.length - 1) * layers // slots.PAIRS_PER_WORD)
    directory = None
    if 0 < words <= slot_count:
        shape = ChunkedArray.plan("uint64", words, min(sizes.chunk_bytes, _DIRECTORY_CHUNK_BYTES))
        directory = StoredArray(work / "directory", shape)
        index = partial(_index_chunk, directory=directory, arrays=dict(arrays), layers=layers)
        directory = with_chunks(directory, replay.map("Index slots", index, range(shape.chunks)))
    link = partial(_link_chunk, directory=directory, arrays=dict(arrays), layer_count=layers)
    arrays |= write("Write adjacency", link, ["adjacency"], spends=Chunk.files)
    return {name: array.shape for name, array in arrays.items()}


def _plan(folder: Location, buckets: list[Spill], sizes: Sizes) -> tuple[StoredArray, list[Chunk]]:
    """Plan the array `folder.name` that joins the buckets' parts, and each chunk's pieces."""
    name = folder.name
    length = sum(bucket[name].length for bucket in buckets)
    shape = ChunkedArray.plan(layout.ARRAYS[name], length, sizes.chunk_bytes)
    array = StoredArray(folder, shape)
    chunks = [Chunk(array, number, []) for number in range(shape.chunks)]
    at, base = 0, 0
    for bucket in buckets:
        part, start = bucket[name], at
        while at < start + part.length:
            number = at // shape.chunk_length
            stop = min(start + part.length, shape.chunk_range(number)[1])
            chunks[number].pieces.append((part.slice(at - start, stop - start), base))
            at = stop
        if name in _POSITIONS_IN:
            base += bucket[_POSITIONS_IN[name]].length
    return array, chunks


def _values(task: Task, chunk: Chunk) -> Iterator[Array]:
    """Yield a chunk's values from work files, a few at a time, always in the same buffer."""
    first, _ = chunk.pieces[0]
    buffer = np.empty(first.values_per_read, first.dtype)
    for section, base in chunk.pieces:
        for start in range(0, section.length, len(buffer)):
            task.checkpoint()
            stop = min(start + len(buffer), section.length)
            values = section.slice(start, stop).read_into(buffer)
            if base:
                values += base
            yield values


def _write_chunk(task: Task, chunk: Chunk) -> Written:
    return chunk.write(task, _values(task, chunk))


def _index_chunk(
    task: Task, number: int, directory: StoredArray, arrays: _Arrays, layers: int
) -> Written:
    start, stop = directory.shape.chunk_range(number)
    words = task.workspace.zeros(stop - start, np.uint64)
    first_slot, slot_layer = task.mapped(arrays["first_slot"]), task.mapped(arrays["slot_layer"])
    slots.index_slots(first_slot, slot_layer, layers, start, words)
    checksum = directory.write_chunk(number, [words], task.scratch, is_kept=False)
    return Written.chunk(directory, number, checksum)


def _link_chunk(
    task: Task, chunk: Chunk, directory: StoredArray | None, arrays: _Arrays, layer_count: int
) -> Written:
    offsets, slot_layer = task.mapped(arrays["offsets"]), task.mapped(arrays["slot_layer"])

    def linked() -> Iterator[Array]:
        entry, _ = chunk.array.shape.chunk_range(chunk.number)
        for neighbours in _values(task, chunk):
            layers = np.empty(len(neighbours), np.int32)
            slots.layers_of_entries(offsets, slot_layer, entry, layers)
            if directory:
                slots.link_by_directory(neighbours, layers, task.mapped(directory), layer_count)
            else:
                first_slot = task.mapped(arrays["first_slot"])
                slots.link_by_search(neighbours, layers, first_slot, slot_layer)
            entry += len(neighbours)
            yield neighbours

    return chunk.write(task, linked())
