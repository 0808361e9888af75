"""Sort buckets, drop their repeats, find their degrees, and write their edges as shards."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.cluster.task import Task
from firmcore_dist.ingestion.compression import frames_in
from firmcore_dist.ingestion.shuffle import BucketFiles, Buckets
from firmcore_dist.ingestion.spill import Spill, Written
from firmcore_dist.kernels.ingest import buckets as kernels
from firmcore_dist.kernels.ingest.shuffling import PADDING, widen_entries
from firmcore_dist.kernels.ingest.slots import index_vertices, rank_degrees
from firmcore_dist.kernels.sorting import sort_words
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.parquet import table_writer


class SortedBucket(NamedTuple):
    # The bucket's part of each of the graph's arrays, with slots and entries counted from its own.
    arrays: Spill
    edges_by_layer: Array
    top_degree_bounds: Array
    rare_entries: int


@dataclass(frozen=True)
class Sorting:
    buckets: Buckets
    min_count: int
    draft: Location
    folder: Location

    def write(
        self, task: Task, files: BucketFiles
    ) -> tuple[list[SortedBucket], dict[str, Written]]:
        """Sort some buckets, dropping repeats and edges with under `min_count` rows.

        Writes and returns a work file for each, and by path a shard for each layer with edges.
        """
        done = list(task.spread(partial(self._sort, task), files.cut(1)))
        shards = {}
        for layer in np.flatnonzero(sum(bucket.edges_by_layer for bucket, _ in done)).tolist():
            task.checkpoint()
            name = layout.shard_file(layer, files.buckets.start)
            pieces = [edges[layer] for _, edges in done]
            shards[name] = _write_shard(task, self.draft / name, pieces)
        return [bucket for bucket, _ in done], shards

    def _sort(self, task: Task, files: BucketFiles) -> tuple[SortedBucket, list[Array]]:
        [index], buckets = files.buckets, self.buckets
        entries, spare = _sorted_entries(task, files, buckets)
        common = kernels.drop_rare(entries, self.min_count) if self.min_count > 1 else len(entries)
        fields = buckets.entry_layout(index)
        rare, entries = len(entries) - common, entries[:common]
        distinct, slots = kernels.drop_repeats(entries, fields) if common else (0, 0)
        entries = entries[:distinct]
        # `spare` has served the sort. Now it takes the neighbours, and after them the edges.
        neighbours = spare.view(np.uint32)
        arrays, counts, bounds = self._write_arrays(task, index, entries, slots, neighbours)
        starts = np.append(0, (counts + 1).cumsum())  # each layer ends with a spare place
        ends = spare.view(np.int32)[: 2 * starts[-1]]
        if counts.any():
            kernels.list_edges(entries, fields, starts.astype(np.uint64), ends.reshape(2, -1))
        if buckets.per_shard > 1:  # so that the next bucket can use the spare memory
            ends = task.workspace.copy(ends)
        edges = [ends.reshape(2, -1)[:, start : stop - 1] for start, stop in pairwise(starts)]
        return SortedBucket(arrays, counts, bounds, rare), edges

    def _write_arrays(
        self, task: Task, index: int, entries: Array, slot_count: int, neighbours: Array
    ) -> tuple[Spill, Array, Array]:
        """Write bucket `index`'s CSR arrays, with `neighbours` as a buffer to overwrite.

        Returns the file, its edge counts by layer, and its largest Top-λ degrees.
        """
        workspace, vertices = task.workspace, self.buckets.vertices(index)
        slots = kernels.Slots(
            vertex=workspace.empty(slot_count, np.uint32),
            layer=workspace.empty(slot_count, np.uint16),
            degree=workspace.empty(slot_count, np.int32),
            offsets=workspace.empty(slot_count + 1, np.int64),
            edges_before=workspace.empty(slot_count + 1, np.int64),
        )
        fields, counts = self.buckets.entry_layout(index), np.zeros(self.buckets.layers, np.int64)
        kernels.unpack_entries(entries, fields, slots, counts, neighbours)
        first_slot = workspace.zeros(len(vertices) + 1, np.int64)
        index_vertices(slots.vertex, vertices.start, first_slot)
        top_degree = slots.edges_before.view(np.int32)[:slot_count]  # whose memory is free again
        bounds = np.zeros(self.buckets.layers, np.int32)
        rank_degrees(first_slot, slots.degree, top_degree, bounds)
        # Of the running totals' leading zeros, the joined arrays keep the first bucket's.
        leading_zero = 0 if index == 0 else 1
        arrays = Spill.write(
            task,
            self.folder / str(index),
            first_slot=first_slot[leading_zero:],
            slot_vertex=slots.vertex,
            slot_layer=slots.layer,
            degree=slots.degree,
            top_degree=top_degree,
            offsets=slots.offsets[leading_zero:],
            adjacency=neighbours[: len(entries)],
        )
        return arrays, counts, bounds


def _sorted_entries(task: Task, pieces: BucketFiles, buckets: Buckets) -> tuple[Array, Array]:
    """Return a bucket's entries, read and sorted, and a spare array with room for its edges."""
    [index] = pieces.buckets
    read = _decompressed_entries if pieces.are_compressed else _widened_entries
    entries = read(task, pieces, buckets.entry_bytes(index))
    spare = task.workspace.empty(len(entries) + buckets.layers, np.uint64)
    sort_words(entries, spare[: len(entries)], buckets.entry_bits(index))
    task.checkpoint()
    return entries, spare


def _widened_entries(task: Task, pieces: BucketFiles, entry_bytes: int) -> Array:
    entries, filled = task.workspace.empty(int(pieces.sizes.sum()) // entry_bytes, np.uint64), 0
    for packed, _ in pieces.read(task):
        count = (len(packed) - PADDING) // entry_bytes
        widen_entries(packed, entry_bytes, entries[filled : filled + count])
        filled += count
    return entries


def _decompressed_entries(task: Task, pieces: BucketFiles, entry_bytes: int) -> Array:
    frames = [frame for data, _ in pieces.read(task) for frame in frames_in(data)]
    entries, filled = task.workspace.empty(sum(frame.entries for frame in frames), np.uint64), 0
    for frame in frames:
        task.checkpoint()
        frame.decompress(entry_bytes, entries[filled : filled + frame.entries])
        filled += frame.entries
    return entries


def _write_shard(task: Task, location: Location, pieces: list[Array]) -> Written:
    edges = pieces[0]
    if len(pieces) > 1:
        joined = task.workspace.empty(sum(piece.size for piece in pieces), np.int32)
        edges = np.concatenate(pieces, axis=1, out=joined.reshape(2, -1))
    table = pa.Table.from_arrays([arrow_array(ends) for ends in edges], schema=layout.SHARD_SCHEMA)
    with table_writer(location, layout.SHARD_SCHEMA, task.scratch, ["source"]) as writer:
        writer.write_table(table, row_group_size=2**20)
    return Written(location, writer.checksums)
