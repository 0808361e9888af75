"""Slow answers, written straight from the definitions. A graph is a list of (layer, u, v)."""

import math
from collections import Counter
from itertools import chain, combinations, count

import networkx as nx


class Graph:
    def __init__(self, rows, directed=False):
        self.directed = directed
        self.nodes = {node for _, *ends in rows for node in ends}
        self.layers = sorted({layer for layer, _, _ in rows})
        self.edges = {
            (layer, u, v) if directed else (layer, *sorted((u, v)))
            for layer, u, v in rows
            if u != v
        }

    def edges_within(self, sources, targets=None):
        targets = sources if targets is None else targets
        return {(layer, u, v) for layer, u, v in self.edges if u in sources and v in targets}

    def edges_by_layer(self, sources, targets=None):
        counts = Counter(layer for layer, _, _ in self.edges_within(sources, targets))
        return [counts[layer] for layer in self.layers]

    def degrees(self, nodes):
        """By (node, layer), inside `nodes`."""
        return Counter((end, layer) for layer, *ends in self.edges_within(nodes) for end in ends)

    def top_degree(self, node, lam):
        degrees = self.degrees(self.nodes)
        return sorted(degrees[node, layer] for layer in self.layers)[-lam]

    def _meeting(self, nodes, degrees, threshold, lam):
        return {v for v in nodes if sum(degrees[v, x] >= threshold for x in self.layers) >= lam}

    def core(self, k, lam):
        nodes = self.nodes
        while (kept := self._meeting(nodes, self.degrees(nodes), k, lam)) != nodes:
            nodes = kept
        return nodes

    def core_by_layer(self, least, lam):
        nodes = self.nodes
        while True:
            degrees = self.degrees(nodes)
            kept = {v for v in nodes if sum(degrees[v, x] >= k for x, k in least.items()) >= lam}
            if kept == nodes:
                return nodes
            nodes = kept

    def without(self, nodes):
        rest = Graph([edge for edge in self.edges if nodes.isdisjoint(edge[1:])], self.directed)
        rest.layers = self.layers
        return rest

    def parts(self, *sides, layer=None):
        """The node sets that the edges of one layer, or of all, connect."""
        edges = [ends for own, *ends in self.edges_within(*sides) if layer in (None, own)]
        graph = nx.Graph(edges)
        graph.add_nodes_from(chain(*sides))
        return list(nx.connected_components(graph))

    def supports(self, layer, gamma, nodes):
        degrees = self.degrees(nodes)
        is_dense = all(degrees[v, layer] >= gamma * (len(nodes) - 1) for v in nodes)
        return is_dense and len(self.parts(nodes, layer=layer)) == 1

    def quasi_cliques(self, gammas, lam, min_size):
        """The maximal ones, each with the layers that support it, by trying every set."""
        found = {}
        for nodes in map(frozenset, reversed(list(subsets(self.nodes)))):
            if len(nodes) >= min_size and not any(nodes < larger for larger in found):
                layers = [x for x in self.layers if self.supports(x, gammas[x], nodes)]
                if len(layers) >= lam:
                    found[nodes] = layers
        return found

    def directed_core(self, k, r, lam):
        sides = self.nodes, self.nodes
        while True:
            edges = self.edges_within(*sides)
            kept = (
                self._meeting(sides[0], Counter((u, layer) for layer, u, _ in edges), k, lam),
                self._meeting(sides[1], Counter((v, layer) for layer, _, v in edges), r, lam),
            )
            if kept == sides:
                return sides
            sides = kept

    def cores(self):
        """Every non-empty core: its sides, by (λ, k) or (λ, k, r)."""
        found = {}
        for lam in range(1, len(self.layers) + 1):
            for k in count(1):
                row = self._cores_with(k, lam)
                if not row:
                    break
                found |= row
        return found

    def _cores_with(self, k, lam):
        if not self.directed:
            return {(lam, k): (nodes,)} if (nodes := self.core(k, lam)) else {}
        row = {}
        while (sides := self.directed_core(k, len(row) + 1, lam))[0]:
            row[lam, k, len(row) + 1] = sides
        return row

    def density(self, beta, *sides):
        """ρ, by trying every set of layers."""
        size = math.prod(map(len, sides)) ** (1 / len(sides))
        counts = self.edges_by_layer(*sides)
        return max(len(chosen) ** beta * min(chosen) / size for chosen in subsets(counts))

    def optimum(self, beta):
        sets = [set(nodes) for nodes in subsets(self.nodes)]
        if self.directed:
            return max(self.density(beta, s, t) for s in sets for t in sets)
        return max(self.density(beta, nodes) for nodes in sets)


def subsets(items):
    """Every non-empty one."""
    return chain.from_iterable(combinations(items, size + 1) for size in range(len(items)))
