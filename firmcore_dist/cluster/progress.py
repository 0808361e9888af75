"""The steps of a job: their progress on standard error, and the record of what each cost."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from firmcore_dist.cluster.memory import heap_in_use
from firmcore_dist.kernels.compile_notices import announce_compiling

log = logging.getLogger(__name__)

_LINE_SECONDS = 30


def step_progress(label: str, tasks: int, bars: bool) -> AbstractContextManager["StepProgress"]:
    return _bar(label, tasks) if bars and sys.stderr.isatty() else _lines(label, tasks)


def log_stage(stage: str, seconds: float) -> None:
    log.info("Finished the stage %s in %.2f s.", stage, seconds)


class TaskProgress(NamedTuple):
    position: int
    done: float  # from 0 to 1
    compiling: str | None = None  # the kernel that it waits for


class StepProgress:
    def __init__(self, tasks: int, show: Callable[[float, str], None]) -> None:
        self._done = [0.0] * tasks
        self._total = 0.0
        self._compiling: dict[int, str] = {}
        self._show = show
        self._lock = threading.Lock()

    def update(self, report: TaskProgress) -> None:
        position, done, kernel = report
        with self._lock:
            self._total += max(done - self._done[position], 0)
            self._done[position] = max(done, self._done[position])
            self._compiling.pop(position, None)
            if kernel:
                announce_compiling()
                self._compiling[position] = f"compiling {kernel}"
            self._show(self._total, next(reversed(self._compiling.values()), ""))


@contextmanager
def _bar(label: str, tasks: int) -> Iterator[StepProgress]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description:<22}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        bar = display.add_task(label, total=tasks, note="")
        yield StepProgress(tasks, lambda done, note: display.update(bar, completed=done, note=note))


@contextmanager
def _lines(label: str, tasks: int) -> Iterator[StepProgress]:
    shown = started = time.monotonic()

    def show(done: float, note: str) -> None:
        nonlocal shown
        if time.monotonic() - shown > _LINE_SECONDS:
            shown = time.monotonic()
            line = f"{label}: {done / tasks:.0%} after {shown - started:.0f} s"
            log.info("%s", f"{line}, {note}" if note else line)

    yield StepProgress(tasks, show)
    plural = "" if tasks == 1 else "s"
    log.info("%s: %d task%s done in %.2f s", label, tasks, plural, time.monotonic() - started)


@dataclass(frozen=True)
class Step:
    """The cost of one set of tasks, or of work on the client, which counts as one task."""

    label: str
    tasks: int
    seconds: float
    peak_heap_bytes: int
    task_seconds: float  # of all its tasks together
    longest_task_seconds: float  # no added core makes the step shorter than this


class StepLog:
    """Records the cost of each step of a job. Time between steps is charged to the client."""

    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._accounted_until = time.perf_counter()
        self._between = 0.0

    def begin(self) -> None:
        self._between += self._lap()

    def end(self, label: str, tasks: int, times: Sequence[float], peak_heap: int) -> None:
        """Record a finished step. `times` are its tasks' seconds, and those of clearing up."""
        seconds, total, longest = (round(s, 4) for s in (self._lap(), sum(times), max(times)))
        self._steps.append(Step(label, tasks, seconds, peak_heap, total, longest))

    def end_on_client(self, label: str) -> None:
        """Record the client's time outside steps so far, as a step named `label`."""
        self.begin()
        seconds, self._between = round(self._between, 4), 0.0
        self._steps.append(Step(label, 1, seconds, heap_in_use(), seconds, seconds))

    def take(self) -> list[Step]:
        """Return and forget the steps so far, with the client's other time as a last step."""
        self.end_on_client("Coordinate")
        steps, self._steps = self._steps, []
        return steps

    def _lap(self) -> float:
        since, self._accounted_until = self._accounted_until, time.perf_counter()
        return self._accounted_until - since
