"""Choosing vertices, and listing the edges among them in some of the layers."""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.graph import Graph, slot_from
from firmcore_dist.kernels.jit import borrowing_kernel, inlined, record_type

ABSENT = -1
# `first` has `share` of the edge, and `second` the rest. If directed, `first` is in S.
EDGE = record_type(
    [("first", np.uint32), ("second", np.uint32), ("share", np.float32), ("layer", np.uint32)]
)
_SHUFFLED = 2**18  # edges that are shuffled together: few enough to stay in cache


class IndexRows(NamedTuple):
    """One level of the core index. In an undirected graph, k and r are both the core index."""

    vertex: Array  # uint32
    k: Array  # int32
    r: Array  # int32


class Induced(NamedTuple):
    vertices: Array  # uint32, ascending
    place: Array  # int32, by vertex: its position in `vertices`, or ABSENT
    layers: Array  # int64, ascending
    layer_place: Array  # int32, by layer: its position in `layers`, or ABSENT


@borrowing_kernel
def mark_core(rows: IndexRows, k: int, r: int, marked: Array) -> None:
    for row in range(len(rows.vertex)):
        if rows.k[row] >= k and rows.r[row] >= r:
            marked[rows.vertex[row]] = True


@borrowing_kernel
def mark_places(vertices: Array, places: Array, marked: Array) -> None:
    for place in places:
        marked[vertices[place]] = True


@borrowing_kernel
def list_marked(marked: Array, vertices: Array, place: Array) -> int:
    """List the marked vertices, note the place of each, and return their number."""
    count = 0
    for vertex in range(len(marked)):
        place[vertex] = count if marked[vertex] else ABSENT
        if marked[vertex]:
            vertices[count] = vertex
            count += 1
    return count


@borrowing_kernel
def drop_weak(
    graph: Graph, induced: Induced, needs: Array, marked: Array, ends: Array, start: int, most: int
) -> tuple[int, int]:
    """Unmark each vertex that has too few marked neighbours in every chosen layer.

    `needs` is the least degree on each side. `ends[0]` grows by the degrees of those that stay.
    Goes backwards, skipping `start` vertices, for about `most` steps. Returns `start` anew, and
    the steps.
    """
    _, slot_vertex, slot_layer, offsets, adjacency = graph
    vertices, layers = induced.vertices, induced.layers
    slots_end = graph.first_slot[vertices[-1] + 1]
    side_size = len(marked) // len(needs)
    steps = 0
    while start < len(vertices) and steps < most:
        # The weakest come last, and the sooner they go the more they take with them.
        vertex = vertices[len(vertices) - 1 - start]
        greatest, total = 0, 0
        for slot in range(slot_from(graph, vertex, layers[0]), graph.first_slot[vertex + 1]):
            if slot_layer[slot] > layers[-1]:
                break
            if induced.layer_place[slot_layer[slot]] == ABSENT:
                continue
            degree = 0
            for entry in range(np.uint64(offsets[slot]), np.uint64(offsets[slot + 1])):
                if adjacency[entry] >= slots_end:
                    break
                degree += marked[slot_vertex[adjacency[entry]]]
                steps += 1
            greatest = max(greatest, degree)
            total += degree
            steps += 8
        marked[vertex] = greatest >= needs[vertex // side_size]
        if marked[vertex]:
            ends[0] += total
        start += 1
        steps += 8
    return start, steps


@borrowing_kernel
def copy_edges(
    graph: Graph, induced: Induced, edges: Array, filled: Array, start: int, most: int
) -> tuple[int, int]:
    """Add the induced edges to `edges[:filled[0]]`, shuffling them in, and raise `filled[0]`.

    Ends and layers are places in `induced`, and `share` is not set. Goes from `start` for about
    `most` steps, and returns the next position and the steps.
    """
    _, slot_vertex, slot_layer, offsets, adjacency = graph
    vertices, place, layers, layer_place = induced
    count = filled[0]
    steps = 0
    while start < len(vertices) and steps < most:
        vertex = vertices[start]
        for slot in range(slot_from(graph, vertex, layers[0]), graph.first_slot[vertex + 1]):
            if slot_layer[slot] > layers[-1]:
                break
            layer = layer_place[slot_layer[slot]]
            if layer == ABSENT:
                continue
            for entry in range(np.uint64(offsets[slot]), np.uint64(offsets[slot + 1])):
                if adjacency[entry] > slot:
                    break
                steps += 2
                first = place[slot_vertex[adjacency[entry]]]
                if first != ABSENT:
                    swapped = _earlier(count)
                    edges[count] = edges[swapped]
                    edge = edges[swapped]
                    edge["first"], edge["second"], edge["layer"] = first, start, layer
                    count += 1
            steps += 8
        start += 1
        steps += 8
    filled[0] = count
    return start, steps


@inlined
def _earlier(position: Integer) -> Integer:
    """A pseudo-random position up to `position` in the same block, for a Fisher–Yates shuffle."""
    bits = np.uint64(position) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    offset = position % _SHUFFLED
    return position - ((np.int64(bits >> np.uint64(32)) * (offset + 1)) >> 32)
