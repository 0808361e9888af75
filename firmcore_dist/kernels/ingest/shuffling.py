"""Turning rows into adjacency entries, grouped into buckets of consecutive vertices.

An entry is one word: (owner − first vertex of its bucket, layer, neighbour). Sorting the words
of a bucket puts them in adjacency order and brings repeats together. In a file, an entry has only
as many bytes as its bucket needs.

Nodes whose numbers have the same prefix, or leading bits, are in the same bucket. A prefix has few
nodes where degrees are high, and a small table tells the bucket of any node.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.intrinsics import leading_zeros, load_word, prefetch, store_word
from firmcore_dist.kernels.jit import borrowing_kernel, inlined

PADDING = 8  # bytes behind each bucket's entries, which are written and read as whole words
_ZERO, _ONE = np.uint64(0), np.uint64(1)


class Packing(NamedTuple):
    """The widths of an adjacency entry's two lower fields."""

    layer_bits: int
    neighbour_bits: int


class Routing(NamedTuple):
    prefix_bits: int  # the leading bits that make a prefix
    bucket_of_prefix: Array  # uint32
    first_node: Array  # uint64, by bucket
    entry_bytes: Array  # uint64, by bucket


def first_nodes_of_prefixes(nodes: int, prefix_bits: int) -> Array:
    leading = np.arange(2 ** (prefix_bits - 1), 2**prefix_bits)
    shifts = np.arange(1, max(nodes.bit_length() - prefix_bits, 0) + 1)
    starts = np.append(np.arange(2**prefix_bits), leading << shifts[:, np.newaxis])
    return starts[starts < nodes]


@inlined
def _prefix(node: np.uint64, bits: np.uint64) -> np.uint64:
    shift = np.uint64(64) - leading_zeros(node | ((_ONE << bits) - _ONE)) - bits
    return (shift << (bits - _ONE)) + (node >> shift)


@borrowing_kernel
def renumber(ids: Array, number_of: Array, lowest: int) -> None:
    for i in range(len(ids)):
        if i + 48 < len(ids):
            prefetch(number_of, ids[i + 48] - lowest)
        ids[i] = number_of[np.uint64(ids[i] - lowest)]


@borrowing_kernel
def count_entries(owners: Array, routing: Routing, sizes: Array) -> None:
    bits = np.uint64(routing.prefix_bits)
    for owner in owners:
        sizes[routing.bucket_of_prefix[_prefix(np.uint64(owner), bits)]] += _ONE


@borrowing_kernel
def scatter_entries(
    owners: Array,
    layers: Array,
    neighbours: Array,
    first_neighbour: int,
    routing: Routing,
    packing: Packing,
    cursors: Array,
    out: Array,
) -> None:
    """Pack each row into `out` at the byte cursor of its owner's bucket, and advance that.

    `first_neighbour` is added to each neighbour.
    """
    bits = np.uint64(routing.prefix_bits)
    layer_shift = np.uint64(packing.neighbour_bits)
    owner_shift = layer_shift + np.uint64(packing.layer_bits)
    for row in range(len(owners)):
        owner = np.uint64(owners[row])
        bucket = routing.bucket_of_prefix[_prefix(owner, bits)]
        entry = (owner - routing.first_node[bucket]) << owner_shift
        entry |= np.uint64(layers[row]) << layer_shift
        at = cursors[bucket]
        prefetch(out, at + np.uint64(128))
        store_word(out, at, entry | np.uint64(first_neighbour + neighbours[row]))
        cursors[bucket] = at + routing.entry_bytes[bucket]


@borrowing_kernel
def widen_entries(packed: Array, entry_bytes: int, entries: Array) -> None:
    mask = ~_ZERO >> np.uint64(64 - 8 * entry_bytes)
    for i in range(len(entries)):
        entries[i] = load_word(packed, i * entry_bytes) & mask
