"""Reading edges whose columns have no names: lists of tuples, and NumPy arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from numbers import Number
from operator import itemgetter, methodcaller
from reprlib import repr as brief
from typing import Any

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.objects.edge_columns import as_column, wanted_places, with_attributes
from firmcore_dist.readers.objects.indexed_graph import IndexedGraph, positions, with_layers
from firmcore_dist.readers.objects.matrices import WIDEST_EDGE
from firmcore_dist.readers.tabular.roles import ENDS

ROLES = (*ENDS, "layer")
_WIDEST_RECORD = 32  # columns: a longer row is hardly one edge with its attributes
_ROWS_OR_COLUMNS = (
    "If it is all the sources and then all the targets, give `list(zip(*edges))`. If each row is "
    "an edge, give the positions of its ends, as in source=1, target=2."
)


def is_matrix(array: Array, options: ReadOptions) -> bool:
    """Whether a 2-D array is an adjacency matrix, and not edges. Raises if it may be either."""
    if options.format:
        return True
    if _has_positions(options) or array.dtype.kind not in "biufc":
        return False
    rows, columns = array.shape
    if array.dtype.kind == "b" or min(rows, columns) > WIDEST_EDGE:
        return True
    if rows == columns:
        raise InputError(
            f"An array of shape {array.shape} could be {rows} edges, or an adjacency matrix. Give "
            "source=1, target=2 for edges, or format='matrix'."
        )
    if options.bipartite and max(rows, columns) > WIDEST_EDGE and np.isin(array, (0, 1)).all():
        raise InputError(
            f"An array of shape {array.shape} that holds only 0 and 1 looks like a matrix. If it "
            "is, give format='matrix'. If each row is an edge, give source=1, target=2."
        )
    return False


def array_table(array: Array, options: ReadOptions) -> tuple[pa.Table, list[Notice]]:
    """Convert an array of edges, or an `edge_index`, to a table, with any warnings.

    It has the columns source, target and any layer, and those that other options read, named by
    their position. Raises if the layout is unclear.
    """
    array, notices = np.asarray(array), []
    if _may_be_edge_index(array, options):
        notices = _edge_index_doubts(array, options)
        array = array.T
    elif array.shape == (2, 3) and array.dtype.kind in "iuf" and not _has_positions(options):
        raise InputError(
            "An array of shape (2, 3) could be two edges or three. For two, give source=1, "
            "target=2, layer=3. For three, give `array.T`."
        )
    places = _places(array[0].tolist() if len(array) else [0, 0], options)
    places |= wanted_places(options, array.shape[1])
    columns = {role: pa.array(array[:, at], from_pandas=True) for role, at in places.items()}
    return pa.table(columns), notices


def _has_positions(options: ReadOptions) -> bool:
    return bool(options.single_columns or options.layer_columns)


def _may_be_edge_index(array: Array, options: ReadOptions) -> bool:
    rows, columns = array.shape
    if rows not in (2, 3) or columns <= WIDEST_EDGE or array.dtype.kind not in "iuf":
        return False
    places = [*options.single_columns.values(), *options.layer_columns]
    names_a_column = any(isinstance(place, int) and place > rows for place in places)
    return columns > _WIDEST_RECORD or not names_a_column


def _edge_index_doubts(array: Array, options: ReadOptions) -> list[Notice]:
    """Warn that an array of 2 or 3 short rows is read by columns. Refuse `source` or `target`."""
    rows, columns = array.shape
    remedy = (
        "If each column is an edge, give `array.T`. If each row is, give `array.tolist()` and the "
        "positions of its ends, as in source=1, target=2."
    )
    if options.bipartite:
        remedy += " If it is a matrix, give format='matrix'."
    if options.source is not None or options.target is not None:
        raise InputError(
            f"An array of shape {array.shape} could be {rows} edges or {columns:,}, so `source` "
            f"and `target` could count its columns or its rows. {remedy}"
        )
    doubt = f"An array of shape {array.shape} is read as {columns} edges, but could be {rows}."
    return [Notice(f"{doubt} {remedy}", "format")] if columns <= _WIDEST_RECORD else []


def read_tuples(rows: Sequence[Any], options: ReadOptions) -> IndexedGraph:
    """Read edges (u, v[, layer][, attributes]), as NetworkX writes them, into a graph."""
    if not rows:
        return IndexedGraph([], np.zeros(0, np.int64), np.zeros(0, np.int64), "no edges")
    _check_shapes(rows)
    is_plain = isinstance(rows, list) and isinstance(rows[0], tuple)
    if (len(rows), len(rows[0])) == (2, 3) and not is_plain and options.source is None:
        raise InputError(f"{brief(rows)} could be two edges or three. {_ROWS_OR_COLUMNS}")
    first, attribute = rows[0], options.single_columns.get("layer", "layer")
    data = list(map(itemgetter(-1), rows)) if isinstance(first[-1], Mapping) else []
    attributes = list(dict.fromkeys(chain.from_iterable(data)))
    is_attribute = attribute in attributes and _may_have_layer(options)
    fixed = replace(options, layer=None, single_layer=True) if is_attribute else options
    items = first[:-1] if data else first
    places = _places(items, fixed)
    sources, targets = (list(map(itemgetter(places[end]), rows)) for end in ENDS)
    indexed = _index_nodes(sources, targets, options.bipartite)

    def values_of(key: Any) -> list[Any]:
        return list(map(methodcaller("get", key), data))

    if is_attribute:
        indexed = with_layers(indexed, values_of(attribute), str(attribute))
    elif "layer" in places:
        indexed = with_layers(indexed, list(map(itemgetter(places["layer"]), rows)), "layer")
    wanted = wanted_places(options, len(items)).items()
    columns = {name: as_column(list(map(itemgetter(at), rows)), name) for name, at in wanted}
    return with_attributes(indexed._replace(columns=columns), attributes, values_of, options)


def _may_have_layer(options: ReadOptions) -> bool:
    return options.layer is not None or not options.names_layers


def _check_shapes(rows: Sequence[Any]) -> None:
    if unfit := [k for k in set(map(type, rows)) if not issubclass(k, tuple | list | np.ndarray)]:
        odd = next(row for row in rows if type(row) in unfit)
        raise InputError(
            f"{brief(odd)} is no edge. Give tuples (source, target) or (source, target, layer). "
            "For a dict of columns, pass a pandas or Arrow table; for one of neighbours, a graph."
        )
    if len(set(map(len, rows))) > 1:
        odd = next(row for row in rows if len(row) != len(rows[0]))
        raise InputError(
            f"The edges {brief(rows[0])} and {brief(odd)} differ in length. Give all alike."
        )


def _index_nodes(sources: list[Any], targets: list[Any], is_two_mode: bool) -> IndexedGraph:
    try:
        nodes = list(dict.fromkeys(chain.from_iterable(zip(sources, targets, strict=True))))
    except TypeError as error:
        raise InputError(f"A node cannot be hashed ({error}). Use a tuple for a list.") from error
    if missing := [n for n in nodes if n is None or (isinstance(n, float) and n != n)]:
        raise InputError(f"An edge has {missing[0]} as a node. Leave such edges out.")
    left, right = (list(dict.fromkeys(e)) if is_two_mode else nodes for e in (sources, targets))
    ends = positions(left, iter(sources)), positions(right, iter(targets))
    indexed = IndexedGraph(nodes, *ends, "a list of edges")
    return IndexedGraph.two_mode(left, right, indexed) if is_two_mode else indexed


def _places(first: Sequence[Any], options: ReadOptions) -> dict[str, int]:
    """Map source, target and any layer to their indices, from 0, in a row. Raises if unclear."""
    if len(first) < 2:
        raise InputError(f"{brief(first)} is no edge. Give a source and a target in each row.")
    others = map(str, [options.time, options.nonzero, *options.layer_columns])
    taken = {int(place) - 1 for place in others if place.isdecimal()}
    if len(first) - len(taken) > WIDEST_EDGE and options.source is None:
        raise InputError(f"{brief(first)} is too long for an edge. {_ROWS_OR_COLUMNS}")
    roles = ROLES if _may_have_layer(options) else ENDS
    given: dict[str, Any] = {r: at for r, at in options.single_columns.items() if r in roles}
    for role, place in given.items():
        if place not in range(1, len(first) + 1):
            raise InputError(
                f"{role}={place!r} is no position in {brief(first)}. Give 1 to {len(first)}."
            )
    places = {role: place - 1 for role, place in given.items()}
    if len(set(places.values())) < len(places):
        raise InputError(
            "The source, the target and the layer share a position. Give each its own."
        )
    free = [at for at in range(len(first)) if at not in {*taken, *places.values()}]
    places |= {end: free.pop(0) for end in ENDS if end not in places and free}
    if not places.keys() >= set(ENDS):
        raise InputError(f"{brief(first)} has no room for both ends. Leave out a column's option.")
    if "layer" in places or not free or "layer" not in roles:
        return places
    if len(free) > 1 or isinstance(first[free[0]], Number):
        raise InputError(
            f"In an edge such as {brief(first)}, cannot tell a layer from a weight or a node. Give "
            f"layer={free[0] + 1} if that is the layer's position, counted from 1. For one "
            "layer, give single_layer=True."
        )
    return places | {"layer": free[0]}
