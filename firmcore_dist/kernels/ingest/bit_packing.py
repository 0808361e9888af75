"""Unsigned 32-bit values laid end to end, each with only as many bits as the largest needs."""

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.intrinsics import load_word, store_word
from firmcore_dist.kernels.jit import borrowing_kernel, inlined

SLACK = 8  # bytes that a buffer needs behind its values, which are moved as whole words
_MOST_PAIRED_BITS = 28  # two such values fit in a word, from any bit of its first byte
_ONE, _TWO, _THREE, _SEVEN = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(7)


@inlined
def _pairs(count: int, bits: int) -> np.uint64:
    return np.uint64(count // 2 if bits <= _MOST_PAIRED_BITS else 0)


@inlined
def _append(
    packed: Array, end: np.uint64, last_byte: np.uint64, value: np.uint64, bits: np.uint64
) -> np.uint64:
    """Write `value` at bit `end`, whose byte so far is `last_byte`. Return the new last byte."""
    word = last_byte | (value << (end & _SEVEN))
    store_word(packed, end >> _THREE, word)
    return word >> (((end & _SEVEN) + bits) & ~_SEVEN)


@borrowing_kernel
def pack_bits(values: Array, bits: int, packed: Array) -> None:
    width, pairs, last_byte = np.uint64(bits), _pairs(len(values), bits), np.uint64(0)
    for pair in range(pairs):
        at = _TWO * pair
        both = np.uint64(values[at]) | (np.uint64(values[at + _ONE]) << width)
        last_byte = _append(packed, at * width, last_byte, both, _TWO * width)
    for rest in range(_TWO * pairs, np.uint64(len(values))):
        last_byte = _append(packed, rest * width, last_byte, np.uint64(values[rest]), width)


@inlined
def _word_at(packed: Array, bit: np.uint64) -> np.uint64:
    return load_word(packed, bit >> _THREE) >> (bit & _SEVEN)


@borrowing_kernel
def unpack_bits(packed: Array, first_bit: int, bits: int, values: Array) -> None:
    width, pairs, first = np.uint64(bits), _pairs(len(values), bits), np.uint64(first_bit)
    mask = (_ONE << width) - _ONE
    for pair in range(pairs):
        at = _TWO * pair
        both = _word_at(packed, first + at * width)
        values[at], values[at + _ONE] = both & mask, (both >> width) & mask
    for rest in range(_TWO * pairs, np.uint64(len(values))):
        values[rest] = _word_at(packed, first + rest * width) & mask
