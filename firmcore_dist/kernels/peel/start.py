"""Setting up a peel. A vertex with edges in fewer than λ layers is out from the start."""

import numpy as np

from firmcore_dist.aliases import Array, Integer
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.intrinsics import prefetch
from firmcore_dist.kernels.jit import borrowing_kernel, inlined
from firmcore_dist.kernels.peel.removal import gather
from firmcore_dist.kernels.peel.state import AHEAD, ALIVE, BATCH, State, slots_of


@inlined
def _increment(degree: Array, batch: Array, count: Integer) -> None:
    for i in range(count):
        prefetch(degree, batch[i + AHEAD])
        degree[batch[i]] += 1


@borrowing_kernel
def survey(graph: Graph, lam: int, first: int, end: int) -> tuple[int, int]:
    """Of a range's vertices that are in λ layers: their entries, and the end of the last one."""
    first_slot, offsets = graph.first_slot, graph.offsets
    entries = 0
    last_end = first
    for vertex in range(first, end):
        if np.int64(first_slot[vertex + 1]) - first_slot[vertex] >= lam:
            entries += offsets[first_slot[vertex + 1]] - offsets[first_slot[vertex]]
            last_end = vertex + 1
    return entries, last_end


@borrowing_kernel
def recount(graph: Graph, state: State, lam: int, side: int, start: int, most: int) -> int:
    """Add the edges of a side's vertices that are in λ layers to their neighbours' degrees.

    Goes from vertex `start` over about `most` entries, and returns the next vertex.
    """
    first_slot, _, _, offsets, adjacency = graph
    sides = state.sides
    count = np.uint64(0)
    live_end = first_slot[sides[len(sides) - 1 - side].end]
    beyond = offsets[first_slot[start]] + most
    vertex = start
    while vertex < sides[side].end and offsets[first_slot[vertex]] < beyond:
        first, end = slots_of(first_slot, vertex)
        last = np.uint64(offsets[end] if end - first >= lam else offsets[first])
        for entry in range(np.uint64(offsets[first]), last, np.uint64(BATCH)):
            stop = min(entry + np.uint64(BATCH), last)
            count = gather(adjacency, entry, stop, live_end, state.batch, count)
            if count >= BATCH:
                _increment(state.degree, state.batch, count)
                count = np.uint64(0)
        vertex += 1
    _increment(state.degree, state.batch, count)
    return vertex


@borrowing_kernel
def begin(graph: Graph, state: State, lam: int, recounted: bool) -> None:
    """Count each vertex's support at a threshold of 0, and queue those that lack it even so."""
    first_slot, degree, support, shell = graph.first_slot, state.degree, state.support, state.shell
    queue = state.queue
    tail = np.int64(0)
    for side in state.sides:
        for vertex in range(side.first, side.end):
            first, end = slots_of(first_slot, vertex)
            supporting = np.int64(end - first)
            if recounted:
                stays = supporting >= lam
                for slot in range(first, end):
                    degree[slot] = degree[slot] if stays else 0
                    supporting -= degree[slot] == 0
            support[vertex] = supporting
            shell[vertex] = ALIVE if supporting > 0 else 0
            side.alive += supporting > 0
            queue[tail] = vertex
            tail += (supporting > 0) & (supporting < lam)
    state.cursor[0].tail = tail
    state.cursor[0].round_end = tail
