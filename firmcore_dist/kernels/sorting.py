"""Radix sorts of unsigned integers.

NumPy's vectorised sort takes 70 ns a value on AMD Zen 4, which would be most of an ingest.
"""

import numpy as np

from firmcore_dist.aliases import Array, Integer
from firmcore_dist.kernels.jit import borrowing_kernel, inlined

_DIGIT_BITS = 11
DIGITS = 2**_DIGIT_BITS
_CACHED_VALUES = 2**14  # two runs of this length stay in the second-level cache


@borrowing_kernel
def distribute(values: Array, out: Array, shift: int, bits: int, ends: Array) -> None:
    """Copy `values` to `out` in stable order of one digit. `ends` gets where each digit ends."""
    mask, low = np.uint64((1 << bits) - 1), np.uint64(shift)
    for digit in range(1 << bits):
        ends[digit] = 0
    for i in range(len(values)):
        ends[(values[i] >> low) & mask] += np.uint64(1)
    start = np.uint64(0)
    for digit in range(1 << bits):
        count = ends[digit]
        ends[digit] = start
        start += count
    for i in range(len(values)):
        digit = (values[i] >> low) & mask
        out[ends[digit]] = values[i]
        ends[digit] += np.uint64(1)


@borrowing_kernel
def copy_values(source: Array, target: Array) -> None:
    """numba's slice assignment is slow, both to compile and to run."""
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def _divide_up(total: Integer, parts: Integer) -> Integer:
    return (total + parts - 1) // parts


@borrowing_kernel
def sort_bits(values: Array, spare: Array, low: Integer, high: Integer, ends: Array) -> bool:
    """Sort by the bits from `low` up to `high`. Returns whether the result is in `spare`."""
    passes = _divide_up(high - low, _DIGIT_BITS)
    for remaining in range(passes, 0, -1):
        bits = _divide_up(high - low, remaining)
        distribute(values, spare, low, bits, ends)
        values, spare = spare, values
        low += bits
    return passes % 2 == 1


def sort_words(values: Array, spare: Array, bits: int) -> None:
    """Sort uint64 values below 2**bits."""
    _sort_in_parts(values, spare, bits, np.empty(DIGITS, np.uint64), np.empty(DIGITS, np.uint64))


@borrowing_kernel
def _sort_in_parts(values: Array, spare: Array, bits: int, ends: Array, digits: Array) -> None:
    """Split by the top bits, then sort each part in cache."""
    top_bits = 1
    while top_bits < min(bits, _DIGIT_BITS) and (len(values) >> top_bits) > _CACHED_VALUES:
        top_bits += 1
    # A few more are worth it if they save a pass over each part.
    odd_bits = (bits - top_bits) % _DIGIT_BITS
    are_parts_long = len(values) >> (top_bits + odd_bits) >= DIGITS
    if are_parts_long and top_bits + odd_bits <= min(bits, _DIGIT_BITS):
        top_bits += odd_bits
    low_bits = max(bits - top_bits, 0)
    distribute(values, spare, low_bits, top_bits, ends)
    start = np.uint64(0)
    for end in ends[: 1 << top_bits]:
        if end > start:
            part = values[start:end]
            if not sort_bits(spare[start:end], part, np.int64(0), low_bits, digits):
                copy_values(spare[start:end], part)
        start = end
