"""The densest connected part of any core of a peel."""

import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from firmcore_dist.analysis.densest.approximation import densities, preference
from firmcore_dist.analysis.lookups.cores import Core
from firmcore_dist.analysis.lookups.members import Members
from firmcore_dist.analysis.measures.density import TIE
from firmcore_dist.arrays import Array
from firmcore_dist.cluster.task import WORK_PER_SLICE, Task, mapped_graph
from firmcore_dist.kernels.subgraphs import components as kernels
from firmcore_dist.kernels.subgraphs.components import EDGES, LOWEST, PLACE, SHELL, SOURCES, Forest
from firmcore_dist.store.store import Store

_VALUES_AT_A_TIME = 2**17


class Group(NamedTuple):
    core: Core  # the thresholds of the core that it is a part of, with its own counts
    density: float
    lowest: int  # vertex, which breaks the last tie
    bits: bytes  # one for each vertex, compressed: every level sends a group to the client
    upper_bound: float | None = None

    def inside(self, store: Store) -> Array:
        """The group's members, as booleans by side and node."""
        sides, nodes = store.graph.sides, store.graph.nodes
        bitmap = np.frombuffer(zlib.decompress(self.bits), np.uint8)
        return np.unpackbits(bitmap, count=sides * nodes).view(bool).reshape(sides, nodes)

    def members(self, store: Store) -> Members:
        return tuple(map(np.flatnonzero, self.inside(store)))


def densest_of(groups: Iterable[Group | None]) -> Group | None:
    """The densest group, or None if there is none. Ties go by `preference`, then lowest vertex."""
    found = [group for group in groups if group]
    top = max((group.density for group in found), default=0)
    tied = (group for group in found if group.density >= top * TIE)
    return max(tied, key=lambda group: (preference(group.core), -group.lowest), default=None)


class PartFinder:
    """Searches peels for their densest connected part, and keeps the `best` of them all."""

    def __init__(self, task: Task, store: Store, beta: float) -> None:
        self._task, self._counts, self._beta = task, store.graph, beta
        self._graph = mapped_graph(task, store)
        vertices = store.graph.sides * store.graph.nodes
        self._leader, *self._tree, self._order, self._preorder = (
            task.workspace.empty(vertices, np.uint32) for _ in range(7)
        )
        self._leader[:] = kernels.NO_VERTEX
        self._owned = task.workspace.empty(len(self._graph.slot_layer), np.int32)
        self.best: Group | None = None

    def search(
        self, shell: Array, extents: list[slice], lam: int, outermost: tuple[int, ...], side: int
    ) -> None:
        """Update `best` from the connected parts of the cores that `shell` gives in `extents`.

        Their thresholds are `outermost`, with the one on `side` rising from there.
        """
        order, shells = self._by_falling_shell(shell, extents, outermost[side])
        top, parent, size, lowest = self._tree
        forest = Forest(shell, self._leader, top, parent, size, lowest, self._owned)
        nodes, slots_end = self._counts.nodes, int(self._graph.first_slot[extents[-1].stop])
        add = partial(kernels.add_vertices, self._graph, forest, order, nodes, slots_end)
        self._task.in_slices(add, len(order), WORK_PER_SLICE)
        preorder = self._preorder[: len(order)]
        kernels.lay_out(forest, order, preorder)
        for rows in self._parts(forest, preorder, shells):
            sizes = rows[:, SOURCES : SOURCES + self._counts.sides]
            [scores] = densities(np.maximum(sizes, 1), rows[:, EDGES:], [self._beta])
            if not scores.any() or (self.best and scores.max() < self.best.density * TIE):
                continue
            tied = np.flatnonzero(scores >= scores.max() * TIE)
            first = tied[np.lexsort([rows[tied, LOWEST], sizes[tied].sum(axis=1)])[0]]
            row, counts = rows[first], tuple(sizes[first].tolist())
            thresholds = (*outermost[:side], int(row[SHELL]), *outermost[side + 1 :])
            core = Core(lam, thresholds, counts, row[EDGES:].copy())
            bits = self._compressed(preorder[row[PLACE] :][: sum(counts)])
            found = Group(core, float(scores[first]), int(row[LOWEST]), bits)
            self.best = densest_of([self.best, found])

    def _by_falling_shell(
        self, shell: Array, extents: list[slice], least: int
    ) -> tuple[Array, int]:
        """The vertices of shell `least` or more, deepest first, and the count of distinct shells.

        The array is a view of a buffer that the next call overwrites.
        """
        deepest = max(int(shell[extent].max(initial=0)) for extent in extents)
        counts = np.sum([np.bincount(shell[e], minlength=deepest + 1) for e in extents], axis=0)
        counts[:least] = 0
        ends = np.where(counts, counts[::-1].cumsum()[::-1], 0)
        for extent in extents:
            kernels.order_by_shell(shell, extent.start, extent.stop, ends, self._order)
        return self._order[: counts.sum()], int(np.count_nonzero(counts))

    def _parts(self, forest: Forest, preorder: Array, shells: int) -> Iterator[Array]:
        columns = EDGES + self._counts.layers
        stack = self._task.workspace.zeros((shells + 1) * columns, np.int64).reshape(-1, columns)
        rows = np.empty((_VALUES_AT_A_TIME // columns + 1, columns), np.int64)
        depth = at = 0
        while depth or at < len(preorder):
            self._task.checkpoint()
            depth, at, filled = kernels.list_parts(
                self._graph, forest, preorder, self._counts.nodes, stack, depth, rows, at
            )
            yield rows[:filled]

    def _compressed(self, vertices: Array) -> bytes:
        inside = np.zeros(len(self._leader), bool)
        inside[vertices] = True
        return zlib.compress(np.packbits(inside).data, 1)
