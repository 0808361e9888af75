"""Each slot's number of live neighbours, in one byte, so that four times as many stay in cache.

The byte holds the lowest seven bits. The rest is in a second array, which a counter touches once
in 128 steps, and which ends with the last hub, as hubs come first.
A retired slot's byte is negative. If a hub's is counted down further it may wrap around, and the
second part then tells that it is not live.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.intrinsics import compare_block, prefetch
from firmcore_dist.kernels.jit import ONE, borrowing_kernel, inlined

LOW_BITS = 7
BLOCK = 64  # slots that are compared at once when the threshold rises
AHEAD = np.uint64(96)  # how far ahead in a batch to prefetch

_MOST_LOW = 2**LOW_BITS - 1
_RETIRED = -1


class Counters(NamedTuple):
    """Slots' degrees. Both parts end in a BLOCK of zeros, so a block can start at any slot."""

    low: Array  # int8, by slot
    high: Array  # int32, by wide slot


@borrowing_kernel
def count_wide_slots(degree: Array) -> int:
    """One past the last slot whose degree is above 127, the most that a byte holds; 0 if none."""
    end = len(degree)
    while end and degree[np.uint64(end - 1)] <= _MOST_LOW:
        end -= 1
    return end


@inlined
def _wide_end(counters: Counters) -> np.uint64:
    return np.uint64(len(counters.high) - BLOCK)


@borrowing_kernel
def fill(counters: Counters, degree: Array) -> None:
    low, high = counters
    for slot in range(np.uint64(len(degree))):
        low[slot] = degree[slot] & _MOST_LOW
    for slot in range(_wide_end(counters)):
        high[slot] = degree[slot] >> LOW_BITS


@inlined
def _is_wide(counters: Counters, slot: Integer) -> bool:
    return bool(np.uint64(slot) < _wide_end(counters))


@inlined
def _high_part(counters: Counters, slot: Integer) -> Integer:
    return counters.high[slot] if _is_wide(counters, slot) else 0


@inlined
def value(counters: Counters, slot: Integer) -> Integer:
    """The degree of a live slot."""
    return counters.low[slot] + (np.int64(_high_part(counters, slot)) << LOW_BITS)


@inlined
def add_by_layer(
    counters: Counters, first: Integer, end: Integer, slot_layer: Array, sums: Array
) -> None:
    for slot in range(first, end):
        sums[slot_layer[slot]] += counters.low[slot]
    for slot in range(first, min(end, _wide_end(counters))):
        sums[slot_layer[slot]] += np.int64(counters.high[slot]) << LOW_BITS


@inlined
def retire_slots(counters: Counters, first: Integer, end: Integer) -> None:
    for slot in range(first, end):
        counters.low[slot] = _RETIRED
    for slot in range(first, min(end, _wide_end(counters))):
        counters.high[slot] = _RETIRED


@inlined
def compare(counters: Counters, first: Integer, threshold: Integer) -> tuple[np.uint64, np.uint64]:
    """Which counters of a BLOCK equal the threshold, and which exceed it, as the bits of words."""
    meets, exceeds = compare_block(counters.low, first, threshold & _MOST_LOW)
    if _is_wide(counters, first):
        ties, wins = compare_block(counters.high, first, threshold >> LOW_BITS)
        return meets & ties, wins | (exceeds & ties)
    if threshold > _MOST_LOW:
        return np.uint64(0), np.uint64(0)
    return meets, exceeds


@inlined
def increment(counters: Counters, batch: Array, count: Integer) -> None:
    low, high = counters
    for i in range(count):
        prefetch(low, batch[i + AHEAD])
        slot = batch[i]
        raised = low[slot] + 1 if low[slot] < _MOST_LOW else 0
        low[slot] = raised
        if not raised:
            high[slot] += 1


@inlined
def decrement(
    counters: Counters, threshold: int, batch: Array, count: Integer, met: Array, met_count: Integer
) -> Integer:
    """Take one from the degree of each slot in `batch[:count]`, and return the new `met_count`.

    Each slot whose degree falls to the threshold is appended to `met`.
    """
    low, high = counters
    low_threshold, high_threshold = threshold & _MOST_LOW, threshold >> LOW_BITS
    for i in range(min(AHEAD, np.uint64(count))):
        prefetch(low, batch[i])
    for i in range(count):
        prefetch(low, batch[i + AHEAD])
        slot = batch[i]
        remaining = np.int64(low[slot]) - 1
        if remaining == -1:
            high[slot] -= 1
            remaining = _MOST_LOW
        low[slot] = np.int8(remaining)
        # Without a branch, each store would have to wait for the counter before it.
        if remaining == low_threshold and _high_part(counters, slot) == high_threshold:
            met[met_count] = slot
            met_count += ONE
    return met_count
