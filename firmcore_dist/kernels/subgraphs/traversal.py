"""Walks inside a set of vertices, along the edges of every layer."""

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.jit import borrowing_kernel

OUTSIDE, UNSEEN, REACHED = 0, 1, 2


@borrowing_kernel
def breadth_first(
    graph: Graph, status: Array, queue: Array, head: int, tail: int, ends: Array, work: int
) -> tuple[int, int]:
    """Search breadth-first from `queue[head:tail]`: mark UNSEEN neighbours REACHED, and queue them.

    `ends` grows, by layer, by the neighbours that are not OUTSIDE. Stops after about `work`
    entries, and returns the new head and tail.
    """
    while head < tail and work > 0:
        vertex = queue[head]
        head += 1
        for slot in range(graph.first_slot[vertex], graph.first_slot[vertex + 1]):
            entries = graph.adjacency[graph.offsets[slot] : graph.offsets[slot + 1]]
            inside = 0
            for entry in entries:
                other = graph.slot_vertex[entry]
                inside += status[other] != OUTSIDE
                if status[other] == UNSEEN:
                    status[other] = REACHED
                    queue[tail] = other
                    tail += 1
            ends[graph.slot_layer[slot]] += inside
            work -= len(entries)
    return head, tail


@borrowing_kernel
def count_inside(
    graph: Graph, inside: Array, ends: Array, greatest: Array, vertex: int, work: int
) -> int:
    """By layer, add up the degrees within a set in `ends`, and keep the `greatest` of them.

    Goes from `vertex` until about `work` entries are read, and returns the next vertex.
    """
    while vertex < len(inside) and work > 0:
        if inside[vertex]:
            for slot in range(graph.first_slot[vertex], graph.first_slot[vertex + 1]):
                entries = graph.adjacency[graph.offsets[slot] : graph.offsets[slot + 1]]
                degree, layer = 0, graph.slot_layer[slot]
                for entry in entries:
                    degree += inside[graph.slot_vertex[entry]]
                ends[layer] += degree
                greatest[layer] = max(greatest[layer], degree)
                work -= len(entries)
        vertex += 1
    return vertex
