"""Progress on standard error: bars in a terminal, log lines anywhere else."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from firmcore_dist.kernels.caching.announcing import say_once

log = logging.getLogger(__name__)

_LINE_SECONDS = 30


def step_progress(label: str, tasks: int, bars: bool) -> AbstractContextManager["StepProgress"]:
    return _bar(label, tasks) if bars and sys.stderr.isatty() else _lines(label, tasks)


def log_stage(stage: str, seconds: float) -> None:
    log.info("Finished the stage %s in %.2f s.", stage, seconds)


class Report(NamedTuple):
    """How far one task has come."""

    position: int
    done: float  # from 0 to 1
    compiling: str | None = None  # the kernel that it waits for


class StepProgress:
    """Adds up the reports of a step's tasks."""

    def __init__(self, tasks: int, show: Callable[[float, str], None]) -> None:
        self._done = [0.0] * tasks
        self._total = 0.0
        self._compiling: dict[int, str] = {}
        self._show = show
        self._lock = threading.Lock()

    def update(self, report: Report) -> None:
        position, done, kernel = report
        with self._lock:
            self._total += max(done - self._done[position], 0)
            self._done[position] = max(done, self._done[position])
            self._compiling.pop(position, None)
            if kernel:
                say_once()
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
    started = time.monotonic()
    shown = started

    def show(done: float, note: str) -> None:
        nonlocal shown
        if time.monotonic() - shown > _LINE_SECONDS:
            shown = time.monotonic()
            line = f"{label}: {done / tasks:.0%} after {shown - started:.0f} s"
            log.info("%s", f"{line}, {note}" if note else line)

    yield StepProgress(tasks, show)
    plural = "" if tasks == 1 else "s"
    log.info("%s: %d task%s done in %.2f s", label, tasks, plural, time.monotonic() - started)
