"""Radix sorts of unsigned integers.

NumPy's vectorised sort takes 70 ns a value on AMD Zen 4, which would be most of an ingest.
"""

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.jit import ONE, borrowing_kernel, inlined, subroutine

_DIGIT_BITS = 12
DIGITS = 2 * 2**_DIGIT_BITS  # counters: for the digit in hand, and for the next
_CACHED_VALUES = 2**14  # two runs of this length stay in the second-level cache


@inlined
def _clear(counts: Array, mask: np.uint64) -> None:
    for digit in range(mask + ONE):
        counts[digit] = 0


@inlined
def _to_starts(counts: Array, mask: np.uint64) -> None:
    start = np.uint64(0)
    for digit in range(mask + ONE):
        count = counts[digit]
        counts[digit] = start
        start += count


@subroutine
def copy_values(source: Array, target: Array) -> None:
    # numba's slice assignment is slow, to compile and to run.
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def _divide_up(total: Integer, parts: Integer) -> Integer:
    return (total + parts - 1) // parts


@borrowing_kernel
def sort_bits(values: Array, spare: Array, low: Integer, high: Integer, digits: Array) -> bool:
    """Sort `values` by their bits from `low` up to `high`, above which all are alike.

    Returns whether the result is in `spare`. After one pass, `digits` has where each digit ends.
    """
    passes = _divide_up(high - low, _DIGIT_BITS)
    if not passes:
        return False
    shift, bits = np.uint64(low), np.uint64(_divide_up(high - low, passes))
    mask, places, next_counts = (ONE << bits) - ONE, digits[: DIGITS // 2], digits[DIGITS // 2 :]
    _clear(places, mask)
    for value in values:
        places[(value >> shift) & mask] += ONE
    for _ in range(passes - 1):
        _to_starts(places, mask)
        _clear(next_counts, mask)
        for value in values:
            digit = (value >> shift) & mask
            spare[places[digit]] = value
            places[digit] += ONE
            next_counts[(value >> (shift + bits)) & mask] += ONE
        values, spare, places, next_counts = spare, values, next_counts, places
        shift += bits
    _to_starts(places, mask)
    for value in values:
        digit = (value >> shift) & mask
        spare[places[digit]] = value
        places[digit] += ONE
    return passes % 2 == 1


def sort_words(values: Array, spare: Array, bits: int) -> None:
    """Sort uint64 values below 2**bits in place, using up `spare`."""
    _sort_in_parts(values, spare, bits, np.empty(DIGITS, np.uint64), np.empty(DIGITS, np.uint64))


@borrowing_kernel
def _sort_in_parts(values: Array, spare: Array, bits: int, ends: Array, digits: Array) -> None:
    """Sort `values` by splitting on the top bits, then sorting each part within the cache."""
    top_bits = 1
    while top_bits < min(bits, _DIGIT_BITS) and (len(values) >> top_bits) > _CACHED_VALUES:
        top_bits += 1
    low_bits = max(bits - top_bits, 0)
    sort_bits(values, spare, low_bits, low_bits + top_bits, ends)
    start = np.uint64(0)
    for end in ends[: 1 << top_bits]:
        if end > start:
            part = values[start:end]
            if not sort_bits(spare[start:end], part, np.int64(0), low_bits, digits):
                copy_values(spare[start:end], part)
        start = end
