"""Sweeps across λ, which find the cores of small k for many levels at once.

Each λ's peel visits nearly every edge, mostly to remove the outer shells. A sweep holds k and
raises λ instead, so one peel gives the (k, λ) core of every λ. After the sweeps for k = 1 … K, a
level starts from its (K, λ) core, which is often small or empty.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.scratch import map_temporary
from firmcore_dist.cluster.task import Task, mapped_array
from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.kernels.peel.state import SHELL, SHELL_EDGES
from firmcore_dist.peeling.peeler import Peeler
from firmcore_dist.peeling.recording import map_and_record
from firmcore_dist.storage.location import Location
from firmcore_dist.store.arrays import ChunkedArray, StoredArray
from firmcore_dist.store.records import Records
from firmcore_dist.store.store import Store

_SAMPLED_NODES = 256
_SAMPLED_LEVELS = 256
_MOST_SWEEPS = 512
# What a task costs whatever its graph, in entries of adjacency that a peel removes in that time.
_SWEEP_OVERHEAD = 2**19
_PEEL_OVERHEAD = 2**16


class Sweep(NamedTuple):
    """A sweep's stored array: its part of `SweptCores.last_lam`, then of `counts`."""

    array: StoredArray
    nodes: int  # the length of `last_lam`
    first_lam: int
    last_lam: int  # the last with a core, or one below `first_lam`


class SweptCores(NamedTuple):
    """The (k, λ) cores that the sweeps have found. The first axis of each field is k - 1."""

    last_lam: Array  # by node, up to the last of any core: the largest λ whose core holds it
    counts: list[Array]  # a row for each distinct core, the innermost first, in a shell's columns
    rows: list[list[int]]  # of `counts`, by λ up to the last with a core
    ends: list[int]  # for k = 1 alone, by λ likewise: no node from here on is in the core

    def counts_at(self, lam: int) -> list[Array]:
        """Each swept core's row of counts at one λ, from k = 1 to the last that is not empty."""
        filled = takewhile(lambda rows: lam < len(rows), self.rows)
        return [counts[rows[lam]] for rows, counts in zip(filled, self.counts, strict=False)]


def run_sweeps(
    runner: Runner, store: Store, lams: list[int], draft: Location, heap: int
) -> list[Sweep]:
    """Peel across λ at each k = 1, 2, … that seems to save work in `lams`; at none if directed."""
    most_saved = (len(lams) - 1) * (2 * store.graph.edges + _PEEL_OVERHEAD)
    if store.graph.directed or most_saved <= _SWEEP_OVERHEAD:
        return []
    [(count, first_lam)] = runner.map("Choose sweeps", partial(choose_sweeps, store=store), [lams])
    if not count:
        return []
    folder = draft / "sweeps"
    earlier = Records(folder / "records").read()
    sweep = partial(_sweep_once, store=store, first_lam=first_lam, folder=folder)
    items = [(k, earlier.get(str(k))) for k in range(1, count + 1)]
    heap = max(heap, runner.budget.share)
    return map_and_record(runner, "Sweep", sweep, items, heap, folder / "records", _as_record)


def choose_sweeps(task: Task, lams: list[int], store: Store) -> tuple[int, int]:
    """The number of sweeps, and the λ that they start at, for which the work seems least."""
    step = -(-len(lams) // _SAMPLED_LEVELS)
    sampled = np.array(lams[::step])
    entries = 2 * store.graph.edges
    # By level and k - 1: the work of a peel that starts at the (k, λ) core.
    share = _shares_of_entries(task, store, sampled, most_k=min(len(lams), _MOST_SWEEPS) + 1)
    work = entries * np.minimum(share / 2 + share**2, 1) + _PEEL_OVERHEAD * (share > 0)
    # By the sweeps' first level and their number: the levels below it, the sweeps, the rest.
    below = step * (np.cumsum(work[:, :1], axis=0) - work[:, :1])
    sweeps = np.cumsum(work + _SWEEP_OVERHEAD, axis=1) - (work + _SWEEP_OVERHEAD)
    rest = step * np.cumsum(work[::-1], axis=0)[::-1]
    first, count = np.unravel_index(np.argmin(below + sweeps + rest), work.shape)
    return int(count), int(sampled[first])


def _shares_of_entries(task: Task, store: Store, lams: Array, most_k: int) -> Array:
    """By λ and k - 1, an estimate of the share of all entries whose node is in the (k, λ) core."""
    first_slot, slot_vertex, offsets, top_degree = (
        mapped_array(task, store, name)
        for name in ("first_slot", "slot_vertex", "offsets", "top_degree")
    )
    entries = (np.arange(_SAMPLED_NODES) * 2 + 1) * offsets[-1] // (2 * _SAMPLED_NODES)
    nodes = slot_vertex[np.searchsorted(offsets, entries, "right") - 1]
    slots = first_slot[nodes] + lams[:, None] - 1
    tops = np.where(slots < first_slot[nodes + 1], top_degree.take(slots, mode="clip"), 0)
    # Within nodes that hold a share s of the entries, a node keeps between s and all of its
    # neighbours: s if edges fall at random, and all if the dense keep to themselves.
    kept = np.sqrt(np.arange(_SAMPLED_NODES, 0, -1) / _SAMPLED_NODES)
    indices = np.maximum.accumulate(np.ceil(np.sort(tops) * kept).astype(np.int64), axis=1)
    histogram = np.zeros((len(lams), most_k + 1))
    np.add.at(histogram, (np.arange(len(lams))[:, None], np.minimum(indices, most_k)), 1)
    return np.cumsum(histogram[:, :0:-1], axis=1)[:, ::-1] / _SAMPLED_NODES


def _sweep_once(
    task: Task, item: tuple[int, Any], store: Store, first_lam: int, folder: Location
) -> Sweep:
    """Sweep for `item`, a k and any earlier run's record, or reuse that run's sweep if intact."""
    k, record = item
    with suppress(ValueError, TypeError, DamagedStoreError):
        shape, nodes, began, last_lam = record
        if began <= first_lam:
            array = StoredArray(folder / f"{k}-from-{began}", ChunkedArray(**shape))
            task.mapped(array := array.with_checksums(shape["checksums"]))  # which checks its bytes
            return Sweep(array, nodes, first_lam, max(last_lam, first_lam - 1))
    return _sweep(task, k, store, first_lam, folder / f"{k}-from-{first_lam}")


def _as_record(item: tuple[int, Any], sweep: Sweep) -> tuple[str, Any]:
    began = int(sweep.array.folder.name.rpartition("-")[2])  # a reused sweep may start earlier
    return str(item[0]), [vars(sweep.array.shape), sweep.nodes, began, sweep.last_lam]


def _sweep(task: Task, k: int, store: Store, first_lam: int, folder: Location) -> Sweep:
    dtype = "int32" if store.graph.edges < 2**31 else "int64"
    # The number of sweeps is an estimate. Cores are nested, so after an empty sweep all are empty.
    empty: set[int] = task.shared((store.manifest.graph_id, "empty sweeps", first_lam), set)
    last_lam, shells = np.zeros(0, dtype), []
    if empty.isdisjoint(range(k)):
        peeler = Peeler(task, store, first_lam)
        peeler.start_at(k)
        [extent] = peeler.extents
        # With thousands of layers the counts are large, so they are kept narrow, in the workspace.
        for shell_counts in peeler.raise_lambda():
            if len(found := shell_counts[shell_counts[:, SHELL] >= first_lam]):
                shells.append(task.workspace.empty(found.size, dtype).reshape(found.shape))
                shells[-1][:] = found
        if shells:
            last_lam = peeler.state.shell[extent]
        else:
            empty.add(k)
    length = len(last_lam) + sum(counts.size for counts in shells)
    array = StoredArray(folder, ChunkedArray(dtype, length, max(length, 1)))
    checksum = array.write_chunk(0, _pieces(last_lam, shells), task.scratch, is_kept=False)
    last = int(shells[-1][-1, SHELL]) if shells else first_lam - 1
    return Sweep(array.with_checksums([checksum]), len(last_lam), first_lam, last)


def _pieces(last_lam: Array, shells: list[Array]) -> Iterator[Array]:
    """Yield `last_lam`, then each core's counts, summed over shells from the innermost."""
    yield last_lam
    inner = 0
    for shell_counts in reversed(shells):
        counts = shell_counts[::-1].cumsum(axis=0, dtype=shell_counts.dtype) + inner
        inner = counts[-1].copy()
        counts[:, SHELL] = shell_counts[::-1, SHELL]
        yield counts.reshape(-1)


def swept_cores(task: Task, store: Store, sweeps: Sequence[Sweep]) -> SweptCores:
    """The sweeps' results, mapped and joined once for all the levels that this process computes."""
    key = (store.manifest.graph_id, "sweeps", len(sweeps), sweeps[0].first_lam)
    return task.shared(key, partial(_joined_sweeps, task, store, sweeps))


def _joined_sweeps(task: Task, store: Store, sweeps: Sequence[Sweep]) -> SweptCores:
    # It outlasts this task and its budget, so it lies in a scratch file.
    nodes = max(1, *(sweep.nodes for sweep in sweeps))
    last_lam = np.frombuffer(map_temporary(task.scratch, 2 * nodes * len(sweeps)), np.int16)
    last_lam, counts, rows = last_lam.reshape(-1, nodes), [], []
    for by_node, sweep in zip(last_lam, sweeps, strict=True):
        task.checkpoint()
        values = task.mapped(sweep.array)
        by_node[: sweep.nodes] = values[: sweep.nodes]
        counts.append(values[sweep.nodes :].reshape(-1, SHELL_EDGES + store.graph.layers))
        lams = np.arange(sweep.last_lam + 1)
        rows.append((np.searchsorted(-counts[-1][:, SHELL], -lams, "right") - 1).tolist())
    from_the_end = task.workspace.empty(nodes, np.int16)
    np.maximum.accumulate(last_lam[0, ::-1], out=from_the_end)
    ends = nodes - np.searchsorted(from_the_end, np.arange(len(rows[0]), dtype=np.int16))
    return SweptCores(read_only(last_lam), counts, rows, ends.tolist())
