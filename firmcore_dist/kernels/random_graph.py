"""Drawing the ends of random edges with heavy-tailed degrees."""

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.jit import ONE, borrowing_kernel, inlined


@inlined
def _permuted(value: np.uint64, size: np.uint64, bits: np.uint64, key: np.uint64) -> np.uint64:
    """Map `value` by a keyed permutation of range(size), cycle-walking in range(2**bits)."""
    mask, half = (ONE << bits) - ONE, (bits + ONE) >> ONE
    while True:
        value = ((value + key) * np.uint64(0x9E3779B97F4A7C15)) & mask
        value ^= value >> half
        value = ((value + (key >> half)) * np.uint64(0xD6E8FEB86659FD93)) & mask
        value ^= value >> half
        if value < size:
            return value


@borrowing_kernel
def nodes_at_ranks(
    ranks: Array, layers: Array, layer_keys: Array, nodes: int, id_key: np.uint64, out: Array
) -> None:
    """Fill `out` with the id of the node that has each rank, by expected degree, in its layer.

    A layer permutes the ranks within tiers whose ends are a factor of 4 apart, so a node's
    degrees in different layers are alike but not equal. Ids are one more permutation.
    """
    count = np.uint64(nodes)
    id_bits = np.uint64(np.log2(nodes) + 1)
    for i in range(len(ranks)):
        rank = min(np.uint64(ranks[i]), count - ONE)
        tier_bits = np.uint64(4)
        while rank >> tier_bits:
            tier_bits += np.uint64(2)
        start = np.uint64(0) if tier_bits == 4 else ONE << (tier_bits - np.uint64(2))
        size = min(ONE << tier_bits, count) - start
        while tier_bits > ONE and (ONE << (tier_bits - ONE)) >= size:
            tier_bits -= ONE
        node = start + _permuted(rank - start, size, tier_bits, layer_keys[layers[i]])
        out[i] = _permuted(node, count, id_bits, id_key)
