"""Setting up a peel. A vertex is out from the start if it is in fewer than λ layers, or BARRED."""

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.jit import ONE, borrowing_kernel, inlined
from firmcore_dist.kernels.peel.counters import increment, retire_slots, value
from firmcore_dist.kernels.peel.removal import gather, gather_list, has_short_lists
from firmcore_dist.kernels.peel.state import ALIVE, BARRED, BATCH, State, slots_of


@inlined
def _takes_part(first_slot: Array, shell: Array, lam: int, vertex: Integer) -> bool:
    first, end = slots_of(first_slot, vertex)
    return bool(np.int64(end - first) >= lam) & (shell[vertex] != BARRED)


@borrowing_kernel
def bar_outsiders(
    first_slot: Array, top_degree: Array, last_lam: Array, k: int, lam: int, shell: Array
) -> None:
    """Set `shell` to BARRED where Top-λ degree < k, or where `last_lam` has an entry below λ."""
    for vertex in range(len(shell)):
        slot = np.int64(first_slot[vertex]) + lam - 1
        is_out = vertex < len(last_lam) and last_lam[vertex] < lam
        if is_out or slot >= first_slot[vertex + 1] or top_degree[slot] < k:
            shell[vertex] = BARRED


@borrowing_kernel
def survey(graph: Graph, shell: Array, lam: int, first: int, end: int) -> tuple[int, int]:
    """Sum the entries of a range's vertices that are not BARRED and have at least λ slots.

    Also returns one past the last such vertex, or `first` if there is none.
    """
    first_slot, offsets = graph.first_slot, graph.offsets
    entries = 0
    last_end = first
    for vertex in range(first, end):
        if _takes_part(first_slot, shell, lam, vertex):
            entries += offsets[first_slot[vertex + 1]] - offsets[first_slot[vertex]]
            last_end = vertex + 1
    return entries, last_end


@borrowing_kernel
def recount(graph: Graph, state: State, lam: int, side: int, start: int, most: int) -> int:
    """Add the edges of a side's vertices that take part to their neighbours' degrees.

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
        if _takes_part(first_slot, state.shell, lam, vertex):
            # Short lists are read as one. Each long one is read up to its first dead neighbour.
            are_short = has_short_lists(graph, first, end)
            step = end - first if are_short else ONE
            for slot in range(first, end, step):
                entry, last = np.uint64(offsets[slot]), np.uint64(offsets[slot + step])
                while entry < last:
                    stop, before = min(entry + np.uint64(BATCH), last), count
                    if are_short:
                        count = gather(adjacency, entry, stop, live_end, state.batch, count)
                    else:
                        count = gather_list(adjacency, entry, stop, live_end, state.batch, count)
                    entry = stop if are_short or count - before == stop - entry else last
                    if count >= BATCH:
                        increment(state.degree, state.batch, count)
                        count = np.uint64(0)
        vertex += 1
    increment(state.degree, state.batch, count)
    return vertex


@borrowing_kernel
def begin(graph: Graph, state: State, lam: int, recounted: bool) -> None:
    """Start a peel: mark the live vertices, count their support, and queue any that lack λ.

    `recounted` says that the degrees omit the vertices that take no part. Those are then dead at
    once. Otherwise they are queued.
    """
    first_slot, degree, support, shell = graph.first_slot, state.degree, state.support, state.shell
    tail = np.int64(0)
    for side in state.sides:
        for vertex in range(side.first, side.end):
            first, end = slots_of(first_slot, vertex)
            filled = supporting = np.int64(end - first)
            stays = _takes_part(first_slot, shell, lam, vertex)
            if stays and (recounted or side.threshold):
                for slot in range(first, end):
                    neighbours = value(degree, slot)
                    filled -= neighbours == 0
                    supporting -= neighbours <= side.threshold
            elif recounted:
                retire_slots(degree, first, end)
                filled = np.int64(0)
            support[vertex] = supporting * stays
            shell[vertex] = ALIVE if filled > 0 else 0
            side.alive += filled > 0
            state.queue[tail] = vertex
            tail += (filled > 0) & (support[vertex] < lam)
    cursor = state.cursor[0]
    cursor.lam, cursor.tail, cursor.round_end = lam, tail, tail
