"""Nodes that are not what they seem: rows to be named, numbers by node type, (id, layer) pairs."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.objects.indexed_graph import IndexedGraph, positions

LAYER_EDGES = "`[(u, v, a) for (u, a), (v, b) in {}.edges() if a == b]`"


def row_names(
    graphs: Collection[IndexedGraph], nodes: Iterable[Any]
) -> tuple[list[Hashable], bool, list[Notice]]:
    """Return `nodes` without repeats, whether they name the numbered nodes, and any warning.

    They do if they are ordered, as many as the rows, and not all integers; a repeat then raises.
    Otherwise they are further nodes, and the warning says so if names may have been meant.
    """
    given = list(nodes)
    listed = list(dict.fromkeys(given))
    counts = {graph.numbered for graph in graphs} - {0}
    if not counts or not listed:
        return listed, False, []
    are_numbers = all(issubclass(kind, Integral) for kind in set(map(type, listed)))
    are_rows = all(isinstance(graph.nodes, range) for graph in graphs if graph.numbered)
    has_order = not isinstance(nodes, set | frozenset)
    if counts == {len(given)} and are_rows and has_order and not are_numbers:
        if len(listed) < len(given):
            raise InputError.of("{nodes} has a name twice. Give each of the rows its own.")
        return listed, True, []
    is_reordering = len(given) in counts and has_order and listed != list(range(len(given)))
    are_all_numbered = all(graph.numbered or not graph.nodes for graph in graphs)
    if not (is_reordering if are_numbers else are_all_numbered):
        return listed, False, []
    doubt = Notice.of(
        "nodes",
        "The {:,} items of {nodes} are added as nodes, and do not name the rows or vertices, "
        "which are numbered from 0. To name those, list a text for each in order, or give a "
        "matrix as `pandas.DataFrame(matrix, index=rows, columns=columns)`.",
        len(given),
    )
    return listed, False, [doubt]


def node_types(
    layers: Mapping[Any, Any], options: ReadOptions
) -> tuple[dict[str, dict[str, str]], list[Notice]]:
    """Recognise PyTorch Geometric's `edge_index_dict`, keyed by (node type, relation, node type).

    Return the prefixes of each layer's source and target ids, which are none if all nodes have one
    type. For such keys with other values, return no layer, and a warning if the types differ.
    """
    if not all(map(_is_edge_type, layers)):
        return {}, []
    ends = {(source, target) for source, _, target in layers}
    types = sorted({name for pair in ends for name in pair})
    if not options.single_columns and all(map(_is_edge_index, layers.values())):
        if options.bipartite and len(ends) > 1:
            raise InputError.of("The keys name the kinds of node. Leave out {bipartite=True}.")
        are_apart = len(types) > 1 and not options.bipartite
        return {
            str(key): {"source": f"{key[0]}:", "target": f"{key[2]}:"} if are_apart else {}
            for key in layers
        }, []
    doubt = Notice(
        f"A key such as {next(iter(layers))!r} may name two kinds of node and their relation, but "
        "equal ids are read as one node. If so, give each layer as integers in the shape (2, m), "
        "as an `edge_index`; if not, join each key into one text.",
        "sides",
    )
    return {}, [doubt] * (len(types) > 1 and not (options.bipartite and len(ends) == 1))


def _is_edge_type(key: object) -> bool:
    return isinstance(key, tuple) and len(key) == 3 and all(isinstance(name, str) for name in key)


def _is_edge_index(value: Any) -> bool:
    shape: Any = getattr(value, "shape", ()) if hasattr(type(value), "__array__") else ()
    return len(shape) == 2 and shape[0] == 2 and "int" in str(getattr(value, "dtype", ""))


def doubting_pairs(graph: IndexedGraph, options: ReadOptions) -> IndexedGraph:
    """Add a warning if the nodes look like (id, layer) pairs, as in py3plex's graphs."""
    if options.names_layers or graph.layers is not None or not len(graph.sources):
        return graph
    nodes: Any = graph.nodes
    if not isinstance(nodes[0], tuple) or set(map(type, nodes)) != {tuple}:
        return graph
    if set(map(len, nodes)) != {2}:
        return graph
    ids, layers = zip(*nodes, strict=True)
    if set(map(type, layers)) != {str} or len(set(ids)) == len(nodes):
        return graph
    codes = (positions(list(set(items)), iter(items)) for items in (ids, layers))
    same_id, same_layer = (code[graph.sources] == code[graph.targets] for code in codes)
    if 2 * np.count_nonzero(same_id | same_layer) <= len(same_id):
        return graph
    doubt = Notice.of(
        "layers",
        "A node such as {!r} looks like an id and a layer, but each pair is read as a node of its "
        "own. For a multilayer graph, give {}; if not, {single_layer=True}.",
        nodes[0],
        LAYER_EDGES.format("graph"),
    )
    return graph._replace(notices=[*graph.notices, doubt])
