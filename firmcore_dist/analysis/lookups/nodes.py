"""Questions about single nodes, which read only the row groups that hold them.

A vertex is a node of an undirected graph, or one side of a node of a directed graph: n + v for
side T. A directed vertex's `core` is the largest d whose (d, d, λ) core holds it.
"""

import numbers
import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.analysis.lookups.cores import core_batches
from firmcore_dist.analysis.lookups.members import index_rows, name_columns, node_rows
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings, numpy_array, true_positions
from firmcore_dist.errors import InputError
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

_COMPARED = 10_000
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


def find_node(store: Store, node: object) -> int:
    """The number of the node with this id, or else this label. Raise unless there is one."""
    if not isinstance(node, str | numbers.Integral):
        raise InputError(f"The node is {node!r}. Give its id: a whole number or text.")
    text = str(node).encode(errors="replace").decode()
    by_id: Iterator[int] = iter(())
    if store.manifest.text_ids:
        by_id = _matches(store, "node", arrow_strings([text]))
    elif _PLAIN_INTEGER.fullmatch(text) and -(2**63) <= int(text) < 2**63:
        by_id = _matches(store, "node", arrow_array(np.array([int(text)], np.int64)))
    if (number := next(by_id, None)) is not None:
        return number
    found = list(_matches(store, "label", arrow_strings([text]))) if store.manifest.labelled else []
    if len(found) > 1:
        ids = node_rows(store, np.array(found[:5]))["node"].to_pylist()
        raise InputError(
            f"{len(found)} nodes have the label {text!r}. Give the id of one, such as "
            f"{', '.join(map(repr, ids))}."
        )
    if not found:
        raise InputError(f"The graph has no node {text!r}. {_remedy(store, text)}")
    return found[0]


def _remedy(store: Store, text: str) -> str:
    """Advice for an unknown node, with any close name among the nodes of highest degree."""
    busiest = node_rows(store, np.arange(min(store.graph.nodes, _COMPARED)), name_columns(store))
    names = [name for column in busiest.columns for name in column.to_pylist()]
    close = get_close_matches(text, [name for name in names if isinstance(name, str)], 1, 0.75)
    nearest = f"Did you mean {close[0]!r}? " if close else ""
    return (
        f"{nearest}Check its spelling and case against {store.root / layout.NODES}, which lists "
        "every node."
    )


def numbers_of(store: Store, ids: pa.ChunkedArray) -> Array:
    """The ascending numbers of the nodes with these ids. Unknown ids are passed over."""
    return np.fromiter(_matches(store, "node", ids.combine_chunks()), np.int64)


def _matches(store: Store, column: str, wanted: pa.Array) -> Iterator[int]:
    for group, table in enumerate(store.node_groups(columns=[column])):
        for row in true_positions(pc.is_in(table[column], value_set=wanted)).tolist():
            yield group * store.manifest.nodes_per_group + row


def rows_of_nodes(store: Store, numbers: Array, lams: list[int]) -> pa.Table:
    """The rows of core_index/ for ascending `lams` and nodes with ascending `numbers`."""
    schema = store.schema(layout.CORE_INDEX)
    ids = node_rows(store, numbers)["node"]
    groups = numbers // store.manifest.nodes_per_group
    wanted = {}
    for group in np.unique(groups).tolist():
        first, end = np.searchsorted(groups, [group, group + 1]).tolist()
        wanted[group] = ids[first:end].combine_chunks()
    levels = store.manifest.levels
    lams = [lam for lam in store.require_levels(lams) if wanted.keys() & levels[lam].node_groups]
    tables = [pa.Table.from_batches([], schema)]
    for lam, fetched in store.fetch_levels(lams, layout.CORE_INDEX):
        found = [
            rows.filter(pc.is_in(rows["node"], value_set=group_ids)).cast(schema)
            for group, group_ids in wanted.items()
            for _, rows in fetched.level_groups(layout.CORE_INDEX, lam, node_group=group)
        ]
        if not any(map(len, found)):
            break  # a node that is in no core at one λ is in none at a larger
        tables += found
    return pa.concat_tables(tables)


def vertex_cores(store: Store, lam: int, least: int = 1) -> Iterator[tuple[Array, Array]]:
    """Yield batches of (vertices, their `core`), for the vertices that reach `least`.

    A directed vertex comes once for each maximal pair, and its `core` is the largest value given.
    """
    columns = layout.core_columns(store.graph.directed).index_thresholds
    for vertices, rows in index_rows(store, lam, dict.fromkeys(columns, least)):
        yield vertices, reduce(np.minimum, (numpy_array(rows[column]) for column in columns))


def fill_cores(store: Store, lam: int, out: Array, least: int = 1) -> Array:
    """Write each vertex's core index at λ, if `least` or more, into the zeroed `out`; return it."""
    for vertices, cores in vertex_cores(store, lam, least):
        np.maximum.at(out, vertices, cores)
    return out


def top_nodes(store: Store, lam: int, count: int) -> pa.Table:
    """A table of up to `count` nodes a side, by falling `core`, then degree. Omits core 0."""
    sides, nodes = store.graph.sides, store.graph.nodes
    least = 1
    for batch in core_batches(store, lam):
        large_enough = batch.sizes.min(axis=1) >= count
        least = int(batch.thresholds[large_enough].min(axis=1).max(initial=least))
    cores = fill_cores(store, lam, np.zeros(sides * nodes, np.int32), least)
    ranked = []
    for side, side_cores in enumerate(cores.reshape(sides, nodes)):
        inside = np.flatnonzero(side_cores)
        highest_first = np.argsort(-side_cores[inside], kind="stable")
        ranked.append(side * nodes + inside[highest_first[:count]])
    vertices = np.concatenate(ranked)
    return vertex_table(store, vertices).append_column("core", arrow_array(cores[vertices]))


def vertex_table(store: Store, vertices: Array) -> pa.Table:
    """A table that names `vertices`, in their order: `node`, and any `label` and `side`."""
    sides, found = np.divmod(vertices, store.graph.nodes)
    ascending, places = np.unique(found, return_inverse=True)
    table = node_rows(store, ascending, name_columns(store)).take(arrow_array(places))
    if store.graph.directed:
        return table.append_column("side", arrow_strings(layout.SIDES).take(arrow_array(sides)))
    return table
