"""Progress on standard error: bars in a terminal, log lines anywhere else."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

log = logging.getLogger(__name__)

_LINE_SECONDS = 30


def step_progress(label: str, tasks: int, bars: bool) -> AbstractContextManager["StepProgress"]:
    return _bar(label, tasks) if bars and sys.stderr.isatty() else _lines(label, tasks)


def log_stage(stage: str, seconds: float) -> None:
    log.info("Finished the stage %s in %.2f s.", stage, seconds)


class StepProgress:
    """Adds up how far each task of a step has come."""

    def __init__(self, tasks: int, show: Callable[[float], None]) -> None:
        self._done = [0.0] * tasks
        self._show = show

    def update(self, position: int, done: float) -> None:
        self._done[position] = max(self._done[position], done)
        self._show(sum(self._done))


@contextmanager
def _bar(label: str, tasks: int) -> Iterator[StepProgress]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description:<22}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        bar = display.add_task(label, total=tasks)
        yield StepProgress(tasks, lambda done: display.update(bar, completed=done))


@contextmanager
def _lines(label: str, tasks: int) -> Iterator[StepProgress]:
    started = time.monotonic()
    shown = started

    def show(done: float) -> None:
        nonlocal shown
        if time.monotonic() - shown > _LINE_SECONDS:
            shown = time.monotonic()
            log.info("%s: %.0f%% after %.0f s", label, 100 * done / tasks, shown - started)

    yield StepProgress(tasks, show)
    plural = "" if tasks == 1 else "s"
    log.info("%s: %d task%s done in %.2f s", label, tasks, plural, time.monotonic() - started)
