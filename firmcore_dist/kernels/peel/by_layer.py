"""A peel with a threshold for each layer."""

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.jit import ONE, borrowing_kernel
from firmcore_dist.kernels.peel.state import slots_of


@borrowing_kernel
def queue_short(
    graph: Graph, least: Array, lam: int, surplus: Array, support: Array, queue: Array
) -> int:
    """Queue and count the vertices that reach a layer's `least` degree in fewer than λ layers.

    A layer whose `least` is 0 never counts. `support` gets each vertex's number of such layers, and
    the degrees in `surplus` become their excess over `least`.
    """
    tail = 0
    for vertex in range(len(support)):
        support[vertex] = 0
        for slot in range(*slots_of(graph.first_slot, vertex)):
            threshold = least[graph.slot_layer[slot]]
            surplus[slot] = surplus[slot] - threshold if threshold else -1
            support[vertex] += surplus[slot] >= 0
        if support[vertex] < lam:
            queue[tail] = vertex
            tail += 1
    return tail


@borrowing_kernel
def remove_short(
    graph: Graph,
    least: Array,
    lam: int,
    surplus: Array,
    support: Array,
    queue: Array,
    head: int,
    tail: int,
    work: int,
) -> tuple[int, int]:
    """Remove queued vertices for about `work` entries, queueing more. Returns head and tail."""
    while head < tail and work > 0:
        for slot in range(*slots_of(graph.first_slot, queue[head])):
            if not least[graph.slot_layer[slot]]:
                continue
            for entry in range(graph.offsets[slot], graph.offsets[slot + ONE]):
                neighbour = graph.adjacency[entry]
                surplus[neighbour] -= 1
                if surplus[neighbour] == -1:
                    vertex = graph.slot_vertex[neighbour]
                    support[vertex] -= 1
                    if support[vertex] == lam - 1:
                        queue[tail] = vertex
                        tail += 1
                work -= 1
        head += 1
        work -= 1
    return head, tail
