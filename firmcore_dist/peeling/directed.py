"""FirmD-Core decomposition of one λ, by walking the diagonal.

From each (d, d) core, one peel raises k alone and another raises r alone. Between them they meet
every core with min(k, r) = d. That is 2δ peels of shrinking graphs, where δ, the last d, is at
most the square root of the number of edges however large a hub is.
"""

from functools import partial

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings
from firmcore_dist.cluster.task import Task
from firmcore_dist.kernels.peel.indices import (
    Pairs,
    Reach,
    append_maximal_pairs,
    count_pairs,
    place_pairs,
)
from firmcore_dist.kernels.peel.state import SHELL_EDGES
from firmcore_dist.peeling.peeler import Peeler
from firmcore_dist.peeling.tables import LevelTables, node_ids
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

_PAIR_TYPES = (np.uint32, np.int32, np.int32)
_VERTICES_AT_A_TIME = 2**20
BYTES_PER_PAIR = 24  # three 32-bit columns, as found and again in order


def peel_directed(task: Task, store: Store, lam: int, tables: LevelTables) -> None:
    _write_pairs(task, store, _walk(task, store, lam, tables), tables)


def _walk(task: Task, store: Store, lam: int, tables: LevelTables) -> Pairs:
    """Peel from each (d, d) core, adding cores to `tables`. Return all maximal (k, r) pairs."""
    diagonal, walkers = Peeler(task, store, lam), _Walkers(task, store, lam)
    diagonal.start()
    zeros = partial(task.workspace.zeros, len(diagonal.state.shell), np.int32)
    reach, previous_reach = Reach(zeros(), zeros()), Reach(zeros(), zeros())
    found = _GrowingPairs(task)
    previous_extents = diagonal.extents
    d = 1
    while True:
        for side, shell_counts in enumerate(walkers.walk(diagonal, previous_extents, reach)):
            # The (d, d) core starts both peels, and is listed by the first.
            tables.add_cores(shell_counts, first=d + side, rising=side, fixed=d)
        if d > 1:
            found.append(previous_extents, d - 1, previous_reach, reach)
        if diagonal.is_empty:
            return found.pairs
        task.checkpoint(1 - shell_counts[:, SHELL_EDGES:].sum() / store.graph.edges)
        previous_extents = diagonal.extents
        previous_reach, reach = reach, previous_reach
        diagonal.raise_threshold(0, until=d)
        diagonal.raise_threshold(1, until=d)
        d += 1


class _Walkers:
    """Runs the two peels from a (d, d) core, at once if the task has a thread and room to spare."""

    def __init__(self, task: Task, store: Store, lam: int) -> None:
        self._task, self._new_peeler = task, partial(Peeler, task, store, lam)
        self._peelers = [self._new_peeler()]

    def walk(self, diagonal: Peeler, extents: list[slice], reach: Reach) -> list[Array]:
        """Peel copies of `diagonal`'s core, as k rises and as r does. Return both shell counts.

        `reach` gets the last k and the last r whose core holds each vertex in `extents`.
        """

        def from_diagonal(peeler: Peeler, side: int) -> Array:
            peeler.state = peeler.state._replace(shell=reach[side])
            peeler.start_from(diagonal, extents)
            return peeler.raise_threshold(side)

        first = self._peelers[0]
        if not self._can_walk_both(first):
            first.siblings = 1
            return [from_diagonal(first, side) for side in range(2)]
        second = self._peelers[1]
        first.siblings = second.siblings = 2
        return self._task.together(
            partial(from_diagonal, first, 0), partial(from_diagonal, second, 1)
        )

    def _can_walk_both(self, first: Peeler) -> bool:
        if self._task.threads < 2 or not first.is_large:
            return False
        if len(self._peelers) < 2 and self._task.workspace.has_room(first.heap_bytes):
            self._peelers.append(self._new_peeler())
        return len(self._peelers) == 2


class _GrowingPairs:
    def __init__(self, task: Task) -> None:
        self._grown = task.workspace.grown
        self._room = Pairs(*(np.empty(0, dtype) for dtype in _PAIR_TYPES))
        self._count = 0

    @property
    def pairs(self) -> Pairs:
        return Pairs(*(column[: self._count] for column in self._room))

    def append(self, extents: list[slice], d: int, reach: Reach, next_reach: Reach) -> None:
        for extent in extents:
            for first in range(extent.start, extent.stop, _VERTICES_AT_A_TIME):
                end = min(first + _VERTICES_AT_A_TIME, extent.stop)
                most = self._count + 2 * (end - first)
                self._room = Pairs(*(self._grown(column, most) for column in self._room))
                self._count = append_maximal_pairs(
                    first, end, d, reach, next_reach, self._room, self._count
                )


def _write_pairs(task: Task, store: Store, pairs: Pairs, tables: LevelTables) -> None:
    nodes, size = store.graph.nodes, store.manifest.nodes_per_group
    places = task.workspace.zeros(2 * nodes + 1, np.int64)
    count_pairs(pairs.vertex, nodes, places)
    group_starts = [*places[: 2 * nodes : 2 * size], places[-1]]
    ordered = Pairs(*(task.workspace.empty(len(pairs.vertex), dtype) for dtype in _PAIR_TYPES))
    place_pairs(pairs, nodes, places, ordered)

    side_names = arrow_strings(layout.SIDES)
    groups = np.flatnonzero(np.diff(group_starts)).tolist()
    for group, ids in zip(groups, node_ids(task, store, groups), strict=True):
        end = group_starts[group + 1]
        for start in range(group_starts[group], end, size):
            vertex, k, r = (column[start : min(start + size, end)] for column in ordered)
            side = (vertex >= nodes).astype(np.uint32)
            row = vertex - side * np.uint32(nodes) - np.uint32(group * size)
            tables.add_index_rows(
                group,
                ids.take(arrow_array(row)),
                side_names.take(arrow_array(side)),
                arrow_array(k),
                arrow_array(r),
            )
