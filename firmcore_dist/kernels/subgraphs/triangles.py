"""Triangles in one layer of a subgraph.

Each edge is listed at its later end. Nodes are numbered by falling degree, so those lists are
short even at a hub, and each triangle is found once, from its last node. A pair of nodes with an
edge each way is listed twice, and so weighs 2.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.graph import Graph, slot_from
from firmcore_dist.kernels.jit import borrowing_kernel, inlined


class MemberIndex(NamedTuple):
    """The nodes of a subgraph, each known by its place among them."""

    numbers: Array  # int64, by member, ascending
    place: Array  # int32, by vertex: its node's place, or -1 if the vertex is outside


class Earlier(NamedTuple):
    """Each member's neighbours that come before it, in CSR form."""

    starts: Array  # int64, by member, and one more
    neighbours: Array  # int32


class TriangleCounts(NamedTuple):
    """The counts behind clustering coefficients: int64, by member, and 0 at first."""

    degree: Array
    squares: Array  # the sum over its neighbours of the squared weight
    triangles: Array  # each counts as the product of its three weights
    weight: Array  # of the tie to the member in hand; 0 between calls


@inlined
def _entries(graph: Graph, vertex: int, layer: int) -> Array:
    slot = slot_from(graph, vertex, layer)
    if slot == graph.first_slot[vertex + 1] or graph.slot_layer[slot] != layer:
        return graph.adjacency[:0]
    return graph.adjacency[graph.offsets[slot] : graph.offsets[slot + 1]]


@borrowing_kernel
def list_earlier(
    graph: Graph, chosen: MemberIndex, nodes: int, layer: int, out: Earlier, member: int, work: int
) -> int:
    """Fill `out` with each member's earlier neighbours, from `member` for about `work` entries.

    Returns the next member, or -1 if `out` is too short.
    """
    while member < len(chosen.numbers) and work > 0:
        number, at = chosen.numbers[member], out.starts[member]
        for vertex in range(number, len(chosen.place), nodes):
            if chosen.place[vertex] < 0:
                continue
            for slot in _entries(graph, vertex, layer):
                other = np.int64(graph.slot_vertex[slot])
                if (other if other < nodes else other - nodes) > number:
                    break
                work -= 1
                if chosen.place[other] >= 0:
                    if at == len(out.neighbours):
                        return -1
                    out.neighbours[at] = chosen.place[other]
                    at += 1
        member += 1
        work -= 1
        out.starts[member] = at
    return member


@borrowing_kernel
def count_triangles(earlier: Earlier, counts: TriangleCounts, member: int, work: int) -> int:
    """Add to `counts` from `member` on, for about `work` entries. Returns the next member."""
    starts, neighbours = earlier
    while member < len(counts.degree) and work > 0:
        own = neighbours[starts[member] : starts[member + 1]]
        for second in own:
            counts.weight[second] += 1
        for second in own:
            closed = 0
            for third in neighbours[starts[second] : starts[second + 1]]:
                closed += counts.weight[third]
                counts.triangles[third] += counts.weight[third]
            work -= starts[second + 1] - starts[second]
            for end in (np.int64(second), np.int64(member)):
                counts.degree[end] += 1
                counts.squares[end] += counts.weight[second]
                counts.triangles[end] += closed
        for second in own:
            counts.weight[second] = 0
        member += 1
        work -= len(own) + 1
    return member
