"""Running one task for each λ."""

import logging
import time
from dataclasses import replace
from functools import partial
from typing import Any

from dask.utils import format_bytes

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import BUFFERS, Task
from firmcore_dist.peeling.directed import peel_directed
from firmcore_dist.peeling.peeler import most_wide_slots, state_bytes
from firmcore_dist.peeling.recording import map_and_record
from firmcore_dist.peeling.sweeps import Sweep, run_sweeps
from firmcore_dist.peeling.tables import Score, level_tables
from firmcore_dist.peeling.undirected import peel_undirected
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.manifest import Level
from firmcore_dist.store.store import Store

log = logging.getLogger(__name__)

_REACH_BYTES_PER_VERTEX = 16  # k and r, for this d and the one before


def peel_bytes(nodes: int, slots: int, layers: int, rows: int, directed: bool) -> int:
    """The heap that one λ's peel needs, apart from a directed graph's (k, r) pairs."""
    wide_slots = most_wide_slots(slots, layers, rows, directed)
    if directed:
        vertices = 2 * nodes
        two_peelers = 2 * state_bytes(vertices, slots, wide_slots)
        return BUFFERS + two_peelers + _REACH_BYTES_PER_VERTEX * vertices
    return BUFFERS + state_bytes(nodes, slots, wide_slots)


def stored_peel_bytes(store: Store) -> int:
    graph, slots = store.graph, store.manifest.arrays["degree"].length
    rows = graph.edges + graph.duplicates
    return peel_bytes(graph.nodes, slots, graph.layers, rows, graph.directed)


def compute_levels(
    runner: Runner,
    store: Store,
    lams: list[int],
    draft: Location,
    keep_schema: bool,
    score: Score | None,
) -> tuple[dict[int, Level], dict[int, Array]]:
    """Write the levels' tables into `draft`, and record them there as they end.

    Returns, by λ, each level's record, and the maxima of any `score` if it has cores. A level known
    to be empty gets no files; if all are, `keep_schema` gives the first some, so the tables exist.
    """
    bounds, graph = store.manifest.top_degree_bounds, store.graph
    busy = [lam for lam in lams if bounds[lam - 1]]
    heap = stored_peel_bytes(store)
    if busy and heap > runner.budget.for_tasks:
        log.warning(
            "A peel needs %s, and the memory budget leaves %s. The rest goes to scratch files, "
            "which is slower.",
            format_bytes(heap),
            format_bytes(runner.budget.for_tasks),
        )
    if graph.directed:
        heap = max(heap, runner.budget.share)
    graph_alone = Store(store.root, replace(store.manifest, levels={}, stages={}, densest=[]))
    if sweeps := run_sweeps(runner, graph_alone, busy, draft, heap):
        # An empty level that was once peeled has files, which may be the ones to mend.
        has_files = {lam for lam, level in store.manifest.levels.items() if level.file_bytes}
        busy = [lam for lam in busy if lam <= sweeps[0].last_lam or lam in has_files]
    if keep_schema and not busy:
        busy = lams[:1]
    task = partial(_compute_level, store=graph_alone, draft=draft, sweeps=sweeps, score=score)
    records = draft / layout.LEVEL_RECORDS
    results = map_and_record(runner, "Peel", task, busy, heap, records, _as_record)
    computed = dict(zip(busy, results, strict=True))
    levels = {lam: computed[lam][0] if lam in computed else Level() for lam in lams}
    return levels, {
        lam: scores for lam, (level, scores) in computed.items() if score and level.cores
    }


def _compute_level(
    task: Task, lam: int, store: Store, draft: Location, sweeps: list[Sweep], score: Score | None
) -> tuple[Level, Array]:
    started = time.perf_counter()
    peel = peel_directed if store.graph.directed else partial(peel_undirected, sweeps=sweeps)
    with level_tables(task, store, lam, draft) as tables:
        tables.score = score
        peel(task, store, lam, tables)
    tables.level.seconds = round(time.perf_counter() - started, 4)
    return tables.level, tables.best_scores


def _as_record(lam: int, result: tuple[Level, Array]) -> tuple[str, Any]:
    return str(lam), vars(result[0])
