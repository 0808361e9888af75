"""A job's settings, and the state that each worker process keeps between the job's tasks."""

import os
import sys
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import psutil
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.memory import Budget, HeapSemaphore, default_budget, heap_in_use
from firmcore_dist.cluster.scratch import Scratch, release_pages, temporary_folder
from firmcore_dist.cluster.spare_threads import SpareThreads
from firmcore_dist.store.arrays import StoredArray
from firmcore_dist.version import __version__

# Shares of a Dask worker's memory limit. It pauses at 0.8 and is killed at 0.95, and it counts
# mapped pages too.
_HEAP_SHARE = 0.5
_RELEASE_AT = 0.65
_MAPPED_SHARE = 0.08

_SAMPLE_SECONDS = 0.02
# A client that was killed never closes its job. One that is alive loses only a cache.
_IDLE_SECONDS = 900
# Tasks stop at their next checkpoint, but one that is compiling a kernel has none for a while.
STOP_SECONDS = 3


class Stopped(Exception):
    """Raised in a task to stop it, once its job has ended."""


@dataclass(frozen=True)
class Job:
    """The settings that every task of one job carries."""

    id: str
    memory: int | None
    scratch: str | None
    threads: int
    started_workers: bool = False  # if not, the processes and their settings are someone else's
    version: str = __version__
    client: str | None = None  # the id of its Dask client


def current_worker() -> Any:
    if "distributed" in sys.modules:
        from distributed import get_worker

        with suppress(ValueError):
            return get_worker()
    return None


def budget_here(job: Job, dask_worker: Any = None) -> Budget:
    """This process's heap budget: the job's or the default, up to half a Dask worker's limit."""
    total = job.memory or default_budget()
    if dask_worker and (limit := dask_worker.memory_manager.memory_limit):
        total = min(total, int(limit * _HEAP_SHARE))
    return Budget(total, dask_worker.state.nthreads if dask_worker else job.threads)


@cache
def _semaphore(capacity: int) -> HeapSemaphore:
    """The process's semaphore for a budget, so that concurrent jobs do not each spend it all."""
    return HeapSemaphore(capacity)


class JobState:
    """What one process keeps for a job: its budget, scratch folder and mapped arrays."""

    def __init__(self, job: Job) -> None:
        worker = current_worker()
        limit = worker.memory_manager.memory_limit if worker else None
        self.client = job.client
        self.budget = budget_here(job, worker)
        threads = self.budget.threads
        self.spare_threads = SpareThreads(threads - 1)
        self.shared: dict[Hashable, Any] = {}
        self.semaphore = _semaphore(self.budget.for_tasks)
        is_guest = worker and not job.started_workers  # if not, it shares the client's folder
        parent = os.path.dirname(worker.local_directory) if is_guest else temporary_folder()
        self.scratch = Scratch(job.scratch or parent, job.id, job.scratch is not None)
        # How much a task may touch of mapped files between two checkpoints.
        self.mapped_allowance = int(limit * _MAPPED_SHARE) // threads if limit else None
        self._peak_heap = 0
        self._latest_heap = heap_in_use()
        self.tasks = 0
        self.last_used = time.monotonic()
        self.closed = threading.Event()
        self._release_at = int(limit * _RELEASE_AT) if limit else None
        self._mapped: dict[StoredArray, Array] = {}
        self._mapping: dict[StoredArray, threading.Lock] = defaultdict(threading.Lock)
        if job.started_workers:  # Arrow's own allocator keeps what it frees
            pa.set_memory_pool(pa.system_memory_pool())
        threading.Thread(target=self._watch, name="firmcore-memory", daemon=True).start()

    def mapped(self, array: StoredArray, checkpoint: Callable[[], None]) -> Array:
        with self._mapping[array]:
            if array not in self._mapped:
                self._mapped[array] = self.scratch.map(array, checkpoint, self._at_once)
            return self._mapped[array]

    def _at_once(self, action: Callable[[int], None], count: int) -> None:
        """Call `action` with each number below `count`, on the budget's threads, and wait."""
        threads = min(self.budget.threads, count)
        shares = (map(action, range(first, count, threads)) for first in range(threads))
        self.spare_threads.together([partial(list, share) for share in shares])

    def take_peak_heap(self) -> int:
        """The largest heap sampled since the last call, or else the latest sample."""
        peak, self._peak_heap = self._peak_heap, 0
        return peak or self._latest_heap

    def keep_below_limit(self) -> None:
        if self._release_at and psutil.Process().memory_info().rss > self._release_at:
            release_pages()

    def is_idle(self) -> bool:
        return time.monotonic() - self.last_used > _IDLE_SECONDS

    def _watch(self) -> None:
        while not self.closed.wait(_SAMPLE_SECONDS):
            # Between tasks too: Dask gives no task to a worker that it has paused.
            self.keep_below_limit()
            if self.tasks:
                self._latest_heap = heap_in_use()
                self._peak_heap = max(self._peak_heap, self._latest_heap)
            elif self.is_idle():
                _close_unused(JobState.is_idle)

    def close(self) -> None:
        self.closed.set()
        self.spare_threads.close()
        self._mapped, self.shared = {}, {}
        self.scratch.leave()


_states: dict[str, JobState] = {}
_ended_jobs: deque[str] = deque(maxlen=256)
_changed = threading.Condition()


@contextmanager
def task_of(job: Job) -> Iterator[JobState]:
    """Count a task as running, and yield its job's state here. Raise if the job has ended."""
    with _changed:
        if job.id in _ended_jobs:
            raise Stopped
        if job.id not in _states:
            _states[job.id] = JobState(job)
        state = _states[job.id]
        state.tasks += 1
    try:
        yield state
    finally:
        with _changed:
            state.tasks -= 1
            state.last_used = time.monotonic()
            _changed.notify_all()


def close_job(job_id: str) -> None:
    """Stop a job's tasks in this process, and free the job's maps and scratch files."""
    with _changed:
        _ended_jobs.append(job_id)
        if state := _states.pop(job_id, None):
            state.closed.set()
            try:
                _changed.wait_for(lambda: not state.tasks, STOP_SECONDS)
            finally:
                state.close()


def close_orphaned_jobs(clients: set[str]) -> None:
    """Free this process's state of idle jobs whose Dask client is not among `clients`."""
    _close_unused(lambda state: state.client is not None and state.client not in clients)


def _close_unused(is_over: Callable[[JobState], bool]) -> None:
    with _changed:
        for job_id, state in list(_states.items()):
            if not state.tasks and is_over(state):
                _states.pop(job_id).close()
