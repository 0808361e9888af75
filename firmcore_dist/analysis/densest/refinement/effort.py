"""Counting a search's work in steps. A clock would make the result depend on the machine."""

from collections.abc import Callable, Iterator
from typing import Any

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.task import Task

# A step is about one visit to an edge.
_SLICE = 2**24  # well under a second
_CALL = 2**11  # what Python spends around one kernel


class Meter:
    """Counts a search's steps against an allowance, and gives its task chances to stop."""

    def __init__(self, task: Task, allowed: float) -> None:
        self._task, self._allowed = task, allowed
        self._spent = 0

    @property
    def used(self) -> float:
        """The share of the allowance that is gone. It passes 1 while a stage is being finished."""
        return self._spent / self._allowed

    def spend(self, steps: int) -> None:
        self._spent += steps + _CALL
        self._task.checkpoint(min(self.used, 1))

    def slices(self, array: Array) -> Iterator[Array]:
        """Yield `array` in slices, and count a step for each value."""
        for start in range(0, len(array), _SLICE):
            part = array[start : start + _SLICE]
            yield part
            self.spend(len(part))

    def run(self, kernel: Callable[..., tuple[int, int]], end: int, *arguments: Any) -> None:
        """Call `kernel(*arguments, start, most)` for (next start, steps to count), up to `end`."""
        start = 0
        while start < end:
            start, steps = kernel(*arguments, start, _SLICE)
            self.spend(steps)
