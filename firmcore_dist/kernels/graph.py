"""The graph as kernels see it. A slot is a (vertex, layer) pair that has edges.

An undirected graph has one vertex for each node. A directed graph has two: vertex v holds node
v's out-edges and vertex n + v its in-edges, which makes it an undirected, bipartite graph.
"""

from typing import NamedTuple

from firmcore_dist.aliases import Array


class Graph(NamedTuple):
    """A multilayer graph in compressed rows. A vertex's edges in all layers are one range."""

    first_slot: Array  # uint32, by vertex, and one more
    slot_vertex: Array  # uint32, by slot
    slot_layer: Array  # uint16, by slot
    offsets: Array  # int64, by slot, and one more: where its neighbours start in `adjacency`
    adjacency: Array  # uint32: the neighbours' slots, ascending for each slot
