"""What the steps of a job cost."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from firmcore_dist.cluster.memory import heap_in_use


@dataclass(frozen=True)
class Step:
    """One set of tasks; or work on the client, which counts as one task."""

    label: str
    tasks: int
    seconds: float
    peak_heap_bytes: int
    task_seconds: float  # of all its tasks together
    longest_task_seconds: float  # no added core makes the step shorter than this


class StepLog:
    """Accounts for all the time since it was made: what is in no step is the client's."""

    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._accounted_until = time.perf_counter()
        self._between = 0.0

    def begin(self) -> None:
        self._between += self._lap()

    def end(self, label: str, tasks: int, times: Sequence[float], peak_heap: int) -> None:
        """`times` are those of the tasks, and of any that cleared up after them."""
        seconds, total, longest = (round(s, 4) for s in (self._lap(), sum(times), max(times)))
        self._steps.append(Step(label, tasks, seconds, peak_heap, total, longest))

    def end_on_client(self, label: str) -> None:
        """Give a name to all that the client has done outside steps so far."""
        self.begin()
        seconds, self._between = round(self._between, 4), 0.0
        self._steps.append(Step(label, 1, seconds, heap_in_use(), seconds, seconds))

    def take(self) -> list[Step]:
        """The steps since the last call."""
        self.end_on_client("Coordinate")
        steps, self._steps = self._steps, []
        return steps

    def _lap(self) -> float:
        since, self._accounted_until = self._accounted_until, time.perf_counter()
        return self._accounted_until - since
