"""How a level's core indices follow its Top-λ degrees, and the nodes that do not.

Both are small integers, so every figure comes exactly from the counts of their distinct pairs.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from firmcore_dist.analysis.lookups.nodes import fill_cores, vertex_table
from firmcore_dist.arrays import Array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Task, mapped_array
from firmcore_dist.kernels.peel.indices import top_degrees
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

_VERTICES_AT_A_TIME = 2**20
# One true outlier shifts the ranks of many other nodes a little. That does not make them outliers.
_LEAST_SCORE = np.log(1.25)


class Scatter(NamedTuple):
    """The distinct (Top-λ degree, core) pairs with Top-λ above 0, ascending, and their counts."""

    top_degree: Array
    core: Array
    nodes: Array


class Trend(NamedTuple):
    pairs: Scatter
    spearman: float | None  # None where either value is the same for every node
    outliers: list[dict[str, Any]]


def trends(runner: Runner, store: Store, lams: list[int], outliers: int) -> dict[int, Trend]:
    """By level, core index against Top-λ degree: pairs, correlation, and up to `outliers` nodes."""
    busy = [lam for lam in store.require_levels(lams) if store.manifest.top_degree_bounds[lam - 1]]
    measure = partial(_measure_levels, store=store, outliers=outliers)
    found = dict(chain(*runner.map("Rank indices", measure, runner.shares(busy))))
    nothing = Trend(Scatter(*np.zeros((3, 0), np.int64)), None, [])
    return {lam: found.get(lam, nothing) for lam in lams}


def _measure_levels(
    task: Task, lams: list[int], store: Store, outliers: int
) -> list[tuple[int, Trend]]:
    levels = store.fetch_levels(lams, layout.CORE_INDEX, layout.NODES)
    return [(lam, _measure(task, lam, fetched, outliers)) for lam, fetched in levels]


def _measure(task: Task, lam: int, store: Store, outliers: int) -> Trend:
    first_slot = mapped_array(task, store, "first_slot")
    degrees = mapped_array(task, store, "top_degree")
    top = task.workspace.zeros(len(first_slot) - 1, np.int32)
    core = task.workspace.zeros(len(top), np.int32)
    top_degrees(first_slot, degrees, lam, top)
    fill_cores(store, lam, core)

    def keys() -> Iterator[Array]:
        for first in range(0, len(top), _VERTICES_AT_A_TIME):
            task.checkpoint()
            block = slice(first, first + _VERTICES_AT_A_TIME)
            yield _pair_keys(top[block], core[block])

    parts = [np.unique(block[block > 0], return_counts=True) for block in keys()]
    distinct, inverse = np.unique(np.concatenate([key for key, _ in parts]), return_inverse=True)
    counts = np.bincount(inverse, np.concatenate([count for _, count in parts])).astype(np.int64)
    pairs = Scatter(distinct >> 32, distinct & 0xFFFFFFFF, counts)

    scores = _scores(pairs)
    furthest = np.argsort(-scores, kind="stable")[:outliers]
    wanted = distinct[furthest[scores[furthest] >= _LEAST_SCORE]]
    vertices = np.flatnonzero(np.concatenate([np.isin(block, wanted) for block in keys()]))
    score = scores[np.searchsorted(distinct, _pair_keys(top[vertices], core[vertices]))]
    order = np.argsort(-score, kind="stable")[:outliers]
    named = vertex_table(store, vertices[order]).to_pylist()
    rows = [
        names | {"core": int(core[vertex]), "top_degree": int(top[vertex]), "score": float(value)}
        for names, vertex, value in zip(named, vertices[order], score[order], strict=True)
    ]
    return Trend(pairs, _spearman(pairs), rows)


def _ranks(values: Array, counts: Array) -> Array:
    """Rank values, each there `counts` times, from the largest down. Ties share a mean rank."""
    _, inverse = np.unique(-values, return_inverse=True)
    tied = np.bincount(inverse, counts)
    return (tied.cumsum() - (tied - 1) / 2)[inverse]


def _spearman(pairs: Scatter) -> float | None:
    middle = (pairs.nodes.sum() + 1) / 2
    x, y = (_ranks(values, pairs.nodes) - middle for values in (pairs.top_degree, pairs.core))
    spread = np.sqrt((pairs.nodes * x * x).sum() * (pairs.nodes * y * y).sum())
    return float(np.clip((pairs.nodes * x * y).sum() / spread, -1, 1)) if spread else None


def _scores(pairs: Scatter) -> Array:
    """Score each pair as an outlier: |ln(rank by Top-λ degree ÷ rank by core)|.

    Each value breaks the other's ties. Scores are 0 if the orders agree, and weigh the top most.
    """
    top, core, count = pairs
    by_top_degree = _ranks(_pair_keys(top, core), count)
    by_core = _ranks(_pair_keys(core, top), count)
    return np.abs(np.log(by_top_degree / by_core))


def _pair_keys(first: Array, second: Array) -> Array:
    """Pack each pair into one integer, which sorts as the pair does."""
    return (first.astype(np.int64) << 32) | second
