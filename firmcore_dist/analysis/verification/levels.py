"""Checking levels: each core index against the definition, and the cores against the index."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise, repeat
from typing import NamedTuple, NoReturn

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.lookups.members import is_target
from firmcore_dist.analysis.lookups.nodes import vertex_table
from firmcore_dist.analysis.verification.graph import WORK, slot_ranges
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import numpy_array, numpy_rows
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import BUFFERS, Task, mapped_array, mapped_graph
from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.ingestion.interner import Interner
from firmcore_dist.kernels import certify
from firmcore_dist.kernels.certify import GridLine, Proof, first_wrong_row
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

_BYTES_PER_INDEX_ROW = 12  # a vertex and two values
_BYTES_PER_VERTEX, _BYTES_PER_SLOT = 20, 8  # of a Proof
_BYTES_PER_ID = 64  # in the dictionary that turns ids into numbers
_FEWEST_TASKS = 16  # up to so many levels, each has a task to itself

Suspect = tuple[int, int, str]  # a vertex, its claimed shell, and "too high" or "too low"


class LevelCheck(NamedTuple):
    problem: str | None
    checked: int  # grid lines that were to be checked,
    lines: int  # of this many


def check_levels(runner: Runner, store: Store, lams: list[int], samples: int) -> list[LevelCheck]:
    """A `LevelCheck` for each of the ascending `lams`. A task checks a run of consecutive ones.

    `samples` limits the rows, and the columns, of a directed level's grid.
    """
    tasks = min(len(lams), max(_FEWEST_TASKS, 4 * runner.parallelism))
    # The runs grow with λ, as ever fewer indices change from one level to the next.
    cuts = (task + (len(lams) - tasks) * task**2 // tasks**2 for task in range(1, tasks + 1))
    runs = [lams[first:end] for first, end in pairwise([0, *cuts])]
    rows = max((level.index_rows for level in store.manifest.levels.values()), default=0)
    nodes, slots = store.graph.nodes, store.manifest.arrays["degree"].length
    proof = _BYTES_PER_VERTEX * store.graph.sides * nodes + _BYTES_PER_SLOT * slots
    ids = _BYTES_PER_ID * nodes  # a run of one level is done with them before its proof starts
    heap = BUFFERS + _BYTES_PER_INDEX_ROW * rows
    heap += proof + ids if tasks < len(lams) else max(proof, ids)
    check = partial(_check_run, store=store, samples=samples)
    return [level for run in runner.map("Verify levels", check, runs, heap=heap) for level in run]


def _check_run(task: Task, lams: list[int], store: Store, samples: int) -> list[LevelCheck]:
    checker = _LevelChecker(task, store, lams)
    levels = enumerate(store.fetch_levels(lams, *layout.LEVEL_TABLES))
    return [checker.check(position, fetched, samples) for position, (_, fetched) in levels]


def _spaced_lines(lam: int, last: int, count: int) -> list[GridLine]:
    """Choose up to `count` rows of a (k, r) grid, and as many columns, evenly from 1 to `last`."""
    depths = np.unique(np.linspace(1, last, min(count, last)).round())
    return [GridLine(lam, rising, int(depth)) for rising in (0, 1) for depth in depths]


def _lies_inside(line: GridLine, last: GridLine, is_empty: bool) -> bool:
    """Whether each core of `line` must lie in the core of `last` with the same shell.

    `is_empty` says that `last` has no members.
    """
    is_nested = last.rising == line.rising and last.fixed <= line.fixed
    return last.lam <= line.lam and (is_nested or (is_empty and last.fixed == 1))


class Certifier:
    """Certifies the shells along grid lines. A line costs little if the last one bounds it."""

    def __init__(self, task: Task, store: Store) -> None:
        self._task, self._counts, self._graph = task, store.graph, mapped_graph(task, store)
        self._largest_degree = mapped_array(task, store, "degree").max(initial=0)
        vertices, slots = store.graph.sides * store.graph.nodes, len(self._graph.slot_layer)
        counts = [task.workspace.zeros(size, np.uint32) for size in [vertices] * 5 + [slots] * 2]
        self._proof = Proof(store.graph.nodes, np.zeros((0, 0), np.int64), *counts)
        self._certified: GridLine | None = None
        self.members = 0  # of the last line's outermost core

    def suspects(self, line: GridLine, vertices: Array, values: list[Array]) -> list[Suspect]:
        """Check the shells that an index's `vertices` and two columns of `values` claim on `line`.

        Returns at most one vertex that is too high and one too low; [] if the line is right.
        """
        graph, proof = self._graph, self._proof
        last, self._certified = self._certified, None
        if not last:
            proof.shell[:] = 0
        rising, other = values[line.rising], values[1 - line.rising]
        highest, is_within = certify.claim_shells(proof, vertices, rising, other, line.fixed)
        if highest > self._largest_degree:  # an absurd shell must not size the counts
            return [(int(proof.shell.argmax()), highest, "too high")]
        if not (last and is_within and _lies_inside(line, last, is_empty=not self.members)):
            proof, last = self._start_afresh(line, highest), None
        recount = not last or last.fixed != line.fixed
        members = self.members
        done, queued = 0, certify.start_queue(graph, line, proof, members, recount)
        while done < members + queued:
            self._task.checkpoint()
            done, queued = certify.strike_down(graph, line, proof, members, done, queued, WORK)
        self._sizes = np.zeros((highest + 1, self._counts.sides), np.int64)
        self.members, too_high, too_low = certify.conclude(line, proof, members, self._sizes)
        self._certified = line if too_high == too_low == -1 else None
        found = ((too_high, 0, "too high"), (too_low, 1, "too low"))
        return [(at, int(proof.bound[at]) - excess, how) for at, excess, how in found if at >= 0]

    def cores(self) -> Array:
        """Count the cores of the last line: a row for each, with sizes, edges, edges by layer."""
        by_layer = self._proof.edge_ends[1 : len(self._sizes)] // 2
        by_shell = np.column_stack([self._sizes[1:], by_layer.sum(axis=1), by_layer])
        return by_shell[::-1].cumsum(axis=0)[::-1]

    def _start_afresh(self, line: GridLine, highest: int) -> Proof:
        edge_ends = self._task.workspace.zeros((highest + 2) * self._counts.layers, np.int64)
        self._proof = self._proof._replace(edge_ends=edge_ends.reshape(highest + 2, -1))
        self.members = certify.bound_afresh(self._graph, line, self._proof)
        for first, end in slot_ranges(self._graph):
            self._task.checkpoint()
            certify.count_standing(self._graph, self._proof, first, end)
        return self._proof


class _LevelChecker:
    """Checks the tables of a run of levels, without trusting their order, row groups or sizes."""

    def __init__(self, task: Task, store: Store, lams: list[int]) -> None:
        self._task, self._store, self._lams = task, store, lams
        self._nodes, self._directed = store.graph.nodes, store.graph.directed
        self._ids: Interner | None = None

    @cached_property
    def _certifier(self) -> Certifier:
        return Certifier(self._task, self._store)

    def check(self, position: int, fetched: Store, samples: int) -> LevelCheck:
        """Check the index and cores of the run's level at `position`, up to the first problem."""
        self._lam = lam = self._lams[position]
        self._store = fetched
        lines = chosen = [GridLine(lam)]
        try:
            vertices, *values = self._read_index()
            cores = self._read_cores()
            if self._directed:
                # Every core has min(k, r) ≤ depth, and lines just beyond show that none is missing.
                beyond = int(np.minimum(*values).max(initial=0)) + 1
                beyond = min(beyond, math.isqrt(self._store.graph.edges) + 1)
                lines, chosen = (_spaced_lines(lam, beyond, count) for count in (beyond, samples))
            for done, line in enumerate(chosen):
                self._task.checkpoint((position + done / len(chosen)) / len(self._lams))
                if suspects := self._certifier.suspects(line, vertices, values):
                    # Either of two suspects may be wrong only because the other is.
                    accusations = (self._accusation(line, suspect) for suspect in suspects)
                    self._fail(layout.CORE_INDEX, "; or ".join(accusations))
                if not self._directed:
                    self._check_rows(vertices, tops=values[1])
                self._check_cores(line, cores)
        except DamagedStoreError as error:
            return LevelCheck(error.args[0], len(chosen), len(lines))
        return LevelCheck(None, len(chosen), len(lines))

    def _fail(self, table: str, problem: str) -> NoReturn:
        file = self._store.root / layout.level_file(table, self._lam)
        raise DamagedStoreError(f"{file}, λ = {self._lam}: {problem}")

    def _batches(self, table: str, rows: int) -> Iterator[pa.Table]:
        if not self._store.manifest.levels[self._lam].file_bytes:
            return
        schema = self._store.schema(table)
        for batch in self._store.level_table(table, self._lam).batches(rows):
            self._task.checkpoint()
            batch = batch.select(schema.names).cast(schema)
            if any(column.null_count for column in batch.columns):
                self._fail(table, "a value is missing")
            if (numpy_array(batch["lam"]) != self._lam).any():
                self._fail(table, "a row has another λ")
            yield pa.Table.from_batches([batch])

    def _read_ids(self) -> Interner:
        ids = Interner(self._task.workspace)
        for group in self._store.node_groups():
            self._task.checkpoint()
            ids.add(group["node"].combine_chunks(), np.empty(len(group), np.uint32))
        if ids.count != self._nodes:
            raise DamagedStoreError(f"{self._store.root / layout.NODES_FILE} repeats a node")
        return ids

    def _read_index(self) -> list[Array]:
        """Read the level's core index as three columns: each row's vertex, and its two values."""
        workspace, ids = self._task.workspace, self._ids
        if not ids or ids.count > self._nodes:  # an unknown id of an earlier level is in there
            ids = self._read_ids()
        self._ids = None if self._lam == self._lams[-1] else ids
        names = layout.core_columns(self._directed).index_values
        rows = self._store.manifest.levels[self._lam].index_rows
        columns = [workspace.empty(rows, dtype) for dtype in (np.uint32, np.int32, np.int32)]
        count = 0
        for batch in self._batches(layout.CORE_INDEX, 2**17):
            vertices = np.empty(len(batch), np.uint32)
            ids.add(batch["node"].combine_chunks(), vertices)
            if ids.count > self._nodes:
                unknown = ids.ids()[self._nodes].as_py()
                self._fail(layout.CORE_INDEX, f"node {unknown!r} is not in {layout.NODES}/")
            if self._directed:
                vertices[is_target(batch)] += np.uint32(self._nodes)
            values = (vertices, *(numpy_array(batch[name]) for name in names))
            columns = list(map(workspace.appended, columns, repeat(count), values))
            count += len(batch)
        return [column[:count] for column in columns]

    def _read_cores(self) -> Array:
        """Read the level's cores: a row for each, with thresholds, sizes, edges, edges by layer."""
        names = self._store.schema(layout.CORES).names[1:-1]
        layers = self._store.graph.layers
        width = len(names) + layers
        flat, count = np.empty(0, np.int64), 0
        for batch in self._batches(layout.CORES, max(2**18 // width, 1)):
            if (numpy_array(batch["edges_by_layer"].chunk(0).value_lengths()) != layers).any():
                self._fail(layout.CORES, "a row lacks the edges of a layer")
            scalars = [numpy_array(batch[name]) for name in names]
            rows = np.column_stack([*scalars, numpy_rows(batch["edges_by_layer"], layers)])
            flat = self._task.workspace.appended(flat, count, rows.ravel())
            count += rows.size
        return flat[:count].reshape(-1, width)

    def _accusation(self, line: GridLine, suspect: Suspect) -> str:
        vertex, shell, how = suspect
        index = f"{'kr'[line.rising]} = {shell}{_at(line)}" if self._directed else f"core {shell}"
        return f"{self._name(vertex)} has {index}, which is {how}"

    def _name(self, vertex: int) -> str:
        [row] = vertex_table(self._store, np.array([vertex])).to_pylist()
        return f"node {row['node']!r}" + (f" on side {row['side']}" if self._directed else "")

    def _check_rows(self, vertices: Array, tops: Array) -> None:
        if self._certifier.members != len(vertices):
            self._fail(layout.CORE_INDEX, "a node has two rows, or a row with core 0")
        graph = mapped_graph(self._task, self._store)
        top_degree = mapped_array(self._task, self._store, "top_degree")
        if (row := first_wrong_row(graph, top_degree, self._lam, vertices, tops)) >= 0:
            name = self._name(int(vertices[row]))
            self._fail(layout.CORE_INDEX, f"{name} does not have top_degree {tops[row]}")

    def _check_cores(self, line: GridLine, rows: Array) -> None:
        expected = self._certifier.cores()
        if self._directed:
            rows = rows[rows[:, 1 - line.rising] == line.fixed]
        rows = rows[np.argsort(rows[:, line.rising])]
        if not np.array_equal(rows[:, line.rising], np.arange(len(expected)) + 1):
            cores = f"{len(expected)} cores{_at(line)}"
            self._fail(layout.CORES, f"there is not one row for each of {cores}")
        wrong = np.flatnonzero((rows[:, self._store.graph.sides :] != expected).any(axis=1))
        if len(wrong):
            core = f"{'kr'[line.rising]} = {wrong[0] + 1}{_at(line)}"
            self._fail(layout.CORES, f"the core with {core} has wrong counts")


def _at(line: GridLine) -> str:
    """Name a line's fixed threshold, as in " at r = 2"; "" if the graph is undirected."""
    return f" at {'rk'[line.rising]} = {line.fixed}" if line.fixed else ""
