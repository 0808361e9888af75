"""Peeling for one λ, in O(edges). Undirected and directed graphs share every loop here.

Each side of the graph has a threshold (an undirected graph has one side). A slot supports its
vertex while its degree is above the threshold, and a vertex with fewer than λ supporting slots is
removed. So no Top-λ degree is ever recomputed: a slot matters only at the moment when its degree
and the threshold meet, which happens once. The vertices that go at one threshold are a shell.

Memory latency is the limit. Vertices are numbered by falling degree and mostly leave from the high
end, which keeps the busy counters together in cache, makes reads of adjacency nearly sequential,
and tells most dead neighbours by their number alone. The rest are gathered into batches, so that
their counters can be prefetched, and the loops over them have no branch that depends on the data.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.aliases import Array, Integer
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.intrinsics import compare_block, prefetch, trailing_zeros
from firmcore_dist.kernels.jit import borrowing_kernel, inlined, record_type
from firmcore_dist.kernels.sorting import copy_values, sort_bits

ALIVE = 2**31 - 1  # the shell of a vertex that has not been removed
BLOCK = 64  # slots that are compared at once when the threshold rises
BATCH = 2**11  # slots that are gathered before their counters are touched
WINDOW_BITS = 19  # 2 MiB of adjacency, the most that one page fault maps
AHEAD = np.uint64(32)  # how far ahead in a batch to prefetch
_QUEUE_AHEAD = 8  # and in the queue: this far for offsets, and twice for the slots that find them
_LINE = 16  # entries of adjacency in a cache line
_PREFETCHED_LINES = 8  # of each vertex; the processor foresees the rest
_STEP_WORK = 32  # what a turn of `peel` costs by itself, counted in entries
_BLOCK_WORK = 4  # and comparing one block
_SORTED_ROUND = 2**9
_SORTED_BITS = 22  # of a vertex, from the top: two passes, and near enough to sweep adjacency
_ZERO, _ONE = np.uint64(0), np.uint64(1)

# One record for each side.
SIDE = record_type(
    [
        ("first", np.int64),  # its vertices start here,
        ("end", np.int64),  # and none from here on is alive
        ("alive", np.int64),
        ("threshold", np.int64),
    ]
)
# Where a peel has got to, so that it can return to Python and go on.
CURSOR = record_type(
    [
        ("head", np.int64),  # the queue is done up to here,
        ("round_end", np.int64),  # sorted up to here,
        ("tail", np.int64),  # and filled up to here
        ("blocks", np.int64),
        ("rows", np.int64),
        ("shell_start", np.int64),  # `head` when the threshold last rose
    ]
)
# The columns of `State.losses`, before one for each layer.
SHELL, LOST_VERTICES, LOST_EDGES = 0, 1, 3


class State(NamedTuple):
    degree: Array  # int32, by slot and a BLOCK more: live neighbours; at most 0 once removed
    support: Array  # int16, by vertex: slots whose degree is above the threshold
    shell: Array  # int32, by vertex: the rising side's threshold when it was removed
    queue: Array  # uint32: the vertices that must go, and room for one write past them
    spare: Array  # as `queue`, to sort it with
    blocks: Array  # uint32: first slots of the rising side's blocks that still give support
    losses: Array  # int64: for each shell that removed anything, the vertices and edges lost
    touched: Array  # bool, by window of adjacency: read since the last return to Python
    batch: Array  # uint32, three times BATCH: room for a last gather, and for reading AHEAD
    met: Array  # as `batch`: slots whose degree has just met the threshold
    digits: Array  # uint64, for sorting
    sides: Array  # SIDE
    cursor: Array  # one CURSOR


@inlined
def _touch(touched: Array, start: Integer, end: Integer) -> int:
    """Mark the windows of a range of adjacency, and return how many were new."""
    new = 0
    for window in range(start >> WINDOW_BITS, (end >> WINDOW_BITS) + 1):
        new += not touched[window]
        touched[window] = True
    return new


@inlined
def _side_of(sides: Array, vertex: Integer) -> Integer:
    return len(sides) - 1 if vertex >= sides[-1].first else 0


@inlined
def _lowest_bits(count: np.uint64) -> np.uint64:
    """A word whose lowest `count` bits are set. `count` is from 1 to 64."""
    return ~_ZERO >> (np.uint64(64) - count)


@inlined
def _without_lowest_one(word: np.uint64) -> np.uint64:
    return word & (word - _ONE)


@borrowing_kernel
def _withdraw_support(graph: Graph, state: State, lam: int, count: Integer) -> None:
    """The first `count` of `state.met` have met the threshold. Queue what that dooms."""
    slot_vertex, support, queue, met = graph.slot_vertex, state.support, state.queue, state.met
    tail = np.uint64(state.cursor[0].tail)
    for i in range(count):
        prefetch(slot_vertex, met[i + AHEAD])
        met[i] = slot_vertex[met[i]]  # from here on, `met` holds vertices
        prefetch(support, met[i])
    for i in range(count):
        vertex = met[i]
        support[vertex] -= 1
        queue[tail] = vertex  # written every time, and kept only if the tail moves past it
        tail += np.uint64(support[vertex] == lam - 1)
    state.cursor[0].tail = tail


@borrowing_kernel
def _decrement(graph: Graph, state: State, lam: int, threshold: int, count: Integer) -> None:
    """Take a neighbour from each of the first `count` slots of the batch."""
    degree, batch, met = state.degree, state.batch, state.met
    met_count = _ZERO
    for i in range(count):
        prefetch(degree, batch[i + AHEAD])
        slot = batch[i]
        remaining = degree[slot] - 1
        degree[slot] = remaining
        met[met_count] = slot
        met_count += np.uint64(remaining == threshold)
    _withdraw_support(graph, state, lam, met_count)


@borrowing_kernel
def _raise_threshold(graph: Graph, state: State, lam: int, rising: int) -> None:
    """Raise a side's threshold by one, and drop the blocks that no longer give support."""
    side, cursor = state.sides[rising], state.cursor[0]
    side.threshold += 1
    degree, blocks = state.degree, state.blocks
    live_end = np.uint64(graph.first_slot[side.end])
    kept, met_count = 0, _ZERO
    for index in range(cursor.blocks):
        first = np.uint64(blocks[index])
        if first >= live_end:
            break
        meets, exceeds = compare_block(degree, first, side.threshold)
        # The last block may reach into the other side's slots.
        live_slots = min(live_end - first, np.uint64(BLOCK))
        meets &= _lowest_bits(live_slots)
        blocks[kept] = first
        kept += exceeds != 0
        while meets:
            state.met[met_count] = first + trailing_zeros(meets)
            met_count += _ONE
            meets = _without_lowest_one(meets)
        if met_count >= BATCH:
            _withdraw_support(graph, state, lam, met_count)
            met_count = _ZERO
    _withdraw_support(graph, state, lam, met_count)
    cursor.blocks = kept
    cursor.round_end = cursor.tail


@inlined
def gather(
    adjacency: Array, entry: Integer, end: Integer, live_end: Integer, batch: Array, count: Integer
) -> Integer:
    """Add the neighbours below `live_end` to the batch, and return its new length."""
    for at in range(entry, min(entry + np.uint64(BATCH), end)):
        neighbour = adjacency[at]
        batch[count] = neighbour
        count += np.uint64(neighbour < live_end)
    return count


@inlined
def slots_of(first_slot: Array, vertex: Integer) -> tuple[Integer, Integer]:
    return np.uint64(first_slot[vertex]), np.uint64(first_slot[np.uint64(vertex) + _ONE])


@borrowing_kernel
def _choose_vertices(graph: Graph, state: State, windows: int) -> tuple[int, int, int]:
    """The end in the queue of a batch's worth of one side's vertices, whose loading this starts.

    Also returns their entries, and the windows that they touch first.
    """
    first_slot, _, slot_layer, offsets, adjacency = graph
    queue, head, round_end = state.queue, state.cursor[0].head, state.cursor[0].round_end
    side = _side_of(state.sides, queue[head])
    entries, new_windows = 0, 0
    while head < round_end and entries < BATCH and new_windows < windows:
        if _side_of(state.sides, queue[head]) != side:
            break
        if head + 2 * _QUEUE_AHEAD < round_end:
            prefetch(first_slot, queue[head + 2 * _QUEUE_AHEAD])
            for slot in slots_of(first_slot, queue[head + _QUEUE_AHEAD]):
                prefetch(offsets, slot)
        first, end = slots_of(first_slot, queue[head])
        prefetch(state.degree, first)
        prefetch(slot_layer, first)
        fetched_end = min(offsets[end] + _LINE - 1, offsets[first] + _PREFETCHED_LINES * _LINE)
        for line in range(offsets[first], fetched_end, _LINE):
            prefetch(adjacency, line)
        entries += offsets[end] - offsets[first]
        new_windows += _touch(state.touched, offsets[first], offsets[end])
        head += 1
    return head, entries, new_windows


@borrowing_kernel
def _remove(graph: Graph, state: State, lam: int, shell: int, vertices: Array) -> None:
    """Remove vertices of one side together."""
    first_slot, _, slot_layer, offsets, adjacency = graph
    degree = state.degree
    losses = state.losses[state.cursor[0].rows]
    own: int = _side_of(state.sides, vertices[0])
    other = state.sides[len(state.sides) - 1 - own]
    live_end = first_slot[other.end]
    count = _ZERO
    # Degrees are added up before and after, which counts every lost edge twice: one between two
    # of these vertices at both its ends, any other at the same end both times.
    edge_ends = losses[LOST_EDGES:]
    for vertex in vertices:
        for slot in range(*slots_of(first_slot, vertex)):
            edge_ends[slot_layer[slot]] += degree[slot]
    for vertex in vertices:
        first, end = slots_of(first_slot, vertex)
        last = np.uint64(offsets[end])
        for entry in range(np.uint64(offsets[first]), last, np.uint64(BATCH)):
            count = gather(adjacency, entry, last, live_end, state.batch, count)
            if count >= BATCH:
                _decrement(graph, state, lam, other.threshold, count)
                count = _ZERO
    _decrement(graph, state, lam, other.threshold, count)
    for vertex in vertices:
        state.shell[vertex] = shell
        for slot in range(*slots_of(first_slot, vertex)):
            edge_ends[slot_layer[slot]] += degree[slot]
            degree[slot] = 0
    state.sides[own].alive -= len(vertices)
    losses[LOST_VERTICES + own] += len(vertices)


@borrowing_kernel
def _start_round(state: State) -> None:
    """Sort what the last round queued, and move each side's end down to its last live vertex."""
    cursor = state.cursor[0]
    cursor.round_end = cursor.tail
    if cursor.tail - cursor.head >= _SORTED_ROUND:
        vertices = state.queue[cursor.head : cursor.tail]
        bits = np.int64(np.log2(state.sides[-1].end + 1)) + 1
        spare = state.spare[: len(vertices)]
        if sort_bits(vertices, spare, max(bits - _SORTED_BITS, 0), bits, state.digits):
            copy_values(spare, vertices)
    for side in state.sides:
        while side.end > side.first and state.shell[side.end - 1] != ALIVE:
            side.end -= 1


@borrowing_kernel
def peel(
    graph: Graph, state: State, lam: int, rising: int, until: int, work: int, windows: int
) -> bool:
    """Raise the threshold of the side `rising` to `until`, removing what loses its support.

    Returns True when that is done or nothing is left. Returns False, to be called again, after
    about `work` steps, after touching `windows` of adjacency, or when `losses` is full.
    """
    cursor, side = state.cursor[0], state.sides[rising]
    while work > 0 and windows > 0:
        if cursor.head == cursor.round_end:
            _start_round(state)
        if cursor.head < cursor.tail:
            end, entries, new_windows = _choose_vertices(graph, state, windows)
            _remove(graph, state, lam, side.threshold, state.queue[cursor.head : end])
            cursor.head = end
            work -= entries + _STEP_WORK
            windows -= new_windows
            continue
        if cursor.head > cursor.shell_start:
            losses = state.losses[cursor.rows]
            losses[SHELL] = side.threshold
            for column in range(LOST_EDGES, len(losses)):
                losses[column] //= 2  # `_remove` counted each edge twice
            cursor.rows += 1
            cursor.shell_start = cursor.head
            if cursor.rows == len(state.losses):
                return False
        if side.threshold >= until or not side.alive:
            return True
        work -= _BLOCK_WORK * cursor.blocks + _STEP_WORK
        _raise_threshold(graph, state, lam, rising)
    return False
