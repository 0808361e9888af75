"""FC-Approx and FDC-Approx: the densest core, which needs nothing but cores/."""

import numpy as np

from firmcore_dist.analysis.lookups.cores import Core, core_batches, empty_core
from firmcore_dist.analysis.measures.density import TIE, normaliser, prefix_scores
from firmcore_dist.store.store import Store


def densest_cores(store: Store, betas: list[float]) -> list[Core]:
    """For each β, the core of greatest ρ. Ties go to the smaller set, then the larger λ, k, r."""
    finalists: list[list[tuple[float, Core]]] = [[] for _ in betas]
    for lam in store.require_levels():
        for batch in core_batches(store, lam):
            falling = np.sort(batch.edges_by_layer, axis=1)[:, ::-1]
            scale = normaliser(list(batch.sizes.T))
            for beta, best in zip(betas, finalists, strict=True):
                densities = prefix_scores(falling, beta).max(axis=1) / scale
                tied = np.flatnonzero(densities >= densities.max() * TIE)
                keys = [-batch.sizes[tied].sum(axis=1), *batch.thresholds[tied].T]
                order = np.lexsort(keys[::-1])  # lexsort takes its main key last
                best.append((densities.max(), batch.core(tied[order[-1]])))
                best[:] = _tied_for_densest(best)
    nothing = empty_core(store, 1, (1,) * store.graph.sides)
    return [max((core for _, core in best), key=_preference, default=nothing) for best in finalists]


def _tied_for_densest(finalists: list[tuple[float, Core]]) -> list[tuple[float, Core]]:
    top = max(density for density, _ in finalists)
    return [(density, core) for density, core in finalists if density >= top * TIE]


def _preference(core: Core) -> tuple[int, ...]:
    return -sum(core.sizes), core.lam, *core.thresholds
