"""Closing in, from both sides, on the densest subgraph of one set of layers.

First the graph is pruned. A vertex whose degree in every layer is at most a given floor times its
cost adds nothing to a subgraph above that floor. What is left lies in a core of λ = 1.

Each round splits the edges more evenly between their ends. The greatest load bounds the density
from above, and the most loaded vertices form a subgraph that bounds it from below. Then weight
moves to the layers in which those vertices are weakest.
"""

from itertools import repeat
from typing import NamedTuple

import numpy as np

from firmcore_dist.analysis.densest.refinement.effort import Meter
from firmcore_dist.analysis.lookups.members import index_rows
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.cluster.task import Task, mapped_graph
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.kernels.refine import balancing, induced
from firmcore_dist.kernels.refine.balancing import LOAD, Ranking, Rates
from firmcore_dist.kernels.refine.induced import ABSENT, EDGE, IndexRows, Induced
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

_WORTH_REPEATING = 0.8  # the share of the vertices that a pass may keep, and be followed by another
_PASSES = 2  # of balancing, in a round
_RANKED = 0.5  # vertices below this share of the bound are not ranked
_MOST_GAINS = 2**26  # ranks times layers: what one kernel call can score
_LEAST_WEIGHT = 1e-4  # of the greatest, so that a layer can soon regain its weight
_NARROWING = 0.75  # the power of the round's number by which steps shrink
_GREATEST_PACE = 8
_ROUND_STEPS = 2**13


class PrunedGraph(NamedTuple):
    layers: Array  # ascending
    costs: tuple[float, ...]
    floor: float
    vertices: Array  # ascending
    sources: int  # how many of them are on the first side
    edges: Array  # EDGE, with ends and layers as positions in `vertices` and `layers`


def read_index(task: Task, store: Store, lam: int, at_least: dict[str, int]) -> IndexRows:
    """Read the vertex, k and r of all rows of a level's core index that reach `at_least`."""
    columns = [np.empty(0, dtype) for dtype in (np.uint32, np.int32, np.int32)]
    names = layout.core_columns(store.graph.directed).index_thresholds
    count = 0
    for vertices, rows in index_rows(store, lam, at_least):
        task.checkpoint()
        values = vertices, numpy_array(rows[names[0]]), numpy_array(rows[names[-1]])
        columns = list(map(task.workspace.appended, columns, repeat(count), values))
        count += len(rows)
    return IndexRows(*(column[:count] for column in columns))


class Pruner:
    """Cuts the graph, or its free vertices, down to the part that can be denser than a floor."""

    def __init__(self, task: Task, store: Store, is_free: Array | None = None) -> None:
        self._is_free = is_free
        self._workspace, self._counts = task.workspace, store.graph
        self._graph = mapped_graph(task, store)
        vertices = store.graph.sides * store.graph.nodes
        self._marked = task.workspace.empty(vertices, bool)
        self._place = task.workspace.empty(vertices, np.int32)
        self._vertices = task.workspace.empty(vertices, np.uint32)
        self._index = read_index(task, store, 1, {})

    def greatest_thresholds(self) -> tuple[int, int]:
        """The greatest (k, r) at λ = 1: k twice, or if directed the greatest out- and in-degree."""
        return int(self._index.k.max()), int(self._index.r.max())

    def relax(
        self, layers: Array, costs: tuple[float, ...], floor: float, meter: Meter
    ) -> "Relaxation":
        """A `Relaxation` of the graph in `layers`, less vertices of no use above density `floor`.

        `costs` are a vertex's cost on each side. The next call overwrites the result's arrays.
        """
        needs = np.array([int(floor * cost) + 1 for cost in costs])
        self._marked[:] = False
        induced.mark_core(self._index, needs[0], needs[-1], self._marked)
        if self._is_free is not None:
            self._marked &= self._is_free
        meter.spend(len(self._index.vertex) // 2)

        # The index knows all layers. Without the others, the chosen ones hold up fewer vertices.
        subgraph = self._induced(layers, meter)
        ends = np.zeros(1, np.int64)
        while len(subgraph.vertices):
            before = len(subgraph.vertices)
            ends[0] = 0
            meter.run(induced.drop_weak, before, self._graph, subgraph, needs, self._marked, ends)
            subgraph = self._induced(layers, meter)
            if len(subgraph.vertices) > _WORTH_REPEATING * before:
                break

        edges = self._workspace.empty(ends[0] // 2, EDGE)
        filled = np.zeros(1, np.int64)
        meter.run(induced.copy_edges, len(subgraph.vertices), self._graph, subgraph, edges, filled)
        sources = int(np.count_nonzero(self._marked[: self._counts.nodes]))
        pruned = PrunedGraph(layers, costs, floor, subgraph.vertices, sources, edges[: filled[0]])
        return Relaxation(pruned, self._workspace, meter)

    def _induced(self, layers: Array, meter: Meter) -> Induced:
        count = induced.list_marked(self._marked, self._vertices, self._place)
        meter.spend(len(self._marked) // 2)
        layer_place = np.full(self._counts.layers, ABSENT, np.int32)
        layer_place[layers] = np.arange(len(layers))
        return Induced(self._vertices[:count], self._place, layers, layer_place)


class Certificate(NamedTuple):
    """A proof that no subgraph's edges, weighted by layer, exceed `load` × its vertices' cost."""

    weights: Array  # for the pruned graph's layers; they add up to 1
    load: float


class Relaxation:
    def __init__(self, pruned: PrunedGraph, workspace: Workspace, meter: Meter) -> None:
        self.pruned, self._meter = pruned, meter
        vertices, layers = len(pruned.vertices), len(pruned.layers)
        self._weights = np.full(layers, 1 / layers)
        self._pace, self._shortfall = np.ones(layers), np.zeros(layers)
        self._loads = workspace.zeros(vertices, LOAD)
        self._rank = workspace.empty(vertices, np.uint32)
        self._keys = workspace.empty(vertices, np.uint64)
        self._order = workspace.empty(min(vertices, _MOST_GAINS // layers), np.uint32)
        self._gains = workspace.empty(len(self._order) * layers, np.int32)
        for edges in meter.slices(pruned.edges):
            edges["share"] = pruned.costs[0] / (pruned.costs[0] + pruned.costs[-1])
        self.rounds = 0
        self.certificate = Certificate(self._weights, np.inf)  # the best so far
        self.ranked = self._order[:0]  # positions in the pruned graph, by falling load
        self.prefix, self.density = 0, 0.0  # the best prefix of `ranked`, and its weakest layer

    def advance(self) -> None:
        """Do one round: balance the loads, update the bound and the best prefix, shift weights."""
        self.rounds += 1
        top = self._balance()
        # A load is a sum of at most as many terms as there are edges, each rounded.
        load = max(top * (1 + len(self.pruned.edges) * 2.0**-52), self.pruned.floor)
        if load < self.certificate.load:
            self.certificate = Certificate(self._weights, load)
        if not top:
            return
        ranking = self._rank_vertices(top)
        self.ranked = ranking.order
        directed = len(self.pruned.costs) == 2
        self.prefix, self.density = balancing.best_prefix(ranking, self.pruned.sources, directed)
        if len(self._weights) > 1:
            self._shift_weights(ranking)

    def _balance(self) -> float:
        """Even out the split of each edge between its ends, and return the greatest load."""
        costs, loads = self.pruned.costs, self._loads
        rates = Rates(self._weights / costs[0], self._weights / costs[-1])
        loads["running"] = 0
        for edges in self._meter.slices(self.pruned.edges):
            balancing.add_loads(edges, rates, loads)
        for _ in range(_PASSES):
            loads["summed"] = 0
            for edges in self._meter.slices(self.pruned.edges):
                balancing.balance(edges, rates, loads)
        self._meter.spend(_ROUND_STEPS + 3 * len(loads))
        return float(loads["summed"].max(initial=0))

    def _rank_vertices(self, top: float) -> Ranking:
        least = _RANKED * self.certificate.load
        keys = self._keys[: balancing.keys_above(self._loads, least, top, self._keys)]
        keys.sort()
        order = self._order[: len(keys)]
        layers = len(self._weights)
        ranking = Ranking(order, self._rank, self._gains[: len(order) * layers].reshape(-1, layers))
        ranking.rank[:] = len(order)
        ranking.gains[:] = 0
        balancing.rank_by_keys(keys, ranking)
        for edges in self._meter.slices(self.pruned.edges):
            balancing.count_gains(edges, ranking)
        self._meter.spend(8 * len(keys) + ranking.gains.size)
        return ranking

    def _shift_weights(self, ranking: Ranking) -> None:
        """Move weight to the layers with few edges near the bound, in steps that shrink."""
        reach = self.rounds**-_NARROWING
        excess = np.zeros(len(self._weights))
        level = self.certificate.load * (1 - (1 - _RANKED) * reach)
        balancing.add_excess(ranking, self._loads, level, excess)
        mean = (excess * self._weights).sum()
        if not mean:
            return
        shortfall = -np.log(np.clip(excess / mean, 1 / 4, 4))
        # A weight speeds up while it keeps its direction, and slows down when it has overshot.
        overshot = shortfall * self._shortfall < 0
        self._shortfall = shortfall
        self._pace = np.minimum(self._pace * np.where(overshot, 0.5, 1.2), _GREATEST_PACE)
        weights = self._weights * np.exp(np.clip(self._pace * shortfall, -reach, reach))
        weights = np.maximum(weights, _LEAST_WEIGHT * weights.max())
        self._weights = weights / weights.sum()
