"""The stages of a job, and which of them a store still needs."""

import logging
import platform
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from firmcore_dist.analysis.densest.approximation import greatest_densities
from firmcore_dist.analysis.densest.choice import find_densest, tagged_rows
from firmcore_dist.analysis.lookups.members import member_schema
from firmcore_dist.analysis.lookups.subgraphs import StoredSubgraph
from firmcore_dist.analysis.measures.density import checked_betas
from firmcore_dist.arrays import Array
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.cluster.progress import log_stage
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.errors import DamagedStoreError, InputError
from firmcore_dist.ingestion.checks.sides import check_sides
from firmcore_dist.ingestion.min_count import ingest_repeated_edges
from firmcore_dist.ingestion.notice_board import NoticeBoard
from firmcore_dist.ingestion.resuming.attempt import Identity, attempting
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.steps import Ingest, ingest_edges
from firmcore_dist.options.reading import GraphOptions, Input
from firmcore_dist.peeling.levels import compute_levels
from firmcore_dist.pipeline.provenance import Provenance, recorded_options
from firmcore_dist.readers.objects.own_nodes import OwnNodes
from firmcore_dist.readers.plan import Plan, plan_inputs
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.traffic import counting, take_traffic
from firmcore_dist.store import layout
from firmcore_dist.store.generation import being_published
from firmcore_dist.store.parquet import table_writer
from firmcore_dist.store.store import Store
from firmcore_dist.store.writer import StoreWriter, check_writable, writing
from firmcore_dist.version import __version__

log = logging.getLogger(__name__)

Seconds = dict[str, float]


class Replacing(Enum):
    """When a job replaces an existing store."""

    NEVER = auto()
    IF_STALE = auto()
    ALWAYS = auto()


class Request(NamedTuple):
    """What a caller gives a job: its inputs, the graph to make of them, and where to run."""

    inputs: Sequence[Input]
    options: GraphOptions
    execution: Execution

    def plan(self, split_bytes: int, parallelism: int) -> Plan:
        return plan_inputs(
            self.inputs, self.options, split_bytes=split_bytes, parallelism=parallelism
        )


@dataclass(frozen=True)
class Goal:
    """What a store should hold when the job ends."""

    lams: Sequence[int] | None = None  # None for all
    betas: Sequence[float] = ()
    effort: float | None = None  # of refining the densest cores; None for no refinement

    def levels(self, store: Store) -> list[int]:
        lams = range(1, store.graph.layers + 1) if self.lams is None else self.lams
        for lam in lams:
            store.check_lambda(lam)
        return sorted(set(lams))

    def missing_levels(self, store: Store) -> list[int]:
        return [lam for lam in self.levels(store) if lam not in store.manifest.levels]

    def needs_densest(self, store: Store) -> bool:
        stored = [(subgraph["beta"], subgraph.get("effort")) for subgraph in store.manifest.densest]
        return bool(self.betas) and stored != [(beta, self.effort) for beta in self.betas]


class Built(NamedTuple):
    """A job's store, the seconds of each stage, and the caller's node objects."""

    store: Store
    seconds: Seconds
    own_nodes: OwnNodes


@counting()
def build_store(
    request: Request,
    root: Location,
    goal: Goal,
    replacing: Replacing,
    durable: bool = True,
    plan: Plan | None = None,
) -> Built:
    """Bring the store at `root` to `goal`, doing only what is not done yet.

    One from other input raises, unless `replacing` allows. `durable` syncs the writes to disk.
    A caller that has planned the request passes that `plan`, as an iterator can be read only once.
    """
    is_empty = check_writable(root)
    with request.execution.runner() as runner:
        sizes = Sizes.for_budget(runner.budget)
        plan = plan or request.plan(sizes.split_bytes, runner.parallelism)
        runner.steps.end_on_client("Plan")
        origin = Provenance(runner, plan, recorded_options(request.inputs, request.options))
        origin.check_outside_stores(root)
        board = NoticeBoard(request.options)
        board.stop_if_strict(plan.notices)
        existing, overwrite = _existing(root, origin, replacing, is_empty)
        if existing and not overwrite:
            board.stop_if_strict(existing.manifest.source.notices)
            if _is_done(existing, goal):
                log.info("%s is up to date.", root)
                return Built(existing, {}, plan.own_nodes)

        with writing(root, durable) as writer:
            stages = _Stages(runner, writer)
            # Another run may have finished while this one waited for the lock.
            existing, overwrite = _existing(root, origin, replacing, writer.was_empty)
            # A killed run may have come as far as publishing this very overwrite.
            is_replaced = writer.recovered and existing and _is_whole_and_from(existing, origin)
            if existing and (is_replaced or not overwrite):
                return Built(stages.complete(existing, goal), stages.seconds, plan.own_nodes)
            if existing and replacing is Replacing.IF_STALE:
                plan = replace(plan, notices=[*plan.notices, *origin.changed_reading(existing)])
            draft = writer.resumable_draft(origin.matches)
            draft = draft or stages.draft_graph(plan, request.options, origin, existing, board)
            board.stop_if_strict(draft.manifest.source.notices)
            store = stages.publish_complete(draft, goal, overwrite)
            return Built(store, stages.seconds, plan.own_nodes)


@counting()
def extend(
    store: Store, goal: Goal, overwrite: bool, execution: Execution
) -> tuple[Store, Seconds]:
    """Bring a store to `goal`, or with `overwrite` compute the goal's levels again."""
    store.check_files(set(layout.PARTS).difference(layout.LEVEL_TABLES if overwrite else ()))
    if _is_done(store, goal) and not overwrite:
        return store, {}
    check_writable(store.root)
    with execution.runner() as runner, writing(store.root) as writer:
        stages = _Stages(runner, writer)
        return stages.complete(store.reopened(), goal, overwrite), stages.seconds


def _is_done(store: Store, goal: Goal) -> bool:
    is_met = not goal.missing_levels(store) and not goal.needs_densest(store)
    return is_met and not being_published(store.root)


def _existing(
    root: Location, origin: Provenance, replacing: Replacing, is_empty: bool
) -> tuple[Store | None, bool]:
    """The store at `root`, if there is one, and whether this job overwrites it.

    Raises if a store that must stay is damaged or from other input. A damaged one that may go
    gives None, as does a folder that the caller has found empty.
    """
    try:
        store = None if is_empty else Store.find(root)
    except DamagedStoreError:
        if replacing is Replacing.NEVER:
            raise
        return None, True
    if not store or replacing is Replacing.ALWAYS:
        return store, replacing is Replacing.ALWAYS
    if replacing is Replacing.IF_STALE:
        return store, not _is_whole_and_from(store, origin)
    if difference := origin.difference(store):
        raise InputError.of(
            "{} was made {}. Give {overwrite=True} to replace it, or {refresh=True} to do so "
            "whenever it is out of date; or choose another store.",
            root,
            difference,
        )
    store.check_files()
    return store, False


def _is_whole_and_from(store: Store, origin: Provenance) -> bool:
    with suppress(DamagedStoreError):
        store.check_files()
        return origin.matches(store)
    return False


class _Stages:
    """Runs stages under the store's lock, and notes in the manifest what each cost."""

    def __init__(self, runner: Runner, writer: StoreWriter) -> None:
        runner.require_reachable(writer.lock.file)
        self._runner, self._writer = runner, writer
        self.seconds: Seconds = {}

    def draft_graph(
        self,
        plan: Plan,
        options: GraphOptions,
        origin: Provenance,
        keep: Store | None,
        board: NoticeBoard,
    ) -> Store:
        """Ingest into a new or resumed draft, and return it unpublished.

        Other drafts are removed, except that of the store `keep`.
        """
        for line in plan.reading:
            log.info("%s", line)
        if plan.window:
            log.info("Window: %s", plan.window)
        board.post(plan.notices)
        runner, sizes = self._runner, Sizes.for_budget(self._runner.budget)
        ingest = ingest_repeated_edges if options.min_count > 1 else ingest_edges
        identity = _identity(runner, sizes, plan, options, origin)
        with attempting(runner, self._writer, identity, keep) as attempt:
            graph_id, folder, work = attempt.graph_id, attempt.draft, attempt.work
            replay = attempt.replay
            job = Ingest(replay, options, origin.source, graph_id, folder, work, sizes, board)
            manifest = ingest(job, plan)
            if options.bipartite and manifest.graph.layers > 1:
                board.post(check_sides(replay, Store(folder, manifest)))
                manifest = replace(manifest, source=board.recorded_in(manifest.source))
            return self._commit("ingest", self._writer.seal(Store(folder, manifest), replay.inputs))

    def publish_complete(self, draft: Store, goal: Goal, overwrite: bool) -> Store:
        """Publish a drafted graph and bring it to `goal`; with `overwrite`, publish last."""
        if not overwrite:
            return self.complete(self._writer.publish_graph(draft), goal)
        # The old store stays as it is until the new one is whole.
        try:
            return self._writer.publish_graph(self.complete(draft, goal))
        except DamagedStoreError:
            self._writer.discard(draft)
            raise

    def complete(self, store: Store, goal: Goal, recompute: bool = False) -> Store:
        """Commit what `store` lacks of `goal`, and return it. `recompute` redoes its levels too."""
        betas = checked_betas(goal.betas, store.graph.layers) if goal.betas else []
        densities: dict[int, Array] = {}
        if lams := goal.levels(store) if recompute else goal.missing_levels(store):
            store, densities = self._decompose(store, lams, betas)
        if goal.needs_densest(store):
            with self._runner.reading_own_copies():
                store = self._select_densest(store, betas, goal.effort, densities)
        return store

    def _decompose(
        self, store: Store, lams: list[int], betas: list[float]
    ) -> tuple[Store, dict[int, Array]]:
        """Compute and publish `lams`. Return the store, and each new level's best ρ for each β."""
        levels = self._writer.recorded_levels(store)
        levels = {lam: levels[lam] for lam in lams if lam in levels}
        if levels:
            log.info("Resuming: %d of %d levels are already computed.", len(levels), len(lams))
        draft = self._writer.draft(store.manifest.graph_id)
        missing = [lam for lam in lams if lam not in levels]
        kept = store.manifest.levels | levels
        has_tables = any(kept[lam].file_bytes for lam in kept.keys() - missing)
        score = partial(greatest_densities, betas=betas) if betas else None
        new, best = compute_levels(self._runner, store, missing, draft, not has_tables, score)
        return self._commit("decompose", self._writer.publish_levels(store, levels | new)), best

    def _select_densest(
        self, store: Store, betas: list[float], effort: float | None, known: dict[int, Array]
    ) -> Store:
        found = find_densest(lambda: nullcontext(self._runner), store, betas, effort, known)
        rows = tagged_rows(found, StoredSubgraph.node_batches, member_schema(store))
        draft = self._writer.draft(store.manifest.graph_id)
        with table_writer(draft / layout.DENSEST_FILE, rows.schema) as file:
            for batch in rows:
                file.write_batch(batch)
        summaries = [dense.summary() | ({"effort": effort} if effort else {}) for dense in found]
        store = self._writer.publish_densest(store, summaries, file.checksums)
        return self._commit("densest", store)

    def _commit(self, stage: str, store: Store) -> Store:
        steps = self._runner.steps.take()
        self.seconds[stage] = round(sum(step.seconds for step in steps), 4)
        record = {
            "seconds": self.seconds[stage],
            "peak_heap_bytes": max(step.peak_heap_bytes for step in steps),
            "finished_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": _versions(),
            "steps": [asdict(step) for step in steps],
        }
        if traffic := take_traffic():
            record["storage"] = traffic._asdict()
        stages = store.manifest.stages | {stage: record}
        store = self._writer.commit(Store(store.root, replace(store.manifest, stages=stages)))
        log_stage(stage, self.seconds[stage])
        return store


def _identity(
    runner: Runner, sizes: Sizes, plan: Plan, options: GraphOptions, origin: Provenance
) -> Identity:
    # The second pass of `min_count` reads some splits again, so they must be cut as before.
    cut_for = runner.parallelism if options.min_count > 1 else None
    settings = [asdict(origin.source), runner.budget.total, asdict(sizes), cut_for]
    stamps = {file.pin.location.url: file.pin.stamp for file in plan.files}
    return Identity(settings if origin.source.fingerprint else None, stamps, origin.record)


def _versions() -> dict[str, str]:
    names = ("dask", "numba", "numpy", "pyarrow")
    libraries = {name: sys.modules[name].__version__ for name in names}
    return {"firmcore-dist": __version__, "python": platform.python_version(), **libraries}
