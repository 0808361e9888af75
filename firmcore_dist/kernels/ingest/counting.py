"""Counting how often and in which roles each id occurs, and ordering ids by those counts.

An id's count is one word: its degree, above a flag for each role in which it has occurred. So it
is 0 only for an id that is no node.

Where a block's ids are spread too thinly for a count each, it lists occurrences. An occurrence is
16 bits: the role, above the id's place in its page. They are grouped by page, so that they can be
counted in cache.
"""

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.graph import last_at_most
from firmcore_dist.kernels.intrinsics import prefetch
from firmcore_dist.kernels.jit import borrowing_kernel, inlined

# The flags of the four roles: as a source, as a target, in a self-loop, and in a list of nodes.
SOURCE, TARGET, BOTH, LISTED = 1, 2, 3, 4
FLAG_BITS = 3
PAGE_BITS = 14

_FLAGS = 2**FLAG_BITS - 1
_FLAG_OF_ROLE = np.array([SOURCE, TARGET, BOTH, LISTED])
_STEP_OF_ROLE = np.array([1, 1, 0, 0]) << FLAG_BITS
_IN_PAGE = 2**PAGE_BITS - 1


@borrowing_kernel
def drop_loops(sources: Array, targets: Array, layers: Array, loops: Array) -> None:
    """Move the rows that are no self-loops to the front, and put the loops' ids in `loops`."""
    kept = dropped = np.uint64(0)
    for row in range(len(sources)):
        source, target = sources[row], targets[row]
        if source == target:
            loops[dropped] = source
            dropped += np.uint64(1)
        else:
            sources[kept], targets[kept], layers[kept] = source, target, layers[row]
            kept += np.uint64(1)


@borrowing_kernel
def count_ids(ids: Array, role: int, lowest: int, counts: Array) -> None:
    step, flag = _STEP_OF_ROLE[role], _FLAG_OF_ROLE[role]
    for i in range(len(ids)):
        if i + 32 < len(ids):
            prefetch(counts, ids[i + 32] - lowest)
        place = np.uint64(ids[i] - lowest)
        counts[place] = (counts[place] + step) | flag


@borrowing_kernel
def count_by_page(ids: Array, first_page: int, sizes: Array) -> None:
    for node in ids:
        sizes[np.uint64((node >> PAGE_BITS) - first_page)] += 1


@borrowing_kernel
def list_occurrences(
    ids: Array, role: int, first_page: int, cursors: Array, occurrences: Array
) -> None:
    for node in ids:
        page = np.uint64((node >> PAGE_BITS) - first_page)
        occurrences[np.uint64(cursors[page])] = (role << PAGE_BITS) | (node & _IN_PAGE)
        cursors[page] += 1


@borrowing_kernel
def count_occurrences(occurrences: Array, starts: Array, counts: Array) -> None:
    """Add occurrences, whose pages begin at `starts`, to the counts of those pages' ids."""
    for page in range(len(starts) - 1):
        for at in range(np.uint64(starts[page]), np.uint64(starts[page + 1])):
            role = np.uint64(occurrences[at] >> PAGE_BITS)
            place = np.uint64((page << PAGE_BITS) | (occurrences[at] & _IN_PAGE))
            counts[place] = (counts[place] + _STEP_OF_ROLE[role]) | _FLAG_OF_ROLE[role]


@inlined
def _sum(total: Integer, count: Integer) -> Integer:
    flags = count & _FLAGS
    return (total + count - flags) | flags


@borrowing_kernel
def add_counts(totals: Array, counts: Array) -> None:
    for i in range(len(counts)):
        totals[i] = _sum(totals[i], counts[i])


@borrowing_kernel
def add_counts_at(totals: Array, places: Array, counts: Array) -> None:
    for i in range(len(places)):
        totals[places[i]] = _sum(totals[places[i]], counts[i])


@borrowing_kernel
def narrow(ids: Array, out: Array) -> tuple[int, int]:
    """Copy int64 ids to 32 bits, and return the least and the greatest, which tell if they fit."""
    least = greatest = ids[0]
    for i in range(len(ids)):
        out[i] = ids[i] & 0xFFFFFFFF
        least, greatest = min(least, ids[i]), max(greatest, ids[i])
    return least, greatest


@borrowing_kernel
def group_by_part(keys: Array, first_keys: Array, parts: Array, starts: Array, out: Array) -> None:
    """Fill `out` with the positions of `keys`, part by part; part p starts at key `first_keys[p]`.

    `parts` gets each key's part, and the zeroed `starts` where each part begins in `out`.
    """
    for i in range(len(keys)):
        parts[i] = last_at_most(first_keys, 0, len(first_keys), keys[i])
        starts[parts[i]] += 1
    for part in range(len(first_keys)):
        starts[part + 1] += starts[part]
    for i in range(len(keys) - 1, -1, -1):
        starts[parts[i]] -= 1
        out[starts[parts[i]]] = i


@borrowing_kernel
def pack_ranks(counts: Array, most: int, shift: int, words: Array) -> None:
    """For each nonzero count, append `(most - degree) << shift | position` to `words`."""
    count = 0
    for place in range(len(counts)):
        if counts[place]:
            words[count] = ((most - (counts[place] >> FLAG_BITS)) << shift) | place
            count += 1
