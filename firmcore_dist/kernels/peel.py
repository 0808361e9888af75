"""Peeling for one λ, in O(edges). Undirected and directed graphs share every loop here.

Each side of the graph has a threshold (an undirected graph has one side). A slot supports its
vertex while its degree is above the threshold, and a vertex with fewer than λ supporting slots is
removed. So no Top-λ degree is ever recomputed: a slot matters only at the moment when its degree
and the threshold meet, which happens once.

Vertices are numbered by falling degree and mostly leave from the high end. That keeps the busy
counters together in cache, makes reads of adjacency nearly sequential, and lets the scan of a
sorted neighbour list stop at the last slot that is still alive.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.kernels.intrinsics import prefetch
from firmcore_dist.kernels.jit import Array, Integer, inlined, kernel
from firmcore_dist.kernels.slots import Graph
from firmcore_dist.kernels.sorting import copy_values, sort_bits

ALIVE = 2**31 - 1  # the level of a vertex that has not been removed
BLOCK = 64  # slots that are scanned together when the threshold rises
WINDOW_BITS = 19  # 2 MiB of adjacency, the most that one page fault maps
_CROSSINGS = 2**10
_SORTED_ROUND = 2**9
_ONE = np.uint64(1)

# One record for each side.
SIDE = np.dtype(
    [
        ("first", np.int64),  # its vertices start here,
        ("end", np.int64),  # and none from here on is alive
        ("alive", np.int64),
        ("threshold", np.int64),
    ]
)
# Where a peel has got to, so that it can return to Python and go on.
CURSOR = np.dtype(
    [
        ("head", np.int64),  # the queue is done up to here,
        ("round_end", np.int64),  # sorted up to here,
        ("tail", np.int64),  # and filled up to here
        ("blocks", np.int64),
        ("rows", np.int64),
        ("level_start", np.int64),  # `head` when the threshold last rose
    ]
)
# The columns of `State.losses`, before one for each layer.
LEVEL, LOST_VERTICES, LOST_EDGES = 0, 1, 3


class State(NamedTuple):
    degree: Array  # int32, by slot: live neighbours; at most 0 once its vertex is removed
    support: Array  # int16, by vertex: slots whose degree is above the threshold
    level: Array  # int32, by vertex: the rising side's threshold when it was removed
    queue: Array  # uint32: the vertices that must go
    spare: Array  # as `queue`, to sort it with
    blocks: Array  # uint32: first slots of the rising side's blocks that still give support
    losses: Array  # int64: for each level that removed anything, the vertices and edges lost
    touched: Array  # bool, by window of adjacency: read since the last return to Python
    sides: Array  # SIDE
    cursor: Array  # one CURSOR


@inlined
def _touch(touched: Array, start: int, end: int) -> int:
    """Mark the windows of a range of adjacency, and return how many were new."""
    new = 0
    for window in range(start >> WINDOW_BITS, (end >> WINDOW_BITS) + 1):
        new += not touched[window]
        touched[window] = True
    return new


@kernel
def volume_below(graph: Graph, lam: int) -> int:
    """The adjacency entries of vertices that have edges in fewer than λ layers."""
    first_slot, offsets, volume = graph.first_slot, graph.offsets, 0
    for vertex in range(len(first_slot) - 1):
        first, end = first_slot[vertex], first_slot[vertex + 1]
        volume += (offsets[end] - offsets[first]) * (np.int64(end) - first < lam)
    return volume


@kernel
def recount(graph: Graph, lam: int, start: int, most: int, degree: Array) -> int:
    """Add the edges of vertices in at least λ layers to their neighbours' degrees.

    Goes from vertex `start` over about `most` entries, and returns the next vertex.
    """
    first_slot, offsets, adjacency = graph.first_slot, graph.offsets, graph.adjacency
    beyond = offsets[first_slot[start]] + most
    for vertex in range(start, len(first_slot) - 1):
        first, end = first_slot[vertex], first_slot[vertex + 1]
        if offsets[first] >= beyond:
            return vertex
        if np.int64(end) - first >= lam:
            for entry in range(np.uint64(offsets[first]), np.uint64(offsets[end])):
                degree[adjacency[entry]] += 1
    return len(first_slot) - 1


@kernel
def begin(graph: Graph, state: State, lam: int, recounted: bool) -> None:
    """Set both thresholds to 0, and queue the vertices that lack support even so."""
    first_slot, degree, support, level = graph.first_slot, state.degree, state.support, state.level
    queue, tail = state.queue, 0
    for side in state.sides:
        for vertex in range(side.first, side.end):
            first, end = np.uint64(first_slot[vertex]), np.uint64(first_slot[vertex + 1])
            supporting = np.int64(end - first)
            if recounted:
                gone = supporting < lam
                for slot in range(first, end):
                    degree[slot] = 0 if gone else degree[slot]
                    supporting -= degree[slot] == 0
            support[vertex], level[vertex] = supporting, ALIVE if supporting else 0
            side.alive += supporting > 0
            if 0 < supporting < lam:
                queue[tail] = vertex
                tail += 1
    state.cursor[0].round_end = state.cursor[0].tail = tail


@kernel
def _withdraw_support(graph: Graph, state: State, lam: int, slots: Array, count: Integer) -> None:
    """The first `count` of `slots` have met the threshold. Queue the vertices that this dooms."""
    slot_vertex, support, queue = graph.slot_vertex, state.support, state.queue
    tail = np.uint64(state.cursor[0].tail)
    for i in range(count):
        slots[i] = slot_vertex[slots[i]]
        prefetch(support, slots[i])
    for i in range(count):
        support[slots[i]] -= 1
        queue[tail] = slots[i]
        tail += np.uint64(support[slots[i]] == lam - 1)
    state.cursor[0].tail = tail


@kernel
def _raise_threshold(graph: Graph, state: State, lam: int, side: int, crossed: Array) -> int:
    """Raise a side's threshold by one. Returns the number of slots that were looked at."""
    state.sides[side].threshold += 1
    threshold = np.int32(state.sides[side].threshold)
    side_end = np.uint64(graph.first_slot[state.sides[side].end])
    degree, blocks, cursor = state.degree, state.blocks, state.cursor[0]
    scanned, kept, found = cursor.blocks, 0, np.uint64(0)
    for index in range(scanned):
        first = np.uint64(blocks[index])
        end = min(first + np.uint64(BLOCK), side_end)
        meets, exceeds = False, False
        for slot in range(first, end):
            meets |= degree[slot] == threshold
            exceeds |= degree[slot] > threshold
        blocks[kept] = first
        kept += exceeds
        if meets:
            for slot in range(first, end):
                crossed[found] = slot
                found += np.uint64(degree[slot] == threshold)
            if found >= _CROSSINGS:
                _withdraw_support(graph, state, lam, crossed, found)
                found = np.uint64(0)
    _withdraw_support(graph, state, lam, crossed, found)
    cursor.blocks, cursor.round_end = kept, cursor.tail
    return scanned * BLOCK


@kernel
def _remove_round(
    graph: Graph, state: State, lam: int, rising: int, crossed: Array, work: int, windows: int
) -> tuple[int, int]:
    """Remove the vertices of this round while `work` and `windows` last; return what is left."""
    first_slot, _, slot_layer, offsets, adjacency = graph
    degree, level, queue, sides = state.degree, state.level, state.queue, state.sides
    cursor, touched = state.cursor[0], state.touched
    losses = state.losses[cursor.rows]
    lost_edges = losses[LOST_EDGES:]
    head, round_end, found = cursor.head, cursor.round_end, np.uint64(0)
    while head < round_end and work > 0 and windows > 0:
        if head + 12 < round_end:
            prefetch(first_slot, queue[head + 12])
            soon = first_slot[queue[head + 8]]
            prefetch(offsets, soon)
            prefetch(degree, soon)
            prefetch(slot_layer, soon)
            next_entry = offsets[first_slot[queue[head + 4]]]
            for line in range(4):
                prefetch(adjacency, next_entry + 16 * line)
        vertex = queue[head]
        head += 1
        own = np.int64(vertex >= sides[-1].first) * (len(sides) - 1)
        other = sides[len(sides) - 1 - own]
        threshold, live_end = np.int32(other.threshold), first_slot[other.end]
        level[vertex] = sides[rising].threshold
        sides[own].alive -= 1
        losses[LOST_VERTICES + own] += 1
        first, end = np.uint64(first_slot[vertex]), np.uint64(first_slot[vertex + _ONE])
        work -= offsets[end] - offsets[first] + 16
        windows -= _touch(touched, offsets[first], offsets[end])
        for slot in range(first, end):
            live, degree[slot] = degree[slot], 0
            if not live:
                continue
            lost_edges[slot_layer[slot]] += live
            for entry in range(np.uint64(offsets[slot]), np.uint64(offsets[slot + _ONE])):
                neighbour = adjacency[entry]
                if neighbour >= live_end:
                    break
                degree[neighbour] -= 1
                if degree[neighbour] == threshold:
                    crossed[found] = neighbour
                    found += _ONE
                    if found == _CROSSINGS:
                        _withdraw_support(graph, state, lam, crossed, found)
                        found = np.uint64(0)
    _withdraw_support(graph, state, lam, crossed, found)
    cursor.head = head
    return work, windows


@kernel
def _start_round(state: State) -> None:
    """Sort what the last round queued, and move each side's end down to its last live vertex."""
    cursor = state.cursor[0]
    cursor.round_end = cursor.tail
    if cursor.tail - cursor.head >= _SORTED_ROUND:
        vertices = state.queue[cursor.head : cursor.tail]
        bits = np.int64(np.log2(state.sides[-1].end + 1)) + 1
        spare = state.spare[: len(vertices)]
        copy_values(sort_bits(vertices, spare, max(bits - 22, 0), bits), vertices)
    for side in state.sides:
        while side.end > side.first and state.level[side.end - 1] != ALIVE:
            side.end -= 1


@kernel
def peel(
    graph: Graph, state: State, lam: int, rising: int, until: int, work: int, windows: int
) -> bool:
    """Raise the threshold of the side `rising` to `until`, removing what loses its support.

    Returns True when that is done or nothing is left. Returns False, to be called again, after
    about `work` steps, after touching `windows` of adjacency, or when `losses` is full.
    """
    cursor, side = state.cursor[0], state.sides[rising]
    crossed = np.empty(_CROSSINGS + BLOCK, np.uint32)
    while work > 0 and windows > 0:
        if cursor.head == cursor.round_end:
            _start_round(state)
        if cursor.head < cursor.tail:
            work, windows = _remove_round(graph, state, lam, rising, crossed, work, windows)
            continue
        if cursor.head > cursor.level_start:
            state.losses[cursor.rows, LEVEL] = side.threshold
            cursor.rows += 1
            cursor.level_start = cursor.head
            if cursor.rows == len(state.losses):
                return False
        if side.threshold >= until or not side.alive:
            return True
        work -= _raise_threshold(graph, state, lam, rising, crossed) // 4 + 16
    return False
