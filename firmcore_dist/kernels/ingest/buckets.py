"""A bucket's sorted entries: dropping repeats, and splitting them into slots and edges."""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.jit import borrowing_kernel, inlined

_ONE, _LOW_HALF = np.uint64(1), np.uint64(2**32 - 1)


class EntryLayout(NamedTuple):
    """How to decode a bucket's entries."""

    layer_bits: np.uint64
    neighbour_bits: np.uint64
    first_vertex: np.uint64  # of the bucket
    first_target: np.uint64  # the vertex of node 0 as a target; 0 if the graph is undirected


class Slots(NamedTuple):
    """The (vertex, layer) pairs of a bucket that have edges, in order."""

    vertex: Array
    layer: Array
    degree: Array
    # These are running totals, and so have one more value.
    offsets: Array  # of entries
    edges_before: Array  # that are listed at earlier slots


@borrowing_kernel
def drop_rare(entries: Array, least: int) -> int:
    """Move to the front all copies of sorted entries seen `least` times or more; count those."""
    kept = start = 0
    for end in range(1, len(entries) + 1):
        if end < len(entries) and entries[end] == entries[start]:
            continue
        if end - start >= least:
            entries[kept : kept + end - start] = entries[start]
            kept += end - start
        start = end
    return kept


@inlined
def _edge(entry: np.uint64, layout: EntryLayout) -> tuple[np.uint64, ...]:
    """Return an entry's layer, source and target, and 1 if its edge is listed at this end.

    An undirected edge is listed at its end of lower degree, and a directed edge at its source.
    """
    layer_bits, shift, first_vertex, first_target = layout
    layer = (entry >> shift) & ((_ONE << layer_bits) - _ONE)
    source = (entry >> (shift + layer_bits)) + first_vertex
    target = (entry & ((_ONE << shift) - _ONE)) - first_target  # wraps around if it is a source
    return layer, source, target, np.uint64(target < max(source, first_target))


@borrowing_kernel
def drop_repeats(entries: Array, layout: EntryLayout) -> tuple[int, int]:
    """Move distinct sorted entries to the front. Count them, and their (vertex, layer) slots."""
    shift, kept, slots = layout.neighbour_bits, np.uint64(0), 0
    previous = ~entries[0]
    for entry in entries:
        entries[kept] = entry
        kept += np.uint64(entry != previous)
        slots += (entry >> shift) != (previous >> shift)
        previous = entry
    return int(kept), slots


@borrowing_kernel
def unpack_entries(
    entries: Array, layout: EntryLayout, slots: Slots, edges_by_layer: Array, out: Array
) -> None:
    """Split distinct, sorted entries into `slots` and neighbours `out`; add to `edges_by_layer`."""
    shift, found, listed = layout.neighbour_bits, np.uint64(0), np.uint64(0)
    offsets, edges_before = slots.offsets, slots.edges_before
    previous = ~np.uint64(0)  # no entry has this owner and layer
    for i in range(len(entries)):
        entry = entries[i]
        out[i] = entry & ((_ONE << shift) - _ONE)
        # Written every time and kept only where a slot starts: a branch would be mispredicted.
        offsets[found], edges_before[found] = i, listed
        found += np.uint64((entry >> shift) != previous)
        listed += _edge(entry, layout)[3]
        previous = entry >> shift
    offsets[found], edges_before[found] = len(entries), listed
    for slot in range(len(slots.vertex)):
        layer, slots.vertex[slot], _, _ = _edge(entries[offsets[slot]], layout)
        slots.layer[slot], slots.degree[slot] = layer, offsets[slot + 1] - offsets[slot]
        edges_by_layer[layer] += edges_before[slot + 1] - edges_before[slot]


@borrowing_kernel
def list_edges(entries: Array, layout: EntryLayout, at: Array, out: Array) -> None:
    """List each edge once at `at[layer]`, which advances: sources in `out[0]`, targets in `out[1]`.

    Each layer needs one spare place, since every entry is written: a branch would be mispredicted.
    """
    sources, targets = out[0], out[1]
    for entry in entries:
        layer, source, target, is_listed = _edge(entry, layout)
        place = at[layer]
        sources[place], targets[place] = source, target & _LOW_HALF
        at[layer] = place + is_listed
