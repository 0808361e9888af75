"""A seed's neighbourhood: the nodes that can be in a set whose highest number is the seed's.

Numbers rise as degrees fall, so a hub's neighbourhood holds only greater hubs.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.cliques.bit_sets import add, clear, words_for
from firmcore_dist.kernels.cliques.pruning import Rules, diameter, least_degree, least_shared
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.jit import subroutine


class NodeArrays(NamedTuple):
    """The search's arrays with a value for each node. The counts are 0 between seeds."""

    is_candidate: Array  # bool: in the core that pruning leaves
    paths: Array  # int32: by which one layer's walk has come to the node
    votes: Array  # int32: the layers in which it is near the seed
    place: Array  # int32: its position in the neighbourhood, plus 1
    walked: Array  # uint32: the slots that the walk has reached, in turn
    counted: Array  # uint32: the nodes whose `paths` is not 0
    nodes: Array  # uint32: the neighbourhood, the seed first
    layers: Array  # int64: the layers in which the seed has enough neighbours


@subroutine
def _walk(
    graph: Graph, rules: Rules, arrays: NodeArrays, seed: Integer, slot: int
) -> tuple[int, int]:
    """List in `walked` the seed's `slot`, then those of lower candidates near it in that layer.

    Returns how many (0 if the seed has too few such neighbours), and the steps.
    """
    gamma, walked, paths = rules.gamma[graph.slot_layer[slot]], arrays.walked, arrays.paths
    walked[0], head, tail, counted, steps = slot, 0, 1, 0, 0
    for distance in range(diameter(gamma)):
        enough = max(least_shared(gamma, rules.min_size), 1) if distance else 1
        for near in walked[head:tail]:
            head += 1
            for neighbour in graph.adjacency[graph.offsets[near] : graph.offsets[near + 1]]:
                node = graph.slot_vertex[neighbour]
                steps += 4
                if node >= seed:
                    break
                if paths[node] < 0 or not arrays.is_candidate[node]:
                    continue
                if not paths[node]:
                    arrays.counted[counted] = node
                    counted += 1
                paths[node] += 1
                if paths[node] == enough:
                    paths[node], walked[tail] = -1, neighbour
                    tail += 1
        if tail <= least_degree(gamma, rules.min_size):
            tail = 0
        if head >= tail:
            break
    for node in arrays.counted[:counted]:
        paths[node] = 0
    return tail, steps


@subroutine
def find_neighbourhood(
    graph: Graph, rules: Rules, arrays: NodeArrays, seed: Integer
) -> tuple[int, int, int]:
    """Fill `arrays.nodes` with the seed and the lower nodes near it in at least λ layers.

    `arrays.layers` gets the layers with enough nodes near it. Returns both counts, and the steps.
    """
    nodes, votes = arrays.nodes, arrays.votes
    nodes[0], voted, layers, steps = seed, 1, 0, 0
    for slot in range(np.int64(graph.first_slot[seed]), np.int64(graph.first_slot[seed + 1])):
        reached, taken = _walk(graph, rules, arrays, seed, slot)
        steps += taken
        if reached < rules.min_size:
            continue
        arrays.layers[layers] = graph.slot_layer[slot]
        layers += 1
        for near in arrays.walked[1:reached]:
            node = graph.slot_vertex[near]
            if not votes[node]:
                nodes[voted] = node
                voted += 1
            votes[node] += 1
    kept = 1
    for node in nodes[1:voted]:
        nodes[kept] = node
        kept += votes[node] >= rules.lam
        votes[node] = 0
    return kept, layers, steps


@subroutine
def link_neighbourhood(
    graph: Graph, arrays: NodeArrays, size: int, layers: int, links: Array
) -> int:
    """Fill `links` with each layer's adjacency matrix of the neighbourhood. Returns the steps."""
    nodes, place, steps = arrays.nodes[:size], arrays.place, 0
    for at in range(size):
        place[nodes[at]] = at + 1
        for layer in range(layers):
            clear(links[layer, at, : words_for(size)])
    for at in range(size):
        node, layer = nodes[at], 0
        for slot in range(graph.first_slot[node], graph.first_slot[node + 1]):
            while layer + 1 < layers and arrays.layers[layer] < graph.slot_layer[slot]:
                layer += 1
            if arrays.layers[layer] != graph.slot_layer[slot]:
                continue
            for neighbour in graph.adjacency[graph.offsets[slot] : graph.offsets[slot + 1]]:
                steps += 4
                if neighbour > slot:
                    break
                other = np.int64(place[graph.slot_vertex[neighbour]]) - 1
                if other >= 0:
                    add(links[layer, at], other)
                    add(links[layer, other], at)
    for node in nodes:
        place[node] = 0
    return steps
