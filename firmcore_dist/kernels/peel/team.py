"""Several threads removing the vertices of one round.

The leader posts a job in a few parts. The first job gathers the vertices' neighbours into a box
for each owner of counters. In the second each owner empties its boxes, so no counter is shared.
The third retires the vertices.

Each thread has an owner: a range of slots, whose counters stay in one core's cache, and which is
one piece of any sorted list. The leader starts at the last owner, which has most slots, because
between jobs it reads all counters by itself.

There is no barrier. Any thread takes any free part, and the leader waits only for parts that have
been taken, so a thread that has no core holds nobody up.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.graph import Graph, last_at_most
from firmcore_dist.kernels.intrinsics import (
    add_shared,
    advance_shared,
    load_shared,
    prefetch_to_write,
    yield_core,
)
from firmcore_dist.kernels.jit import ONE, borrowing_kernel, inlined, record_type, subroutine
from firmcore_dist.kernels.peel.counters import AHEAD, add_by_layer, decrement
from firmcore_dist.kernels.peel.removal import (
    RUN,
    choose_vertices,
    gather_list,
    has_short_lists,
    prefetch_edges,
    prefetch_offsets,
    retire,
    to_vertices,
    withdraw_support,
)
from firmcore_dist.kernels.peel.state import State, slots_of

PARTS = 8  # of a job, and so the most threads that can share it
LINE_WORDS = 16  # int64s between any two that different threads write

# The cells of `Team.signals`. Each part's claim follows, on a line of its own.
_POSTED, _FINISHED, DISMISSED, _CLAIMS = range(0, 4 * LINE_WORDS, LINE_WORDS)
_GATHER, _DECREMENT, _RETIRE = range(3)
_SPINS = 2**9  # before a waiting thread offers its core
_PATIENCE = 2**14  # offers, after which a helper goes home: about 10 ms
_VERTICES_AHEAD = 6
_BOX_AHEAD = np.uint64(256)

JOB = record_type([(name, np.int64) for name in ("kind", "shell", "threshold")])


class Team(NamedTuple):
    owners: int  # one for each thread
    share: int  # entries of a part; no vertex that the team removes has more
    least: int  # entries, below which the leader is faster alone
    signals: Array  # int64
    job: Array  # one JOB
    cuts: Array  # where each part's vertices start in the queue, and where the last end
    owned_ends: Array  # int64, by owner: where its slots end
    boxes: Array  # uint32, by part and owner: slots
    filled: Array  # uint64, by part: the length of each box, then that of its `met`
    met: Array  # uint32, by owner: vertices with a slot that has met the threshold
    edge_ends: Array  # int64, by part and layer


def new_team(threads: int, layers: int, share: int, least: int) -> Team:
    # One vertex may go beyond what the team wants, and one more beyond a part's share of that.
    entries = (PARTS + 1) * share
    room = entries // PARTS + share + int(max(AHEAD, RUN)) + 2
    return Team(
        threads,
        share,
        least,
        signals=np.zeros(_CLAIMS + PARTS * LINE_WORDS, np.int64),
        job=np.zeros(1, JOB),
        cuts=np.zeros(PARTS + 1, np.int64),
        owned_ends=np.zeros(threads, np.int64),
        boxes=np.empty((PARTS, threads, room), np.uint32),
        filled=np.zeros((PARTS, PARTS + LINE_WORDS), np.uint64),
        met=np.empty((threads, entries + int(AHEAD) + 1), np.uint32),
        edge_ends=np.zeros((PARTS, layers + LINE_WORDS), np.int64),
    )


@inlined
def _split_list(graph: Graph, team: Team, slot: Integer, boxes: Array, filled: Array) -> None:
    """Put each live neighbour of a slot into the box of the thread that owns its counter."""
    entry, end = np.uint64(graph.offsets[slot]), np.uint64(graph.offsets[slot + ONE])
    for owner in range(team.owners):
        before, limit = filled[owner], team.owned_ends[owner]
        # The owner's core has read these lines in the last job.
        prefetch_to_write(boxes[owner], before + _BOX_AHEAD)
        prefetch_to_write(boxes[owner], before + _BOX_AHEAD + RUN)
        filled[owner] = gather_list(graph.adjacency, entry, end, limit, boxes[owner], before)
        entry += filled[owner] - before
        if entry == end:
            break


@inlined
def _sift(neighbours: Array, team: Team, boxes: Array, filled: Array) -> None:
    """Put each live one of unsorted `neighbours` into the box of the thread that owns it."""
    # A pass for each owner keeps its count in a register.
    start = np.uint64(0)
    for owner in range(team.owners):
        box, count, end = boxes[owner], filled[owner], np.uint64(team.owned_ends[owner])
        prefetch_to_write(box, count + _BOX_AHEAD)
        for slot in neighbours:
            box[count] = slot
            count += np.uint64(np.uint64(slot) - start < end - start)
        filled[owner], start = count, end


@subroutine
def _gather(graph: Graph, state: State, team: Team, part: int) -> None:
    vertices = state.queue[team.cuts[part] : team.cuts[part + 1]]
    boxes, filled, edge_ends = team.boxes[part], team.filled[part], team.edge_ends[part]
    for owner in range(team.owners):
        filled[owner] = 0
    for i in range(len(vertices)):
        prefetch_offsets(graph, vertices, i + _VERTICES_AHEAD, len(vertices))
        coming = vertices[min(i + _VERTICES_AHEAD, len(vertices) - 1)]
        first, end = slots_of(graph.first_slot, coming)
        prefetch_edges(graph, state.degree, first, end)
        first, end = slots_of(graph.first_slot, vertices[i])
        add_by_layer(state.degree, first, end, graph.slot_layer, edge_ends)
        if has_short_lists(graph, first, end):
            _sift(graph.adjacency[graph.offsets[first] : graph.offsets[end]], team, boxes, filled)
        else:
            for slot in range(first, end):
                _split_list(graph, team, slot, boxes, filled)


@subroutine
def _decrement(graph: Graph, state: State, team: Team, owner: int) -> None:
    met, met_count, threshold = team.met[owner], np.uint64(0), team.job[0].threshold
    for part in range(PARTS):
        box, count = team.boxes[part, owner], team.filled[part, owner]
        met_count = decrement(state.degree, threshold, box, count, met, met_count)
    to_vertices(graph, state, met, met_count)
    team.filled[owner, PARTS] = met_count


@subroutine
def _take_parts(graph: Graph, state: State, team: Team, number: int, own: Integer) -> int:
    """Do and count the parts of job `number` that no other thread has claimed, `own` first."""
    taken = 0
    for turn in range(PARTS):
        part = (own + turn) % PARTS
        if not advance_shared(team.signals, _CLAIMS + part * LINE_WORDS, number):
            continue
        if team.job[0].kind == _GATHER:
            _gather(graph, state, team, part)
        elif team.job[0].kind == _RETIRE:
            vertices = state.queue[team.cuts[part] : team.cuts[part + 1]]
            retire(graph, state, team.job[0].shell, vertices, team.edge_ends[part])
        elif part < team.owners:
            _decrement(graph, state, team, part)
        add_shared(team.signals, _FINISHED, 1)
        taken += 1
    return taken


@borrowing_kernel
def assist(graph: Graph, state: State, team: Team, own: int) -> int:
    """As a helper thread, do and count parts of jobs until the team is dismissed or stays idle."""
    seen, waits, taken = 0, 0, 0
    while waits < _SPINS + _PATIENCE and not load_shared(team.signals, DISMISSED):
        number = load_shared(team.signals, _POSTED)
        if number != seen:
            taken += _take_parts(graph, state, team, number, own)
            seen, waits = number, 0
        elif waits >= _SPINS:
            yield_core()
        waits += 1
    return taken


@inlined
def _post(team: Team, kind: int) -> None:
    team.job[0].kind = kind
    add_shared(team.signals, _POSTED, 1)


@subroutine
def _finish(graph: Graph, state: State, team: Team) -> None:
    number, waits = team.signals[_POSTED], 0
    _take_parts(graph, state, team, number, team.owners - 1)
    while load_shared(team.signals, _FINISHED) < number * PARTS:
        waits += 1
        if waits > _SPINS:
            yield_core()


@subroutine
def share_out(graph: Graph, state: State, team: Team, windows: int) -> tuple[int, int, int]:
    """Cut a run of the queue into `team.cuts`. Returns its end, and its entries and new windows."""
    head, most, no = state.cursor[0].head, PARTS * team.share, np.bool_(False)
    end, entries, new_windows = choose_vertices(graph, state, head, most, team.share, windows, no)
    team.cuts[0], vertex, before = head, head, 0
    for part in range(1, PARTS + 1):
        while vertex < end and before * PARTS < entries * part:
            first, last = slots_of(graph.first_slot, state.queue[vertex])
            before += graph.offsets[last] - graph.offsets[first]
            vertex += 1
        team.cuts[part] = vertex
    return end, entries, new_windows


@subroutine
def divide_slots(graph: Graph, team: Team, first: Integer, end: Integer) -> None:
    """Divide a range of slots among the team's threads, in about equal numbers of entries."""
    offsets, owners = graph.offsets, team.owners
    entries = offsets[end] - offsets[first]
    for owner in range(owners - 1):
        until = offsets[first] + entries * (owner + 1) // owners
        team.owned_ends[owner] = last_at_most(offsets, first, end, until)
    team.owned_ends[owners - 1] = end


@subroutine
def remove_together(
    graph: Graph, state: State, team: Team, lam: int, shell: int, threshold: int
) -> None:
    """As the team's leader, remove the vertices that `share_out` has cut into parts."""
    job = team.job[0]
    job.shell, job.threshold = shell, threshold
    for kind in (_GATHER, _DECREMENT):
        _post(team, kind)
        _finish(graph, state, team)
    _post(team, _RETIRE)
    for owner in range(team.owners):
        withdraw_support(state, lam, team.met[owner], team.filled[owner, PARTS])
    _finish(graph, state, team)


@inlined
def collect_edge_ends(team: Team, edge_ends: Array) -> None:
    for part in range(PARTS):
        for layer in range(len(edge_ends)):
            edge_ends[layer] += team.edge_ends[part, layer]
            team.edge_ends[part, layer] = 0
