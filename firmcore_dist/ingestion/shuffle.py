"""The shuffle: each row becomes two adjacency entries, which go to work files by bucket."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple, Self

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.task import Task
from firmcore_dist.ingestion.compression import compress
from firmcore_dist.ingestion.numbering.ranking import DegreeHistogram, NumberedBlock
from firmcore_dist.ingestion.resuming.replay import Spent, StepReplay
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.spill import Written, read_bytes
from firmcore_dist.kernels.ingest import shuffling
from firmcore_dist.kernels.ingest.buckets import EntryLayout
from firmcore_dist.kernels.ingest.shuffling import PADDING, Packing, Routing, scatter_entries
from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.location import Location

_ENTRY_BITS = 64
_PREFIXES_PER_BUCKET = 4  # at the least
_SLACK = 16  # buckets end at prefixes, and so fall a little short
_SMALLEST_FAN = 4
_MOST_FILES_PER_TASK = 8


@dataclass(frozen=True)
class Buckets:
    """The ranges of nodes that tasks sort. A directed graph has the same for both sides."""

    nodes: int
    layers: int
    sides: int
    packing: Packing
    prefix_bits: int
    node_bounds: Array  # the first node of each of a side's buckets, and the number of nodes
    per_shard: int  # consecutive buckets that one task sorts, and whose edges share shards

    @classmethod
    def plan(cls, histogram: DegreeHistogram, layers: int, sides: int, sizes: Sizes) -> Self:
        """Cut the nodes into ranges that each have about as many entries."""
        # A vertex takes about as much of the sorting task's memory as an entry.
        numbers = np.append(0, histogram.nodes.cumsum())
        loads = np.append(0, (histogram.nodes * (histogram.degrees + 1)).cumsum())
        nodes, load = int(numbers[-1]), int(loads[-1])
        packing = Packing((layers - 1).bit_length(), (sides * nodes - 1).bit_length())
        even_load = math.ceil(load / math.ceil(load / sizes.entries_per_bucket(load, sides)))
        most_load = even_load + even_load // _SLACK
        most_nodes = 2 ** min(_ENTRY_BITS - sum(packing), 32)
        # As degrees fall, no prefix has more than its share of the nodes or of the load.
        buckets = max(load // most_load, nodes // most_nodes) + 1
        prefix_bits = (_PREFIXES_PER_BUCKET * buckets).bit_length() + 1
        prefixes = np.append(shuffling.first_nodes_of_prefixes(nodes, prefix_bits), nodes)
        before = np.interp(prefixes, numbers, loads)
        bounds = [0]
        while (start := bounds[-1]) < len(prefixes) - 1:
            by_load = np.searchsorted(before, before[start] + most_load, "right")
            by_nodes = np.searchsorted(prefixes, prefixes[start] + most_nodes, "right")
            bounds.append(max(int(min(by_load, by_nodes)) - 1, start + 1))
        per_shard = sizes.buckets_per_shard(load, layers, sides)
        return cls(nodes, layers, sides, packing, prefix_bits, prefixes[bounds], per_shard)

    @property
    def per_side(self) -> int:
        return len(self.node_bounds) - 1

    @property
    def count(self) -> int:
        return self.sides * self.per_side

    @property
    def first_target(self) -> int:
        """The vertex of node 0 as a target: the number of nodes if directed, else 0."""
        return (self.sides - 1) * self.nodes

    def vertices(self, bucket: int) -> range:
        side, place = divmod(bucket, self.per_side)
        return range(*(side * self.nodes + self.node_bounds[place : place + 2]).tolist())

    def entry_layout(self, bucket: int) -> EntryLayout:
        fields = (*self.packing, self.vertices(bucket).start, self.first_target)
        return EntryLayout(*map(np.uint64, fields))

    def entry_bits(self, bucket: int) -> int:
        return (len(self.vertices(bucket)) - 1).bit_length() + sum(self.packing)

    def entry_bytes(self, bucket: int) -> int:
        return max(-(-self.entry_bits(bucket) // 8), 1)

    def routing(self) -> Routing:
        prefixes = shuffling.first_nodes_of_prefixes(self.nodes, self.prefix_bits)
        return Routing(
            self.prefix_bits,
            (np.searchsorted(self.node_bounds, prefixes, "right") - 1).astype(np.uint32),
            self.node_bounds.astype(np.uint64),
            np.array([self.entry_bytes(bucket) for bucket in range(self.per_side)], np.uint64),
        )


class BucketFiles(NamedTuple):
    """Work files that each hold some entries of each of a range of buckets."""

    buckets: range
    folder: Location
    names: list[int]  # of the files in the folder
    starts: Array  # for each file, the first byte of each bucket, and the end of the last

    def part(self, buckets: range, files: slice = slice(None)) -> "BucketFiles":
        first = buckets.start - self.buckets.start
        starts = self.starts[files, first : first + len(buckets) + 1]
        return BucketFiles(buckets, self.folder, self.names[files], starts)

    def cut(self, most_buckets: int) -> list["BucketFiles"]:
        ranges = cut_evenly(len(self.buckets), most_buckets, self.buckets.start)
        return [self.part(buckets) for buckets in ranges]

    @property
    def sizes(self) -> Array:
        """The bytes of entries, by file and bucket."""
        return np.diff(self.starts) - PADDING

    @property
    def are_compressed(self) -> bool:
        return not self.folder.is_local

    def read(self, task: Task) -> Iterator[tuple[Array, Array]]:
        """Yield each file's bytes for these buckets, and where each bucket starts among them.

        Local files are read in turn into one buffer. Remote ones are fetched all at once.
        """
        rows = np.flatnonzero(self.sizes.any(axis=1)).tolist()
        lengths = self.starts[:, -1] - self.starts[:, 0]
        places = np.zeros_like(lengths) if self.folder.is_local else lengths.cumsum() - lengths
        buffer = task.workspace.empty((places + lengths).max(), np.uint8)

        def fetch(row: int) -> tuple[Array, Array]:
            task.checkpoint()
            data, starts = buffer[places[row] :][: lengths[row]], self.starts[row]
            read_bytes(self.folder / str(self.names[row]), int(starts[0]), data)
            return data, starts - starts[0]

        yield from map(fetch, rows) if self.folder.is_local else concurrently(fetch, rows, fewest=2)


def spending(shuffled: list[BucketFiles]) -> Callable[[BucketFiles], list[Spent]]:
    """Make a `spends` for `StepReplay.map`, which gives all the files of a part's folder."""
    files = {b.folder: frozenset(b.folder / str(name) for name in b.names) for b in shuffled}
    return lambda part: [files[part.folder]]


def room_for(task: Task, sizes: Array) -> tuple[Array, Array]:
    """Return one buffer for padded buckets of `sizes` bytes, and their starts and its end."""
    starts = np.append(0, np.cumsum(sizes.astype(np.int64) + PADDING))
    data = task.workspace.empty(int(starts[-1]), np.uint8)
    data[starts[1:, np.newaxis] - 1 - np.arange(PADDING)] = 0
    return data, starts


def cut_evenly(count: int, longest: int, first: int = 0) -> list[range]:
    pieces = math.ceil(count / longest)
    bounds = (first + count * piece // pieces for piece in range(pieces + 1))
    return [range(*ends) for ends in pairwise(bounds)]


def regroup(
    replay: StepReplay, shuffled: list[BucketFiles], per_shard: int, folder: Location, sizes: Sizes
) -> list[BucketFiles]:
    """Return the buckets' files: as they are, or rewritten as fewer if their pieces are small.

    With F files and B buckets, reading every piece takes F × B requests. A task that joins √B
    buckets of √B files is as large as the others, and the requests come to 2 F √B in all.
    """
    count, fan = len(shuffled[0].names), math.isqrt(sum(len(files.buckets) for files in shuffled))
    piece = np.mean([files.sizes.mean() for files in shuffled])
    if min(count, fan) < _SMALLEST_FAN or piece >= sizes.least_read(folder):
        return shuffled
    groups = [slice(group.start, group.stop) for group in cut_evenly(count, fan)]
    narrow = [part for files in shuffled for part in files.cut(max(fan, per_shard))]
    items = [files.part(files.buckets, group) for files in narrow for group in groups]
    join = partial(_join, folder=folder)
    joined = iter(replay.map("Regroup entries", join, items, spending(shuffled)))
    regrouped = []
    for buckets, _, names, _ in narrow:
        firsts = [names[group.start] for group in groups]
        starts = np.array([own for own, _ in islice(joined, len(groups))])
        regrouped.append(BucketFiles(buckets, folder / str(buckets.start), firsts, starts))
    return regrouped


def _join(task: Task, files: BucketFiles, folder: Location) -> tuple[Array, Written]:
    joined, starts = room_for(task, files.sizes.sum(axis=0))
    cursors = starts[:-1].tolist()
    for data, own_starts in files.read(task):
        for bucket, padded in enumerate(np.split(data, own_starts[1:-1])):
            entries = padded[:-PADDING]
            joined[cursors[bucket] : cursors[bucket] + len(entries)] = entries
            cursors[bucket] += len(entries)
    file = folder / f"{files.buckets.start}/{files.names[0]}"
    return starts, Written.create(task, file, [joined])


class BlockGroup(NamedTuple):
    position: int
    blocks: list[tuple[NumberedBlock, Array]]  # each with the numbers of its layers

    @property
    def files(self) -> list[Location]:
        return [spill.file for (block, _), _ in self.blocks for spill in (block.rows, block.ids)]


def group_blocks(
    blocks: list[NumberedBlock], layer_names: list[str], most_rows: int
) -> list[BlockGroup]:
    """Group the blocks that have edges into shuffle tasks of up to `most_rows`, or one block."""
    layer_number = {name: number for number, name in enumerate(layer_names)}
    groups, rows = [BlockGroup(0, [])], 0
    for numbered in blocks:
        block = numbered.block
        if rows and rows + block.length > most_rows:
            groups.append(BlockGroup(len(groups), []))
            rows = 0
        if block.length:
            layers = np.array([layer_number[name] for name in block.layer_names], np.uint16)
            groups[-1].blocks.append((numbered, layers))
            rows += block.length
    return groups


@dataclass(frozen=True)
class Shuffle:
    buckets: Buckets
    folder: Location

    def write(self, task: Task, group: BlockGroup) -> tuple[Array, list[Written]]:
        """Write the entries of some blocks, in one file for each range of buckets.

        Returns where the buckets start, as if the files were one, and the files.
        """
        buckets, routing = self.buckets, self.buckets.routing()
        sources, targets, layers = _numbered_rows(task, group)
        counts = np.zeros((buckets.sides, buckets.per_side), np.uint64)
        shuffling.count_entries(sources, routing, counts[0])
        shuffling.count_entries(targets, routing, counts[-1])
        data, starts = room_for(task, (counts * routing.entry_bytes).reshape(-1))
        cursors = starts[:-1].astype(np.uint64).reshape(counts.shape)
        first_target, packing = buckets.first_target, buckets.packing
        task.checkpoint()
        scatter_entries(sources, layers, targets, first_target, routing, packing, cursors[0], data)
        scatter_entries(targets, layers, sources, 0, routing, packing, cursors[-1], data)
        del sources, targets, layers
        sizes, written = np.diff(starts), []

        def compressed(part: range) -> Iterator[Array]:
            for bucket in part:
                padded, sizes[bucket] = data[starts[bucket] : starts[bucket + 1]], PADDING
                for piece in compress(padded, buckets.entry_bytes(bucket)):
                    task.checkpoint()
                    sizes[bucket] += len(piece)
                    yield piece
                yield padded[-PADDING:]

        for part in self._bucket_ranges:
            task.checkpoint()
            file = self._folder_of(part) / str(group.position)
            plain = [data[starts[part.start] : starts[part.stop]]]
            written.append(Written.create(task, file, plain if file.is_local else compressed(part)))
        return np.append(0, sizes.cumsum()), written

    def written(self, starts: list[Array]) -> list[BucketFiles]:
        names, table = list(range(len(starts))), np.array(starts)
        files = []
        for part in self._bucket_ranges:
            own = table[:, part.start : part.stop + 1] - table[:, [part.start]]
            files.append(BucketFiles(part, self._folder_of(part), names, own))
        return files

    def _folder_of(self, part: range) -> Location:
        return self.folder / str(part.start) if len(part) < self.buckets.count else self.folder

    @property
    def _bucket_ranges(self) -> list[range]:
        """The bucket ranges that share files: one if remote, or up to 8 to free a disk early."""
        count, per_shard = self.buckets.count, self.buckets.per_shard
        wanted = max(count / _MOST_FILES_PER_TASK, 2) if self.folder.is_local else count
        return cut_evenly(count, math.ceil(wanted / per_shard) * per_shard)


def _numbered_rows(task: Task, group: BlockGroup) -> tuple[Array, Array, Array]:
    length = sum(numbered.block.length for numbered, _ in group.blocks)
    sources, targets = (task.workspace.empty(length, np.uint32) for _ in range(2))
    layers, filled = task.workspace.empty(length, np.uint16), 0
    for (block, renumbering), layer_numbers in group.blocks:
        task.checkpoint()
        own = slice(filled, filled + block.length)
        block.rows["sources"].read_into(sources[own])
        block.rows["targets"].read_into(targets[own])
        renumbering.apply(task, sources[own], targets[own])
        if "layers" in block.rows:
            shuffling.renumber(block.rows["layers"].read_into(layers[own]), layer_numbers, 0)
        else:
            layers[own] = layer_numbers[0]
        filled = own.stop
    return sources, targets, layers
