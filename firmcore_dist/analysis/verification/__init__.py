"""Checking a store against the definition, out of core, without the peel."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.densest.approximation import densest_cores
from firmcore_dist.analysis.lookups.edges import count_edges
from firmcore_dist.analysis.lookups.members import core_members, is_target, member_table
from firmcore_dist.analysis.lookups.nodes import numbers_of
from firmcore_dist.analysis.measures.density import TIE, density
from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.errors import DamagedStoreError, InputError
from firmcore_dist.messages.message import flag
from firmcore_dist.store import layout
from firmcore_dist.store.checksums import BlockReader
from firmcore_dist.store.store import Store
from firmcore_dist.store.writer import levels_in_draft

# Adjacency entries that a directed check visits by default: about a minute of one core.
_DIRECTED_WORK = 2 * 10**10
_FEWEST_SAMPLES = 4


@dataclass(frozen=True)
class Verdict:
    """What `verify` found."""

    problems: list[str]
    """What is wrong, each with its place."""
    covered: list[str]
    """What was checked."""
    complete: bool
    """Whether every core of every computed level was checked, and not a sample."""

    @property
    def ok(self) -> bool:
        """Whether nothing that was checked is wrong."""
        return not self.problems


def verify(runner: Runner, store: Store, samples: int | None) -> Verdict:
    """Check a store, and return its problems in a `Verdict` instead of raising them.

    `samples` limits the rows, and the columns, of a directed level's grid; None, by the work.
    """
    if samples is not None and samples < 1:
        raise InputError(f"{samples} samples would check nothing. Give 1 or more.")
    if not store.draft:
        runner.require_reachable(store.root / layout.MANIFEST)
    verdict = _verdict(runner, store, samples)
    if not verdict.ok:
        store.require_current()
    return verdict


def _verdict(runner: Runner, store: Store, samples: int | None) -> Verdict:
    from firmcore_dist.analysis.verification import graph, levels

    try:
        _check_inventory(store)
        problems, most_layers = graph.check_graph(runner, store)
    except DamagedStoreError as error:
        return Verdict([error.args[0]], [], complete=False)
    covered = [f"edges/ and graph.zarr/ against each other ({store.graph.edges:,} edges)"]

    # A level beyond the most layers that any node is in must be empty, and needs no task.
    computed = store.manifest.levels
    lams = sorted(lam for lam, level in computed.items() if lam <= most_layers or level.file_bytes)
    results = levels.check_levels(runner, store, lams, samples or _default_samples(store, lams))
    problems += [result.problem for result in results if result.problem]
    checked = sum(result.checked for result in results)
    lines = sum(result.lines for result in results)
    covered.append(_levels_covered(store, checked, lines))

    try:
        store.check_files()
        problems += _stray_files(store)
        if store.manifest.densest and len(computed) == store.graph.layers and not problems:
            problems += _densest_problems(runner, store)
            covered.append("densest/ against the cores")
    except DamagedStoreError as error:
        problems.append(error.args[0])
    return Verdict(list(dict.fromkeys(problems)), covered, complete=checked == lines)


def _check_inventory(store: Store) -> None:
    """Read _inventory/ and Zarr's metadata, and raise if a checksum does not match."""
    store.inventory(layout.INPUTS_FILE)
    files = store.inventory(layout.GRAPH_FILES) or {}
    metadata = [store.file(name, files[name]) for name in files if name.startswith(layout.GRAPH)]
    store.read_each(BlockReader.read, metadata)


def _default_samples(store: Store, lams: list[int]) -> int:
    """Choose how many rows, and as many columns, to check of each level's (k, r) grid.

    That is all if the work allows. Otherwise every level gets an equal share, however shallow.
    """
    # A sample is a row and a column, and each visits both entries of every edge.
    affordable = _DIRECTED_WORK // (4 * store.graph.edges + 1)
    # With a (d, d) core, every (k, r) up to it has a row in cores/.
    levels = (store.manifest.levels[lam] for lam in lams)
    needed = [min(level.max_k, math.isqrt(level.cores)) + 1 for level in levels]
    if sum(needed) <= affordable:
        return max(needed, default=1)
    return max(affordable // len(lams), _FEWEST_SAMPLES)


def _levels_covered(store: Store, checked: int, lines: int) -> str:
    computed = len(store.manifest.levels)
    if not computed:
        return "no index and no core, as no level has been computed"
    which = f"{computed} of {store.graph.layers} levels"
    if computed != store.graph.layers:
        which += " (the others have not been computed)"
    if checked == lines:
        return f"every index and every core of {which}, for being too high or too low"
    return (
        f"a sample of {which}: all cores on {checked:,} of the {lines:,} rows and columns of the "
        f"(k, r) grids, evenly spaced; raise {flag('samples')} for more"
    )


def _stray_files(store: Store) -> list[str]:
    """A problem for each file of a level table that the manifest does not list."""
    if store.draft:
        return []  # those folders are yet to be replaced
    found = [
        f"{table}/{name}"
        for table in layout.LEVEL_TABLES
        for name in (store.root / table).children()
        if not name.startswith((".", "_"))
    ]
    # A level that is being added has its record in the draft until the manifest lists it.
    lams = levels_in_draft(store.root / layout.draft(store.manifest.graph_id))
    lams |= {lam for lam, level in store.reopened().manifest.levels.items() if level.file_bytes}
    expected = {layout.level_file(table, lam) for table in layout.LEVEL_TABLES for lam in lams}
    return [f"{store.root / name} is not in the manifest" for name in found if name not in expected]


def _densest_problems(runner: Runner, store: Store) -> list[str]:
    file = store.densest_table()
    table = file.read()
    summaries = store.manifest.densest
    cores = densest_cores(store, [summary["beta"] for summary in summaries])
    problems = []
    for summary, core in zip(summaries, cores, strict=True):
        beta = summary["beta"]
        stored = table.take(arrow_array(np.flatnonzero(numpy_array(table["beta"]) == beta)))
        members = member_table(store, core_members(store, core.lam, core.thresholds))
        rho, _ = density(core.edges_by_layer, core.sizes, beta)
        if "upper_bound" in summary:
            if not _is_as_refined(runner, store, stored, summary, rho):
                problems.append(f"{file.place} does not hold the refined subgraph for β = {beta:g}")
        elif stored.drop_columns("beta") != members or not math.isclose(summary["density"], rho):
            problems.append(f"{file.place} does not hold the densest core for β = {beta:g}")
    return problems


def _is_as_refined(
    runner: Runner, store: Store, rows: pa.Table, summary: dict[str, Any], least: float
) -> bool:
    """Tell whether the subgraph in `rows` has the density in `summary`, and at least `least`."""
    sides = [rows]
    if store.graph.directed:
        sides = [rows.take(arrow_array(np.flatnonzero(is_target(rows) == side))) for side in (0, 1)]
    members = tuple(numbers_of(store, side["node"]) for side in sides)
    edges = count_edges(runner, store, members)
    rho, _ = density(edges, list(map(len, members)), summary["beta"])
    is_whole = sum(map(len, members)) == len(rows)
    return is_whole and math.isclose(summary["density"], rho) and rho >= least * TIE
