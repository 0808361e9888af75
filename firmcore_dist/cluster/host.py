"""What a worker process keeps between the tasks of a job."""

import os
import sys
import tempfile
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import psutil
import pyarrow as pa
from numpy.typing import NDArray

from firmcore_dist.cluster.mapping import release_pages
from firmcore_dist.cluster.memory import Budget, Gate, default_budget, heap_in_use
from firmcore_dist.cluster.scratch import Scratch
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
    """The job that a task belongs to has ended."""


@dataclass(frozen=True)
class Job:
    """The settings that every task of one job carries."""

    id: str
    memory: int | None
    scratch: str | None
    threads: int
    version: str = __version__


def current_worker() -> Any:
    """The distributed worker that runs this thread's task, if there is one."""
    if "distributed" in sys.modules:
        from distributed import get_worker

        try:
            return get_worker()
        except ValueError:
            pass
    return None


def budget_here(job: Job, worker: Any = None) -> Budget:
    """The user's budget if there is one, within what a worker's own limit allows."""
    total = job.memory or default_budget()
    if worker and (limit := worker.memory_manager.memory_limit):
        total = min(total, int(limit * _HEAP_SHARE))
    return Budget(total, worker.state.nthreads if worker else job.threads)


@cache
def _gate(capacity: int) -> Gate:
    """Jobs with the same settings share a process's budget, rather than each spending it."""
    return Gate(capacity)


class Host:
    """One process's budget, scratch folder and mapped arrays."""

    def __init__(self, job: Job) -> None:
        worker = current_worker()
        limit = worker.memory_manager.memory_limit if worker else None
        self.budget = budget_here(job, worker)
        threads = self.budget.threads
        self.spare_threads = SpareThreads(threads - 1)
        self.shared: dict[Hashable, Any] = {}
        self.gate = _gate(self.budget.for_tasks)
        default_scratch = os.path.dirname(worker.local_directory) if worker else temporary_folder()
        self.scratch = Scratch(job.scratch or default_scratch, job.id, job.scratch is not None)
        # How much a task may touch of mapped files between two checkpoints.
        self.mapped_allowance = int(limit * _MAPPED_SHARE) // threads if limit else None
        self._peak_heap = 0
        self._latest_heap = heap_in_use()
        self.tasks = 0
        self.last_used = time.monotonic()
        self.closed = threading.Event()
        self._release_at = int(limit * _RELEASE_AT) if limit else None
        self._mapped: dict[StoredArray, NDArray[Any]] = {}
        self._mapping: dict[StoredArray, threading.Lock] = defaultdict(threading.Lock)
        # Arrow's own allocator keeps what it frees, and reserves a gigabyte to begin with.
        pa.set_memory_pool(pa.system_memory_pool())
        threading.Thread(target=self._watch, name="firmcore-memory", daemon=True).start()

    def mapped(self, array: StoredArray, checkpoint: Callable[[], None]) -> NDArray[Any]:
        with self._mapping[array]:
            if array not in self._mapped:
                self._mapped[array] = self.scratch.map(array, checkpoint, self._at_once)
            return self._mapped[array]

    def _at_once(self, action: Callable[[int], None], count: int) -> None:
        """For work that the other tasks are waiting for too."""
        threads = min(self.budget.threads, count)
        shares = (map(action, range(first, count, threads)) for first in range(threads))
        self.spare_threads.together([partial(list, share) for share in shares])

    def take_peak_heap(self) -> int:
        """The largest sample since the last call. A task may be too short to have one."""
        peak, self._peak_heap = self._peak_heap, 0
        return peak or self._latest_heap

    def keep_below_limit(self) -> None:
        if self._release_at and psutil.Process().memory_info().rss > self._release_at:
            release_pages()

    def _watch(self) -> None:
        while not self.closed.wait(_SAMPLE_SECONDS):
            # Between tasks too: Dask gives no task to a worker that it has paused.
            self.keep_below_limit()
            if self.tasks:
                self._latest_heap = heap_in_use()
                self._peak_heap = max(self._peak_heap, self._latest_heap)
            elif time.monotonic() - self.last_used > _IDLE_SECONDS:
                _close_idle(_IDLE_SECONDS)

    def close(self) -> None:
        self.closed.set()
        self.spare_threads.close()
        self._mapped, self.shared = {}, {}
        self.scratch.leave()


_hosts: dict[str, Host] = {}
_ended_jobs: deque[str] = deque(maxlen=256)
_changed = threading.Condition()


def enter_host(job: Job) -> Host:
    """Count a task in at the job's host in this process."""
    with _changed:
        if job.id in _ended_jobs:
            raise Stopped
        if job.id not in _hosts:
            _close_idle(0)
            _hosts[job.id] = Host(job)
        _hosts[job.id].tasks += 1
        return _hosts[job.id]


def leave_host(host: Host) -> None:
    with _changed:
        host.tasks -= 1
        host.last_used = time.monotonic()
        _changed.notify_all()


def close_host(job_id: str) -> None:
    """Stop the job's tasks in this process, and free what it holds."""
    with _changed:
        _ended_jobs.append(job_id)
        if host := _hosts.pop(job_id, None):
            host.closed.set()
            try:
                _changed.wait_for(lambda: not host.tasks, STOP_SECONDS)
            finally:
                host.close()
        _close_idle(0)


def _close_idle(seconds: float) -> None:
    with _changed:
        for job_id, host in list(_hosts.items()):
            if not host.tasks and time.monotonic() - host.last_used >= seconds:
                _hosts.pop(job_id).close()


def temporary_folder() -> str:
    """The folder for temporary files, unless that is held in memory, as /tmp often is."""
    folder = tempfile.gettempdir()
    mounts = psutil.disk_partitions(all=True)
    in_memory = any(mount.mountpoint == folder and mount.fstype == "tmpfs" for mount in mounts)
    return "/var/tmp" if in_memory and os.access("/var/tmp", os.W_OK) else folder
