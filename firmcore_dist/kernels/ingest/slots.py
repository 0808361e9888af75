"""Numbering slots vertex by vertex, and linking each adjacency entry to its slot."""

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.graph import last_at_most
from firmcore_dist.kernels.intrinsics import count_ones, prefetch
from firmcore_dist.kernels.jit import borrowing_kernel, inlined

PAIRS_PER_WORD = 32
_FEW_SLOTS = 48
_ONE, _PAIRS = np.uint64(1), np.uint64(PAIRS_PER_WORD)


@borrowing_kernel
def index_vertices(slot_vertex: Array, first_vertex: int, first_slot: Array) -> None:
    """Fill the zeroed `first_slot` with each vertex's first slot, as CSR offsets."""
    for vertex in slot_vertex:
        first_slot[vertex - first_vertex + 1] += 1
    for vertex in range(len(first_slot) - 1):
        first_slot[vertex + 1] += first_slot[vertex]


@borrowing_kernel
def index_slots(
    first_slot: Array, slot_layer: Array, layers: int, first_word: int, directory: Array
) -> None:
    """Fill a zeroed range of the directory, which finds the slot of a (vertex, layer) pair.

    It has a bit for each such pair, which is set if the pair has a slot number. Each word holds 32
    of them below the number of their first slot, so the directory is small enough to be in cache.
    """
    first_pair, pairs = first_word * PAIRS_PER_WORD, len(directory) * PAIRS_PER_WORD
    last_vertex = min((first_pair + pairs - 1) // layers, len(first_slot) - 2)
    for vertex in range(first_pair // layers, last_vertex + 1):
        for slot in range(np.int64(first_slot[vertex]), np.int64(first_slot[vertex + 1])):
            pair = np.uint64(vertex * layers + slot_layer[slot] - first_pair)
            if pair < np.uint64(pairs):
                word = directory[pair // _PAIRS] or np.uint64(slot) << _PAIRS
                directory[pair // _PAIRS] = word | (_ONE << (pair % _PAIRS))


@inlined
def _insert_all(values: Array, top: Array) -> None:
    """Fill `top` with the values, largest first, by an insertion sort that has no branches."""
    for i in range(np.uint64(len(top))):
        value = values[i]
        for at in range(i):
            top[at], value = max(top[at], value), min(top[at], value)
        top[i] = value


@inlined
def _shell_sort(values: Array, top: Array) -> None:
    """Fill `top` with the values, largest first, in less than quadratic time."""
    for i in range(len(top)):
        top[i] = values[i]
    gap = len(top)
    while gap > 1:
        gap = 1 if gap < 12 else (gap // 3) | 1
        for i in range(gap, len(top)):
            value, at = top[i], i
            while at >= gap and top[at - gap] < value:
                top[at] = top[at - gap]
                at -= gap
            top[at] = value


@borrowing_kernel
def rank_degrees(first_slot: Array, degree: Array, top_degree: Array, bounds: Array) -> None:
    """Copy each vertex's degrees to `top_degree`, falling; raise `bounds[i]` to each one's i-th."""
    for vertex in range(len(first_slot) - 1):
        first = np.int64(first_slot[vertex])
        top = top_degree[first : first_slot[vertex + 1]]
        if len(top) <= _FEW_SLOTS:
            _insert_all(degree[first : first + len(top)], top)
        else:
            _shell_sort(degree[first : first + len(top)], top)
        for i in range(len(top)):
            bounds[i] = max(bounds[i], top[i])


@borrowing_kernel
def layers_of_entries(offsets: Array, slot_layer: Array, first_entry: int, out: Array) -> None:
    """Fill `out` (int32) with the layer of each adjacency entry from `first_entry` on."""
    # Each slot notes its change of layer, and those are summed: a loop for each slot costs more.
    slot = np.int64(last_at_most(offsets, 0, len(slot_layer), first_entry))
    for at in range(len(out)):
        out[at] = 0
    layer = np.int64(slot_layer[slot])
    while offsets[slot + 1] < first_entry + len(out):
        slot += 1
        change = np.int64(slot_layer[slot]) - np.int64(slot_layer[slot - 1])
        out[np.uint64(offsets[slot] - first_entry)] = change
    for at in range(len(out)):
        layer += out[at]
        out[at] = layer


@borrowing_kernel
def link_by_directory(neighbours: Array, layers: Array, directory: Array, layer_count: int) -> None:
    """Replace each neighbour by its slot in the entry's layer, with one random read."""
    width = np.uint64(layer_count)
    for i in range(len(neighbours)):
        if i + 48 < len(neighbours):
            prefetch(directory, (neighbours[i + 48] * width + np.uint64(layers[i + 48])) // _PAIRS)
        pair = np.uint64(neighbours[i]) * width + np.uint64(layers[i])
        word = directory[pair // _PAIRS]
        neighbours[i] = (word >> _PAIRS) + count_ones(word & ((_ONE << (pair % _PAIRS)) - _ONE))


@borrowing_kernel
def link_by_search(neighbours: Array, layers: Array, first_slot: Array, slot_layer: Array) -> None:
    """Replace each neighbour by its slot in the entry's layer, by a search of its slots."""
    for i in range(len(neighbours)):
        if i + 32 < len(neighbours):
            prefetch(first_slot, neighbours[i + 32])
            prefetch(slot_layer, first_slot[neighbours[i + 16]])
        first, end = first_slot[neighbours[i]], first_slot[neighbours[i] + _ONE]
        neighbours[i] = last_at_most(slot_layer, first, end, layers[i])
