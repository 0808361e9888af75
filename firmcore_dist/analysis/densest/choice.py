"""The dense subgraphs that a user asks for: for each β the densest core, refined, or groups."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.densest.approximation import densest_cores
from firmcore_dist.analysis.lookups.cores import Core, find_core
from firmcore_dist.analysis.lookups.subgraphs import StoredSubgraph
from firmcore_dist.analysis.measures.density import describe
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

# Starts a runner, which the densest cores alone do not need.
Runners = Callable[[], AbstractContextManager[Runner]]


class Dense(NamedTuple):
    """A dense subgraph, with the β that it was found for, and any bound or group number."""

    stored: StoredSubgraph
    beta: float = 1.0
    upper_bound: float | None = None  # if it is refined
    group: int | None = None  # from 1

    def summary(self) -> dict[str, Any]:
        figures = describe(self.stored.core, self.beta, self.stored.store.layer_names)
        more = {"upper_bound": self.upper_bound, "group": self.group}
        return figures | {key: value for key, value in more.items() if value is not None}


def find_densest(
    runners: Runners,
    store: Store,
    betas: list[float],
    effort: float | None = None,
    known: Mapping[int, Array] | None = None,
) -> list[Dense]:
    """The densest core for each β, refined if an `effort` is given.

    `known` has some levels' greatest ρ for each β, so that those which lose are not read.
    """
    plain = _stored_cores(store, betas)
    plain = plain or dict(zip(betas, densest_cores(store, betas, known), strict=True))
    if effort is None:
        return [Dense(StoredSubgraph(store, core), beta) for beta, core in plain.items()]

    # Imported here, so that a plain run does not load its kernels.
    from firmcore_dist.analysis.densest.refinement.tasks import refine

    with runners() as runner:
        results = refine(runner, store, plain, effort)
    return [
        Dense(StoredSubgraph(store, result.core, result.members()), beta, result.upper_bound)
        for beta, result in zip(plain, results, strict=True)
    ]


def _stored_cores(store: Store, betas: list[float]) -> dict[float, Core]:
    """Map each β to the densest core that the manifest names; {} unless it names them all."""
    stored = {summary["beta"]: summary for summary in store.manifest.densest}
    if not stored.keys() >= set(betas):
        return {}
    names = layout.core_columns(store.graph.directed).thresholds
    return {
        beta: find_core(store, stored[beta]["lam"], tuple(stored[beta][name] for name in names))
        for beta in betas
    }


def find_dense_groups(
    runners: Runners, store: Store, betas: list[float], count: int, effort: float | None = None
) -> list[Dense]:
    """Find up to `count` disjoint dense groups for each β, refined if an `effort` is given."""
    from firmcore_dist.analysis.densest.groups import find_groups

    store.require_levels()
    found = []
    with runners() as runner:
        refiner = None
        if effort is not None and store.graph.edges:
            from firmcore_dist.analysis.densest.refinement.tasks import Refiner

            refiner = Refiner.prepare(runner, store, effort)
        for beta in betas:
            for number, group in enumerate(find_groups(runner, store, beta, count, refiner), 1):
                stored = StoredSubgraph(store, group.core, group.members(store))
                found.append(Dense(stored, beta, group.upper_bound, number))
    return found


def tagged_rows(
    found: Sequence[Dense],
    rows_of: Callable[[StoredSubgraph], pa.RecordBatchReader],
    schema: pa.Schema,
    grouped: bool = False,
) -> pa.RecordBatchReader:
    """Stream `rows_of` each subgraph: `beta`, `group` if `grouped`, then `schema`'s columns."""
    tags = {"beta": np.float64, "group": np.int64} if grouped else {"beta": np.float64}
    tagged = pa.schema([*((tag, pa.from_numpy_dtype(kind)) for tag, kind in tags.items()), *schema])

    def batches() -> Iterator[pa.RecordBatch]:
        for dense in found:
            for batch in rows_of(dense.stored):
                first = [np.full(len(batch), getattr(dense, tag), tags[tag]) for tag in tags]
                yield pa.record_batch([*map(arrow_array, first), *batch.columns], schema=tagged)

    return pa.RecordBatchReader.from_batches(tagged, batches())
