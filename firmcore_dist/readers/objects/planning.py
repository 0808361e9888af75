"""Planning a Python object as an input: telling its kind, and making a dataset of each layer."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import replace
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
from firmcore_dist.readers.objects import (
    edge_columns,
    edge_rows,
    frames,
    graphs,
    matrices,
    node_kinds,
)
from firmcore_dist.readers.objects.indexed_graph import IndexedGraph, NodeIds
from firmcore_dist.readers.objects.own_nodes import OwnNodes
from firmcore_dist.readers.tabular.interpretation import (
    ONLY_LAYER,
    Interpretation,
    base_decoder,
    interpret_edges,
)
from firmcore_dist.readers.tabular.preview import Preview
from firmcore_dist.readers.tabular.review import without_edges
from firmcore_dist.readers.tabular.roles import ENDS

# Their objects yield nodes, degrees or fields, often in pairs that would pass for edges.
_YIELDING_OTHER_PAIRS = ("networkx", "py3plex", "torch_geometric", "dask", "xarray")
_CONVERSIONS = {
    "py3plex": node_kinds.LAYER_EDGES.format("network.core_network"),
    "torch_geometric": "its `edge_index`, or its `edge_index_dict`",
}


class Frame(NamedTuple):
    table: Any
    options: ReadOptions
    notices: Sequence[Notice] = ()
    prefixes: Mapping[str, str] = {}  # of the sources' and the targets' ids, if they differ in kind


def plan_objects(
    edges: Any, options: ReadOptions, listed_nodes: Iterable[Any] = ()
) -> tuple[list[Dataset], Any, OwnNodes]:
    """Return the datasets of an object and `listed_nodes`, a fingerprint, and the caller's nodes.

    `listed_nodes` adds nodes, or names a matrix's rows. The fingerprint is one hash, or a list.
    """
    if (layers := _layers_of(edges)) is None:
        part = _read_part(edges, options)
        part = part if isinstance(part, Frame) else node_kinds.doubting_pairs(part, options)
        parts, notices = {ONLY_LAYER: part}, list[Notice]()
    else:
        _refuse_other_layers(edges, options)
        parts, notices = _read_layers(layers, options)
    indexed = {name: part for name, part in parts.items() if isinstance(part, IndexedGraph)}
    nodes, are_names, doubts = node_kinds.row_names(indexed.values(), listed_nodes)
    if are_names:
        indexed |= {name: _named(part, nodes) for name, part in indexed.items() if part.numbered}
        parts |= indexed
    no_ends = np.zeros(0, np.int64)
    listed = IndexedGraph([] if are_names else nodes, no_ends, no_ends, "")
    node_ids = NodeIds([*indexed.values(), listed])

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
            notices.append(without_edges(name))
        for dataset, digest in _datasets(title, name, part, node_ids, options):
            datasets.append(dataset)
            hashes.append([name, digest])
    if listed.nodes:
        _, (dataset, digest) = _datasets("the nodes", ONLY_LAYER, listed, node_ids, ReadOptions())
        datasets.append(dataset)
        hashes.append(digest)
    fingerprint = hashes[0] if layers is None and len(hashes) == 1 else hashes
    own = replace(OwnNodes.joined(own_nodes), is_released_input=was_released(edges))
    return [dataset.noting(*notices, *doubts) for dataset in datasets], fingerprint, own


def _named(graph: IndexedGraph, names: Sequence[Any]) -> IndexedGraph:
    return graph._replace(nodes=names, kind=graph.kind.replace("numbered from 0", "named in order"))


def _read_layers(
    layers: Mapping[Any, Any], options: ReadOptions
) -> tuple[dict[str, IndexedGraph | Frame], list[Notice]]:
    """Read a mapping's values as layers. Return them by name, and any doubt about the keys."""
    _check_layer_names(layers)
    prefixes, doubts = node_kinds.node_types(layers, options)
    if not prefixes:
        return {str(k): _read_layer(str(k), value, options) for k, value in layers.items()}, doubts
    _refuse_options(options, "an edge_index", InputKind.EDGE_LIST)
    one_layer = replace(options, single_layer=True)
    tables = (dict(zip(ENDS, matrices.as_array(ends), strict=True)) for ends in layers.values())
    return {
        name: Frame(pa.table(table), one_layer, prefixes=prefixes[name])
        for name, table in zip(prefixes, tables, strict=True)
    }, doubts


def _plan_frame(frame: Frame, layer: str | None) -> tuple[Dataset, str, OwnNodes]:
    table, options, notices, prefixes = frame

    def choose(preview: Preview) -> Interpretation:
        chosen = interpret_edges(preview, options, layer or ONLY_LAYER)
        if not prefixes:
            return chosen
        description = "an edge_index; each id is prefixed with its node type"
        return Interpretation(chosen.roles, replace(chosen.decoder, prefixes=prefixes), description)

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
    if prefixes:
        digest += " by node type"  # an earlier release made other nodes of the same arrays
    return dataset.noting(*notices), digest, OwnNodes() if options.bipartite or prefixes else own


def _datasets(
    title: str, layer: str, graph: IndexedGraph, node_ids: NodeIds, options: ReadOptions
) -> Iterator[tuple[Dataset, str]]:
    """Yield two pairs of a dataset and its hash: for a graph's edges, and then for its nodes."""
    ids = node_ids.ids(graph)
    ends = {"source": graph.sources, "target": graph.targets}
    columns = {role: ids.take(arrow_array(at)) for role, at in ends.items()}
    roles = {} if graph.layers is None else {"layer": 2}
    edges = pa.table(columns | dict.fromkeys(roles, graph.layers))
    unfiltered = replace(options, where=None, since=None, until=None)
    # The nodes of two kinds have their prefixes already.
    decoder = base_decoder(unfiltered, layer)
    sides = ["", *dict.fromkeys(decoder.prefixes.values())]
    null_values = [side + value for side in sides for value in decoder.null_values]
    decoder = replace(decoder, prefixes={}, null_values=null_values)
    notices = [*graph.notices, *node_ids.notices]
    plain = Interpretation(roles, decoder, graph.kind, notices, has_text_ids=node_ids.has_text)
    needs_columns = graph.columns or options.every is not None or options.given(Trait.SELECTS_ROWS)
    if len(edges) and needs_columns:
        yield edge_columns.plan_with_columns(title, edges, graph.columns, options, plain)
    else:
        yield frames.table_dataset(title, edges, plain), frames.content_hash(edges)
    nodes, of_nodes = pa.table({"node": ids}), replace(plain, description="")
    yield frames.table_dataset(title, nodes, of_nodes), frames.content_hash(nodes)


def is_directed(edges: Any) -> bool:
    """Whether the input is a directed NetworkX or igraph graph, or a list or tuple of only such."""
    parts = edges if isinstance(edges, list | tuple) and edges else [edges]
    return all(graphs.is_graph(part) and part.is_directed() for part in parts)


def was_released(edges: Any) -> bool:
    """Whether release 0.1.0 read this: a table, or a mapping of NetworkX or sparse layers."""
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
    if _is_array(edges) and edges.ndim == 3:
        return matrices.unstacked(edges)
    if isinstance(edges, list | tuple) and edges and _is_layer(edges[0]):
        return dict(enumerate(edges))
    return None


def _is_array(value: Any) -> bool:
    """Whether a value is a sparse array, a DataArray, or converts to NumPy and is no table."""
    if frames.library_of(value) == "xarray":
        return hasattr(type(value), "to_pandas") and hasattr(type(value), "ndim")
    is_convertible = hasattr(type(value), "__array__") and hasattr(value, "ndim")
    return (is_convertible and not frames.is_table(value)) or matrices.is_sparse(value)


def _is_layer(item: Any) -> bool:
    """Whether an item of a list is a whole layer, and not a single edge."""
    if isinstance(item, list):
        return not item or all(isinstance(row, list | tuple) for row in item)
    is_array = _is_array(item) and item.ndim == 2
    return is_array or graphs.is_graph(item) or frames.is_table(item) or _is_edge_view(item)


def _refuse_other_layers(edges: Any, options: ReadOptions) -> None:
    """Refuse options that choose layers, for a mapping, a list or a 3-D array of layers."""
    if given := list(options.given(Trait.NAMES_LAYERS)):
        cause = "The keys of a mapping are its layers, as are the items of a list"
        if _is_array(edges):
            cause = "Each matrix of a 3-D array is a layer"
        raise InputError(f"{cause}. Leave out {given[0]!r}.")


def _check_layer_names(layers: Mapping[Any, Any]) -> None:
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
    if frames.library_of(value) == "xarray" and _is_array(value) and value.ndim == 2:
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
    if _is_array(value) and value.ndim == 2:
        return _read_array(matrices.as_array(value), options)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return Frame(pa.table({name: value[name] for name in value.dtype.names}), options)
    if not _is_collection(value):
        raise _unknown_kind(value)
    return _read_rows(value if isinstance(value, tuple) else list(value), options)


def _is_collection(value: Any) -> bool:
    """Whether a value is a 1-D iterable that may hold edges: no text, mapping or other graph."""
    if isinstance(value, str | bytes) or _is_mapping(value) or not isinstance(value, Iterable):
        return False
    is_foreign = frames.library_of(value) in _YIELDING_OTHER_PAIRS and not _is_edge_view(value)
    return not is_foreign and getattr(value, "ndim", 1) == 1


def _unknown_kind(value: Any) -> InputError:
    library, name = frames.library_of(value), type(value).__name__
    remedy = (
        "Give a NetworkX or igraph graph; a pandas, Polars or Arrow table; a list or array of "
        "edges; or a dense, sparse or labelled matrix. Paths, a Dask frame, and a mapping or list "
        "of layers are read too, but not as a layer."
    )
    if library in _CONVERSIONS:
        remedy = f"Give {_CONVERSIONS[library]}."
    elif hasattr(type(value), "__array__") and hasattr(value, "shape"):
        remedy = f"It has the shape {value.shape}. {remedy}"
    elif isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        remedy = f"If its items are edges, give `list(edges)`. {remedy}"
    origin = "" if library in ("builtins", "__main__") else f" of {library}"
    return InputError(f"Cannot read edges from this {name}{origin}. {remedy}")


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
    options = replace(edge_columns.by_name(options), source=None, target=None, layer=None)
    if "layer" not in table.column_names and table.num_columns > len(ENDS):
        options = replace(options, single_layer=options.single_layer or not options.names_layers)
    return Frame(table, options, notices)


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
