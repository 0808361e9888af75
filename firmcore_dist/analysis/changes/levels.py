"""What changed at one λ: the work of one task."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from firmcore_dist.analysis.changes.host_tables import host_table
from firmcore_dist.analysis.changes.pair import StorePair, has_cores
from firmcore_dist.analysis.changes.roster import Roster, difference_schema
from firmcore_dist.analysis.changes.shortlist import Shortlist, movement
from firmcore_dist.analysis.changes.turnover import turnover
from firmcore_dist.analysis.lookups.cores import find_core
from firmcore_dist.analysis.lookups.nodes import vertex_cores
from firmcore_dist.cluster.task import Task


class LevelPair(NamedTuple):
    lam: int
    stores: StorePair


class LevelChange(NamedTuple):
    summary: dict[str, Any]
    batch_bytes: list[int]  # of each batch of `changed_indices`


def compare_level(task: Task, level: LevelPair, movers: int, members: int) -> LevelChange:
    lam, pair = level
    batches = changed_indices(task, level)
    moved, rose = Shortlist(movers), 0
    for batch in batches:
        task.checkpoint()
        change = movement(batch)
        moved.add(batch, change != 0)
        rose += int((change > 0).sum())
    innermost = [
        find_core(store, lam, (None,) * store.graph.sides) if has_cores(store, lam) else None
        for store in pair
    ]
    old_max_k, new_max_k = (min(core.thresholds) if core else 0 for core in innermost)
    summary = {
        "lam": lam,
        "old_max_k": old_max_k,
        "new_max_k": new_max_k,
        "rose": rose,
        "fell": moved.count - rose,
        "movers": moved.rows(),
        "innermost": turnover(task, pair, innermost, members),
    }
    return LevelChange(summary, [batch.nbytes for batch in batches])


def changed_indices(task: Task, level: LevelPair) -> list[pa.RecordBatch]:
    """The same batches on every host."""
    lam, pair = level

    def compare() -> Iterator[pa.RecordBatch]:
        indices = (vertex_cores(store, lam) if has_cores(store, lam) else () for store in pair)
        yield from Roster(task, pair).differences(*indices)

    if not any(has_cores(store, lam) for store in pair):
        return []
    return host_table(task, f"changes-{lam}", difference_schema(pair), compare())
