"""The form that every graph, matrix and edge list in Python is converted to, and its nodes' ids."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.objects.own_nodes import OwnNodes
from firmcore_dist.readers.tabular.roles import TWO_SIDES


class IndexedGraph(NamedTuple):
    """A list of nodes, and edges as positions in that list."""

    nodes: Sequence[Hashable]  # a range, if the nodes have only numbers
    sources: Array  # positions in `nodes`
    targets: Array
    kind: str  # what the input was, such as "a NetworkX graph"
    notices: Sequence[Notice] = ()
    layers: pa.Array | None = None  # each edge's layer, if the input names any
    columns: Mapping[str, pa.Array] = {}  # other values of each edge, which options read
    numbered: int = 0  # the rows of a matrix, or vertices, that have no names

    @classmethod
    def two_mode(
        cls, left: Sequence[Hashable], right: Sequence[Hashable], edges: "IndexedGraph"
    ) -> "IndexedGraph":
        """Make a bipartite graph with prefixed nodes. Sources index `left`, and targets `right`."""
        sides = zip((TWO_SIDES["source"], TWO_SIDES["target"]), (left, right), strict=True)
        nodes = [f"{prefix}{node}" for prefix, side in sides for node in side]
        return edges._replace(nodes=nodes, targets=edges.targets + len(left))

    def taking(self, edges: Array) -> "IndexedGraph":
        """Keep only the edges at these positions, with their layers and columns."""
        return self._replace(
            sources=self.sources[edges],
            targets=self.targets[edges],
            layers=None if self.layers is None else self.layers.take(arrow_array(edges)),
            columns={name: array.take(arrow_array(edges)) for name, array in self.columns.items()},
        )

    def both_ways(self) -> "IndexedGraph":
        links = np.flatnonzero(self.sources != self.targets)
        return self.taking(np.r_[np.arange(len(self.sources)), links])._replace(
            sources=np.r_[self.sources, self.targets[links]],
            targets=np.r_[self.targets, self.sources[links]],
        )


def positions(nodes: Sequence[Hashable], mentions: Iterator[Hashable]) -> Array:
    place = dict(zip(nodes, range(len(nodes)), strict=True))
    return np.fromiter(map(place.__getitem__, mentions), np.int64)


def with_layers(indexed: IndexedGraph, values: Sequence[Any], attribute: str) -> IndexedGraph:
    """Return the graph with `values`, as text, as its edges' layers. `attribute` is their name.

    Raises for None, NaN, "" or an unhashable value.
    """
    try:
        unfit = [value for value in set(values) if value is None or value != value or value == ""]
    except TypeError:
        unfit = [next(value for value in values if not isinstance(value, Hashable))]
    if unfit:
        edge = next(at for at, value in enumerate(values) if value is unfit[0])
        ends = tuple(indexed.nodes[end[edge]] for end in (indexed.sources, indexed.targets))
        raise InputError.of(
            "The edge {!r} has {!r} as its {!r}. Give every edge the name of one layer, or give "
            "{single_layer=True}.",
            ends,
            unfit[0],
            attribute,
        )
    distinct = list(dict.fromkeys(values))
    # igraph reads every number from a file as a float.
    names = [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in distinct]
    layers = pa.array(names, pa.large_string()).take(arrow_array(positions(distinct, iter(values))))
    kind = f"{indexed.kind}, with layers from each edge's {attribute!r}"
    return indexed._replace(layers=layers, kind=kind)


class NodeIds:
    """Gives each node an id: its `str`, or a longer form where two nodes would share that."""

    def __init__(self, graphs: Sequence[IndexedGraph]) -> None:
        self.notices: list[Notice] = []
        self._is_renamed = False
        is_numbered = all(isinstance(n.nodes, range) or not n.nodes for n in graphs)
        nodes = dict.fromkeys(chain.from_iterable(() if is_numbered else (n.nodes for n in graphs)))
        self._texts = dict(zip(nodes, map(str, nodes), strict=True))
        self.has_text = any(issubclass(kind, str) for kind in set(map(type, nodes)))
        distinct = set(self._texts.values())
        if "" in distinct or not _is_unicode("".join(distinct)):
            self._make_unique()
        elif len(distinct) < len(nodes):
            self._resolve_collisions(graphs)
        by_text = dict(zip(self._texts.values(), nodes, strict=True))
        kind = int if is_numbered and any(n.nodes for n in graphs) else None
        self.own_nodes = OwnNodes(by_text, kind)

    def ids(self, graph: IndexedGraph) -> pa.Array:
        if isinstance(graph.nodes, range) and not self._is_renamed:
            return arrow_array(np.arange(len(graph.nodes)))
        return pa.array(list(map(self._texts.__getitem__, graph.nodes)), pa.large_string())

    def _resolve_collisions(self, graphs: Sequence[IndexedGraph]) -> None:
        """Rename nodes that print alike, if two share a layer; otherwise warn that they merge."""
        # 1 in one layer and "1" in another were most likely meant to be the same node.
        if any(len(set(map(self._texts.get, n.nodes))) < len(n.nodes) for n in graphs):
            self._make_unique()
            return
        [(text, _)] = Counter(self._texts.values()).most_common(1)
        first, second, *_ = (node for node in self._texts if self._texts[node] == text)
        doubt = (
            f"{first!r} of one layer and {second!r} of another are read as one node, as are "
            "all that print alike. Use the same objects in every layer, or rename them."
        )
        self.notices.append(Notice(doubt, "twins"))

    def _make_unique(self) -> None:
        self._is_renamed = True
        uses = Counter(self._texts.values())
        used = set(uses)
        for node, text in self._texts.items():
            if uses[text] > 1 or not text or not _is_unicode(text):
                name = f"{node!a} ({type(node).__name__})"
                while name in used:
                    name += "'"
                used.add(name)
                self._texts[node] = name


def _is_unicode(text: str) -> bool:
    return text.isascii() or text.encode(errors="replace").decode() == text
