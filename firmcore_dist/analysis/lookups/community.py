"""The connected part of a core that holds a given node."""

from functools import partial

import numpy as np

from firmcore_dist.analysis.lookups.cores import Core, depth
from firmcore_dist.analysis.lookups.members import Members, core_members, packed, unpacked
from firmcore_dist.analysis.lookups.nodes import rows_of_nodes
from firmcore_dist.arrays import Array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import WORK_PER_SLICE, Task, mapped_graph
from firmcore_dist.errors import InputError
from firmcore_dist.kernels.subgraphs.traversal import REACHED, UNSEEN, breadth_first
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store


def find_community(
    runner: Runner, store: Store, number: int, lam: int, wanted: tuple[int | None, ...]
) -> tuple[Core, Members]:
    """The counts and members of node `number`'s connected part of a core, over all layers.

    A None in the thresholds `wanted` is made as large as keeps the node in. Raises if it is not in.
    In a directed graph a path alternates between S and T, against the edges as well as along
    them, and starts from each side that holds the node.
    """
    thresholds = _deepest(store, number, lam, wanted)
    bitmaps = packed(store, core_members(store, lam, thresholds))
    search = partial(_search, store=store, bitmaps=bitmaps)
    [(bitmaps, edges_by_layer)] = runner.map("Find the community", search, [number])
    members = unpacked(bitmaps)
    return Core(lam, thresholds, tuple(map(len, members)), edges_by_layer), members


def _deepest(
    store: Store, number: int, lam: int, wanted: tuple[int | None, ...]
) -> tuple[int, ...]:
    """`wanted`, with each None as large as keeps the node in. Raise if no such core has it."""
    if 0 in wanted:
        raise InputError("A community lies in a core whose thresholds are 1 or more. Raise the 0.")
    columns = layout.core_columns(store.graph.directed)
    rows = rows_of_nodes(store, np.array([number]), [lam]).to_pylist()
    maximal = [tuple(row[column] for column in columns.index_thresholds) for row in rows]
    fitting = [
        tuple(given or most for given, most in zip(wanted, reach, strict=True))
        for reach in maximal
        if all((given or 1) <= most for given, most in zip(wanted, reach, strict=True))
    ]
    if fitting:
        return max(fitting, key=depth)
    if not maximal:
        remedy = "Give a lower λ" if lam > 1 else "It has no edges, so choose another node"
        raise InputError(f"That node is in no core with λ = {lam}. {remedy}.")
    best = zip(columns.thresholds, max(maximal, key=depth), strict=True)
    raise InputError(
        f"That node is not in that core. With λ = {lam} it reaches "
        f"{', '.join(f'{name} = {value}' for name, value in best)}: give that, or less."
    )


def _search(
    task: Task, number: int, store: Store, bitmaps: list[Array]
) -> tuple[list[Array], Array]:
    graph, nodes = mapped_graph(task, store), store.graph.nodes
    status = task.workspace.empty(len(bitmaps) * nodes, np.uint8)
    sides = status.reshape(-1, nodes)
    for side, bitmap in zip(sides, bitmaps, strict=True):
        side[:] = np.unpackbits(bitmap, count=nodes) * UNSEEN
    queue = task.workspace.empty(int(np.count_nonzero(status)), np.int64)
    starts = number + nodes * np.flatnonzero(sides[:, number])
    status[starts] = REACHED
    head, tail = 0, len(starts)
    queue[:tail] = starts
    ends = np.zeros(store.graph.layers, np.int64)
    while head < tail:
        task.checkpoint(head / len(queue))
        head, tail = breadth_first(graph, status, queue, head, tail, ends, WORK_PER_SLICE)
    return [np.packbits(side == REACHED) for side in sides], ends // 2
