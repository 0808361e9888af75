"""A subgraph of a store: its counts at hand, and its members and edges once they are asked for."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.lookups.cores import Core, empty_core
from firmcore_dist.analysis.lookups.members import (
    Members,
    core_member_tables,
    core_members,
    member_table,
    node_rows,
)
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.store import layout
from firmcore_dist.store.parquet import TableReader
from firmcore_dist.store.store import Shard, Store


class StoredSubgraph:
    """A store's subgraph with the counts in `core`: that core itself, or the `members` given."""

    def __init__(self, store: Store, core: Core, members: Members | None = None) -> None:
        self.store, self.core = store, core
        self._members = members

    @classmethod
    def empty(cls, store: Store) -> "StoredSubgraph":
        sides = store.graph.sides
        return cls(store, empty_core(store, 1, (1,) * sides), (np.zeros(0, np.int64),) * sides)

    def moved_to(self, store: Store) -> "StoredSubgraph":
        return StoredSubgraph(store, self.core, self._members)

    def edge_batches(self) -> pa.RecordBatchReader:
        return edge_reader(self.store, self.members())

    def members(self) -> Members:
        self.store.reopened()
        if self._members is None:
            members = core_members(self.store, self.core.lam, self.core.thresholds)
            self._check_count(sum(map(len, members)))
            self._members = members
        return self._members

    def node_batches(self, labels: bool = False) -> pa.RecordBatchReader:
        """Stream `node`, any `side`, and `label` if asked. A core's come from the index."""
        if labels or self._members is not None:
            return member_table(self.store, self.members(), labels).to_reader()
        schema = self.empty(self.store).node_batches().schema
        return pa.RecordBatchReader.from_batches(schema, self._index_batches(self.store.reopened()))

    def _index_batches(self, store: Store) -> Iterator[pa.RecordBatch]:
        count = 0
        for table in core_member_tables(store, self.core.lam, self.core.thresholds):
            count += len(table)
            yield from table.to_batches()
        self._check_count(count)

    def _check_count(self, count: int) -> None:
        expected = sum(self.core.sizes)
        if count != expected:
            file = self.store.root / layout.level_file(layout.CORE_INDEX, self.core.lam)
            raise DamagedStoreError(
                f"{file} gives a core {count:,} members instead of {expected:,}"
            )


def edges_among(
    store: Store, members: Members, shards: list[Shard] | None = None
) -> Iterator[tuple[int, Array, Array]]:
    """Yield the members' edges in batches: a layer's number, and ends as places in `members`.

    They come from the `shards` named, or from all.
    """
    if any(len(numbers) == 0 for numbers in members):
        return
    positions = []
    for numbers in members:
        position = np.full(store.graph.nodes, -1, np.int32)
        position[numbers] = np.arange(len(numbers))
        positions.append(position)
    rows = np.zeros(store.graph.layers, np.int64)
    for shard in store.edge_shards() if shards is None else shards:
        file = store.shard_table(shard)
        rows[shard.layer] += file.rows
        for sources, targets in _edges_from(file, members[0], store.graph.nodes):
            source, target = positions[0][sources], positions[-1][targets]
            inside = (source >= 0) & (target >= 0)
            if inside.any():
                yield shard.layer, source[inside], target[inside]
    if shards is None and not np.array_equal(rows, numpy_array(store.layers["edges"])):
        raise DamagedStoreError(f"{store.root / layout.EDGES} lacks edges, or has too many")


def _edges_from(file: TableReader, wanted: Array, nodes: int) -> Iterator[tuple[Array, Array]]:
    """Yield a shard's (sources, targets) by row group, skipping any with no `wanted` source."""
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


def count_edges(store: Store, members: Members) -> Array:
    counts = np.zeros(store.graph.layers, np.int64)
    for layer, source, _ in edges_among(store, members):
        counts[layer] += len(source)
    return counts


def edge_reader(
    store: Store, members: Members, shards: list[Shard] | None = None
) -> pa.RecordBatchReader:
    """A stream of the edges among the members: `layer`, `source` and `target`, by name."""
    schema = pa.schema({"layer": pa.string(), "source": store.node_type, "target": store.node_type})
    layer_names = store.layers["name"].combine_chunks()
    # Large strings, as the names of a big core may pass 2 GiB together.
    wide = pa.large_string() if store.manifest.text_ids else store.node_type
    ids = [node_rows(store, numbers)["node"].cast(wide).combine_chunks() for numbers in members]

    def batches() -> Iterator[pa.RecordBatch]:
        for layer, source, target in edges_among(store, members, shards):
            columns = [
                layer_names.take(arrow_array(np.full(len(source), layer))),
                ids[0].take(arrow_array(source)),
                ids[-1].take(arrow_array(target)),
            ]
            yield pa.RecordBatch.from_arrays(columns, schema.names).cast(schema)

    return pa.RecordBatchReader.from_batches(schema, batches())
