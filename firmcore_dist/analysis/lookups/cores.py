"""Looking up cores in cores/."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import numpy_array, numpy_rows
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store


class Core(NamedTuple):
    """One core, as far as its row of cores/ describes it."""

    lam: int
    thresholds: tuple[int, ...]  # (k,) or (k, r)
    sizes: tuple[int, ...]  # (nodes,) or (sources, targets)
    edges_by_layer: Array


class Cores(NamedTuple):
    """A batch of cores of one λ. Each array has a row for each core."""

    lam: int
    thresholds: Array
    sizes: Array
    edges_by_layer: Array

    def core(self, row: int) -> Core:
        thresholds, sizes = self.thresholds[row].tolist(), self.sizes[row].tolist()
        return Core(self.lam, tuple(thresholds), tuple(sizes), self.edges_by_layer[row].copy())


def core_batches(store: Store, lam: int, at_least: dict[str, int] | None = None) -> Iterator[Cores]:
    columns = layout.core_columns(store.graph.directed)
    for _, table in store.level_groups(layout.CORES, lam, at_least=at_least):
        thresholds = np.column_stack([numpy_array(table[name]) for name in columns.thresholds])
        sizes = np.column_stack([numpy_array(table[name]) for name in columns.sizes])
        yield Cores(lam, thresholds, sizes, numpy_rows(table["edges_by_layer"], store.graph.layers))


def all_core_batches(store: Store, lams: Iterable[int]) -> Iterator[Cores]:
    """Yield the `core_batches` of each of `lams` in turn, fetching many levels at once."""
    for lam, fetched in store.fetch_levels(lams, layout.CORES):
        yield from core_batches(fetched, lam)


def empty_core(store: Store, lam: int, thresholds: tuple[int, ...]) -> Core:
    return Core(lam, thresholds, (0,) * len(thresholds), np.zeros(store.graph.layers, np.int64))


def find_core(store: Store, lam: int, wanted: tuple[int | None, ...]) -> Core:
    """The core with these thresholds, each at least 1; an empty one if there is none.

    A threshold that is None is made as large as possible. If both are, the core is the innermost
    on the diagonal: min(k, r) is as large as possible, then k, then r.
    """
    names = layout.core_columns(store.graph.directed).thresholds
    given = {name: value for name, value in zip(names, wanted, strict=True) if value is not None}
    candidates = []
    for batch in core_batches(store, lam, at_least=given):
        columns = [names.index(name) for name in given]
        rows = np.flatnonzero((batch.thresholds[:, columns] == list(given.values())).all(axis=1))
        if len(rows):
            keys = [batch.thresholds[rows].min(axis=1), *batch.thresholds[rows].T]
            candidates.append(batch.core(rows[np.lexsort(keys[::-1])[-1]]))  # the main key is last
    nothing = empty_core(store, lam, tuple(value or 1 for value in wanted))
    return max(candidates, key=lambda core: depth(core.thresholds), default=nothing)


def depth(thresholds: tuple[int, ...]) -> tuple[int, ...]:
    """The key by which a core is further in: its lesser threshold, then k, then r."""
    return min(thresholds), *thresholds
