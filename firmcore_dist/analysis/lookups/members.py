"""From a core to its nodes and their names.

Members are given by their numbers: one ascending array for an undirected graph, and two, S and T,
for a directed one.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings, numpy_array, true_positions
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import WORK_PER_SLICE, Task, mapped_array, mapped_graph
from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.ingestion.interner import text_of
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.kernels.peel.indices import top_degrees
from firmcore_dist.kernels.subgraphs.matching import match_in_order, match_text_in_order
from firmcore_dist.kernels.subgraphs.traversal import count_inside
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

Members = tuple[Array, ...]

_WORTH_A_KERNEL = 2**15  # rows; with fewer, a question is answered before numba has started


def all_members(members: Members) -> Array:
    return members[0] if len(members) == 1 else np.union1d(*members)


def packed(store: Store, members: Members) -> list[Array]:
    """Pack members into a bitmap for each side, which is small enough to send with a task."""
    inside = np.zeros((len(members), store.graph.nodes), bool)
    for side, numbers in zip(inside, members, strict=True):
        side[numbers] = True
    return list(np.packbits(inside, axis=1))


def unpacked(bitmaps: Iterable[Array]) -> Members:
    return tuple(np.flatnonzero(np.unpackbits(bitmap)) for bitmap in bitmaps)


def index_rows(
    store: Store, lam: int, at_least: dict[str, int]
) -> Iterator[tuple[Array, pa.Table]]:
    """Yield (vertices, rows) batches of core_index/, where columns reach `at_least`'s values.

    A row's vertex is its node's number, plus the number of nodes if the row is of side T.
    """
    loaded_group, ids = None, None
    for group, rows in _rows_reaching(store, lam, at_least):
        node_group = store.manifest.levels[lam].node_groups[group]
        if node_group != loaded_group:
            [nodes] = store.node_groups([node_group])
            ids = nodes["node"].combine_chunks()
            loaded_group = node_group
        places = _places(rows["node"].combine_chunks(), ids)
        if places is None:
            raise DamagedStoreError(f"level {lam} of {layout.CORE_INDEX} names an unknown node")
        side = is_target(rows) if store.graph.directed else 0
        yield node_group * store.manifest.nodes_per_group + places + side * store.graph.nodes, rows


def _rows_reaching(
    store: Store, lam: int, at_least: dict[str, int], side: int | None = None
) -> Iterator[tuple[int, pa.Table]]:
    for group, rows in store.level_groups(layout.CORE_INDEX, lam, at_least=at_least):
        kept = np.ones(len(rows), bool) if side is None else is_target(rows) == side
        for column, least in at_least.items():
            kept &= numpy_array(rows[column]) >= least
        if not kept.any():
            continue
        if not kept.all():
            rows = rows.take(arrow_array(np.flatnonzero(kept)))
        yield group, rows


def least_values(store: Store, thresholds: tuple[int, ...]) -> dict[str, int]:
    columns = layout.core_columns(store.graph.directed).index_thresholds
    return dict(zip(columns, thresholds, strict=True))


def _places(wanted: pa.Array, ids: pa.Array) -> Array | None:
    """The position of each of `wanted` in `ids`, or None if one is missing."""
    if len(wanted) >= _WORTH_A_KERNEL:  # hashing `ids` is slow
        places = np.empty(len(wanted), np.int64)
        if ids.type == pa.int64():
            is_in_order = match_in_order(
                read_only(numpy_array(wanted)), read_only(numpy_array(ids)), places
            )
        else:
            is_in_order = match_text_in_order(text_of(wanted), text_of(ids), places)
        if is_in_order:
            return places
    candidates = np.arange(len(ids))
    if len(wanted) < len(ids) // 4:
        candidates = true_positions(pc.is_in(ids, value_set=wanted))
    found = pc.index_in(wanted, value_set=ids.take(arrow_array(candidates)))
    return None if found.null_count else candidates[numpy_array(found)]


def is_target(rows: pa.Table) -> Array:
    return numpy_array(pc.index_in(rows["side"], value_set=arrow_strings(layout.SIDES))) == 1


def core_members(store: Store, lam: int, thresholds: tuple[int, ...]) -> Members:
    """A core's ascending node numbers, for each side. Its thresholds must be at least 1."""
    inside = np.zeros(store.graph.sides * store.graph.nodes, bool)
    for vertices, _ in index_rows(store, lam, least_values(store, thresholds)):
        inside[vertices] = True
    return tuple(map(np.flatnonzero, np.split(inside, store.graph.sides)))


def core_member_tables(store: Store, lam: int, thresholds: tuple[int, ...]) -> Iterator[pa.Table]:
    """Yield a core's `node` and any `side` in batches, without looking up node numbers."""
    at_least = least_values(store, thresholds)
    if not store.graph.directed:
        yield from (rows.select(["node"]) for _, rows in _rows_reaching(store, lam, at_least))
        return
    for side in range(2):
        previous = None
        for _, rows in _rows_reaching(store, lam, at_least, side):
            # A node's pairs are consecutive, and may run on from the last row group.
            nodes = rows["node"]
            starts = true_positions(pc.not_equal(nodes[1:], nodes[:-1])) + 1
            if nodes[0] != previous:
                starts = np.append(0, starts)
            previous = nodes[-1]
            yield rows.select(["node", "side"]).take(arrow_array(starts))


def one_sided_members(
    runner: Runner, store: Store, lam: int, thresholds: tuple[int, ...]
) -> Members:
    """Run tasks to find the members of a core that has a threshold of 0.

    That side is every node, so the other loses no edges and follows from its Top-λ degrees.
    """
    find = partial(_reaching, store=store, lam=lam)
    return unpacked(runner.map("Read Top-λ degrees", find, list(enumerate(thresholds))))


def _reaching(task: Task, side_and_threshold: tuple[int, int], store: Store, lam: int) -> Array:
    side, threshold = side_and_threshold
    top = task.workspace.empty(store.graph.nodes, np.int32)
    first_slot = mapped_array(task, store, "first_slot")[side * len(top) :]
    top_degrees(first_slot, mapped_array(task, store, "top_degree"), lam, top)
    return np.packbits(top >= threshold)


def name_columns(store: Store) -> tuple[str, ...]:
    return ("node", "label") if store.manifest.labelled else ("node",)


def node_rows(store: Store, numbers: Array, columns: tuple[str, ...] = ("node",)) -> pa.Table:
    """The rows of nodes/ with these ascending numbers."""
    size = store.manifest.nodes_per_group
    cuts = np.searchsorted(numbers, np.arange(0, store.graph.nodes + size, size))
    groups = np.flatnonzero(np.diff(cuts)).tolist()
    if not groups:
        return pa.Table.from_batches([], layout.nodes_schema(store.node_type)).select(columns)
    return pa.concat_tables(
        table.take(arrow_array(numbers[cuts[group] : cuts[group + 1]] - group * size))
        for group, table in zip(groups, store.node_groups(groups, columns), strict=True)
    )


def member_table(store: Store, members: Members, labels: bool = False) -> pa.Table:
    """A table of the members: `node`, `side` if directed, and `label` if asked for."""
    tables = []
    for side, numbers in zip(layout.SIDES, members, strict=False):
        table = node_rows(store, numbers, ("node", "label") if labels else ("node",))
        if store.graph.directed:
            sides = arrow_strings([side]).take(arrow_array(np.zeros(len(table), np.int8)))
            table = table.add_column(1, "side", sides)
        tables.append(table)
    return pa.concat_tables(tables)


def member_schema(store: Store) -> pa.Schema:
    return member_table(store, (np.zeros(0, np.int64),) * store.graph.sides).schema


def edges_and_greatest_degrees(task: Task, store: Store, inside: Array) -> tuple[Array, Array]:
    """Count, by layer, the edges and the greatest degree among the vertices marked `inside`."""
    graph, (ends, greatest) = mapped_graph(task, store), np.zeros((2, store.graph.layers), np.int64)
    count = partial(count_inside, graph, inside, ends, greatest)
    task.in_slices(count, len(inside), WORK_PER_SLICE)
    return ends // 2, greatest
