"""Who entered and who left, between a core of the old store and one of the new."""

from collections.abc import Callable
from typing import Any

import numpy as np

from firmcore_dist.analysis.changes.pair import StorePair
from firmcore_dist.analysis.changes.roster import Roster, VertexValues
from firmcore_dist.analysis.changes.shortlist import Shortlist, movement
from firmcore_dist.analysis.densest.approximation import densest_cores
from firmcore_dist.analysis.lookups.cores import Core
from firmcore_dist.analysis.lookups.members import index_rows, is_target, least_values
from firmcore_dist.analysis.measures.cohesion import counts
from firmcore_dist.analysis.measures.density import density
from firmcore_dist.cluster.task import Task
from firmcore_dist.store.store import Store


def turnover(
    task: Task,
    pair: StorePair,
    cores: list[Core | None],
    most_named: int,
    figures: Callable[[Core], dict[str, Any]] = counts,
) -> dict[str, Any]:
    """`cores` are the old store's and the new one's; None where it has no such core."""
    entered, left = Shortlist(most_named), Shortlist(most_named)
    if any(cores):
        for batch in Roster(task, pair).differences(*map(_membership, pair, cores)):
            entered.add(batch, movement(batch) > 0)
            left.add(batch, movement(batch) < 0)
    old, new = (figures(core) if core else None for core in cores)
    return {
        "old": old,
        "new": new,
        "entered": entered.count,
        "left": left.count,
        "entered_nodes": entered.rows("old", "new"),
        "left_nodes": left.rows("old", "new"),
    }


def densest_turnover(task: Task, beta: float, pair: StorePair, most_named: int) -> dict[str, Any]:
    """From cores/, and not from densest/, so that neither run need have had this β."""

    def figures(core: Core) -> dict[str, Any]:
        return counts(core) | {"density": density(core.edges_by_layer, core.sizes, beta)[0]}

    found = (densest_cores(store, [beta])[0] for store in pair)
    cores = [core if any(core.sizes) else None for core in found]
    return {"beta": beta} | turnover(task, pair, cores, most_named, figures)


def _membership(store: Store, core: Core | None) -> VertexValues:
    if core is None:
        return
    for numbers, rows in index_rows(store, core.lam, least_values(store, core.thresholds)):
        first_vertex = is_target(rows) * store.graph.nodes if store.graph.directed else 0
        yield first_vertex + numbers, np.ones(len(numbers), np.int32)
