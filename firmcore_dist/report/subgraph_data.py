"""What the report measures and draws of one subgraph, in a size that does not grow with it."""

import math
from typing import NamedTuple

import numpy as np

from firmcore_dist.analysis.lookups.edges import Cluster, edges_among
from firmcore_dist.analysis.lookups.members import Members, all_members
from firmcore_dist.analysis.lookups.nodes import vertex_table
from firmcore_dist.analysis.measures.clustering import measure_clustering
from firmcore_dist.arrays import Array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.errors import import_extra
from firmcore_dist.messages.wording import shown_name
from firmcore_dist.report.survey import SEED
from firmcore_dist.store.store import Store

MOST_LAYERS = 400
_MOST_DRAWN_NODES = 60
_MOST_DRAWN_LAYERS = 6
_MOST_NAMED_NODES = 12
MOST_ROWS = 1000
MOST_CELLS = 40_000
MOST_COMPARED_LAYERS = 24  # each has a bit in a 32-bit mask
MOST_COMPARED_EDGES = 1_000_000
_PAIRS_AT_A_TIME = 2**15


class Drawing(NamedTuple):
    names: list[str]
    sides: Array  # by node: 1 in S (or undirected), 2 in T, 3 in both
    positions: Array  # by node: x and y, from -1 to 1
    edges: dict[int, Array]  # by layer: pairs of positions in `names`
    is_named: bool  # whether the nodes are few enough to show their names


def ranked_layers(edges_by_layer: Array, most: int, among: int | None = None) -> list[int]:
    """Up to `most` layers, densest first, evenly spaced among the `among` densest, or all."""
    order = np.argsort(-edges_by_layer, kind="stable")[:among]
    ranks = np.linspace(0, len(order) - 1, min(most, len(order))).round().astype(int)
    return order[ranks].tolist()


def top_members(members: Members, most: int) -> Members:
    """Keep `most` members in all, the first of each side: low numbers have the highest degree.

    Two sides get half each, or one gets more if the other is short.
    """
    if len(members) == 1:
        return (members[0][:most],)
    sources, targets = members
    share = max(most // 2, most - len(targets))
    return sources[:share], targets[: most - len(sources[:share])]


def top_names(store: Store, members: Members, most: int) -> list[list[str]]:
    """For each side, name its first `most` members: those of highest degree in the graph."""
    return [_names(store, numbers[:most]) for numbers in members]


def layer_clustering(
    runner: Runner, store: Store, members: Members, edges_by_layer: Array
) -> dict[int, float]:
    layers = ranked_layers(edges_by_layer, MOST_LAYERS)
    edges = {layer: int(edges_by_layer[layer]) for layer in layers}
    found = measure_clustering(runner, store, members, edges)
    return {layer: measured.average for layer, measured in found.items()}


def drawing(
    store: Store, members: Members, edges_by_layer: Array, chosen: int, cluster: Cluster
) -> Drawing:
    """Lay out up to 60 top members, with their edges in up to 6 of the `chosen` densest layers."""
    drawn = top_members(members, _MOST_DRAWN_NODES)
    numbers = all_members(drawn)
    places = [np.searchsorted(numbers, side) for side in drawn]
    layers = ranked_layers(edges_by_layer, _MOST_DRAWN_LAYERS, chosen)
    adjacent = {layer: np.zeros((len(numbers), len(numbers)), bool) for layer in layers}
    shards = [shard for shard in store.edge_shards() if shard.layer in adjacent]
    for layer, source, target in edges_among(store, drawn, shards, cluster):
        adjacent[layer][places[0][source], places[-1][target]] = True
    adjacent = {layer: matrix | matrix.T for layer, matrix in adjacent.items()}
    sides = np.zeros(len(numbers), np.int64)
    for flag, side in enumerate(members, 1):
        sides[np.isin(numbers, side)] |= flag
    positions = _layout(np.mean(list(adjacent.values()), axis=0))
    is_named = len(numbers) <= _MOST_NAMED_NODES
    return Drawing(
        names=_names(store, numbers),
        sides=sides,
        positions=_on_a_ring(positions) if is_named else _spaced(positions),
        is_named=is_named,
        edges={layer: np.argwhere(np.triu(matrix)) for layer, matrix in adjacent.items()},
    )


def _names(store: Store, numbers: Array) -> list[str]:
    return [shown_name(row) for row in vertex_table(store, numbers).to_pylist()]


def _layout(weights: Array) -> Array:
    networkx = import_extra("networkx", "report")
    # A faint tie between every pair keeps a stray node from pushing the rest into a corner.
    graph = networkx.from_numpy_array((weights + 0.02) * (1 - np.eye(len(weights))))
    found = networkx.spring_layout(graph, iterations=150, seed=SEED)
    return np.array([found[node] for node in range(len(weights))])


def _on_a_ring(positions: Array) -> Array:
    """Move points onto a circle in the order of their bearings, so each has room for a name."""
    places = np.argsort(np.argsort(np.arctan2(*positions.T), kind="stable"))
    angles = (places + 0.5) * 2 * np.pi / len(places)
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _spaced(positions: Array) -> Array:
    """Push apart the points that a spring layout put too close, and scale to fill the square."""
    room = 1.5 / np.sqrt(len(positions))
    for _ in range(100):
        apart = positions[:, None] - positions
        distances = np.maximum(np.linalg.norm(apart, axis=2, keepdims=True), 1e-9)
        push = apart / distances * np.maximum(room - distances, 0)
        positions = positions + 0.3 * push.sum(axis=1)
    low, high = positions.min(axis=0), positions.max(axis=0)
    return (2 * positions - low - high) / (high - low).max()


class Degrees(NamedTuple):
    """The degrees inside a subgraph of each side's top members: out of S, and into T."""

    layers: list[int]
    by_layer: list[Array]  # by side: a row for each member, and a column for each of `layers`
    totals: list[Array]  # by side: over every layer, also those left out


class LayerSimilarity(NamedTuple):
    layers: list[int]
    jaccard: Array  # NaN where the sample has no edge of either layer
    stride: int  # one in this many pairs of members was looked at


def degrees_and_similarity(
    store: Store, members: Members, edges_by_layer: Array, cluster: Cluster = None
) -> tuple[Degrees, LayerSimilarity]:
    """Measure the top members' degrees, and the Jaccard similarity of layers, in one pass.

    Both are within the subgraph and skip empty layers. Many layers or edges are sampled.
    """
    filled = int(np.count_nonzero(edges_by_layer))
    rows = [len(side) for side in top_members(members, MOST_ROWS)]
    listed = ranked_layers(edges_by_layer, min(MOST_LAYERS, MOST_CELLS // sum(rows)), filled)
    columns = {layer: column for column, layer in enumerate(listed)}
    by_layer = [np.zeros((count, len(listed)), np.int64) for count in rows]
    totals = [np.zeros(count, np.int64) for count in rows]
    compared = ranked_layers(edges_by_layer, MOST_COMPARED_LAYERS, filled)
    sample = _PairSample(edges_by_layer, compared)

    shards = [shard for shard in store.edge_shards() if edges_by_layer[shard.layer]]
    for layer, source, target in edges_among(store, members, shards, cluster):
        # An undirected graph has one side, so both ends count towards it.
        for side, ends in ((0, source), (-1, target)):
            degrees = np.bincount(ends[ends < rows[side]], minlength=rows[side])
            totals[side] += degrees
            if layer in columns:
                by_layer[side][:, columns[layer]] += degrees
        sample.add(layer, source, target)
    return Degrees(listed, by_layer, totals), sample.similarity()


class _PairSample:
    """A sample of some layers' edges. A hash picks node pairs, so all layers keep the same."""

    def __init__(self, edges_by_layer: Array, layers: list[int]) -> None:
        self._layers = layers
        self._stride = math.ceil(edges_by_layer[layers].sum() / MOST_COMPARED_EDGES)
        self._pairs: list[Array] = []
        self._bits: list[Array] = []

    def add(self, layer: int, source: Array, target: Array) -> None:
        if layer not in self._layers:
            return
        pairs = source.astype(np.uint64) << np.uint64(32) | target.astype(np.uint64)
        if self._stride > 1:
            pairs = pairs[_scrambled(pairs) <= np.uint64(2**64 // self._stride)]
        self._pairs.append(pairs)
        self._bits.append(np.full(len(pairs), 1 << self._layers.index(layer), np.uint32))

    def similarity(self) -> LayerSimilarity:
        pairs, bits = np.concatenate(self._pairs), np.concatenate(self._bits)
        order = np.argsort(pairs)
        pairs, bits = pairs[order], bits[order]
        is_first = np.ones(len(pairs), bool)
        is_first[1:] = pairs[1:] != pairs[:-1]
        masks = np.bitwise_or.reduceat(bits, np.flatnonzero(is_first))
        masks, repeats = np.unique(masks, return_counts=True)

        places = np.arange(len(self._layers), dtype=np.uint32)
        shared = np.zeros((len(places), len(places)))
        for start in range(0, len(masks), _PAIRS_AT_A_TIME):
            part = slice(start, start + _PAIRS_AT_A_TIME)
            present = (masks[part, None] >> places & 1).astype(float)
            shared += present.T @ (present * repeats[part, None])
        either = shared.diagonal()[:, None] + shared.diagonal() - shared
        jaccard = np.divide(shared, either, out=np.full_like(shared, np.nan), where=either > 0)
        return LayerSimilarity(self._layers, jaccard, self._stride)


def _scrambled(pairs: Array) -> Array:
    """Hash 64-bit keys with SplitMix64's multiplications, so the high bits depend on all."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        pairs = (pairs ^ pairs >> np.uint64(shift)) * np.uint64(factor)
    return pairs
