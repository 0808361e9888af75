"""Results as pandas, Polars and Dask frames."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.lookups.edges import edge_reader
from firmcore_dist.analysis.lookups.members import Members, member_table, packed, unpacked
from firmcore_dist.analysis.lookups.nodes import fill_cores, vertex_table
from firmcore_dist.arrays import Array
from firmcore_dist.errors import import_extra
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store


def pandas_frame(table: pa.Table) -> Any:
    import_extra("pandas", "pandas")
    return table.to_pandas()


def polars_frame(table: pa.Table) -> Any:
    return import_extra("polars", "polars").from_arrow(table)


def wide_frame(store: Store, members: Members, lams: list[int]) -> Any:
    """A pandas frame of core indices: a row for each member and side, a column for each λ."""
    pandas, nodes = import_extra("pandas", "pandas"), store.graph.nodes
    vertices = np.concatenate([side * nodes + numbers for side, numbers in enumerate(members)])
    keys = ["node", "side"][: store.graph.sides]
    index = vertex_table(store, vertices).select(keys).to_pandas().set_index(keys).index
    columns = {
        lam: fill_cores(fetched, lam, np.zeros(len(members) * nodes, np.int32))[vertices]
        for lam, fetched in store.fetch_levels(lams, layout.CORE_INDEX, layout.NODES)
    }
    return pandas.DataFrame(columns, index).rename_axis(columns="lam")


def lazy_index(store: Store, lams: list[int]) -> Any:
    """A Dask frame of core_index/, with a partition for each level and row group of nodes/."""
    levels = store.manifest.levels
    parts = [(lam, group) for lam in lams for group in sorted(set(levels[lam].node_groups))]
    return _lazy(partial(_index_part, store), parts, store.schema(layout.CORE_INDEX))


def lazy_nodes(store: Store, members: Members) -> Any:
    """A Dask frame of a subgraph's nodes, with a partition for each row group of nodes/."""
    size = store.manifest.nodes_per_group
    groups = np.unique(np.concatenate(members) // size).tolist()
    schema = member_table(store, _no_members(members), store.manifest.labelled).schema
    return _lazy(partial(_nodes_part, store, packed(store, members)), groups, schema)


def lazy_edges(store: Store, members: Members) -> Any:
    """A Dask frame of a subgraph's edges, with a partition for each shard of edges/."""
    schema = edge_reader(store, _no_members(members)).schema
    return _lazy(partial(_edges_part, store, packed(store, members)), store.edge_shards(), schema)


def _no_members(members: Members) -> Members:
    return tuple(numbers[:0] for numbers in members)


def _lazy(read: Callable[[Any], pa.Table], parts: Sequence[Any], schema: pa.Schema) -> Any:
    empty = pandas_frame(pa.Table.from_batches([], schema))
    frames = import_extra("dask.dataframe", "pandas")
    if not parts:
        return frames.from_pandas(empty, npartitions=1)
    return frames.from_map(partial(_read_frame, read), parts, meta=empty, label="firmcore")


def _read_frame(read: Callable[[Any], pa.Table], part: Any) -> Any:
    return read(part).to_pandas()


def _index_part(store: Store, lam_and_group: tuple[int, int]) -> pa.Table:
    lam, group = lam_and_group
    tables = store.reopened().level_groups(layout.CORE_INDEX, lam, node_group=group)
    return pa.concat_tables(rows for _, rows in tables)


def _nodes_part(store: Store, bitmaps: list[Array], group: int) -> pa.Table:
    size = store.manifest.nodes_per_group
    members = tuple(numbers[numbers // size == group] for numbers in unpacked(bitmaps))
    return member_table(store.reopened(), members, store.manifest.labelled)


def _edges_part(store: Store, bitmaps: list[Array], shard: Any) -> pa.Table:
    return edge_reader(store.reopened(), unpacked(bitmaps), [shard]).read_all()
