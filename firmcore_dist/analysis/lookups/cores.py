"""Looking up cores in cores/."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmcore_dist.aliases import Array
from firmcore_dist.conversions import numpy_array, numpy_rows
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store


class Core(NamedTuple):
    """One core, as far as its row of cores/ describes it."""

    lam: int
    thresholds: tuple[int, ...]  # (k,) or (k, r)
    sizes: tuple[int, ...]  # (nodes,) or (sources, targets)
    edges_by_layer: Array


class Cores(NamedTuple):
    """Some cores of one λ, with a row of each array for each."""

    lam: int
    thresholds: Array
    sizes: Array
    edges_by_layer: Array

    def core(self, row: int) -> Core:
        thresholds, sizes = self.thresholds[row].tolist(), self.sizes[row].tolist()
        return Core(self.lam, tuple(thresholds), tuple(sizes), self.edges_by_layer[row].copy())


def core_batches(store: Store, lam: int, at_least: dict[str, int] | None = None) -> Iterator[Cores]:
    directed = store.graph.directed
    columns = (("k", "r"), ("sources", "targets")) if directed else (("k",), ("nodes",))
    for _, table in store.level_groups(layout.CORES, lam, at_least=at_least):
        thresholds, sizes = (
            np.column_stack([numpy_array(table[name]) for name in names]) for names in columns
        )
        yield Cores(lam, thresholds, sizes, numpy_rows(table["edges_by_layer"], store.graph.layers))


def empty_core(store: Store, lam: int, thresholds: tuple[int, ...]) -> Core:
    return Core(lam, thresholds, (0,) * len(thresholds), np.zeros(store.graph.layers, np.int64))


def find_core(store: Store, lam: int, wanted: tuple[int | None, ...]) -> Core:
    """The core with these thresholds, each at least 1; an empty one if there is none.

    A threshold that is None is made as large as possible. If both are, the core is the innermost
    on the diagonal: min(k, r) is as large as possible, then k, then r.
    """
    given = {name: value for name, value in zip("kr", wanted, strict=False) if value is not None}
    candidates = []
    for batch in core_batches(store, lam, at_least=given):
        matches = np.ones(len(batch.thresholds), bool)
        for column, value in zip(batch.thresholds.T, wanted, strict=True):
            matches &= value is None or column == value
        if len(rows := np.flatnonzero(matches)):
            found = batch.thresholds[rows]
            candidates.append(batch.core(rows[np.lexsort([*found.T[::-1], found.min(axis=1)])[-1]]))
    nothing = empty_core(store, lam, tuple(value or 1 for value in wanted))
    return max(candidates, key=lambda c: (min(c.thresholds), c.thresholds), default=nothing)
