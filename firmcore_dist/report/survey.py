"""Summarising all cores for the figures, in one pass over cores/ and in bounded memory."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from firmcore_dist.analysis.lookups.cores import Cores, core_batches, find_core
from firmcore_dist.analysis.measures import density
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.messages.wording import sampled, spread
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

SEED = 0
MOST_POINTS = 4000
_MOST_ROWS, _MOST_COLUMNS = 400, 120
_MOST_DIRECTED_STEPS = 60


class Grid(NamedTuple):
    """Sampled values of k (columns) and of λ or r (rows), and the cores where they cross."""

    columns: list[int]
    rows: list[int]
    cores: Array


class Survey(NamedTuple):
    """A bounded summary of all the cores of a store.

    Cores are records: `lam`, `k`, `r`, `sources`, `targets`, `edges`, `rho`, `edge_density`.
    In an undirected graph `r` repeats `k`, and both sizes are the number of nodes.
    """

    grids: dict[int | None, Grid]  # by λ if directed; else the one (k, λ) grid, under None
    points: Array  # all the cores, or a seeded sample of about MOST_POINTS
    total: int
    # For j = 1, 2, …: the most edges per node that any core has in its j-th densest layer.
    weakest: Array

    def best(self, beta: float) -> tuple[float, int, float]:
        """The densest core's ρ for β, how many layers ρ counts, and the weakest one's density."""
        scores = density.prefix_scores(self.weakest, beta)
        last = int(np.flatnonzero(scores >= scores.max() * density.TIE)[-1])
        return float(scores.max()), last + 1, float(self.weakest[last])


def filled_levels(store: Store) -> list[int]:
    return [lam for lam in store.require_levels() if store.manifest.levels[lam].cores]


def innermost(store: Store, lam: int) -> dict[str, int]:
    return density.counts(find_core(store, lam, (None,) * store.graph.sides))


def survey(store: Store, beta: float, directed_levels: Collection[int]) -> Survey:
    """Summarise a store that has cores, with ρ for `beta`, and its grids.

    An undirected store has one grid, and a directed store one for each of `directed_levels`.
    """
    lams = filled_levels(store)
    levels = store.manifest.levels
    total = sum(levels[lam].cores for lam in lams)
    axes: dict[int | None, tuple[list[int], list[int]]] = {}
    if store.graph.directed:
        axes |= {lam: _directed_axes(store, lam) for lam in directed_levels}
    else:
        axes[None] = spread(levels[1].max_k, _MOST_COLUMNS), sampled(lams, _MOST_ROWS)

    random = np.random.default_rng(SEED)
    weakest = np.zeros(store.graph.layers)
    grid_cores: dict[int | None, list[Array]] = {key: [] for key in axes}
    points = []
    for lam, fetched in store.fetch_levels(lams, layout.CORES):
        key, row_name = (lam, "r") if store.graph.directed else (None, "lam")
        for batch in core_batches(fetched, lam):
            scale = density.normaliser(list(batch.sizes.T))[:, None]
            falling = np.sort(batch.edges_by_layer, axis=1)[:, ::-1] / scale
            np.maximum(weakest, falling.max(axis=0), out=weakest)
            cores = _records(batch, density.prefix_scores(falling, beta).max(axis=1))
            points.append(cores[random.random(len(cores)) < MOST_POINTS / total])
            if key in axes:
                columns, rows = axes[key]
                is_on_grid = np.isin(cores["k"], columns) & np.isin(cores[row_name], rows)
                grid_cores[key].append(cores[is_on_grid])
    grids = {key: Grid(*axes[key], np.concatenate(grid_cores[key])) for key in axes}
    return Survey(grids, np.concatenate(points), total, weakest)


def _directed_axes(store: Store, lam: int) -> tuple[list[int], list[int]]:
    groups = store.level_groups(layout.CORES, lam, columns=["r"])
    max_r = max(int(numpy_array(table["r"]).max()) for _, table in groups)
    max_k = store.manifest.levels[lam].max_k
    return spread(max_k, _MOST_DIRECTED_STEPS), spread(max_r, _MOST_DIRECTED_STEPS)


def _records(batch: Cores, rho: Array) -> Array:
    edges, layers = batch.edges_by_layer.sum(axis=1), batch.edges_by_layer.shape[1]
    columns = {
        "lam": np.full(len(edges), batch.lam),
        "k": batch.thresholds[:, 0],
        "r": batch.thresholds[:, -1],
        "sources": batch.sizes[:, 0],
        "targets": batch.sizes[:, -1],
        "edges": edges,
        "rho": rho,
        "edge_density": density.edge_density(edges, list(batch.sizes.T), layers),
    }
    return np.rec.fromarrays(list(columns.values()), [(n, v.dtype) for n, v in columns.items()])
