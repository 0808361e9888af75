"""Reading NetworkX and igraph graphs. Neither library is imported to recognise one."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import chain
from operator import methodcaller
from typing import Any

import numpy as np

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.objects.edge_columns import unknown_attribute, with_attributes
from firmcore_dist.readers.objects.indexed_graph import IndexedGraph, positions, with_layers
from firmcore_dist.readers.tabular.directions import READ_AS_UNDIRECTED

_USUAL_ATTRIBUTE = "layer"
_KEYS = "key"  # as `layer`, for the keys of a multigraph
_UNNAMED = "Some vertices have no name"
_VALUES = methodcaller("values")


def is_graph(value: object) -> bool:
    """Whether a value has the methods of a NetworkX graph, or those of an igraph graph."""
    interfaces = (("is_multigraph", "adjacency"), ("get_edgelist", "vcount"))
    return any(all(hasattr(type(value), name) for name in methods) for methods in interfaces)


def read_graph(graph: Any, options: ReadOptions) -> IndexedGraph:
    read = _from_networkx if hasattr(graph, "is_multigraph") else _from_igraph
    indexed = read(graph, options)
    if graph.is_directed() and not options.directed:
        return indexed._replace(notices=[READ_AS_UNDIRECTED, *indexed.notices])
    return indexed.both_ways() if options.directed and not graph.is_directed() else indexed


def _from_networkx(graph: Any, options: ReadOptions) -> IndexedGraph:
    # `graph.edges` is a Python loop, and these are not.
    adjacency = dict(graph.adjacency())
    nodes, rows = list(graph), list(map(adjacency.__getitem__, graph))
    if set(map(type, rows)) != {dict}:
        rows = list(map(dict, rows))  # a filtered view's rows miscount themselves
    sources = np.repeat(np.arange(len(nodes)), np.fromiter(map(len, rows), np.int64))
    targets = positions(nodes, chain.from_iterable(rows))
    data, keys = list(chain.from_iterable(map(_VALUES, rows))), []
    if graph.is_multigraph():
        counts = np.fromiter(map(len, data), np.int64)
        sources, targets = np.repeat(sources, counts), np.repeat(targets, counts)
        keys, data = list(chain.from_iterable(data)), list(chain.from_iterable(map(_VALUES, data)))
    attributes = list(dict.fromkeys(chain.from_iterable(filter(None, data))))
    indexed = IndexedGraph(nodes, sources, targets, "a NetworkX graph")

    def values_of(attribute: Any) -> list[Any]:
        return list(map(methodcaller("get", attribute), data)) if attribute in attributes else keys

    attribute = _layer_attribute(options, attributes, has_keys=graph.is_multigraph())
    are_names = not all(issubclass(kind, int | np.integer) for kind in set(map(type, keys)))
    if attribute in attributes:
        indexed = with_layers(indexed, values_of(attribute), attribute)
    elif attribute or (are_names and not options.names_layers):
        indexed = with_layers(indexed, keys, _KEYS)
    elif any(keys):
        indexed = _doubting_one_layer(indexed, options, [*attributes, _KEYS])
    indexed = with_attributes(indexed, [*attributes, *[_KEYS] * bool(keys)], values_of, options)
    # An undirected graph lists each edge at both its ends.
    return indexed if graph.is_directed() else indexed.taking(np.flatnonzero(sources <= targets))


def _from_igraph(graph: Any, options: ReadOptions) -> IndexedGraph:
    nodes: Sequence[Hashable] = range(graph.vcount())
    if naming := [name for name in ("name", "_nx_name") if name in graph.vs.attributes()]:
        nodes = graph.vs[naming[0]]
        name, uses = max(Counter(nodes).items(), key=lambda item: item[1], default=("", 0))
        if uses > 1 or None in nodes:
            cause = f"{uses} vertices are named {name!r}" if uses > 1 else _UNNAMED
            raise InputError(
                f"{cause}. Give each its own, or `del graph.vs[{naming[0]!r}]` to go by numbers."
            )
    sources, targets = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2).T
    attributes = graph.es.attributes()
    numbered = 0 if naming else len(nodes)
    indexed = IndexedGraph(nodes, sources, targets, "an igraph graph", numbered=numbered)
    if attribute := _layer_attribute(options, attributes, has_keys=False):
        indexed = with_layers(indexed, graph.es[attribute], attribute)
    elif attributes and graph.has_multiple():
        indexed = _doubting_one_layer(indexed, options, attributes)
    return with_attributes(indexed, attributes, graph.es.get_attribute_values, options)


def _layer_attribute(options: ReadOptions, attributes: Sequence[Any], has_keys: bool) -> Any:
    if options.layer is None:
        is_usual = _USUAL_ATTRIBUTE in attributes and not options.names_layers
        return _USUAL_ATTRIBUTE if is_usual else None
    choices = [*attributes, *[_KEYS] * has_keys]
    if options.layer not in choices:
        raise unknown_attribute(options.layer, choices)
    return options.layer


def _doubting_one_layer(
    indexed: IndexedGraph, options: ReadOptions, choices: Sequence[Any]
) -> IndexedGraph:
    if options.names_layers:
        return indexed
    doubt = Notice.of(
        "layers",
        "The edges of a multigraph are read as one layer, since they have neither an attribute "
        "'layer' nor keys that are names. Give {layer} with one of {}, or {single_layer=True}.",
        choices,
    )
    return indexed._replace(notices=[*indexed.notices, doubt])
