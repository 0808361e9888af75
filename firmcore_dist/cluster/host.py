"""What a worker process keeps between the tasks of a job."""

import os
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import psutil
import pyarrow as pa
from numpy.typing import NDArray

from firmcore_dist.cluster.mapping import release_pages
from firmcore_dist.cluster.memory import Budget, Gate, default_budget, heap_in_use
from firmcore_dist.cluster.scratch import Scratch
from firmcore_dist.store.arrays import StoredArray
from firmcore_dist.version import __version__

# Shares of a Dask worker's memory limit. It pauses at 0.8 and is killed at 0.95, and it counts
# mapped pages too.
_HEAP_SHARE = 0.5
_RELEASE_AT = 0.65
_MAPPED_SHARE = 0.08

_SAMPLE_SECONDS = 0.02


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


def heap_budget(memory: int | None, worker_limit: int | None) -> int:
    """The user's budget if there is one, within what the worker's own limit allows."""
    if not worker_limit:
        return memory or default_budget()
    return min(memory or worker_limit, int(worker_limit * _HEAP_SHARE))


class Host:
    """One process's budget, scratch folder and mapped arrays."""

    def __init__(self, job: Job) -> None:
        worker = current_worker()
        limit = worker.memory_manager.memory_limit if worker else None
        threads = worker.state.nthreads if worker else job.threads
        self.budget = Budget(heap_budget(job.memory, limit), threads)
        self.gate = Gate(self.budget.for_tasks)
        default_scratch = os.path.dirname(worker.local_directory) if worker else temporary_folder()
        self.scratch = Scratch(job.scratch or default_scratch, job.id, job.scratch is not None)
        # How much a task may touch of mapped files between two checkpoints.
        self.mapped_allowance = int(limit * _MAPPED_SHARE) // threads if limit else None
        self.peak_heap = 0
        self.tasks = 0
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
                self._mapped[array] = self.scratch.map(array, checkpoint)
            return self._mapped[array]

    def forget_mapped(self) -> None:
        self._mapped = {}

    def keep_below_limit(self) -> None:
        if self._release_at and psutil.Process().memory_info().rss > self._release_at:
            release_pages()

    def _watch(self) -> None:
        while not self.closed.wait(_SAMPLE_SECONDS):
            if self.tasks:
                self.peak_heap = max(self.peak_heap, heap_in_use())
                self.keep_below_limit()

    def close(self) -> None:
        self.closed.set()
        self.forget_mapped()
        self.scratch.leave()


_hosts: dict[str, Host] = {}
_hosts_lock = threading.Lock()


def enter_host(job: Job) -> Host:
    """Count a task in at the job's host in this process."""
    with _hosts_lock:
        if job.id not in _hosts:
            # A client that was killed never closed its job. One that is alive loses only a cache.
            for idle in [name for name, host in _hosts.items() if not host.tasks]:
                _hosts.pop(idle).close()
            _hosts[job.id] = Host(job)
        _hosts[job.id].tasks += 1
        return _hosts[job.id]


def leave_host(host: Host) -> None:
    with _hosts_lock:
        host.tasks -= 1


def close_host(job_id: str) -> None:
    """Stop the job's tasks in this process at their next checkpoint, and free what it holds."""
    with _hosts_lock:
        if host := _hosts.pop(job_id, None):
            host.close()


def temporary_folder() -> str:
    """The folder for temporary files, unless that is held in memory, as /tmp often is."""
    folder = tempfile.gettempdir()
    mounts = psutil.disk_partitions(all=True)
    in_memory = any(mount.mountpoint == folder and mount.fstype == "tmpfs" for mount in mounts)
    return "/var/tmp" if in_memory and os.access("/var/tmp", os.W_OK) else folder
