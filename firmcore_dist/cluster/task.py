"""The worker's side of a task: its memory, its files, and its chance to stop."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from firmcore_dist.cluster.host import Host, Job, Stopped, current_worker, enter_host, leave_host
from firmcore_dist.cluster.memory import MIB, heap_in_use
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.errors import FirmCoreError
from firmcore_dist.storage.retries import retrying
from firmcore_dist.store.arrays import StoredArray
from firmcore_dist.version import __version__

# The part of a task's grant that is kept for batches, Parquet pages and other buffers.
BUFFERS = 48 * MIB


class Task:
    """What a task function is given besides its item."""

    def __init__(
        self, host: Host, heap: int, stop_if_asked: Callable[[], None], report: Any
    ) -> None:
        self.scratch = host.scratch.folder
        self.workspace = Workspace(heap - BUFFERS, self.scratch)
        self.mapped_allowance = host.mapped_allowance
        self._host = host
        self._stop_if_asked = stop_if_asked
        self._report = report
        self._reported_at = time.monotonic()

    def mapped(self, array: StoredArray) -> NDArray[Any]:
        """A stored array, checked and memory-mapped once for all the tasks of this process."""
        return self._host.mapped(array, self.checkpoint)

    def checkpoint(self, done: float | None = None) -> None:
        """Call at least once a second: nothing else can stop a task. `done` is from 0 to 1."""
        self._stop_if_asked()
        self._host.keep_below_limit()
        if done is not None and time.monotonic() - self._reported_at > 1:
            self._reported_at = time.monotonic()
            self._report(float(done))


class Outcome(NamedTuple):
    position: int
    value: Any
    peak_heap: int


@dataclass(frozen=True)
class Call:
    """One task of a step, as Dask runs it."""

    job: Job
    function: Callable[[Task, Any], Any]
    position: int
    heap: int | None
    # Progress goes to a function in the client's process, or to a topic on a cluster.
    listener: Callable[[int, float], None] | str

    def __call__(self, item: Any) -> Outcome:
        if self.job.version != __version__:
            raise FirmCoreError(
                f"A worker has firmcore-dist {__version__} and the client {self.job.version}. "
                "Install the same version on both."
            )
        host = enter_host(self.job)
        try:
            return self._run(host, item)
        finally:
            leave_host(host)

    def _run(self, host: Host, item: Any) -> Outcome:
        worker = current_worker()
        state = worker.state.tasks.get(worker.get_current_task()) if worker else None

        def stop_if_asked() -> None:
            if host.closed.is_set() or (state and state.state == "cancelled"):
                raise Stopped

        def report(done: float) -> None:
            if isinstance(self.listener, str):
                worker.log_event(self.listener, (self.position, done))
            else:
                self.listener(self.position, done)

        def attempt() -> Any:
            with host.gate.admit(self.heap or host.budget.share, stop_if_asked) as heap:
                stop_if_asked()
                return self.function(Task(host, heap, stop_if_asked, report), item)

        value = retrying(attempt)
        peak_heap = max(host.peak_heap, heap_in_use())
        host.peak_heap = 0
        return Outcome(self.position, value, peak_heap)
