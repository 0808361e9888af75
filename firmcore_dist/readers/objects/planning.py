"""Planning a Python object as an input: telling its kind, and making a dataset of each layer."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.options.declaration import InputKind, Trait
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.objects import edge_rows, frames, graphs, matrices
from firmcore_dist.readers.objects.indexed_graph import IndexedGraph, NodeIds
from firmcore_dist.readers.objects.own_nodes import OwnNodes
from firmcore_dist.readers.tabular.interpretation import (
    ONLY_LAYER,
    Interpretation,
    base_decoder,
    interpret_edges,
)
from firmcore_dist.readers.tabular.review import without_edges


class Frame(NamedTuple):
    table: Any
    options: ReadOptions
    notices: Sequence[Notice] = ()


def plan_objects(
    edges: Any, options: ReadOptions, listed_nodes: Iterable[Any] = ()
) -> tuple[list[Dataset], Any, OwnNodes]:
    """Return the datasets of an object and `listed_nodes`, their hashes, and the caller's nodes."""
    if (layers := _layers_of(edges)) is None:
        parts = {ONLY_LAYER: _read_part(edges, options)}
    else:
        _check_layer_names(layers, options)
        parts = {str(key): _read_layer(str(key), value, options) for key, value in layers.items()}
    no_ends = np.zeros(0, np.int64)
    listed = IndexedGraph(list(dict.fromkeys(listed_nodes)), no_ends, no_ends, "")
    indexed = [part for part in parts.values() if isinstance(part, IndexedGraph)]
    node_ids = NodeIds([*indexed, listed])

    datasets, hashes, own_nodes = [], list[Any](), [node_ids.own_nodes]
    for name, part in parts.items():
        if isinstance(part, Frame):
            dataset, digest, own = _plan_frame(part, None if layers is None else name)
            datasets.append(dataset)
            hashes.append(digest if layers is None else [name, digest])
            own_nodes.append(own)
            continue
        title = "the graph" if layers is None else f"layer {name}"
        if layers is not None and not len(part.sources):
            part = part._replace(notices=[*part.notices, without_edges(name)])
        for dataset, digest in _datasets(title, name, part, node_ids, options):
            datasets.append(dataset)
            hashes.append([name, digest])
    if listed.nodes:
        _, (dataset, digest) = _datasets("the nodes", ONLY_LAYER, listed, node_ids, ReadOptions())
        datasets.append(dataset)
        hashes.append(digest)
    fingerprint = hashes[0] if layers is None and len(hashes) == 1 else hashes
    own = replace(OwnNodes.joined(own_nodes), is_released_input=was_released(edges))
    return datasets, fingerprint, own


def _plan_frame(frame: Frame, layer: str | None) -> tuple[Dataset, str, OwnNodes]:
    table, options, notices = frame
    choose = partial(interpret_edges, options=options, layer=layer or ONLY_LAYER)
    name = f"layer {layer}" if layer else frames.TABLE_NAME
    try:
        dataset, digest, own = frames.plan_frame(table, options, choose, name)
    except InputError as error:
        if "cannot tell" not in str(error) or not matrices.is_of_numbers(table):
            raise
        raise InputError.of(
            "{}\nIf it is an adjacency matrix, give {format='matrix'}; and if its rows and columns "
            "are two kinds of node, also {bipartite=True}.",
            error.message,
        ) from None
    if layer:
        dataset = replace(dataset, declared_layers=[layer])
    return dataset.noting(*notices), digest, OwnNodes() if options.bipartite else own


def _datasets(
    title: str, layer: str, graph: IndexedGraph, node_ids: NodeIds, options: ReadOptions
) -> Iterator[tuple[Dataset, str]]:
    """Yield the datasets of a graph's edges and of its nodes, each with its hash."""
    ids = node_ids.ids(graph)
    ends = {"source": graph.sources, "target": graph.targets}
    columns = {role: ids.take(arrow_array(at)) for role, at in ends.items()}
    roles = {} if graph.layers is None else {"layer": 2}
    edges = pa.table(columns | dict.fromkeys(roles, graph.layers))
    # The nodes of two kinds have their prefixes already.
    decoder = replace(base_decoder(options, layer), prefixes={})
    notices = [*graph.notices, *node_ids.notices]
    for table, kind in ((edges, graph.kind), (pa.table({"node": ids}), "")):
        meaning = Interpretation(roles, decoder, kind, notices, has_text_ids=node_ids.has_text)
        yield frames.table_dataset(title, table, meaning), frames.content_hash(table)


def is_directed(edges: Any) -> bool:
    """Whether the input is a directed graph, or a list of such. A mapping does not count."""
    parts = edges if isinstance(edges, list | tuple) and edges else [edges]
    return all(graphs.is_graph(part) and part.is_directed() for part in parts)


def was_released(edges: Any) -> bool:
    """Whether release 0.1.0 already read this kind of input."""
    if not _is_mapping(edges):
        return frames.is_table(edges)
    return all(hasattr(type(v), "is_multigraph") or matrices.is_sparse(v) for v in edges.values())


def _is_mapping(value: object) -> bool:
    return isinstance(value, Mapping) and not _is_edge_view(value) and not matrices.is_sparse(value)


def _refuse_neighbours(layers: Mapping[Any, Any]) -> None:
    """Refuse a dict of neighbours whose nodes are tuples: it would pass for layers of edges."""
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
    if _is_mapping(edges):
        _refuse_neighbours(edges)
        return edges
    if hasattr(type(edges), "ndim") and edges.ndim == 3:
        return matrices.unstacked(edges)
    if isinstance(edges, list | tuple) and edges and _is_layer(edges[0]):
        return dict(enumerate(edges))
    return None


def _is_layer(item: Any) -> bool:
    """Whether an item of a list is a whole layer, and not a single edge."""
    if isinstance(item, list):
        return not item or all(isinstance(row, list | tuple) for row in item)
    is_array = hasattr(type(item), "ndim") and item.ndim == 2
    return is_array or graphs.is_graph(item) or frames.is_table(item) or _is_edge_view(item)


def _check_layer_names(layers: Mapping[Any, Any], options: ReadOptions) -> None:
    if given := list(options.given(Trait.NAMES_LAYERS)):
        raise InputError(
            f"The keys of a mapping are its layers, as are the items of a list. "
            f"Leave out {given[0]!r}."
        )
    if len(set(map(str, layers))) < len(layers):
        raise InputError("Two keys of the mapping read the same as text. Rename one.")
    if "" in map(str, layers):
        raise InputError("A layer's name is empty. Give each key of the mapping a name.")


def _read_layer(name: str, value: Any, options: ReadOptions) -> IndexedGraph | Frame:
    """Read one value as the layer `name`. Layers of its own are merged, with a warning."""
    value = list(value) if isinstance(value, Iterator) else value
    try:
        with suppress(InputError):  # perhaps about its own layers, which do not count here
            if isinstance(part := _read_part(value, options), IndexedGraph):
                inner = [] if part.layers is None else part.layers.unique().to_pylist()
                notices = [notice for notice in part.notices if notice.doubt != "layers"]
                notices += _merged_layers_notice(name, inner)
                kind = part.kind.partition(", with layers")[0]
                return part._replace(layers=None, kind=kind, notices=notices)
        part = _read_part(value, replace(options, single_layer=True))
    except InputError as error:
        raise InputError.of("In the layer {!r}: {}", name, error.message) from None
    with suppress(AttributeError, KeyError, TypeError):
        if isinstance(part, Frame) and "layer" in _column_names(part.table):
            inner = list(map(str, part.table["layer"].unique()))
            return part._replace(notices=_merged_layers_notice(name, inner))
    return part


def _column_names(table: Any) -> Sequence[str]:
    return table.column_names if isinstance(table, pa.Table) else table.columns


def _merged_layers_notice(name: str, inner: list[str]) -> list[Notice]:
    doubt = (
        f"What is given for the layer {name!r} has layers of its own ({some(inner)}), which are "
        "read as one. To keep them, give all edges in one graph or table, and no mapping or list."
    )
    return [Notice(doubt, "layers")] if len(inner) > 1 else []


def _read_part(value: Any, options: ReadOptions) -> IndexedGraph | Frame:
    """Read a graph, matrix or list of edges, or wrap a table. Raise for anything else."""
    if hasattr(type(value), "dims") and value.ndim == 2:  # xarray
        value = value.to_pandas()
    if frames.is_table(value) and frames.library_of(value) != "dask":
        if not matrices.is_labelled_matrix(value, options):
            _refuse_options(options, "a table", InputKind.FRAME)
            return Frame(value, options)
        _refuse_options(options, "a matrix", InputKind.MATRIX)
        return matrices.read_labelled(value, options)
    if graphs.is_graph(value):
        _refuse_options(options, "a graph", InputKind.GRAPH)
        return graphs.read_graph(value, options)
    if matrices.is_sparse(value):
        return _read_matrix(value, options)
    if hasattr(type(value), "__array__") and np.ndim(value) == 2:
        return _read_array(np.asanyarray(value), options)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return Frame(pa.table({name: value[name] for name in value.dtype.names}), options)
    is_text_or_lazy = isinstance(value, str | bytes) or frames.library_of(value) == "dask"
    if is_text_or_lazy or _is_mapping(value) or not isinstance(value, Iterable):
        raise InputError(
            f"Cannot read edges from this {type(value).__name__}. Give a NetworkX or igraph graph; "
            "a pandas, Polars or Arrow table; a list or array of edges; or a dense, sparse or "
            "labelled matrix. Paths, a Dask frame, and a mapping or list of layers are read too, "
            "but not as a layer."
        )
    return _read_rows(value if isinstance(value, tuple) else list(value), options)


def _read_matrix(matrix: Any, options: ReadOptions) -> IndexedGraph:
    _refuse_options(options, "a matrix", InputKind.MATRIX)
    return matrices.read_matrix(matrix, options)


def _read_array(array: Any, options: ReadOptions) -> IndexedGraph | Frame:
    if edge_rows.is_matrix(array, options):
        return _read_matrix(array, options)
    if array.dtype == object:
        return _read_rows(list(map(tuple, array)), options)
    _refuse_options(options, "an array", InputKind.EDGE_LIST)
    table, notices = edge_rows.array_table(array, options)
    return Frame(table, replace(options, source=None, target=None, layer=None), notices)


def _read_rows(rows: Sequence[Any], options: ReadOptions) -> IndexedGraph | Frame:
    if rows and all(isinstance(row, dict) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        try:
            return Frame(pa.table({str(n): [row.get(n) for row in rows] for n in names}), options)
        except pa.ArrowException as error:
            raise InputError(f"The records mix types ({error}). Give them as tuples.") from error
    is_square = all(isinstance(row, list) and len(row) == len(rows) for row in rows)
    may_be_matrix = rows and (is_square or options.format) and _are_rows_of_numbers(rows)
    if may_be_matrix and edge_rows.is_matrix(array := np.array(rows), options):
        return _read_matrix(array, options)
    _refuse_options(options, "a list of edges", InputKind.EDGE_LIST)
    return edge_rows.read_tuples(rows, options)


def _are_rows_of_numbers(rows: Sequence[Any]) -> bool:
    if not all(isinstance(row, Sized) and len(row) == len(rows[0]) for row in rows):
        return False
    return all(issubclass(kind, Number | np.bool_) for kind in set(map(type, chain(*rows))))


def _refuse_options(options: ReadOptions, title: str, kind: InputKind) -> None:
    if refused := options.refused_by(kind):
        raise InputError(f"The option {refused[0]!r} does not apply to {title}. Leave it out.")
