"""Peeling for one λ, in O(edges).

Each side of the graph has a threshold (an undirected graph has one side). A slot supports its
vertex while its degree is above the threshold, and a vertex with fewer than λ supporting slots is
removed. So no Top-λ degree is ever recomputed: a slot matters only at the moment when its degree
and the threshold meet, which happens once. The vertices that go at one threshold are a shell.
A sweep is the same peel, in which the threshold stays and λ rises.

Memory latency is the limit. Vertices are numbered by falling degree and mostly leave from the high
end, which keeps the busy counters together in cache, makes reads of adjacency nearly sequential,
and tells most dead neighbours by their number alone. The rest are gathered into batches, so that
their counters can be prefetched.
"""

import numpy as np

from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.intrinsics import trailing_zeros
from firmcore_dist.kernels.jit import ONE, borrowing_kernel, inlined, subroutine
from firmcore_dist.kernels.peel.counters import BLOCK, compare
from firmcore_dist.kernels.peel.removal import choose_vertices, remove_alone, retire, settle
from firmcore_dist.kernels.peel.state import (
    ALIVE,
    BATCH,
    LAMBDA,
    SHELL,
    SHELL_EDGES,
    SHELL_VERTICES,
    State,
    side_of,
)
from firmcore_dist.kernels.peel.team import (
    Team,
    collect_edge_ends,
    divide_slots,
    remove_together,
    share_out,
)
from firmcore_dist.kernels.sorting import copy_values, sort_bits

_STEP_WORK = 32  # what a turn of `peel` costs by itself, counted in entries
_BLOCK_WORK = 4  # and comparing one block
_SORTED_ROUND = 2**9
_SORTED_BITS = 22  # of a vertex, from the top: two passes, and near enough to sweep adjacency
_ANY_NUMBER = np.int64(2**62)


@inlined
def _lowest_bits(count: np.uint64) -> np.uint64:
    """A word whose lowest `count` bits, from 1 to 64, are set."""
    return ~np.uint64(0) >> (np.uint64(64) - count)


@subroutine
def _raise_threshold(graph: Graph, state: State, lam: int, rising: int) -> None:
    """Raise a side's threshold by one, queue what then lacks support, and drop spent blocks."""
    side, cursor = state.sides[rising], state.cursor[0]
    side.threshold += 1
    degree, blocks = state.degree, state.blocks
    live_end = np.uint64(graph.first_slot[side.end])
    kept, met_count = 0, np.uint64(0)
    for index in range(cursor.blocks):
        first = np.uint64(blocks[index])
        if first >= live_end:
            break
        meets, exceeds = compare(degree, first, side.threshold)
        # The last block may reach into the other side's slots.
        meets &= _lowest_bits(min(live_end - first, np.uint64(BLOCK)))
        blocks[kept] = first
        kept += exceeds != 0
        while meets:
            state.met[met_count] = first + trailing_zeros(meets)
            met_count += ONE
            meets &= meets - ONE  # clears the lowest bit
        if met_count >= BATCH:
            settle(graph, state, lam, met_count)
            met_count = np.uint64(0)
    settle(graph, state, lam, met_count)
    cursor.blocks = kept
    cursor.round_end = cursor.tail


@subroutine
def _raise_lambda(state: State) -> None:
    """Raise λ by one, and queue the vertices that had just enough support."""
    cursor, support = state.cursor[0], state.support
    enough, tail = np.int16(cursor.lam), np.uint64(cursor.tail)
    for vertex in range(np.uint64(state.sides[0].end)):  # the dead have less support
        state.queue[tail] = vertex
        tail += np.uint64(support[vertex] == enough)
    cursor.lam += 1
    cursor.tail = cursor.round_end = tail


@subroutine
def _remove_some(
    graph: Graph, state: State, team: Team | None, lam: int, shell: int, windows: int
) -> tuple[int, int]:
    """Remove a run from the queue's head, into `shell`. Returns its entries and new windows."""
    cursor = state.cursor[0]
    shell_counts = state.shell_counts[cursor.rows]
    head, edge_ends = cursor.head, shell_counts[SHELL_EDGES:]
    own: int = side_of(state.sides, state.queue[head])
    other = state.sides[len(state.sides) - 1 - own]
    live_end = np.int64(graph.first_slot[other.end])
    end, entries, new_windows, is_done = head, 0, 0, False
    if team is not None:
        if head >= cursor.alone_until:
            end, entries, new_windows = share_out(graph, state, team, windows)
            cursor.alone_until, is_done = end, entries >= team.least
        if is_done:
            divide_slots(graph, team, np.int64(graph.first_slot[other.first]), live_end)
            remove_together(graph, state, team, lam, shell, other.threshold)
            collect_edge_ends(team, edge_ends)
    if not is_done:
        batch, loads = np.int64(BATCH), np.bool_(True)  # numba compiles anew for a literal
        end, entries, more = choose_vertices(graph, state, head, batch, _ANY_NUMBER, windows, loads)
        vertices, new_windows = state.queue[head:end], new_windows + more
        remove_alone(graph, state, lam, other.threshold, live_end, vertices, edge_ends)
        retire(graph, state, shell, vertices, edge_ends)
    state.sides[own].alive -= end - head
    shell_counts[SHELL_VERTICES + own] += end - head
    cursor.head = end
    return entries, new_windows


@inlined
def _must_all_go(state: State) -> bool:
    """Whether the vertices outside the queue are too few to give each other enough neighbours."""
    spared, needed = state.cursor[0].head - state.cursor[0].tail, 2
    for side in state.sides:
        spared += side.alive
        needed += side.threshold
    return spared < needed


@subroutine
def _remove_all(graph: Graph, state: State, shell: int) -> None:
    """Remove every live vertex without reading adjacency: the counters hold each edge twice."""
    cursor = state.cursor[0]
    shell_counts = state.shell_counts[cursor.rows]
    for index in range(len(state.sides)):
        side, count = state.sides[index], 0
        for vertex in range(side.first, side.end):
            state.queue[count] = vertex
            count += state.shell[vertex] == ALIVE
        retire(graph, state, shell, state.queue[:count], shell_counts[SHELL_EDGES:])
        shell_counts[SHELL_VERTICES + index] += side.alive
        side.alive, side.end = 0, side.first
    cursor.head = cursor.round_end = cursor.tail


@subroutine
def _start_round(state: State) -> None:
    """Start a round: roughly sort its queue if long, and lower each side's end past the dead."""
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
    graph: Graph, state: State, team: Team | None, rising: int, until: int, work: int, windows: int
) -> bool:
    """Raise a side's threshold, or λ if `rising` is LAMBDA, to `until`. Remove what lacks support.

    Returns True when that is done or nothing is left. Returns False, to be called again, after
    about `work` steps, after touching `windows` of adjacency, or when `shell_counts` is full.
    """
    cursor, side = state.cursor[0], state.sides[rising]
    while work > 0 and windows > 0:
        lam = cursor.lam
        shell = lam - 1 if rising == LAMBDA else side.threshold
        if cursor.head < cursor.tail and _must_all_go(state):
            _remove_all(graph, state, shell)
        if cursor.head == cursor.round_end:
            _start_round(state)
        if cursor.head < cursor.tail:
            entries, new_windows = _remove_some(graph, state, team, lam, shell, windows)
            work -= entries + _STEP_WORK
            windows -= new_windows
            continue
        if cursor.head > cursor.shell_start:
            shell_counts = state.shell_counts[cursor.rows]
            shell_counts[SHELL] = shell
            for column in range(SHELL_EDGES, len(shell_counts)):
                shell_counts[column] //= 2  # each edge has been counted twice
            cursor.rows += 1
            cursor.shell_start = cursor.head
            if cursor.rows == len(state.shell_counts):
                return False
        if shell >= until or not side.alive:
            return True
        if rising == LAMBDA:
            work -= side.end + _STEP_WORK
            _raise_lambda(state)
        else:
            work -= _BLOCK_WORK * cursor.blocks + _STEP_WORK
            _raise_threshold(graph, state, lam, rising)
    return False
