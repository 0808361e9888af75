"""The core that has a threshold for each layer. No index holds it, so it takes a peel."""

from functools import partial

import numpy as np

from firmcore_dist.analysis.lookups.cores import Core
from firmcore_dist.analysis.lookups.members import Members, edges_and_greatest_degrees, unpacked
from firmcore_dist.arrays import Array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import WORK_PER_SLICE, Task, mapped_array, mapped_graph
from firmcore_dist.kernels.peel.by_layer import queue_short, remove_short
from firmcore_dist.store.store import Store


def core_by_layer(
    runner: Runner, store: Store, min_degree: dict[int, int], lam: int
) -> tuple[Core, Members]:
    """Peel to the largest set whose nodes each meet `min_degree` in `lam` of its layers."""
    least = np.zeros(store.graph.layers, np.int32)
    least[list(min_degree)] = list(min_degree.values())
    met_by_all = list(min_degree.values()).count(0)
    peel = partial(_peel, store=store, lam=lam - met_by_all)
    [(bitmap, edges_by_layer)] = runner.map("Peel", peel, [least], heap=runner.budget.for_tasks)
    members = unpacked([bitmap])
    return Core(lam, (min(min_degree.values()),), (len(members[0]),), edges_by_layer), members


def _peel(task: Task, least: Array, store: Store, lam: int) -> tuple[Array, Array]:
    graph, nodes = mapped_graph(task, store), store.graph.nodes
    surplus = task.workspace.copy(mapped_array(task, store, "degree"))
    support, queue = task.workspace.empty(nodes, np.int16), task.workspace.empty(nodes, np.uint32)
    state = (graph, least.copy(), lam, surplus, support, queue)
    head, tail = 0, queue_short(*state)
    while head < tail:
        task.checkpoint(head / nodes)
        head, tail = remove_short(*state, head, tail, WORK_PER_SLICE)
    inside = support >= lam
    return np.packbits(inside), edges_and_greatest_degrees(task, store, inside)[0]
