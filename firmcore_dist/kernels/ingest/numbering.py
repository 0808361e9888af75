"""Counting each node's edges, and numbering nodes by that count."""

import numpy as np

from firmcore_dist.aliases import Array
from firmcore_dist.kernels.intrinsics import prefetch
from firmcore_dist.kernels.jit import borrowing_kernel, kernel

SOURCE, TARGET, BOTH = 1, 2, 3
# Counts from this one up are not told apart: such hubs are few.
_HUB = 2**16 - 1


@borrowing_kernel
def drop_loops_and_count(
    sources: Array, targets: Array, layers: Array, as_source: Array, as_target: Array
) -> int:
    """Close up the rows that are not self-loops, count their ends, and return how many remain."""
    kept = np.uint64(0)
    for row in range(len(sources)):
        if row + 16 < len(sources):
            prefetch(as_source, sources[row + 16])
            prefetch(as_target, targets[row + 16])
        source, target = sources[row], targets[row]
        if source != target:
            sources[kept], targets[kept], layers[kept] = source, target, layers[row]
            as_source[source] += 1
            as_target[target] += 1
            kept += np.uint64(1)
    return int(kept)


@borrowing_kernel
def mark_ends(sources: Array, targets: Array, ends: Array, stops_at_both: bool) -> bool:
    """Note in zeroed `ends` at which ends each code is. Returns whether it saw every row."""
    for row in range(len(sources)):
        source, target = sources[row], targets[row]
        ends[source] |= SOURCE
        ends[target] |= TARGET
        if stops_at_both and (ends[source] == BOTH or ends[target] == BOTH):
            return False
    return True


@borrowing_kernel
def add_at(totals: Array, places: Array, amounts: Array) -> None:
    for i in range(len(places)):
        prefetch(totals, places[min(i + 32, len(places) - 1)])
        totals[places[i]] += amounts[i]


@kernel
def number_by_count(codes: Array, counts: Array, number_of: Array, code_of: Array) -> None:
    """Number `codes` by falling count, keeping their order among equals."""
    next_number = np.zeros(_HUB + 1, np.int64)
    for count in counts:
        next_number[min(count, _HUB)] += 1
    number = 0
    for count in range(_HUB, -1, -1):
        nodes = next_number[count]
        next_number[count] = number
        number += nodes
    for code in codes:
        count = min(counts[code], _HUB)
        number_of[code] = next_number[count]
        code_of[next_number[count]] = code
        next_number[count] += 1
