"""Checking that edges/, graph.zarr/ as Zarr reads it, and the mapped arrays are one graph."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import BUFFERS, Task, mapped_array, mapped_graph
from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.kernels.certify import hash_edges, hash_slots
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.store import layout
from firmcore_dist.store.store import Shard, Store
from firmcore_dist.store.zarr_group import open_group

WORK = 2**22  # adjacency entries between two checkpoints


def check_graph(runner: Runner, store: Store) -> tuple[list[str], int]:
    """Compare edges/ with graph.zarr/. Return the problems, and the most layers of any vertex.

    Raises `DamagedStoreError` if Zarr reads other values than are mapped.
    """
    arrays = store.manifest.arrays.values()
    parts = min(runner.parallelism, max(array.chunks for array in arrays))
    # A chunk is held as it was read, as Zarr decoded it, and as the result of the comparison.
    heap = BUFFERS + 3 * max(array.chunk_bytes for array in arrays)
    compare = partial(_compare_with_zarr, store=store, parts=parts)
    runner.map("Verify arrays", compare, range(parts), heap=heap)

    parts, groups = 4 * runner.parallelism, runner.shares(store.edge_shards())
    shards = runner.map("Verify shards", partial(_sum_shards, store=store), groups)
    edges, hashes = sum(shards, np.zeros((2, store.graph.layers), np.uint64))
    entries = partial(_sum_entries, store=store, parts=parts)
    sums, most_layers = zip(*runner.map("Verify adjacency", entries, range(parts)), strict=True)

    expected, names = numpy_array(store.layers["edges"]), store.layer_names
    entry_hashes, problems = np.sum(sums, axis=0), []
    if entry_hashes[-1]:
        problems.append(f"{store.root / layout.GRAPH}/top_degree is not the degrees in order")
    for layer in np.flatnonzero((edges != expected) | (hashes != entry_hashes[:-1])):
        place = f"{store.root / layout.EDGES}/layer={layer} (the layer {names[layer]!r})"
        if edges[layer] == expected[layer]:
            problems.append(f"{place} holds other edges than {layout.GRAPH}")
        else:
            problems.append(f"{place} holds {edges[layer]:,} edges instead of {expected[layer]:,}")
    return problems, max(most_layers)


def _compare_with_zarr(task: Task, part: int, store: Store, parts: int) -> None:
    """Raise unless Zarr reads, in every `parts`-th chunk, the values that the kernels are given."""
    place = store.root / layout.GRAPH
    try:
        group = open_group(store)
        for name, dtype in layout.ARRAYS.items():
            place, shape = store.root / layout.GRAPH / name, store.manifest.arrays[name]
            array: Any = group[name]
            mapped = mapped_array(task, store, name)
            if (array.dtype, array.shape) != (dtype, mapped.shape):
                raise ValueError(f"it is not {shape.length:,} values of type {dtype}")
            for index in range(part, shape.chunks, parts):
                task.checkpoint()
                values = slice(*shape.chunk_range(index))
                if not np.array_equal(array[values], mapped[values]):
                    raise ValueError(f"chunk {index} has other values than are mapped")
    except (ValueError, TypeError, KeyError) as error:
        raise DamagedStoreError(f"{place} is wrong as Zarr reads it ({error})") from error


def _sum_shards(task: Task, shards: list[Shard], store: Store) -> Array:
    """Sum the edges of some shards by layer: their number in row 0, and their hashes in row 1."""
    sums = np.zeros((2, store.graph.layers), np.uint64)
    first_target = store.graph.nodes if store.graph.directed else 0
    for shard, table in store.fetch_shards(shards):
        for batch in table.batches(2**18):
            task.checkpoint()
            sources, targets = (read_only(numpy_array(column)) for column in batch.columns)
            hashed = hash_edges(sources, targets, first_target)
            sums[:, shard.layer] += np.array([len(batch), hashed], np.uint64)
    return sums


def _sum_entries(task: Task, part: int, store: Store, parts: int) -> tuple[Array, int]:
    """Sum hashes by layer over share `part` of the slots, and find a vertex's most layers.

    An extra last sum is not 0 if `top_degree` is wrong. Part 0 also checks nodes/.
    """
    graph, top_degree = mapped_graph(task, store), mapped_array(task, store, "top_degree")
    if part == 0:  # reading nodes/ is what checks its checksums
        for _ in store.node_groups(columns=("number", "node", "label")):
            task.checkpoint()
    hashes = np.zeros(store.graph.layers + 1, np.uint64)
    most_layers = 0
    for first, end in list(slot_ranges(graph))[part::parts]:
        task.checkpoint()
        hash_slots(graph, top_degree, first, end, hashes)
        vertices = graph.first_slot[graph.slot_vertex[first] : graph.slot_vertex[end - 1] + 2]
        most_layers = max(most_layers, int(np.diff(vertices).max()))
    return hashes, most_layers


def slot_ranges(graph: Graph) -> Iterator[tuple[int, int]]:
    """Cut the slots into consecutive (first, end) ranges of about `WORK` adjacency entries."""
    starts = np.arange(0, len(graph.adjacency), WORK)
    cuts = np.unique([*np.searchsorted(graph.offsets, starts), len(graph.slot_layer)])
    return pairwise(cuts.tolist())
