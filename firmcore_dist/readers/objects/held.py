"""An input that the caller holds in Python: telling what it is, and planning its parts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from numbers import Number
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from firmcore_dist.conversions import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.objects import edge_rows, frames, graphs, matrices
from firmcore_dist.readers.objects.networks import HeldGraph, Naming
from firmcore_dist.readers.objects.own_nodes import OwnNodes
from firmcore_dist.readers.objects.table_splits import content_hash, table_dataset
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.interpretation import ONLY_LAYER, Interpretation, base_decoder
from firmcore_dist.readers.tabular.review import without_edges

_NAMING_LAYERS = ("layer", "every", "single_layer", "layer_columns")
_FOR_TABLES = ("every", "layer_columns", "nonzero")
_NOT_FOR_GRAPHS = ("source", "target", "bipartite", "format", *_FOR_TABLES)
_KINDS = (
    "a NetworkX or igraph graph; a pandas, Polars or Arrow table; a list or array of edges; or a "
    "dense, sparse or labelled matrix"
)


class Held(NamedTuple):
    datasets: list[Dataset]
    fingerprint: Any
    own_nodes: OwnNodes


class _Frame(NamedTuple):
    table: Any
    options: InputOptions


def plan_held(edges: Any, options: InputOptions, listed_nodes: Iterable[Any] = ()) -> Held:
    """`listed_nodes` exist whether or not they have edges."""
    layers = _layers_of(edges)
    if layers is None:
        parts = {ONLY_LAYER: _read(edges, options)}
    else:
        parts = {name: _read_layer(name, value, options) for name, value in _named(layers, options)}
    no_ends = np.zeros(0, np.int64)
    listed = HeldGraph(list(dict.fromkeys(listed_nodes)), no_ends, no_ends, "")
    naming = Naming([part for part in (*parts.values(), listed) if isinstance(part, HeldGraph)])

    datasets, hashes, own_nodes = [], list[Any](), [naming.own_nodes]
    for name, part in parts.items():
        if isinstance(part, _Frame):
            dataset, digest, own = _plan_frame(part, None if layers is None else name)
            datasets.append(dataset)
            hashes.append(digest if layers is None else [name, digest])
            own_nodes.append(own)
            continue
        title = "the graph" if layers is None else f"layer {name}"
        if layers is not None and not len(part.sources):
            part = part._replace(notices=[*part.notices, without_edges(name)])
        for dataset, digest in _datasets(title, name, part, naming, options):
            datasets.append(dataset)
            hashes.append([name, digest])
    if listed.nodes:
        _, (dataset, digest) = _datasets("the nodes", ONLY_LAYER, listed, naming, {})
        datasets.append(dataset)
        hashes.append(digest)
    fingerprint = hashes[0] if layers is None and len(hashes) == 1 else hashes
    own = replace(OwnNodes.joined(own_nodes), is_released_input=_was_released(edges))
    return Held(datasets, fingerprint, own)


def _plan_frame(frame: _Frame, layer: str | None) -> tuple[Dataset, str, OwnNodes]:
    try:
        return frames.plan_table(*frame, layer=layer)
    except InputError as error:
        if "cannot tell" not in str(error) or not matrices.is_of_numbers(frame.table):
            raise
        raise InputError(
            f"{error}\nIf it is an adjacency matrix, give format='matrix'; and if its rows and "
            "columns are two kinds of node, also bipartite=True."
        ) from None


def is_directed(edges: Any) -> bool:
    """Whether it is a directed graph, or a list of them. A mapping needs `directed=True`."""
    parts = edges if isinstance(edges, list | tuple) and edges else [edges]
    return all(graphs.is_graph(part) and part.is_directed() for part in parts)


def _was_released(edges: Any) -> bool:
    if not _is_mapping(edges):
        return frames.is_table(edges)
    return all(hasattr(type(v), "is_multigraph") or matrices.is_sparse(v) for v in edges.values())


def _is_mapping(value: object) -> bool:
    """NetworkX's `graph.edges` and SciPy's DOK matrices only pass for one."""
    return isinstance(value, Mapping) and not _is_edge_view(value) and not matrices.is_sparse(value)


def _refuse_neighbours(layers: Mapping[Any, Any]) -> None:
    """Where nodes are tuples, each list of neighbours would pass for a layer's edges."""
    lists = (value for value in layers.values() if isinstance(value, list | set | tuple) and value)
    first = next(chain.from_iterable(lists), None)
    with suppress(TypeError):
        if isinstance(first, tuple) and first in layers:
            raise InputError(
                f"{first!r} is both a key and an item, so this looks like lists of neighbours, and "
                "not layers of edges. Give `networkx.Graph(neighbours)`."
            )


def _is_edge_view(value: object) -> bool:
    return frames.library_of(value) == "networkx" and "Edge" in type(value).__name__


def _layers_of(edges: Any) -> Mapping[Any, Any] | None:
    """None unless it is a mapping, a list or a stack of layers."""
    if _is_mapping(edges):
        _refuse_neighbours(edges)
        return edges
    if getattr(type(edges), "ndim", None) is not None and edges.ndim == 3:
        return matrices.unstacked(edges)
    if isinstance(edges, list | tuple) and edges and _is_layer(edges[0]):
        return dict(enumerate(edges))
    return None


def _is_layer(item: Any) -> bool:
    """As against an edge."""
    if isinstance(item, list):
        return not item or all(isinstance(row, list | tuple) for row in item)
    is_array = getattr(type(item), "ndim", None) is not None and item.ndim == 2
    return is_array or graphs.is_graph(item) or frames.is_table(item) or _is_edge_view(item)


def _named(layers: Mapping[Any, Any], options: InputOptions) -> Iterator[tuple[str, Any]]:
    if given := [key for key in _NAMING_LAYERS if key in options]:
        raise InputError(
            f"The keys of a mapping are its layers, as are the items of a list. "
            f"Leave out {given[0]!r}."
        )
    if len(set(map(str, layers))) < len(layers):
        raise InputError("Two keys of the mapping read the same as text. Rename one.")
    if "" in map(str, layers):
        raise InputError("A layer's name is empty. Give each key of the mapping a name.")
    return zip(map(str, layers), layers.values(), strict=True)


def _read_layer(name: str, value: Any, options: InputOptions) -> HeldGraph | _Frame:
    try:
        if graphs.is_graph(value):
            _refuse(options, "a graph", *_NOT_FOR_GRAPHS)
            return graphs.read_as_one_layer(value, name, options)
        return _read(value, {**options, "single_layer": True})
    except InputError as error:
        raise InputError(f"In the layer {name!r}: {error}") from None


def _read(value: Any, options: InputOptions) -> HeldGraph | _Frame:
    if hasattr(type(value), "dims") and value.ndim == 2:  # xarray
        value = value.to_pandas()
    if frames.is_table(value) and frames.library_of(value) != "dask":
        if not matrices.is_labelled_matrix(value, options):
            _refuse(options, "a table", "format")
            return _Frame(value, options)
        _refuse(options, "a matrix", "layer", *_FOR_TABLES)
        return matrices.read_labelled(value, options)
    if graphs.is_graph(value):
        _refuse(options, "a graph", *_NOT_FOR_GRAPHS)
        return graphs.read_graph(value, options)
    if matrices.is_sparse(value):
        return _read_matrix(value, options)
    if hasattr(type(value), "__array__") and np.ndim(value) == 2:
        return _read_array(np.asanyarray(value), options)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return _Frame(pa.table({name: value[name] for name in value.dtype.names}), options)
    is_text_or_lazy = isinstance(value, str | bytes) or frames.library_of(value) == "dask"
    if is_text_or_lazy or _is_mapping(value) or not isinstance(value, Iterable):
        raise InputError(
            f"Cannot read edges from this {type(value).__name__}. Give {_KINDS}. Paths, a Dask "
            "frame, and a mapping or list of layers are read too, but not as a layer."
        )
    return _read_rows(value if isinstance(value, tuple) else list(value), options)


def _read_matrix(matrix: Any, options: InputOptions) -> HeldGraph:
    _refuse(options, "a matrix", *edge_rows.ROLES, *_FOR_TABLES)
    return matrices.read_matrix(matrix, options)


def _read_array(array: Any, options: InputOptions) -> HeldGraph | _Frame:
    if edge_rows.is_matrix(array, options):
        return _read_matrix(array, options)
    if array.dtype == object:
        return _read_rows(list(map(tuple, array)), options)
    _refuse(options, "an array", *_FOR_TABLES)
    rest = {key: value for key, value in options.items() if key not in edge_rows.ROLES}
    return _Frame(edge_rows.array_table(array, options), cast(InputOptions, rest))


def _read_rows(rows: Sequence[Any], options: InputOptions) -> HeldGraph | _Frame:
    if rows and all(isinstance(row, dict) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        try:
            return _Frame(pa.table({str(n): [row.get(n) for row in rows] for n in names}), options)
        except pa.ArrowException as error:
            raise InputError(f"The records mix types ({error}). Give them as tuples.") from error
    is_square = all(isinstance(row, list) and len(row) == len(rows) for row in rows)
    may_be_matrix = rows and (is_square or "format" in options) and _are_rows_of_numbers(rows)
    if may_be_matrix and edge_rows.is_matrix(array := np.array(rows), options):
        return _read_matrix(array, options)
    _refuse(options, "a list of edges", "format", *_FOR_TABLES)
    return edge_rows.read_tuples(rows, options)


def _are_rows_of_numbers(rows: Sequence[Any]) -> bool:
    if not all(isinstance(row, Sized) and len(row) == len(rows[0]) for row in rows):
        return False
    return all(issubclass(kind, Number | np.bool_) for kind in set(map(type, chain(*rows))))


def _refuse(options: InputOptions, kind: str, *keys: str) -> None:
    if given := [key for key in keys if key in options]:
        raise InputError(f"The option {given[0]!r} does not apply to {kind}. Leave it out.")


def _datasets(
    title: str, layer: str, network: HeldGraph, naming: Naming, options: InputOptions
) -> Iterator[tuple[Dataset, str]]:
    """One for its edges and one for its nodes, each with its hash."""
    ids = naming.ids(network)
    ends = {"source": network.sources, "target": network.targets}
    columns = {role: ids.take(arrow_array(at)) for role, at in ends.items()}
    roles = {} if network.layers is None else {"layer": 2}
    edges = pa.table(columns | dict.fromkeys(roles, network.layers))
    # The nodes of two kinds have their prefixes already.
    decoder = replace(base_decoder(options, layer), prefixes={})
    notices = [*network.notices, *naming.notices]
    for table, kind in ((edges, network.kind), (pa.table({"node": ids}), "")):
        meaning = Interpretation(roles, decoder, kind, notices, has_text_ids=naming.has_text)
        yield table_dataset(title, table, meaning), content_hash(table)
