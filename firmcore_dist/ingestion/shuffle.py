"""Step 3: turn each row into two adjacency entries, and group the entries by bucket."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmcore_dist.aliases import Array
from firmcore_dist.cluster.task import Task
from firmcore_dist.ingestion.scan import Block
from firmcore_dist.kernels.ingest.shuffling import (
    GUIDE_BITS,
    CodedEdges,
    Packing,
    count_entries,
    route,
    scatter_entries,
)
from firmcore_dist.storage.location import Location
from firmcore_dist.store.arrays import StoredArray
from firmcore_dist.store.spill import Section, Spill

_ROWS_AT_A_TIME = 2**17
_MOST_BANDS = 8


@dataclass(frozen=True)
class Buckets:
    """How entries are packed, and which vertices each bucket holds."""

    nodes: int
    layers: int
    sides: int
    bounds: Array

    @property
    def count(self) -> int:
        return len(self.bounds) - 1

    @property
    def per_band(self) -> int:
        """A band's buckets share their files, which can go as soon as the last one is sorted."""
        return max(math.ceil(self.count / _MOST_BANDS), 2)

    @property
    def packing(self) -> Packing:
        return Packing((self.layers - 1).bit_length(), (self.sides * self.nodes - 1).bit_length())


class NumberedBlock(NamedTuple):
    block: Block
    codes: Section
    layer_numbers: Array


class Shuffled(NamedTuple):
    bands: list[Section]
    starts: Array  # of each bucket among the entries of all bands, and the end of the last

    def bucket(self, index: int, buckets: Buckets) -> Section:
        band, place = divmod(index, buckets.per_band)
        start, stop = self.starts[index : index + 2] - self.starts[index - place]
        return self.bands[band].slice(int(start), int(stop))


def shuffle(
    task: Task,
    numbered: tuple[int, list[NumberedBlock]],
    folder: Location,
    number_of: StoredArray,
    buckets: Buckets,
) -> Shuffled:
    """Shuffle a few blocks into one file for each band."""
    index, blocks = numbered
    starts = np.zeros(buckets.count + 1, np.uint64)
    routes = [_routes(task, block, task.mapped(number_of), buckets, starts[1:]) for block in blocks]
    np.cumsum(starts, out=starts)
    entries = task.workspace.empty(int(starts[-1]), np.uint64)
    cursors = starts.copy()
    buffers = CodedEdges(
        sources=np.zeros(_ROWS_AT_A_TIME, np.uint32),
        targets=np.zeros(_ROWS_AT_A_TIME, np.uint32),
        layers=np.zeros(_ROWS_AT_A_TIME, np.uint16),
    )
    for (block, _, layer_numbers), sides in zip(blocks, routes, strict=True):
        for start in range(0, block.length, _ROWS_AT_A_TIME):
            task.checkpoint()
            rows = _read_rows(block, start, buffers)
            scatter_entries(
                rows,
                sides[0],
                sides[-1],
                layer_numbers,
                buckets.bounds,
                buckets.packing,
                cursors,
                entries,
            )
    bands = np.split(entries, starts[buckets.per_band : -1 : buckets.per_band].tolist())
    spills = [
        Spill.write(folder / f"{band}/{index}", task.scratch, entries=part)
        for band, part in enumerate(bands)
    ]
    return Shuffled([spill["entries"] for spill in spills], starts)


def _routes(
    task: Task, numbered: NumberedBlock, number_of: Array, buckets: Buckets, bucket_sizes: Array
) -> list[Array]:
    """For each side, where each id of a block goes. Adds its entries to `bucket_sizes`."""
    codes = numbered.codes.load(task.workspace)
    uses = numbered.block.rows["uses"].load(task.workspace).reshape(buckets.sides, -1)
    routes = [task.workspace.empty(len(codes), np.uint64) for _ in uses]
    samples = np.arange(0, buckets.bounds[-1], 1 << GUIDE_BITS, dtype=np.uint64)
    guide = np.searchsorted(buckets.bounds, samples, "right").astype(np.uint32) - np.uint32(1)
    for side, side_routes in enumerate(routes):
        route(codes, number_of, side * buckets.nodes, buckets.bounds, guide, side_routes)
        count_entries(side_routes, uses[side], bucket_sizes)
    return routes


def _read_rows(block: Block, start: int, buffers: CodedEdges) -> CodedEdges:
    stop = min(start + _ROWS_AT_A_TIME, block.length)
    for name, buffer in buffers._asdict().items():
        if name in block.rows:
            block.rows[name].slice(start, stop).read_into(buffer)
        else:
            buffer[:] = 0
    return CodedEdges(*(buffer[: stop - start] for buffer in buffers))
