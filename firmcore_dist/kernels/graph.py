"""The graph as kernels see it. A slot is a (vertex, layer) pair that has edges.

An undirected graph has one vertex for each node. A directed graph has two: vertex v holds node
v's out-edges and vertex n + v its in-edges, which makes it an undirected, bipartite graph.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.jit import ONE, inlined


class Graph(NamedTuple):
    """A multilayer graph in CSR form, with a row for each slot. A vertex's slots are adjacent."""

    first_slot: Array  # uint32, by vertex, and one more
    slot_vertex: Array  # uint32, by slot
    slot_layer: Array  # uint16, by slot
    offsets: Array  # int64, by slot, and one more: where its neighbours start in `adjacency`
    adjacency: Array  # uint32: the neighbours' slots, ascending for each slot


@inlined
def last_at_most(values: Array, first: Integer, end: Integer, limit: Integer) -> Integer:
    """The last place in the ascending `values[first:end]` with at most `limit`, or `first`."""
    place = np.uint64(first)
    candidates = np.uint64(end) - place
    while candidates > ONE:
        half = candidates >> ONE
        # A product, as a branch would be mispredicted half of the time.
        place += half * np.uint64(values[place + half] <= limit)
        candidates -= half
    return place


@inlined
def slot_from(graph: Graph, vertex: Integer, layer: Integer) -> Integer:
    """The vertex's first slot in this layer or a later one, or else the end of its slots."""
    first, end = graph.first_slot[vertex], graph.first_slot[vertex + 1]
    slot = np.int64(last_at_most(graph.slot_layer, first, end, layer))
    return slot + 1 if slot < end and graph.slot_layer[slot] < layer else slot
