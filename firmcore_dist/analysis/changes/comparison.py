"""Comparing two stores: whose core index changed, and who entered and left the main cores."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.analysis.changes.matching import (
    MatchedNodes,
    VertexValues,
    difference_schema,
    scratch_table,
)
from firmcore_dist.analysis.changes.pair import StorePair, has_cores
from firmcore_dist.analysis.densest.approximation import densest_cores
from firmcore_dist.analysis.lookups.cores import Core, find_core
from firmcore_dist.analysis.lookups.members import index_rows, least_values
from firmcore_dist.analysis.lookups.nodes import vertex_cores
from firmcore_dist.analysis.measures.density import counts, density
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Task
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

# Changed rows reach the client in rounds of about this size, so that it never holds them all.
_ROUND_BYTES = 2**25


class Scope(NamedTuple):
    lams: list[int]
    betas: list[float]
    movers: int
    members: int

    @staticmethod
    def of(
        pair: StorePair,
        lams: list[int] | None = None,
        betas: list[float] | None = None,
        movers: int = 10,
        members: int = 10,
    ) -> "Scope":
        """A scope, by default all λ and both runs' β. Raises if the stores cannot be compared."""
        pair.check_alike()
        return Scope(pair.require_levels(lams), pair.require_betas(betas), movers, members)


class LevelPair(NamedTuple):
    lam: int
    stores: StorePair


class LevelChange(NamedTuple):
    summary: dict[str, Any]
    batch_bytes: list[int]  # of each batch of `changed_indices`


class Comparison:
    """Compares two stores. It needs a runner of its own, as workers cache tables for the job."""

    def __init__(self, runner: Runner, pair: StorePair, scope: Scope) -> None:
        self._runner, self._pair = runner, pair
        old, new = pair
        for store in pair:
            if not store.draft:
                runner.require_reachable(store.root / layout.NODES_FILE)
        whole_budget = runner.budget.for_tasks
        [nodes] = runner.map("Match nodes", _count_nodes, [pair.with_only()], heap=whole_budget)
        self._levels = [LevelPair(lam, pair.with_only(lam)) for lam in scope.lams]
        compare = partial(compare_levels, movers=scope.movers, members=scope.members)
        shares = [(lams, pair.with_only(*lams)) for lams in runner.shares(scope.lams)]
        changes = dict(chain(*runner.map("Compare levels", compare, shares)))
        self._changes = [changes[lam] for lam in scope.lams]
        densest = partial(densest_turnover, pair=pair, most_named=scope.members)
        self.summary: dict[str, Any] = {
            "old": _description(old),
            "new": _description(new),
            "options": _other_options(old.manifest.source.options, new.manifest.source.options),
            "nodes": {"added": nodes - old.graph.nodes, "removed": nodes - new.graph.nodes},
            "layers": {
                "added": _without(new.layer_names, old.layer_names),
                "removed": _without(old.layer_names, new.layer_names),
            },
            "levels": [change.summary for change in self._changes],
            "densest": runner.map("Compare densest", densest, scope.betas),
        }

    def changed_rows(self) -> pa.RecordBatchReader:
        """Stream the changes (`node`, `lam`, any `side`, `old`, `new`) while the runner is open."""
        batches = (
            batch
            for pieces in self._rounds()
            for fetched in self._runner.map("Fetch changes", _fetch, pieces)
            for batch in fetched
        )
        return pa.RecordBatchReader.from_batches(_row_schema(self._pair), batches)

    def _rounds(self) -> Iterator[list[tuple[LevelPair, list[int]]]]:
        """Yield rounds of about 32 MiB of changed rows, each a list of (level, batch numbers)."""
        rounds: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        total = 0
        for position, change in enumerate(self._changes):
            for number, size in enumerate(change.batch_bytes):
                rounds[total // _ROUND_BYTES][position].append(number)
                total += size
        for in_round in rounds.values():
            yield [(self._levels[position], numbers) for position, numbers in in_round.items()]


def _description(store: Store) -> dict[str, Any]:
    window = store.manifest.source.window
    return {"store": store.root.url, "graph": asdict(store.graph), "window": window}


def _other_options(old: dict[str, Any], new: dict[str, Any]) -> list[dict[str, Any]]:
    """A `name`, `old`, `new` dict for each changed option but `since`, `until` and `snapshot`."""
    names = sorted((old.keys() | new.keys()) - {"since", "until", "snapshot"})
    both = [{"name": name, "old": old.get(name), "new": new.get(name)} for name in names]
    return [option for option in both if option["old"] != option["new"]]


def _count_nodes(task: Task, pair: StorePair) -> int:
    return MatchedNodes(task, pair).nodes


def _fetch(task: Task, piece: tuple[LevelPair, list[int]]) -> list[pa.RecordBatch]:
    level, numbers = piece
    batches, columns = changed_indices(task, level), _row_schema(level.stores).names
    rows = []
    for number in numbers:
        lams = arrow_array(np.full(len(batches[number]), level.lam, np.int32))
        rows.append(batches[number].append_column("lam", lams).select(columns))
    return rows


def _row_schema(pair: StorePair) -> pa.Schema:
    node, *rest = (field for field in difference_schema(pair) if field.name != "label")
    return pa.schema([node, ("lam", pa.int32()), *rest])


def _without(names: list[str], others: list[str]) -> list[str]:
    unwanted = set(others)
    return [name for name in names if name not in unwanted]


def compare_levels(
    task: Task, share: tuple[list[int], StorePair], movers: int, members: int
) -> list[tuple[int, LevelChange]]:
    lams, pair = share
    fetching = (store.fetch_levels(lams, *layout.LEVEL_TABLES, layout.NODES) for store in pair)
    return [
        (lam, compare_level(task, LevelPair(lam, StorePair(old, new)), movers, members))
        for (lam, old), (_, new) in zip(*fetching, strict=True)
    ]


def compare_level(task: Task, level: LevelPair, movers: int, members: int) -> LevelChange:
    lam, pair = level
    batches = changed_indices(task, level)
    moved, rose = TopMovers(movers), 0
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
    """The vertices whose index changed at one λ, as batches cached in this host's scratch."""
    lam, pair = level

    def compare() -> Iterator[pa.RecordBatch]:
        indices = (vertex_cores(store, lam) if has_cores(store, lam) else () for store in pair)
        yield from MatchedNodes(task, pair).differences(*indices)

    if not any(has_cores(store, lam) for store in pair):
        return []
    return scratch_table(task, f"changes-{lam}", difference_schema(pair), compare())


def turnover(
    task: Task, pair: StorePair, cores: list[Core | None], most_named: int
) -> dict[str, Any]:
    """Count who entered and left from the old to the new of `cores`, where None is empty.

    The dict also has both cores' counts, and up to `most_named` of those who entered, and left.
    """
    entered, left = TopMovers(most_named), TopMovers(most_named)
    if any(cores):
        for batch in MatchedNodes(task, pair).differences(*map(_membership, pair, cores)):
            entered.add(batch, movement(batch) > 0)
            left.add(batch, movement(batch) < 0)
    old, new = (counts(core) if core else None for core in cores)
    return {
        "old": old,
        "new": new,
        "entered": entered.count,
        "left": left.count,
        "entered_nodes": entered.rows("old", "new"),
        "left_nodes": left.rows("old", "new"),
    }


def densest_turnover(task: Task, beta: float, pair: StorePair, most_named: int) -> dict[str, Any]:
    """The `turnover` of the stores' densest cores, found afresh, with `beta` and their ρ added."""
    found = (densest_cores(store, [beta])[0] for store in pair)
    cores = [core if any(core.sizes) else None for core in found]
    change = turnover(task, pair, cores, most_named)
    for age, core in zip(pair._fields, cores, strict=True):
        if core:
            change[age]["density"], _ = density(core.edges_by_layer, core.sizes, beta)
    return {"beta": beta} | change


def _membership(store: Store, core: Core | None) -> VertexValues:
    if core:
        for vertices, _ in index_rows(store, core.lam, least_values(store, core.thresholds)):
            yield vertices, np.ones(len(vertices), np.int32)


class TopMovers:
    """Counts differences, and keeps the `most` largest. Ties go to the lower id, then side S."""

    def __init__(self, most: int) -> None:
        self.count = 0
        self._most = most
        self._kept: list[pa.Table] = []

    def add(self, differences: pa.RecordBatch, chosen: Array) -> None:
        rows = np.flatnonzero(chosen)
        self.count += len(rows)
        if not (len(rows) and self._most):
            return
        table = pa.table(differences.take(arrow_array(rows)))
        table = table.append_column("distance", arrow_array(np.abs(movement(table))))
        order = [("distance", "descending")]
        order += [(name, "ascending") for name in ("node", "side") if name in table.column_names]
        table = pa.concat_tables([*self._kept, table])
        self._kept = [table.take(pc.select_k_unstable(table, min(self._most, len(table)), order))]

    def rows(self, *without: str) -> list[dict[str, Any]]:
        tables = (table.drop_columns(["distance", *without]) for table in self._kept)
        return [row for table in tables for row in table.to_pylist()]


def movement(differences: pa.RecordBatch | pa.Table) -> Array:
    return numpy_array(differences["new"]) - numpy_array(differences["old"])
