"""Numbering slots vertex by vertex, and linking each adjacency entry to its slot."""

import numpy as np

from firmcore_dist.aliases import Array
from firmcore_dist.kernels.graph import last_at_most
from firmcore_dist.kernels.intrinsics import count_ones, prefetch
from firmcore_dist.kernels.jit import borrowing_kernel

DIRECTORY_LAYERS = 32
_ONE = np.uint64(1)


@borrowing_kernel
def index_vertices(
    slot_vertex: Array, slot_layer: Array, first_vertex: int, first_slot: Array, directory: Array
) -> None:
    """Fill the zeroed arrays with each vertex's first slot and its directory word.

    A directory word holds a vertex's first slot above one bit for each of its layers.
    """
    for slot in range(len(slot_vertex)):
        vertex = slot_vertex[slot] - first_vertex
        first_slot[vertex + 1] += 1
        directory[vertex] |= _ONE << np.uint64(slot_layer[slot] % DIRECTORY_LAYERS)
    for vertex in range(len(directory)):
        directory[vertex] |= np.uint64(first_slot[vertex]) << np.uint64(DIRECTORY_LAYERS)
        first_slot[vertex + 1] += first_slot[vertex]


@borrowing_kernel
def rank_degrees(first_slot: Array, degree: Array, top_degree: Array, bounds: Array) -> None:
    """Sort each vertex's degrees, largest first; raise `bounds[λ − 1]` to the largest Top-λ."""
    for vertex in range(len(first_slot) - 1):
        first = np.int64(first_slot[vertex])
        top = top_degree[first : first_slot[vertex + 1]]
        for i in range(len(top)):
            top[i] = degree[first + i]
        # Shell sort: an insertion sort for the usual few layers, and not quadratic for many.
        gap = len(top)
        while gap > 1:
            gap = 1 if gap < 12 else (gap // 3) | 1
            for i in range(gap, len(top)):
                value, at = top[i], i
                while at >= gap and top[at - gap] < value:
                    top[at] = top[at - gap]
                    at -= gap
                top[at] = value
        for i in range(len(top)):
            bounds[i] = max(bounds[i], top[i])


@borrowing_kernel
def layers_of_entries(offsets: Array, slot_layer: Array, first_entry: int, out: Array) -> None:
    """The layer of each adjacency entry from `first_entry` on."""
    slot = np.int64(last_at_most(offsets, 0, len(slot_layer), first_entry))
    at = np.uint64(0)
    while at < len(out):
        end = np.uint64(min(offsets[slot + 1] - first_entry, len(out)))
        for entry in range(at, end):
            out[entry] = slot_layer[slot]
        at = end
        slot += 1


@borrowing_kernel
def link_by_directory(neighbours: Array, layers: Array, directory: Array) -> None:
    """Replace each neighbour by its slot in the entry's layer, with one random read."""
    for i in range(len(neighbours)):
        if i + 32 < len(neighbours):
            prefetch(directory, neighbours[i + 32])
        word = directory[neighbours[i]]
        earlier_layers = word & ((_ONE << np.uint64(layers[i])) - _ONE)
        neighbours[i] = (word >> np.uint64(DIRECTORY_LAYERS)) + count_ones(earlier_layers)


@borrowing_kernel
def link_by_search(neighbours: Array, layers: Array, first_slot: Array, slot_layer: Array) -> None:
    """As `link_by_directory`, for any number of layers."""
    for i in range(len(neighbours)):
        if i + 32 < len(neighbours):
            prefetch(first_slot, neighbours[i + 32])
            prefetch(slot_layer, first_slot[neighbours[i + 16]])
        first, end = first_slot[neighbours[i]], first_slot[neighbours[i] + _ONE]
        neighbours[i] = last_at_most(slot_layer, first, end, layers[i])
