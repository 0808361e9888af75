"""FirmCore decomposition of one λ: a peel in which k rises from where the sweeps have stopped."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.cluster.task import Task, mapped_array
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.kernels.peel.indices import index_rows
from firmcore_dist.peeling.peeler import Peeler
from firmcore_dist.peeling.sweeps import Sweep, swept_cores
from firmcore_dist.peeling.tables import LevelTables, node_ids
from firmcore_dist.store.store import Store

_NO_SWEEPS = read_only(np.zeros((0, 0), np.int16))


def peel_undirected(
    task: Task, store: Store, lam: int, tables: LevelTables, sweeps: Sequence[Sweep]
) -> None:
    """Write one level: the outer cores from the sweeps that cover it, and the rest by a peel."""
    if not sweeps or lam < sweeps[0].first_lam:
        peeler = Peeler(task, store, lam)
        peeler.start()
        [outermost] = peeler.extents
        tables.add_cores(peeler.raise_threshold(0, report=True), first=1)
        _write_index(task, store, lam, tables, _NO_SWEEPS, peeler.state.shell, outermost.stop)
        return
    swept = swept_cores(task, store, sweeps)
    if not (outer := swept.counts_at(lam)):
        return
    tables.add_swept_cores(outer)
    shell, k, end = np.zeros(0, np.int32), len(outer) + 1, swept.ends[lam]
    if len(outer) == len(sweeps) and k <= store.manifest.top_degree_bounds[lam - 1]:
        peeler = Peeler(task, store, lam)
        peeler.start_at(k, swept.last_lam[-1, :end])
        tables.add_cores(peeler.raise_threshold(0, report=True), first=k)
        shell = peeler.state.shell
    _write_index(task, store, lam, tables, swept.last_lam[: len(outer)], shell, end)


def _write_index(
    task: Task, store: Store, lam: int, tables: LevelTables, last_lam: Array, shell: Array, end: int
) -> None:
    """Write core_index/ rows for the nodes before `end` that are in a core at this λ.

    A node's index is its `shell` from a peel, or else the largest k with `last_lam[k - 1]` ≥ λ.
    """
    first_slot, top_degree = (mapped_array(task, store, a) for a in ("first_slot", "top_degree"))
    size = store.manifest.nodes_per_group

    def rows(numbered: tuple[int, pa.Array]) -> tuple[int, pa.Array, pa.Array, pa.Array]:
        group, ids = numbered
        out = np.empty((3, min(size, end - group * size)), np.int32)
        count = index_rows(last_lam, shell, first_slot, top_degree, lam, group * size, out)
        position, core, top = map(arrow_array, out[:, :count])
        return group, ids[:count] if count == out.shape[1] else ids.take(position), core, top

    groups = range(math.ceil(end / size))
    numbered = zip(groups, node_ids(task, store, groups), strict=True)
    for group, ids, *columns in (task.spread if len(groups) > 1 else map)(rows, numbered):
        if len(ids):
            tables.add_index_rows(group, ids, *columns)
