"""The edges among some nodes, picked from edges/. A cluster scans a remote store's shards."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.lookups.members import Members, node_rows, packed, unpacked
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.cluster.job import current_worker
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Task
from firmcore_dist.errors import DamagedStoreError, FirmCoreError
from firmcore_dist.store import layout
from firmcore_dist.store.parquet import TableReader
from firmcore_dist.store.store import Shard, Store

log = logging.getLogger(__name__)

# The client holds the edges of one round of tasks at a time.
_SHARD_BYTES_PER_TASK = 2**23
_TASKS_PER_ROUND = 16

Edges = tuple[int, Array, Array]  # a layer's number, and sources and targets as places in members
Cluster = Execution | Runner | None  # where tasks may run; None keeps the scan in this thread


def edges_among(
    store: Store, members: Members, shards: list[Shard] | None = None, cluster: Cluster = None
) -> Iterator[Edges]:
    """Yield (layer, sources, targets) batches of the members' edges in `shards`, or in all.

    Ends are positions in `members`, not node numbers. If the store is remote and `cluster` is
    elsewhere, tasks scan, and send only these edges.
    """
    if not all(map(len, members)):
        return
    shards = _all_shards(store) if shards is None else shards
    with _runner_beside(store, cluster) as runner:
        if not runner:
            yield from _scan(store, members, shards, np.empty)
            return
        pick = partial(_pick, store=store, bitmaps=packed(store, members))
        runs = _runs(shards)
        for first in range(0, len(runs), _TASKS_PER_ROUND):
            in_round = runs[first : first + _TASKS_PER_ROUND]
            yield from chain(*runner.map("Pick edges", pick, in_round))


def count_edges(runner: Runner, store: Store, members: Members) -> Array:
    """Run tasks that count the edges among the members in each layer."""
    shards = _all_shards(store) if all(map(len, members)) else []
    count = partial(_count, store=store, bitmaps=packed(store, members))
    counts = runner.map("Count edges", count, runner.shares(shards))
    return sum(counts, np.zeros(store.graph.layers, np.int64))


def edge_reader(
    store: Store, members: Members, shards: list[Shard] | None = None, cluster: Cluster = None
) -> pa.RecordBatchReader:
    """A stream of the edges among the members: `layer`, `source` and `target`, by name."""
    schema = pa.schema({"layer": pa.string(), "source": store.node_type, "target": store.node_type})
    layer_names = store.layers["name"].combine_chunks()
    # Large strings, as the names of a big core may pass 2 GiB together.
    wide = pa.large_string() if store.manifest.text_ids else store.node_type
    ids = [node_rows(store, numbers)["node"].cast(wide).combine_chunks() for numbers in members]

    def batches() -> Iterator[pa.RecordBatch]:
        for layer, source, target in edges_among(store, members, shards, cluster):
            columns = [
                layer_names.take(arrow_array(np.full(len(source), layer))),
                ids[0].take(arrow_array(source)),
                ids[-1].take(arrow_array(target)),
            ]
            yield pa.RecordBatch.from_arrays(columns, schema.names).cast(schema)

    return pa.RecordBatchReader.from_batches(schema, batches())


def _all_shards(store: Store) -> list[Shard]:
    """Every shard. Where they have no checksums, raise unless their rows add up to each layer's."""
    shards = store.edge_shards()
    if not all(shard.checksums for shard in shards):
        rows = np.zeros(store.graph.layers, np.int64)
        for shard, table in store.fetch_shards(shards):
            rows[shard.layer] += table.rows
        if not np.array_equal(rows, numpy_array(store.layers["edges"])):
            raise DamagedStoreError(f"{store.root / layout.EDGES} lacks edges, or has too many")
    return shards


@contextmanager
def _runner_beside(store: Store, cluster: Cluster) -> Iterator[Runner | None]:
    """Yield a runner if the store is remote and `cluster` is on other hosts; else None.

    A cluster that fails, or cannot reach the store, gives a warning and None.
    """
    with ExitStack() as stack:
        runner = None
        # A task is beside the data already, and could wait for ever for tasks of its own.
        if cluster and not (store.root.is_local or cluster.is_on_this_host or current_worker()):
            try:
                if isinstance(cluster, Execution):
                    cluster = stack.enter_context(cluster.runner())
                cluster.require_reachable((store.draft or store.root) / layout.MANIFEST)
                runner = cluster
            except FirmCoreError as error:
                # A result may outlive the cluster that made it.
                log.warning("Reading the edges on this machine instead of the cluster. %s", error)
        yield runner


def _runs(shards: list[Shard]) -> list[list[Shard]]:
    """Cut `shards` into consecutive runs of about 8 MiB. One of unknown size ends its run."""
    runs: list[list[Shard]] = []
    size = _SHARD_BYTES_PER_TASK
    for shard in shards:
        if size >= _SHARD_BYTES_PER_TASK:
            runs.append([])
            size = 0
        runs[-1].append(shard)
        size += shard.checksums["size"] if shard.checksums else _SHARD_BYTES_PER_TASK
    return runs


def _pick(task: Task, shards: list[Shard], store: Store, bitmaps: list[Array]) -> list[Edges]:
    return list(_scan(store, unpacked(bitmaps), shards, task.workspace.empty, task.checkpoint))


def _count(task: Task, shards: list[Shard], store: Store, bitmaps: list[Array]) -> Array:
    counts = np.zeros(store.graph.layers, np.int64)
    edges = _scan(store, unpacked(bitmaps), shards, task.workspace.empty, task.checkpoint)
    for layer, sources, _ in edges:
        counts[layer] += len(sources)
    return counts


def _scan(
    store: Store,
    members: Members,
    shards: list[Shard],
    allocate: Callable[[int, type], Array],
    checkpoint: Callable[[], None] = lambda: None,
) -> Iterator[Edges]:
    places = [allocate(store.graph.nodes, np.int32) for _ in members]
    for place, numbers in zip(places, members, strict=True):
        place[:] = -1
        place[numbers] = np.arange(len(numbers))
    for shard, table in store.fetch_shards(shards):
        for sources, targets in _edges_from(table, members[0], store.graph.nodes):
            checkpoint()
            source, target = places[0][sources], places[-1][targets]
            inside = (source >= 0) & (target >= 0)
            if inside.any():
                yield shard.layer, source[inside], target[inside]


def _edges_from(file: TableReader, wanted: Array, nodes: int) -> Iterator[tuple[Array, Array]]:
    """Yield a shard's whole row groups as (sources, targets); they are not filtered.

    It skips a group whose range of sources has none of the ascending `wanted`.
    """
    for group in file.groups:
        if bounds := file.bounds(group, "source"):
            first, end = np.searchsorted(wanted, [bounds[0], bounds[1] + 1])
            if first == end:
                continue
        edges = file.read_group(group)
        ends = numpy_array(edges["source"]), numpy_array(edges["target"])
        if not file.is_checked and any(((end < 0) | (end >= nodes)).any() for end in ends):
            raise DamagedStoreError(f"{file.place} names an unknown node")
        yield ends
