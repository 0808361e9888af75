"""Sets of small numbers as 64-bit words. Loops run over the first argument's words."""

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.intrinsics import count_ones, trailing_zeros
from firmcore_dist.kernels.jit import ONE, inlined, subroutine

NO_MORE = -1


@inlined
def words_for(count: Integer) -> Integer:
    return (count + 63) >> 6


@inlined
def has(bits: Array, member: Integer) -> bool:
    return (bits[member >> 6] >> np.uint64(member & 63)) & ONE == ONE


@inlined
def add(bits: Array, member: Integer) -> None:
    bits[member >> 6] |= ONE << np.uint64(member & 63)


@inlined
def discard(bits: Array, member: Integer) -> None:
    bits[member >> 6] &= ~(ONE << np.uint64(member & 63))


@subroutine
def clear(bits: Array) -> None:
    for word in range(len(bits)):
        bits[word] = 0


@subroutine
def unite(bits: Array, other: Array) -> None:
    for word in range(len(bits)):
        bits[word] |= other[word]


@subroutine
def common(first: Array, second: Array) -> Integer:
    """The size of the intersection of two bit sets."""
    count = np.int64(0)
    for word in range(len(first)):
        count += np.int64(count_ones(first[word] & second[word]))
    return count


@subroutine
def common_to_three(first: Array, second: Array, third: Array) -> Integer:
    count = np.int64(0)
    for word in range(len(first)):
        count += np.int64(count_ones(first[word] & second[word] & third[word]))
    return count


@subroutine
def after(bits: Array, member: Integer) -> Integer:
    """The least member of `bits` that is above `member`, or NO_MORE."""
    skipped = np.uint64((member + 1) & 63)
    for word in range((member + 1) >> 6, len(bits)):
        rest = bits[word] >> skipped
        if rest:
            return 64 * word + np.int64(skipped + trailing_zeros(rest))
        skipped = np.uint64(0)
    return NO_MORE


@subroutine
def lowest(bits: Array) -> Integer:
    return after(bits, np.int64(NO_MORE))
