"""The instructions of `intrinsics` in plain Python, for NUMBA_DISABLE_JIT=1."""

import threading
import time

import numpy as np

from firmcore_dist.arrays import Array, Integer

RUN = 16  # entries that `copy_run` copies
_sharing = threading.Lock()


def prefetch(array: Array, index: Integer) -> None:
    """Do nothing, as a prefetch is only a hint."""


prefetch_to_write = prefetch


def load_word(array: Array, index: Integer) -> np.uint64:
    return array[index : index + 8].view(np.uint64)[0]


def store_word(array: Array, index: Integer, word: np.uint64) -> None:
    array[index : index + 8].view(np.uint64)[0] = word


def count_ones(word: np.uint64) -> np.uint64:
    return np.uint64(int(word).bit_count())


def trailing_zeros(word: np.uint64) -> np.uint64:
    lowest_one = int(word) & -int(word)
    return np.uint64(lowest_one.bit_length() - 1 if word else 64)


def leading_zeros(word: np.uint64) -> np.uint64:
    return np.uint64(64 - int(word).bit_length())


def compare_block(array: Array, index: Integer, value: Integer) -> tuple[np.uint64, np.uint64]:
    block = array[index : index + 64]
    return _as_word(block == value), _as_word(block > value)


def copy_run(array: Array, index: Integer, limit: Integer, out: Array, at: Integer) -> np.uint64:
    run = out[at : at + RUN] = array[index : index + RUN]
    return np.uint64(np.append(run >= limit, True).argmax())


def load_shared(array: Array, index: Integer) -> int:
    return int(array[index])


def add_shared(array: Array, index: Integer, amount: int) -> None:
    with _sharing:
        array[index] += amount


def advance_shared(array: Array, index: Integer, value: int) -> bool:
    with _sharing:
        if is_first := bool(array[index] == value - 1):
            array[index] = value
    return is_first


def yield_core() -> None:
    time.sleep(0)


def _as_word(flags: Array) -> np.uint64:
    return np.packbits(flags, bitorder="little").view(np.uint64)[0]
