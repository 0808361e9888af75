"""Local clustering coefficients inside a subgraph, layer by layer.

A node's coefficient is the share of the possible triangles through it that exist. In a directed
graph every direction of a triangle's three edges counts as one possibility.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.lookups.members import Members, all_members, node_rows, packed, unpacked
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import WORK_PER_SLICE, Task, mapped_graph
from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.kernels.subgraphs import triangles
from firmcore_dist.kernels.subgraphs.triangles import Earlier, MemberIndex, TriangleCounts
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store


class LayerClustering(NamedTuple):
    average: float  # over all members; one with fewer than two neighbours counts as 0
    degree: Array | None = None  # by member
    local: Array | None = None


def measure_clustering(
    runner: Runner, store: Store, members: Members, edges: dict[int, int], by_node: bool = False
) -> dict[int, LayerClustering]:
    """Map each layer in `edges` to the members' average clustering in it.

    `edges` has the members' edge count by layer. `by_node` adds each one's degree and coefficient.
    """
    work = sorted(edges.items(), key=lambda layer: -layer[1])
    measure = partial(_measure, store=store, bitmaps=packed(store, members), by_node=by_node)
    parts = runner.map("Count triangles", measure, runner.shares(work))
    return dict(sorted(layer for part in parts for layer in part))


def clustering_table(store: Store, members: Members, found: dict[int, LayerClustering]) -> pa.Table:
    """A row for each member and layer: `node`, `layer`, `degree`, `clustering`. Needs `by_node`."""
    nodes = node_rows(store, all_members(members))["node"]
    names = store.layers["name"].combine_chunks()
    return pa.concat_tables(
        pa.table(
            {
                "node": nodes,
                "layer": names.take(arrow_array(np.full(len(nodes), layer))),
                "degree": arrow_array(np.asarray(measured.degree)),
                "clustering": arrow_array(np.asarray(measured.local)),
            }
        )
        for layer, measured in found.items()
    )


def _measure(
    task: Task, layers: Sequence[tuple[int, int]], store: Store, bitmaps: list[Array], by_node: bool
) -> list[tuple[int, LayerClustering]]:
    members = unpacked(bitmaps)
    nodes = store.graph.nodes
    chosen = MemberIndex(all_members(members), task.workspace.empty(len(members) * nodes, np.int32))
    chosen.place[:] = -1
    for side, numbers in enumerate(members):
        chosen.place[side * nodes + numbers] = np.searchsorted(chosen.numbers, numbers)

    measured = []
    for layer, edges in layers:
        counts = _count_in_layer(task, store, chosen, layer, edges)
        possible = len(members) * (counts.degree**2 - counts.squares)
        local = 2 * counts.triangles / np.maximum(possible, 1)
        average = float(local.sum()) / max(len(local), 1)
        details = (np.array(counts.degree), local) if by_node else ()
        measured.append((layer, LayerClustering(average, *details)))
    return measured


def _count_in_layer(
    task: Task, store: Store, chosen: MemberIndex, layer: int, edges: int
) -> TriangleCounts:
    count = len(chosen.numbers)
    allocate = task.workspace.zeros
    earlier = Earlier(allocate(count + 1, np.int64), allocate(edges, np.int32))
    counts = TriangleCounts(*(allocate(count, np.int64) for _ in TriangleCounts._fields))
    if edges:
        graph, nodes = mapped_graph(task, store), store.graph.nodes
        listing = partial(triangles.list_earlier, graph, chosen, nodes, layer, earlier)
        if task.in_slices(listing, count, WORK_PER_SLICE) < 0:
            raise DamagedStoreError(f"{layout.CORES} counts too few edges in layer {layer}")
        task.in_slices(partial(triangles.count_triangles, earlier, counts), count, WORK_PER_SLICE)
    return counts
