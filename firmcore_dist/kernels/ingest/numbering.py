"""Putting ids in order: by the part that numbers them, and by falling degree."""

import numpy as np

from firmcore_dist.aliases import Array
from firmcore_dist.kernels.graph import last_at_most
from firmcore_dist.kernels.ingest.tallying import FLAG_BITS
from firmcore_dist.kernels.jit import borrowing_kernel, kernel
from firmcore_dist.kernels.sorting import DIGITS, sort_bits


@borrowing_kernel
def group_by_part(keys: Array, first_keys: Array, parts: Array, starts: Array, out: Array) -> None:
    """List the places of `keys` part by part. Zeroed `starts` gets where each part begins."""
    for i in range(len(keys)):
        parts[i] = last_at_most(first_keys, 0, len(first_keys), keys[i])
        starts[parts[i]] += 1
    for part in range(len(first_keys)):
        starts[part + 1] += starts[part]
    for i in range(len(keys) - 1, -1, -1):
        starts[parts[i]] -= 1
        out[starts[parts[i]]] = i


@kernel
def rank_by_entries(
    tallies: Array, most: int, bits: int, words: Array, spare: Array, places: Array, entries: Array
) -> None:
    """List the places of the tallies that are not 0, and their entries, the most first.

    Equals keep their order. `most` is the greatest number of entries, and has so many `bits`.
    """
    shift = np.uint64(64 - bits)
    count = 0
    for place in range(len(tallies)):
        if tallies[place]:
            words[count] = np.uint64(most - (tallies[place] >> FLAG_BITS)) << shift | np.uint64(
                place
            )
            count += 1
    is_in_spare = sort_bits(words, spare, 64 - bits, np.int64(64), np.empty(DIGITS, np.uint64))
    ordered = spare if is_in_spare else words
    for rank in range(count):
        places[rank] = ordered[rank] & ((np.uint64(1) << shift) - np.uint64(1))
        entries[rank] = most - np.int64(ordered[rank] >> shift)
