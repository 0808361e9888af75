"""Slow answers, written straight from the definitions. A graph is a list of (layer, u, v)."""

import math
from collections import Counter
from itertools import chain, combinations, count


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
