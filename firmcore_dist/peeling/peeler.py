"""The state of a peel, and the loop that drives the kernel in slices."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from dask.system import CPU_COUNT

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.task import WORK_PER_SLICE, Task, mapped_array, mapped_graph
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.kernels.peel.counters import BLOCK, LOW_BITS, Counters, count_wide_slots, fill
from firmcore_dist.kernels.peel.rounds import peel
from firmcore_dist.kernels.peel.start import bar_outsiders, begin, recount, survey
from firmcore_dist.kernels.peel.state import (
    BARRED,
    BATCH,
    CURSOR,
    LAMBDA,
    SHELL_EDGES,
    SIDE,
    WINDOW_BITS,
    State,
)
from firmcore_dist.kernels.peel.team import DISMISSED, PARTS, Team, assist, new_team
from firmcore_dist.kernels.sorting import DIGITS
from firmcore_dist.store.store import Store

NO_LIMIT = 2**31 - 2
TEAM_GRAPH_ENTRIES = 2**21  # a smaller graph gets one thread
PART_ENTRIES = 2**15  # in one part of a team's job
LEADER_ENTRIES = 2**13  # a smaller round is left to the leader
# Each thread adds work, which only a core repays. Two at least, so that `compile` meets a team.
MOST_THREADS = min(max(CPU_COUNT, 2), PARTS)
_COUNTS_PER_SLICE = 2**16
_BYTES_PER_VERTEX = 14  # `support`, `shell`, `queue` and `spare` of a State
_BYTES_PER_SLOT = 1  # the low part of `degree`
_BYTES_PER_WIDE_SLOT = 4  # and the high
_BYTES_PER_BLOCK = 4  # `blocks`
_BYTES_PER_ENTRY = 4  # of adjacency


def state_bytes(vertices: int, slots: int, wide_slots: int) -> int:
    counters = _BYTES_PER_SLOT * slots + _BYTES_PER_WIDE_SLOT * wide_slots
    return _BYTES_PER_VERTEX * vertices + counters + _BYTES_PER_BLOCK * slots // BLOCK


def most_wide_slots(slots: int, layers: int, rows: int, directed: bool) -> int:
    """An upper bound on the slots whose counters need more than a byte, given `rows` of edges."""
    # A node with such a slot has many rows, and so does each node before it.
    # Among a directed graph's slots, the targets' hubs come after all the sources.
    return slots if directed else min(slots, layers * (2 * rows >> LOW_BITS))


def _new_state(
    graph: Graph, sides: int, layers: int, wide_slots: int, allocate: Callable[[int, type], Array]
) -> State:
    vertices, slots = len(graph.first_slot) - 1, len(graph.slot_layer)
    columns = SHELL_EDGES + layers
    count_rows = max(min(_COUNTS_PER_SLICE // columns, 256), 2)
    # The arrays with the most random accesses come first, so they are the last to spill.
    state = State(
        degree=Counters(allocate(slots + BLOCK, np.int8), allocate(wide_slots + BLOCK, np.int32)),
        support=allocate(vertices, np.int16),
        shell=allocate(vertices, np.int32),
        queue=allocate(vertices + 1, np.uint32),
        spare=allocate(vertices, np.uint32),
        blocks=allocate(slots // BLOCK + 1, np.uint32),
        shell_counts=np.zeros((count_rows, columns), np.int64),
        touched=np.zeros((len(graph.adjacency) >> WINDOW_BITS) + 1, bool),
        batch=np.zeros(3 * BATCH, np.uint32),
        met=np.zeros(3 * BATCH, np.uint32),
        digits=np.empty(DIGITS, np.uint64),
        sides=np.zeros(sides, SIDE),
        cursor=np.zeros(1, CURSOR),
    )
    state.sides["first"] = np.arange(sides) * (vertices // sides)
    state.sides["end"] = state.sides["first"] + (vertices // sides)
    return state


def _list_blocks(graph: Graph, state: State, vertices: slice) -> None:
    first, end = graph.first_slot[[vertices.start, vertices.stop]]
    blocks = np.arange(first, end, BLOCK, dtype=np.uint32)
    state.blocks[: len(blocks)] = blocks
    state.cursor["blocks"] = len(blocks)


def core_indices(graph: Graph, layers: int, lam: int) -> Array:
    """Each node's core index at λ, for a small undirected graph in this process's memory."""
    degree = read_only(np.diff(graph.offsets).astype(np.int32))
    state = _new_state(graph, 1, layers, count_wide_slots(degree), np.zeros)
    fill(state.degree, degree)
    begin(graph, state, lam, False)
    _list_blocks(graph, state, slice(0, len(state.shell)))
    while not peel(graph, state, None, 0, NO_LIMIT, WORK_PER_SLICE, NO_LIMIT):
        state.cursor["rows"] = 0
    return state.shell


class Peeler:
    """Peels a stored graph at one λ, or from one λ upwards."""

    def __init__(self, task: Task, store: Store, lam: int) -> None:
        self._task, self._store, self._lam = task, store, lam
        self.graph = mapped_graph(task, store)
        self._degree = mapped_array(task, store, "degree")
        self._wide_slots = task.shared(
            (store.manifest.graph_id, "wide slots"), partial(count_wide_slots, self._degree)
        )
        shape = (store.graph.sides, store.graph.layers, self._wide_slots)
        self.state = _new_state(self.graph, *shape, task.workspace.zeros)
        allowance = task.mapped_allowance or 2**62
        self._windows_per_slice = max((allowance // _BYTES_PER_ENTRY) >> WINDOW_BITS, 1)
        self._entries = len(self.graph.adjacency)  # of the vertices that take part
        self._team: Team | None = None
        self.siblings = 1  # the peels that share the task's threads, this one included

    @property
    def is_large(self) -> bool:
        return self._entries >= TEAM_GRAPH_ENTRIES

    @property
    def heap_bytes(self) -> int:
        return state_bytes(len(self.state.shell), len(self._degree), self._wide_slots)

    @property
    def is_empty(self) -> bool:
        return not self.state.sides["alive"].any()

    @property
    def extents(self) -> list[slice]:
        """For each side, a range of vertices that holds all its live ones."""
        return [slice(int(side["first"]), int(side["end"])) for side in self.state.sides]

    def start(self, without: Array | None = None) -> None:
        """Reduce the graph, less the nodes marked `without`, to the core where k (and r) is 1."""
        if without is not None:
            np.copyto(self.state.shell.reshape(-1, len(without)), BARRED, where=without)
        self._begin(self.extents)
        self.raise_threshold(0, until=0)

    def start_at(self, k: int, last_lam: Array | None = None) -> None:
        """Begin an undirected peel at threshold k, barring nodes known to be outside that core.

        `last_lam` is each node's last λ in a core of lower k. Nodes past its end are barred too.
        """
        shell = self.state.shell if last_lam is None else self.state.shell[: len(last_lam)]
        top_degree = mapped_array(self._task, self._store, "top_degree")
        swept = read_only(np.zeros(0, np.int16) if last_lam is None else last_lam)
        bar_outsiders(self.graph.first_slot, top_degree, swept, k, self._lam, shell)
        self.state.sides["threshold"] = k - 1
        self._begin([slice(0, len(shell))])

    def _begin(self, extents: list[slice]) -> None:
        """Count degrees and support among the vertices in `extents` that take part."""
        graph, state, lam = self.graph, self.state, self._lam
        surveys = [survey(graph, state.shell, lam, side.start, side.stop) for side in extents]
        entries, ends = zip(*surveys, strict=True)
        # Where a third of the edges go at once, counting those that stay is less work.
        recounting = 3 * sum(entries) < 2 * len(graph.adjacency)
        if recounting:
            state.sides["end"], self._entries = ends, sum(entries)
            work = min(WORK_PER_SLICE, self._windows_per_slice << WINDOW_BITS)
            for side, extent in enumerate(self.extents):
                vertex = extent.start
                while vertex < extent.stop:
                    self._task.checkpoint()
                    vertex = recount(graph, state, lam, side, vertex, work)
        else:
            state.shell[extents[-1].stop :] = BARRED
            fill(state.degree, self._degree)
        begin(graph, state, lam, recounting)

    def start_from(self, other: "Peeler", extents: list[slice]) -> None:
        """Take over the core that `other` has reached, copying only the vertices in `extents`."""
        for vertices in extents:
            slots = slice(*self.graph.first_slot[[vertices.start, vertices.stop]])
            for own, others in zip(self.state.degree, other.state.degree, strict=True):
                own[slots] = others[slots]
            self.state.support[vertices] = other.state.support[vertices]
            self.state.shell[vertices] = other.state.shell[vertices]
        self.state.sides[:] = other.state.sides
        self.state.cursor[:] = 0
        self.state.cursor["lam"] = self._lam

    def raise_threshold(self, side: int, until: int = NO_LIMIT, report: bool = False) -> Array:
        """Peel off one side's shells up to and including `until`, and report progress if `report`.

        Returns a row for each shell with vertices: its number, vertices by side and edges by layer.
        """
        _list_blocks(self.graph, self.state, self.extents[side])
        return np.concatenate(list(self._peel_in_slices(side, until, report)))

    def raise_lambda(self) -> Iterator[Array]:
        """Peel while λ rises until nothing is left, and yield the shells' rows of counts."""
        return self._peel_in_slices(LAMBDA, NO_LIMIT, report=True)

    def _peel_in_slices(self, rising: int, until: int, report: bool) -> Iterator[Array]:
        removed_edges, finished = 0, False
        while not finished:
            self._task.checkpoint(removed_edges / (self._store.graph.edges + 1) if report else None)
            self.state.touched[:] = False
            finished = self._peel_a_slice(rising, until)
            shell_counts = self._take_shell_counts()
            removed_edges += 0 if finished else shell_counts[:, SHELL_EDGES:].sum()
            yield shell_counts

    def _peel_a_slice(self, rising: int, until: int) -> bool:
        """Peel for under a second as the side `rising`, or λ, rises. Return whether it is done."""
        threads = min(self._task.threads // self.siblings, MOST_THREADS) if self.is_large else 1
        # Alone, it looks more often for threads that other tasks have left.
        work = WORK_PER_SLICE // 4 if self.is_large and threads <= 1 else WORK_PER_SLICE
        limits = (rising, until, work, self._windows_per_slice)
        if threads <= 1:
            return peel(self.graph, self.state, None, *limits)
        if self._team is None or len(self._team.owned_ends) != threads:
            self._team = new_team(threads, self._store.graph.layers, PART_ENTRIES, LEADER_ENTRIES)
        shared, signals = (self.graph, self.state, self._team), self._team.signals

        def lead() -> bool:
            try:
                return peel(*shared, *limits)
            finally:
                signals[DISMISSED] = True

        signals[DISMISSED] = False
        helpers = (partial(assist, *shared, own) for own in range(threads - 1))
        return self._task.together(lead, *helpers)[0]

    def _take_shell_counts(self) -> Array:
        """Remove the finished shells' rows of counts from the state, and return them."""
        shell_counts = self.state.shell_counts
        rows = int(self.state.cursor["rows"][0])
        taken = shell_counts[:rows].copy()
        if rows:
            # The row of the shell in hand moves to the top.
            shell_counts[0] = shell_counts[rows] if rows < len(shell_counts) else 0
            shell_counts[1 : rows + 1] = 0
            self.state.cursor["rows"] = 0
        return taken
