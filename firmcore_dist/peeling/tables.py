"""Writing one level's part of cores/ and of core_index/."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_rows
from firmcore_dist.cluster.task import Task
from firmcore_dist.kernels.peel.state import SHELL, SHELL_EDGES, SHELL_VERTICES
from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.manifest import Level
from firmcore_dist.store.parquet import TableWriter, table_writer
from firmcore_dist.store.store import Store

_CELLS_PER_GROUP = 2**18
_FEW_ROWS = 2**16
_COPIED_BYTES = 2**25  # a remote table up to this size also stays on the host, for `densest`

# From some cores' sizes and edges by layer to a few figures, of which the greatest are kept.
Score = Callable[[Array, Array], Array]


class LevelTables:
    """Writes the rows of one λ, and keeps the counts that the manifest needs."""

    def __init__(
        self, task: Task, store: Store, lam: int, index: pq.ParquetWriter, cores: pq.ParquetWriter
    ) -> None:
        self._task, self._graph, self._lam = task, store.graph, lam
        self._index, self._cores = index, cores
        self._cores_per_group = max(_CELLS_PER_GROUP // (store.graph.layers + 4), 1)
        self._waiting: list[Array] = []
        self.level = Level()
        self.score: Score | None = None
        self.best_scores: Array = np.zeros(1)

    def add_cores(self, shell_counts: Array, first: int, rising: int = 0, fixed: int = 0) -> None:
        """Add the cores of a peel that ran to the end, from shell `first` on.

        A core is its own shell and all later ones. In a directed graph the shell is k if `rising`
        is 0, else r, and the other of the two is `fixed`.
        """
        last = int(shell_counts[-1, SHELL]) if len(shell_counts) else 0
        remaining = shell_counts[::-1].cumsum(axis=0)[::-1]
        for start in range(first, last + 1, self._cores_per_group):
            shells = np.arange(start, min(start + self._cores_per_group, last + 1))
            counts = remaining[np.searchsorted(shell_counts[:, SHELL], shells)]
            self._add_counted(shells, counts, rising, fixed)

    def add_swept_cores(self, counts: Sequence[Array]) -> None:
        """Add the undirected cores for k = 1, 2, …, each from its counts of nodes and of edges."""
        for start in range(0, len(counts), self._cores_per_group):
            some = counts[start : start + self._cores_per_group]
            self._add_counted(np.arange(len(some)) + (start + 1), some)

    def _add_counted(
        self, shells: Array, counts: Array | Sequence[Array], rising: int = 0, fixed: int = 0
    ) -> None:
        self._task.checkpoint()
        # A row is k and r, where a shell's row has its number, and then the same counts.
        rows = np.empty((len(shells), 1 + len(counts[0])), np.int64)
        rows[:, 1:] = counts
        rows[:, rising] = shells
        rows[:, 1 - rising] = fixed
        self._waiting.append(rows)
        if sum(map(len, self._waiting)) >= self._cores_per_group:
            self.flush_cores()

    def flush_cores(self) -> None:
        if not self._waiting:
            return
        rows = np.concatenate(self._waiting) if len(self._waiting) > 1 else self._waiting[0]
        self._waiting = []
        sides = range(self._graph.sides)
        thresholds = [rows[:, side].astype(np.int32) for side in sides]
        sizes = [rows[:, 1 + SHELL_VERTICES + side] for side in sides]
        by_layer = np.ascontiguousarray(rows[:, 1 + SHELL_EDGES :])
        lam = np.full(len(rows), self._lam, np.int32)
        columns = [lam, *thresholds, *sizes, by_layer.sum(axis=1)]
        arrays = [*map(arrow_array, columns), arrow_rows(by_layer)]
        self._cores.write_table(pa.Table.from_arrays(arrays, schema=self._cores.schema))
        if self.score:
            scores = self.score(np.column_stack(sizes), by_layer)
            self.best_scores = np.maximum(self.best_scores, scores)
        self.level.cores += len(rows)
        self.level.max_k = max(self.level.max_k, int(rows[:, 0].max()))

    def add_index_rows(self, node_group: int, nodes: pa.Array, *columns: pa.Array) -> None:
        """Write a row group of the core index, for nodes from one row group of nodes/, in order."""
        self._task.checkpoint()
        lam = arrow_array(np.full(len(nodes), self._lam, np.int32))
        table = pa.Table.from_arrays([nodes, lam, *columns], schema=self._index.schema)
        self._index.write_table(table, row_group_size=len(nodes))
        self.level.index_rows += len(nodes)
        self.level.node_groups.append(node_group)


@contextmanager
def level_tables(task: Task, store: Store, lam: int, draft: Location) -> Iterator[LevelTables]:
    def writer(table: str) -> AbstractContextManager[TableWriter]:
        file = draft / layout.level_file(table, lam)
        statistics = ["lam", "core", "k", "r"]
        return table_writer(file, store.schema(table), task.scratch, statistics, _COPIED_BYTES)

    with ExitStack() as index_file, ExitStack() as cores_file:
        index = index_file.enter_context(writer(layout.CORE_INDEX))
        cores = cores_file.enter_context(writer(layout.CORES))
        tables = LevelTables(task, store, lam, index, cores)
        yield tables
        tables.flush_cores()
        # Closing uploads. A small level mostly waits for that, and needs no large buffers.
        if not draft.is_local and tables.level.index_rows <= _FEW_ROWS:
            concurrently(ExitStack.close, [index_file, cores_file], fewest=2)
    level = tables.level
    level.checksums = {layout.CORE_INDEX: index.checksums, layout.CORES: cores.checksums}
    level.file_bytes = {table: checksums["size"] for table, checksums in level.checksums.items()}


def node_ids(task: Task, store: Store, groups: Sequence[int]) -> Iterator[pa.Array]:
    """The ids in some row groups of nodes/. A graph's only group is read once for all levels."""
    ids = (nodes["node"].combine_chunks() for nodes in store.node_groups(groups))
    if groups and store.graph.nodes <= store.manifest.nodes_per_group:
        return iter(task.shared((store.manifest.graph_id, layout.NODES), lambda: list(ids)))
    return ids
