"""Turning rows into adjacency entries, grouped into buckets of consecutive vertices.

An entry is one word: (owner − first vertex of its bucket, layer, neighbour). Sorting the words
of a bucket puts them in adjacency order and brings repeats together.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.aliases import Array
from firmcore_dist.kernels.intrinsics import prefetch
from firmcore_dist.kernels.jit import borrowing_kernel

GUIDE_BITS = 11
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(2**32 - 1)
_ONE = np.uint64(1)


class Packing(NamedTuple):
    """The widths of an entry's two lower fields."""

    layer_bits: int
    neighbour_bits: int


class CodedEdges(NamedTuple):
    """Edges as codes."""

    sources: Array
    targets: Array
    layers: Array


class Slots(NamedTuple):
    """The (vertex, layer) pairs of a bucket that have edges, in order."""

    vertex: Array
    layer: Array
    degree: Array


@borrowing_kernel
def route(
    codes: Array, number_of: Array, first_vertex: int, bounds: Array, guide: Array, routes: Array
) -> None:
    """For each code, its bucket in the high half of a word and its vertex in the low half.

    `guide` has the bucket of every 2**GUIDE_BITS-th vertex.
    """
    for i in range(len(codes)):
        if i + 32 < len(codes):
            prefetch(number_of, codes[i + 32])
        vertex = np.uint64(first_vertex + number_of[codes[i]])
        bucket = np.uint64(guide[vertex >> np.uint64(GUIDE_BITS)])
        while bounds[bucket + _ONE] <= vertex:
            bucket += _ONE
        routes[i] = (bucket << _HALF) | vertex


@borrowing_kernel
def count_entries(routes: Array, uses: Array, bucket_sizes: Array) -> None:
    for i in range(len(routes)):
        bucket_sizes[routes[i] >> _HALF] += uses[i]


@borrowing_kernel
def scatter_entries(
    rows: CodedEdges,
    source_routes: Array,
    target_routes: Array,
    layer_numbers: Array,
    bounds: Array,
    packing: Packing,
    cursors: Array,
    entries: Array,
) -> None:
    """Write both entries of each row at the cursor of its owner's bucket."""
    sources, targets, layers = rows
    layer_shift = np.uint64(packing.neighbour_bits)
    owner_shift = layer_shift + np.uint64(packing.layer_bits)
    for row in range(len(sources)):
        if row + 16 < len(sources):
            prefetch(source_routes, sources[row + 16])
            prefetch(target_routes, targets[row + 16])
        source, target = source_routes[sources[row]], target_routes[targets[row]]
        layer = np.uint64(layer_numbers[layers[row]]) << layer_shift
        for owner, neighbour in ((source, target), (target, source)):
            bucket = owner >> _HALF
            local_owner = (owner & _LOW_HALF) - bounds[bucket]
            entry = (local_owner << owner_shift) | layer | (neighbour & _LOW_HALF)
            entries[cursors[bucket]] = entry
            cursors[bucket] += _ONE


@borrowing_kernel
def drop_rare(entries: Array, least: int) -> int:
    """Close up sorted entries to those that occur at least so often. Returns their number."""
    kept = start = 0
    for end in range(1, len(entries) + 1):
        if end < len(entries) and entries[end] == entries[start]:
            continue
        if end - start >= least:
            entries[kept : kept + end - start] = entries[start]
            kept += end - start
        start = end
    return kept


@borrowing_kernel
def drop_repeats(entries: Array, packing: Packing) -> tuple[int, int]:
    """Close up sorted entries. Returns the numbers of distinct entries and of slots."""
    shift = np.uint64(packing.neighbour_bits)
    kept, slots = _ONE, 1
    previous = entries[0]
    for i in range(1, len(entries)):
        entry = entries[i]
        entries[kept] = entry
        kept += np.uint64(entry != previous)
        slots += (entry >> shift) != (previous >> shift)
        previous = entry
    return int(kept), slots


@borrowing_kernel
def unpack_entries(
    entries: Array, packing: Packing, first_vertex: int, slots: Slots, offsets: Array, out: Array
) -> None:
    """Split distinct, sorted entries into their slots, the slots' offsets, and the neighbours."""
    shift, layer_bits = np.uint64(packing.neighbour_bits), np.uint64(packing.layer_bits)
    found = np.uint64(0)
    previous = ~np.uint64(0)  # no entry has this owner and layer
    for i in range(len(entries)):
        out[i] = entries[i] & ((_ONE << shift) - _ONE)
        # Written every time and kept only where a slot starts: a branch would be mispredicted.
        offsets[found] = i
        found += np.uint64((entries[i] >> shift) != previous)
        previous = entries[i] >> shift
    offsets[found] = len(entries)
    for slot in range(len(slots.vertex)):
        head = entries[offsets[slot]] >> shift
        slots.vertex[slot] = np.uint64(first_vertex) + (head >> layer_bits)
        slots.layer[slot] = head & ((_ONE << layer_bits) - _ONE)
        slots.degree[slot] = offsets[slot + 1] - offsets[slot]


@borrowing_kernel
def group_edges(
    slots: Slots, offsets: Array, neighbours: Array, first_target: int, ends: Array, out: Array
) -> None:
    """List each edge once, layer by layer: sources in `out[0]`, targets in `out[1]`.

    An undirected edge is listed at its end of lower degree. For a directed graph, whose target
    vertices start at `first_target`, it is listed at its source. `ends` starts as zeros.
    """
    sources, targets = out[0], out[1]
    for writing in (False, True):
        for slot in range(len(slots.vertex)):
            vertex, layer = np.int64(slots.vertex[slot]), slots.layer[slot]
            if first_target and vertex >= first_target:
                break
            beyond = np.uint32(2 * first_target if first_target else vertex)
            start, at = np.uint64(offsets[slot]), np.uint64(ends[layer])
            listed = np.uint64(0)
            for entry in range(start, np.uint64(offsets[slot + 1])):
                listed += np.uint64(neighbours[entry] < beyond)
            if writing:
                for i in range(listed):
                    sources[at + i], targets[at + i] = vertex, neighbours[start + i] - first_target
            ends[layer] = at + listed
        if not writing:
            total = 0
            for layer in range(len(ends)):
                edges = ends[layer]
                ends[layer] = total
                total += edges
