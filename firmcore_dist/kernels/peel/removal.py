"""The steps of removing vertices from a peel, on one thread or by a team.

Degrees are added up before and after the neighbours' counters fall. That counts every lost edge
twice: one between two of these vertices at both its ends, any other at the same end both times.
"""

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels import plain_intrinsics
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.intrinsics import copy_run, prefetch
from firmcore_dist.kernels.jit import ONE, inlined, subroutine
from firmcore_dist.kernels.peel.counters import (
    AHEAD,
    Counters,
    add_by_layer,
    decrement,
    retire_slots,
)
from firmcore_dist.kernels.peel.state import BATCH, WINDOW_BITS, State, side_of, slots_of

_LINE = 16  # entries of adjacency in a cache line
RUN = np.uint64(plain_intrinsics.RUN)
_LONG_LIST = 8  # entries in a slot, from which it pays to stop at the first dead neighbour
_PREFETCHED_LINES = 40  # of each vertex; the processor foresees the rest
_QUEUE_AHEAD = 16  # in the queue: this far for offsets, and twice for the slots that find them
_SLOTS_AHEAD = np.uint64(16)  # of a vertex that has more entries than a batch holds


@inlined
def _touch(touched: Array, start: Integer, end: Integer) -> int:
    """Mark the 2 MiB windows that a range of adjacency lies in, and count the new ones."""
    new = 0
    for window in range(start >> WINDOW_BITS, (end >> WINDOW_BITS) + 1):
        new += not touched[window]
        touched[window] = True
    return new


@inlined
def prefetch_offsets(graph: Graph, vertices: Array, at: Integer, end: Integer) -> None:
    if at + 2 * _QUEUE_AHEAD < end:
        prefetch(graph.first_slot, vertices[at + 2 * _QUEUE_AHEAD])
        for slot in slots_of(graph.first_slot, vertices[at + _QUEUE_AHEAD]):
            prefetch(graph.offsets, slot)


@inlined
def prefetch_edges(graph: Graph, degree: Counters, first: Integer, end: Integer) -> None:
    """Prefetch the counters, layers and first entries of the slots from `first` to `end`."""
    for slot in (first, end):
        prefetch(degree.low, slot)
        prefetch(graph.slot_layer, slot)
    start = graph.offsets[first]
    stop = min(graph.offsets[end] + _LINE - 1, start + _PREFETCHED_LINES * _LINE)
    for line in range(start, stop, _LINE):
        prefetch(graph.adjacency, line)


@subroutine
def choose_vertices(
    graph: Graph,
    state: State,
    head: int,
    wanted: Integer,
    largest: Integer,
    windows: int,
    loads: np.bool_,
) -> tuple[int, int, int]:
    """Choose a run of this round's queue from `head` on, of one side, with about `wanted` entries.

    Returns its end, its entries, and how many windows it newly marks as touched. It stops at
    `windows` of those, or before a vertex of over `largest` entries. `loads` prefetches its edges.
    """
    queue, offsets, round_end = state.queue, graph.offsets, state.cursor[0].round_end
    side = side_of(state.sides, queue[state.cursor[0].head])
    entries, new_windows = 0, 0
    while head < round_end and entries < wanted and new_windows < windows:
        prefetch_offsets(graph, queue, head, round_end)
        first, end = slots_of(graph.first_slot, queue[head])
        if side_of(state.sides, queue[head]) != side or offsets[end] - offsets[first] > largest:
            break
        if loads:
            prefetch_edges(graph, state.degree, first, end)
        entries += offsets[end] - offsets[first]
        new_windows += _touch(state.touched, offsets[first], offsets[end])
        head += 1
    return head, entries, new_windows


@subroutine
def retire(graph: Graph, state: State, shell: int, vertices: Array, edge_ends: Array) -> None:
    """Record the vertices' shell, add their last degrees to `edge_ends`, and mark them dead."""
    for vertex in vertices:
        state.shell[vertex] = shell
        first, end = slots_of(graph.first_slot, vertex)
        add_by_layer(state.degree, first, end, graph.slot_layer, edge_ends)
        retire_slots(state.degree, first, end)


@inlined
def has_short_lists(graph: Graph, first: Integer, end: Integer) -> bool:
    return bool(graph.offsets[end] - graph.offsets[first] < _LONG_LIST * np.int64(end - first))


@inlined
def _gather_live(
    graph: Graph, first: Integer, end: Integer, live_end: Integer, batch: Array, count: Integer
) -> Integer:
    """Append the live neighbours of a range of slots to the batch, and return its new length."""
    offsets, adjacency = graph.offsets, graph.adjacency
    if has_short_lists(graph, first, end):
        entry, last = np.uint64(offsets[first]), np.uint64(offsets[end])
        return gather(adjacency, entry, last, live_end, batch, count)
    for slot in range(first, end):
        entry, last = np.uint64(offsets[slot]), np.uint64(offsets[slot + ONE])
        count = gather_list(adjacency, entry, last, live_end, batch, count)
    return count


@inlined
def gather_list(
    adjacency: Array, entry: Integer, end: Integer, live_end: Integer, batch: Array, count: Integer
) -> Integer:
    """Append the entries of one sorted list below `live_end`, and return the batch's new length.

    It writes up to a RUN past the entries that it keeps.
    """
    if end + RUN > np.uint64(len(adjacency)):
        return gather(adjacency, entry, end, live_end, batch, count)
    live = RUN
    while live == RUN:
        live = min(copy_run(adjacency, entry, live_end, batch, count), end - entry)
        count += live
        entry += live
    return count


@inlined
def gather(
    adjacency: Array, entry: Integer, end: Integer, live_end: Integer, batch: Array, count: Integer
) -> Integer:
    """Append the entries below `live_end` to the batch, and return its new length."""
    for at in range(entry, end):
        neighbour = adjacency[at]
        batch[count] = neighbour
        count += np.uint64(neighbour < live_end)
    return count


@inlined
def to_vertices(graph: Graph, state: State, met: Array, count: Integer) -> None:
    """Replace each slot in `met[:count]` by its vertex."""
    for i in range(count):
        prefetch(graph.slot_vertex, met[i + AHEAD])
        met[i] = graph.slot_vertex[met[i]]
        prefetch(state.support, met[i])


@inlined
def withdraw_support(state: State, lam: int, vertices: Array, count: Integer) -> None:
    """Take 1 from the support of each of `vertices[:count]`, and queue any that falls to λ - 1."""
    support, queue = state.support, state.queue
    tail = np.uint64(state.cursor[0].tail)
    for i in range(count):
        prefetch(support, vertices[i + AHEAD])
        vertex = vertices[i]
        support[vertex] -= 1
        queue[tail] = vertex  # written every time, and kept only if the tail moves past it
        tail += np.uint64(support[vertex] == lam - 1)
    state.cursor[0].tail = tail


@subroutine
def settle(graph: Graph, state: State, lam: int, count: Integer) -> None:
    """Withdraw the support of the slots in `state.met[:count]`, and queue vertices that lack λ."""
    to_vertices(graph, state, state.met, count)
    withdraw_support(state, lam, state.met, count)


@subroutine
def _flush(graph: Graph, state: State, lam: int, threshold: int, count: Integer) -> None:
    met_count = decrement(state.degree, threshold, state.batch, count, state.met, np.uint64(0))
    settle(graph, state, lam, met_count)


@subroutine
def remove_alone(
    graph: Graph,
    state: State,
    lam: int,
    threshold: int,
    live_end: Integer,
    vertices: Array,
    edge_ends: Array,
) -> None:
    """On one thread, lower the degrees of the vertices' neighbours, and queue any that must go.

    First adds the vertices' degrees to `edge_ends`, by layer. The caller then retires them.
    `threshold` and `live_end`, the slot from which all are dead, belong to the neighbours' side.
    """
    offsets, batch, count = graph.offsets, state.batch, np.uint64(0)
    for vertex in vertices:
        first, end = slots_of(graph.first_slot, vertex)
        add_by_layer(state.degree, first, end, graph.slot_layer, edge_ends)
    for vertex in vertices:
        first, end = slots_of(graph.first_slot, vertex)
        if offsets[end] - offsets[first] <= BATCH:
            count = _gather_live(graph, first, end, live_end, batch, count)
        else:
            for slot in range(first, end):
                coming = offsets[min(slot + _SLOTS_AHEAD, end)]
                prefetch(graph.adjacency, coming)
                prefetch(graph.adjacency, coming + _LINE)
                entry, last = np.uint64(offsets[slot]), np.uint64(offsets[slot + ONE])
                while entry < last:
                    stop = min(entry + np.uint64(BATCH), last)
                    before = count
                    count = gather_list(graph.adjacency, entry, stop, live_end, batch, count)
                    entry = stop if count - before == stop - entry else last
                    if count >= BATCH:
                        _flush(graph, state, lam, threshold, count)
                        count = np.uint64(0)
        if count >= BATCH:
            _flush(graph, state, lam, threshold, count)
            count = np.uint64(0)
    _flush(graph, state, lam, threshold, count)
