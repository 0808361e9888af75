"""Arrays whose size follows the data: on the heap while the budget lasts, then on scratch disk."""

import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.scratch import map_temporary

_ALWAYS_HEAP = 2**16


class Workspace:
    """Allocates one task's arrays. An array's bytes are free again once its last view is gone."""

    def __init__(self, allowance: int, scratch: str) -> None:
        self._free = allowance
        self._scratch = scratch

    def has_room(self, size: int) -> bool:
        return size <= self._free

    def zeros(self, length: int, dtype: DTypeLike) -> Array:
        return self._allocate(np.zeros, length, dtype)

    def empty(self, length: int, dtype: DTypeLike) -> Array:
        return self._allocate(np.empty, length, dtype)

    def copy(self, array: Array) -> Array:
        duplicate = self.empty(len(array), array.dtype)
        duplicate[:] = array
        return duplicate

    def grown(self, array: Array, length: int) -> Array:
        """`array` if it has room for `length` values, else a longer copy padded with zeros."""
        if len(array) >= length:
            return array
        longer = self.zeros(max(length, 2 * len(array)), array.dtype)
        longer[: len(array)] = array
        return longer

    def appended(self, array: Array, count: int, values: Array) -> Array:
        """Write `values` at `count` in `array`, or in a longer copy if need be, and return that."""
        array = self.grown(array, count + len(values))
        array[count : count + len(values)] = values
        return array

    def _allocate(self, on_heap: Any, length: int, dtype: DTypeLike) -> Array:
        size = int(length) * np.dtype(dtype).itemsize
        if size <= _ALWAYS_HEAP:
            return on_heap(length, dtype)
        if size > self._free:
            return np.frombuffer(map_temporary(self._scratch, size), dtype)
        array = on_heap(length, dtype)
        self._free -= size
        weakref.finalize(array, self._give_back, size)
        return array

    def _give_back(self, size: int) -> None:
        self._free += size
