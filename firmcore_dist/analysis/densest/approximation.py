"""FC-Approx and FDC-Approx: the densest core, which needs nothing but cores/."""

from collections.abc import Mapping

import numpy as np

from firmcore_dist.analysis.lookups.cores import Core, all_core_batches, empty_core
from firmcore_dist.analysis.measures.density import TIE, normaliser, prefix_scores
from firmcore_dist.arrays import Array
from firmcore_dist.store.store import Store


def densest_cores(
    store: Store, betas: list[float], known: Mapping[int, Array] | None = None
) -> list[Core]:
    """For each β, the core of greatest ρ. Ties go to the smaller set, then the larger λ, k, r.

    `known` has the `greatest_densities` of some levels, so that those which lose are not read.
    """
    known = known or {}
    to_beat = np.max([np.zeros(len(betas)), *known.values()], axis=0) * TIE
    finalists: list[list[tuple[float, Core]]] = [[] for _ in betas]
    lams = (lam for lam in store.require_levels() if (known.get(lam, to_beat) >= to_beat).any())
    for batch in all_core_batches(store, lams):
        by_beta = densities(batch.sizes, batch.edges_by_layer, betas)
        for scores, best in zip(by_beta, finalists, strict=True):
            tied = np.flatnonzero(scores >= scores.max() * TIE)
            keys = [-batch.sizes[tied].sum(axis=1), *batch.thresholds[tied].T]
            order = np.lexsort(keys[::-1])  # lexsort takes its main key last
            best.append((scores.max(), batch.core(tied[order[-1]])))
            best[:] = _still_in_the_running(best)
    nothing = empty_core(store, 1, (1,) * store.graph.sides)
    return [best[0][1] if best else nothing for best in finalists]


def greatest_densities(sizes: Array, edges_by_layer: Array, betas: list[float]) -> Array:
    return densities(sizes, edges_by_layer, betas).max(axis=1)


def densities(sizes: Array, edges_by_layer: Array, betas: list[float]) -> Array:
    """The density ρ of each core, with a row for each β and a column for each core."""
    falling = np.sort(edges_by_layer, axis=1)[:, ::-1]
    scores = np.array([prefix_scores(falling, beta).max(axis=1) for beta in betas])
    return scores / normaliser(list(sizes.T))


def _still_in_the_running(finalists: list[tuple[float, Core]]) -> list[tuple[float, Core]]:
    """Keep the (ρ, core) pairs within rounding of the densest, in order of `preference`.

    One that is no denser than a more preferred one is dropped.
    """
    top = max(density for density, _ in finalists)
    kept: list[tuple[float, Core]] = []
    for density, core in sorted(finalists, key=lambda pair: preference(pair[1]), reverse=True):
        if density >= top * TIE and (not kept or density > kept[-1][0]):
            kept.append((density, core))
    return kept


def preference(core: Core) -> tuple[int, ...]:
    """A key for ties in density, greatest first: fewer nodes, then larger λ, k and r."""
    return -sum(core.sizes), core.lam, *core.thresholds
