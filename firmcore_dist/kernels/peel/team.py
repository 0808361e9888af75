"""Several threads removing the vertices of one round.

The leader posts a job in a few parts. In the first job each part gathers
the neighbours of its vertices, into a box for each owner of counters. In the second each part is
an owner, and empties its boxes, so no counter is shared. The third retires the vertices.

There is no barrier. Any thread takes any part that is still free, and the leader waits
only for parts that have been taken. So a thread that has no core holds nobody up.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.aliases import Array, Integer
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.intrinsics import (
    add_shared,
    advance_shared,
    load_shared,
    yield_core,
)
from firmcore_dist.kernels.jit import borrowing_kernel, inlined, record_type
from firmcore_dist.kernels.peel.counters import AHEAD, decrement
from firmcore_dist.kernels.peel.removal import (
    RUN,
    add_degrees,
    choose_vertices,
    gather_live,
    prefetch_edges,
    prefetch_offsets,
    retire,
    to_vertices,
    withdraw_support,
)
from firmcore_dist.kernels.peel.state import BATCH, State, slots_of

PARTS = 8  # of a job, and so the most threads that can share it
LINE_WORDS = 16  # int64s between any two that different threads write

# The cells of `Team.signals`. Each part's claim follows, on a line of its own.
_POSTED, _FINISHED, DISMISSED, _CLAIMS = range(0, 4 * LINE_WORDS, LINE_WORDS)
_GATHER, _DECREMENT, _RETIRE = range(3)
_SPINS = 2**9  # before a waiting thread offers its core
_PATIENCE = 2**14  # offers, after which a helper goes home: about 10 ms
_VERTICES_AHEAD = 6

JOB = record_type([(name, np.int64) for name in ("kind", "shell", "threshold", "live_end")])


class Team(NamedTuple):
    share: int  # entries of a part; no vertex that the team removes has more
    least: int  # entries, below which the leader is faster alone
    signals: Array  # int64
    job: Array  # one JOB
    cuts: Array  # where each part's vertices start in the queue, and where the last end
    batches: Array  # uint32, by part
    boxes: Array  # uint32, by part and owner: slots
    filled: Array  # uint64, by part: the length of each box, then that of its `met`
    met: Array  # uint32, by owner: vertices with a slot that has met the threshold
    edge_ends: Array  # int64, by part and layer


def new_team(layers: int, share: int, least: int) -> Team:
    # One vertex may go beyond what the team wants, and one more beyond a part's share of that.
    entries = (PARTS + 1) * share
    room = entries // PARTS + share + int(AHEAD) + 2
    return Team(
        share,
        least,
        signals=np.zeros(_CLAIMS + PARTS * LINE_WORDS, np.int64),
        job=np.zeros(1, JOB),
        cuts=np.zeros(PARTS + 1, np.int64),
        batches=np.empty((PARTS, BATCH + share + int(RUN)), np.uint32),
        boxes=np.empty((PARTS, PARTS, room), np.uint32),
        filled=np.zeros((PARTS, PARTS + LINE_WORDS), np.uint64),
        met=np.empty((PARTS, entries + int(AHEAD) + 1), np.uint32),
        edge_ends=np.zeros((PARTS, layers + LINE_WORDS), np.int64),
    )


@inlined
def _hand_out(batch: Array, count: Integer, boxes: Array, filled: Array) -> None:
    """Four cache lines of counters have one owner, so few are shared however they are aligned."""
    for i in range(count):
        slot = batch[i]
        scrambled = np.uint64(np.uint32((slot >> 8) * 0x9E3779B1))
        owner = (scrambled * np.uint64(PARTS)) >> np.uint64(32)
        boxes[owner, filled[owner]] = slot
        filled[owner] += np.uint64(1)


@borrowing_kernel
def _gather(graph: Graph, state: State, team: Team, part: int) -> None:
    vertices = state.queue[team.cuts[part] : team.cuts[part + 1]]
    batch, boxes, filled = team.batches[part], team.boxes[part], team.filled[part]
    edge_ends, live_end, count = team.edge_ends[part], team.job[0].live_end, np.uint64(0)
    for owner in range(PARTS):
        filled[owner] = 0
    for i in range(len(vertices)):
        prefetch_offsets(graph, vertices, i + _VERTICES_AHEAD, len(vertices))
        first, end = slots_of(
            graph.first_slot, vertices[min(i + _VERTICES_AHEAD, len(vertices) - 1)]
        )
        prefetch_edges(graph, state.degree, first, end)
        add_degrees(graph, state.degree, vertices[i], edge_ends)
        first, end = slots_of(graph.first_slot, vertices[i])
        count = gather_live(graph, first, end, live_end, batch, count)
        if count >= BATCH:
            _hand_out(batch, count, boxes, filled)
            count = np.uint64(0)
    _hand_out(batch, count, boxes, filled)


@borrowing_kernel
def _decrement(graph: Graph, state: State, team: Team, owner: int) -> None:
    met, met_count, threshold = team.met[owner], np.uint64(0), team.job[0].threshold
    for part in range(PARTS):
        box, count = team.boxes[part, owner], team.filled[part, owner]
        met_count = decrement(state.degree, threshold, box, count, met, met_count)
    to_vertices(graph, state, met, met_count)
    team.filled[owner, PARTS] = met_count


@borrowing_kernel
def _take_parts(graph: Graph, state: State, team: Team, number: int, own: Integer) -> None:
    """Do those parts of the job with this number that no other thread has taken."""
    for turn in range(PARTS):
        part = (own + turn) % PARTS
        if not advance_shared(team.signals, _CLAIMS + part * LINE_WORDS, number):
            continue
        if team.job[0].kind == _GATHER:
            _gather(graph, state, team, part)
        elif team.job[0].kind == _DECREMENT:
            _decrement(graph, state, team, part)
        else:
            vertices = state.queue[team.cuts[part] : team.cuts[part + 1]]
            retire(graph, state, team.job[0].shell, vertices, team.edge_ends[part])
        add_shared(team.signals, _FINISHED, 1)


@borrowing_kernel
def assist(graph: Graph, state: State, team: Team, own: int) -> None:
    """Take parts until the team is dismissed, or has had no job for a while."""
    seen, waits = 0, 0
    while waits < _SPINS + _PATIENCE and not load_shared(team.signals, DISMISSED):
        number = load_shared(team.signals, _POSTED)
        if number != seen:
            _take_parts(graph, state, team, number, own)
            seen, waits = number, 0
        elif waits >= _SPINS:
            yield_core()
        waits += 1


@inlined
def _post(team: Team, kind: int) -> None:
    team.job[0].kind = kind
    add_shared(team.signals, _POSTED, 1)


@borrowing_kernel
def _finish(graph: Graph, state: State, team: Team) -> None:
    number, waits = team.signals[_POSTED], 0
    _take_parts(graph, state, team, number, np.int64(0))
    while load_shared(team.signals, _FINISHED) < number * PARTS:
        waits += 1
        if waits > _SPINS:
            yield_core()


@borrowing_kernel
def share_out(graph: Graph, state: State, team: Team, windows: int) -> tuple[int, int, int]:
    """Cut the head of the queue into parts. Returns what `choose_vertices` does."""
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


@borrowing_kernel
def remove_together(
    graph: Graph, state: State, team: Team, lam: int, shell: int, threshold: int, live_end: Integer
) -> None:
    """Remove the vertices that have been shared out."""
    job = team.job[0]
    job.shell, job.threshold, job.live_end = shell, threshold, live_end
    for kind in (_GATHER, _DECREMENT):
        _post(team, kind)
        _finish(graph, state, team)
    _post(team, _RETIRE)
    for owner in range(PARTS):
        withdraw_support(state, lam, team.met[owner], team.filled[owner, PARTS])
    _finish(graph, state, team)


@inlined
def collect_edge_ends(team: Team, edge_ends: Array) -> None:
    for part in range(PARTS):
        for layer in range(len(edge_ends)):
            edge_ends[layer] += team.edge_ends[part, layer]
            team.edge_ends[part, layer] = 0
