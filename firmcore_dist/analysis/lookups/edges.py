"""The edges among a subgraph's members, read from edges/."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from firmcore_dist.aliases import Array
from firmcore_dist.analysis.lookups.members import Members, node_rows
from firmcore_dist.conversions import arrow_array, numpy_array
from firmcore_dist.storage.location import Location
from firmcore_dist.store.parquet import table_reader
from firmcore_dist.store.store import Store

Shards = list[tuple[int, Location]]


def edges_among(
    store: Store, members: Members, shards: Shards | None = None
) -> Iterator[tuple[int, Array, Array]]:
    """Batches of edges: their layer's number, and their ends as positions in `members`.

    They come from the `shards` named, or from all.
    """
    if any(len(numbers) == 0 for numbers in members):
        return
    positions = []
    for numbers in members:
        position = np.full(store.graph.nodes, -1, np.int32)
        position[numbers] = np.arange(len(numbers))
        positions.append(position)
    if shards is None:
        shards = store.edge_shards()
    for layer, shard in shards:
        with table_reader(shard) as file:
            for group in range(file.num_row_groups):
                sources = file.metadata.row_group(group).column(0).statistics
                first, end = np.searchsorted(members[0], [sources.min, sources.max + 1])
                if first == end:
                    continue
                edges = file.read_row_group(group, use_threads=False)
                source = positions[0][numpy_array(edges["source"])]
                target = positions[-1][numpy_array(edges["target"])]
                inside = (source >= 0) & (target >= 0)
                if inside.any():
                    yield layer, source[inside], target[inside]


def count_edges(store: Store, members: Members) -> Array:
    """The number of edges among the members in each layer, counted from edges/."""
    counts = np.zeros(store.graph.layers, np.int64)
    for layer, source, _ in edges_among(store, members):
        counts[layer] += len(source)
    return counts


def edge_reader(
    store: Store, members: Members, shards: Shards | None = None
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
