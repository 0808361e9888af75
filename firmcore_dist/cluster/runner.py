"""The client's side of a job: the same Dask tasks on this process's threads or on a cluster."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.threaded
from dask.delayed import Delayed

from firmcore_dist.cluster.job import Job, budget_here, close_job
from firmcore_dist.cluster.memory import Budget
from firmcore_dist.cluster.progress import StepLog, StepProgress, TaskProgress, step_progress
from firmcore_dist.cluster.scratch import remove_abandoned, scratch_folder, temporary_folder
from firmcore_dist.cluster.task import Call, Outcome, Task, remove_files
from firmcore_dist.storage.concurrency import Item, Result
from firmcore_dist.storage.host_copies import reading_copies_in
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.traffic import count, counted

Key = tuple[str, int]
TaskGraph = dict[Any, Any]

# Deleting a large file can mean a wait for the disk, so no task has many.
_FILES_PER_REMOVAL = 8


class Runner(ABC):
    is_on_this_host = True  # whether every worker, present or future, shares the client's disk

    def __init__(self, job: Job, budget: Budget, parallelism: int, bars: bool) -> None:
        self.job = job
        self.budget = budget  # of the smallest worker
        self.parallelism = parallelism  # threads on all workers together
        self.steps = StepLog()
        self._bars = bars

    def map(
        self,
        label: str,
        function: Callable[[Task, Item], Result],
        items: Sequence[Item],
        *,
        heap: int | None = None,
        when_done: Callable[[int, Result], Sequence[Location]] = lambda position, result: (),
    ) -> list[Result]:
        """Return `function(task, item)` for each item in order, from one Dask task each.

        Items and results are small: locations and summaries. A task may run twice, even at the
        same time. It waits until `heap` bytes of its worker's budget are free (by default one
        thread's share); if the whole budget is less, its workspace spills. An error stops them all.

        As each task ends, `when_done` gets its position and result, and returns files to remove.
        """
        results: list[Any] = [None] * len(items)
        if not items:
            return results
        peak_heap = 0
        times: list[float] = []
        removals: list[Callable[[], float]] = []
        name = f"{label.replace(' ', '_')}-{uuid.uuid4().hex}"

        def finished(outcome: Outcome) -> None:
            nonlocal peak_heap
            results[outcome.position] = outcome.value
            peak_heap = max(peak_heap, outcome.peak_heap)
            progress.update(TaskProgress(outcome.position, 1))
            times.append(outcome.seconds)
            count(outcome.traffic)
            spent = when_done(outcome.position, outcome.value)
            for start in range(0, len(spent), _FILES_PER_REMOVAL):
                files = spent[start : start + _FILES_PER_REMOVAL]
                removals.append(self._start_counted(partial(remove_files, files)))

        with step_progress(label, len(items), self._bars) as progress:
            listener = self._listener(name, progress)
            call = Call(self.job, function, heap, listener)
            graph, keys = _task_graph(name, call, items)
            self.steps.begin()
            try:
                self._compute(graph, keys, finished)
                times += (removal() for removal in removals)
            except BaseException:
                # The other tasks must stop writing before the caller clears up or unlocks.
                self._end_job()
                self.job = replace(self.job, id=uuid.uuid4().hex[:16])
                raise
        self.steps.end(label, len(items), times, peak_heap)
        return results

    def shares(self, items: Any) -> list[Any]:
        """Deal `items` round-robin into four shares for each thread, or fewer so none is empty."""
        tasks = min(4 * self.parallelism, len(items))
        return [items[first::tasks] for first in range(tasks)]

    def reading_own_copies(self) -> AbstractContextManager[None]:
        """A context in which the client reads remote files from its host's copies, if it can."""
        parent = self.job.scratch or temporary_folder()
        return reading_copies_in(scratch_folder(parent, self.job.id))

    def require_reachable(self, file: Location) -> None:  # noqa: B027
        """Raise unless every worker sees `file`."""

    def close(self) -> None:
        self._end_job()

    def _start_counted(self, action: Callable[[], Result]) -> Callable[[], Result]:
        """Start `action`; return a function that waits, counts its traffic and gives its result."""
        wait = self._start(partial(counted, action))

        def result() -> Result:
            value, traffic = wait()
            count(traffic)
            return value

        return result

    @abstractmethod
    def _end_job(self) -> None:
        """Stop the job's tasks, and clear its scratch files."""

    @abstractmethod
    def _listener(self, name: str, progress: StepProgress) -> Callable[[TaskProgress], None] | str:
        """The function, or on a cluster the topic, to which a step's tasks send progress."""

    @abstractmethod
    def _compute(
        self, graph: TaskGraph, keys: list[Key], finished: Callable[[Outcome], None]
    ) -> None:
        """Run the tasks, and call `finished` in this thread as each ends."""

    @abstractmethod
    def _start(self, action: Callable[[], Result]) -> Callable[[], Result]:
        """Start one task beside those of a step, and return a function that waits for it."""


def _task_graph(name: str, call: Call, items: Sequence[Any]) -> tuple[TaskGraph, list[Key]]:
    # Dask starts with the highest key, and the first items are the longest.
    keys = [(name, -position) for position in range(len(items))]
    graph: TaskGraph = {}
    if delayed := [item for item in items if isinstance(item, Delayed)]:
        graph |= dask.delayed(delayed).dask
    for position, (key, item) in enumerate(zip(keys, items, strict=True)):
        # Bound beforehand, as Dask would search an argument for collections and keys.
        run = partial(call, position)
        graph[key] = (run, item.key) if isinstance(item, Delayed) else (partial(run, item),)
    return graph, keys


class ThreadRunner(Runner):
    """Runs tasks on Dask's threaded scheduler. Kernels release the GIL, and no port is opened."""

    def __init__(self, job: Job, bars: bool) -> None:
        budget = budget_here(job)
        threads = min(job.threads, budget.for_tasks // budget.share)
        super().__init__(job, budget, threads, bars)
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="firmcore-task")
        # Clearing up is mostly waiting, which must not keep a core from the next task.
        self._removals = ThreadPoolExecutor(threads, thread_name_prefix="firmcore-task-chore")

    def close(self) -> None:
        super().close()
        for pool in (self._pool, self._removals):
            pool.shutdown(wait=False, cancel_futures=True)
        # A rerun may have had no task left, which would have cleared up after the killed run.
        remove_abandoned(self.job.scratch or temporary_folder())

    def _end_job(self) -> None:
        close_job(self.job.id)

    def _listener(self, name: str, progress: StepProgress) -> Callable[[TaskProgress], None]:
        return progress.update

    def _compute(
        self, graph: TaskGraph, keys: list[Key], finished: Callable[[Outcome], None]
    ) -> None:
        def after_task(key: Any, result: Any, *_: Any) -> None:
            if isinstance(result, Outcome):
                finished(result)

        callbacks = [(None, None, None, after_task, None)]
        dask.threaded.get(graph, keys, pool=self._pool, callbacks=callbacks)

    def _start(self, action: Callable[[], Result]) -> Callable[[], Result]:
        return self._removals.submit(action).result
