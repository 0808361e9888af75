"""The client's side of a job: the same Dask tasks on this process's threads or on a cluster."""

import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import dask
import dask.threaded
from dask.delayed import Delayed

from firmcore_dist.cluster.host import Job, close_host, heap_budget, temporary_folder
from firmcore_dist.cluster.memory import Budget
from firmcore_dist.cluster.progress import StepProgress, step_progress
from firmcore_dist.cluster.scratch import remove_abandoned
from firmcore_dist.cluster.task import Call, Outcome, Task
from firmcore_dist.storage.location import Location

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Step:
    """What one `Runner.map` cost."""

    label: str
    tasks: int
    seconds: float
    peak_heap_bytes: int


class Runner(ABC):
    """Runs the steps of a job, each a set of independent tasks."""

    def __init__(self, job: Job, budget: Budget, parallelism: int, bars: bool) -> None:
        self.job = job
        self.budget = budget  # of the smallest worker
        self.parallelism = parallelism  # threads on all workers together
        self.steps: list[Step] = []
        self._bars = bars

    def map(
        self,
        label: str,
        function: Callable[[Task, Item], Result],
        items: Sequence[Item],
        *,
        heap: int | None = None,
        on_done: Callable[[Item], None] | None = None,
    ) -> list[Result]:
        """Call `function(task, item)` for each item, as one Dask task each.

        Items and results are small: locations and summaries. A task may run twice, even at the
        same time. It waits until `heap` bytes of its worker's budget are free (by default one
        thread's share); if the whole budget is less, its workspace spills.
        """
        results: list[Any] = [None] * len(items)
        if not items:
            return results
        started = time.perf_counter()
        peak_heap = 0
        name = f"{label.replace(' ', '_')}-{uuid.uuid4().hex}"

        def finished(outcome: Outcome) -> None:
            nonlocal peak_heap
            results[outcome.position] = outcome.value
            peak_heap = max(peak_heap, outcome.peak_heap)
            progress.update(outcome.position, 1)
            if on_done:
                on_done(items[outcome.position])

        with step_progress(label, len(items), self._bars) as progress:
            listener = self._listener(name, progress)
            tasks = [
                # Dask starts with the highest key, and the first items are the longest.
                _delayed(Call(self.job, function, at, heap, listener), item, (name, -at))
                for at, item in enumerate(items)
            ]
            try:
                self._compute(name, tasks, finished)
            except BaseException:
                # The other tasks must stop writing before the caller clears up or unlocks.
                self._end_job()
                self.job = replace(self.job, id=uuid.uuid4().hex[:16])
                raise
        seconds = round(time.perf_counter() - started, 4)
        self.steps.append(Step(label, len(items), seconds, peak_heap))
        return results

    def require_reachable(self, file: Location) -> None:  # noqa: B027
        """Raise unless every worker sees `file`."""

    def close(self) -> None:
        self._end_job()

    @abstractmethod
    def _end_job(self) -> None:
        """Stop the job's tasks, and clear its scratch files."""

    @abstractmethod
    def _listener(self, name: str, progress: StepProgress) -> Callable[[int, float], None] | str:
        """Where the tasks of a step send their progress."""

    @abstractmethod
    def _compute(
        self, name: str, tasks: list[Delayed], finished: Callable[[Outcome], None]
    ) -> None:
        """Run the tasks, and call `finished` in this thread as each ends."""


def _delayed(call: Call, item: Any, key: tuple[str, int]) -> Delayed:
    if isinstance(item, Delayed):
        return dask.delayed(call, name=key[0], traverse=False)(item, dask_key_name=key)
    # Bound beforehand, as Dask would search an argument for collections and keys.
    return Delayed(key, {key: (partial(call, item),)})


class ThreadRunner(Runner):
    """Dask's threaded scheduler. The kernels release the GIL, and no port is opened."""

    def __init__(self, job: Job, bars: bool) -> None:
        budget = Budget(heap_budget(job.memory, None), job.threads)
        threads = min(job.threads, budget.for_tasks // budget.share)
        super().__init__(job, budget, threads, bars)
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="firmcore-task")

    def close(self) -> None:
        super().close()
        self._pool.shutdown(wait=False, cancel_futures=True)
        # A rerun may have had no task left, which would have cleared up after the killed run.
        remove_abandoned(self.job.scratch or temporary_folder())

    def _end_job(self) -> None:
        close_host(self.job.id)

    def _listener(self, name: str, progress: StepProgress) -> Callable[[int, float], None]:
        return progress.update

    def _compute(
        self, name: str, tasks: list[Delayed], finished: Callable[[Outcome], None]
    ) -> None:
        def after_task(key: Any, result: Any, *_: Any) -> None:
            if isinstance(result, Outcome):
                finished(result)

        callbacks = [(None, None, None, after_task, None)]
        # Given the scheduler by name, Dask would import distributed to look for a client.
        dask.compute(*tasks, scheduler=dask.threaded.get, pool=self._pool, callbacks=callbacks)
