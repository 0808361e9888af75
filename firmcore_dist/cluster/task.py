"""The worker's side of a task: its memory, its files, and its chance to stop."""

import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from firmcore_dist.cluster.host import Host, Job, Stopped, current_worker, enter_host, leave_host
from firmcore_dist.cluster.memory import MIB
from firmcore_dist.cluster.progress import Report
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.errors import FirmCoreError
from firmcore_dist.kernels.caching.announcing import listening
from firmcore_dist.storage.concurrency import Item, Result
from firmcore_dist.storage.location import Location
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

    @property
    def threads(self) -> int:
        """Its share of the process's threads, its own included. It grows as other tasks end."""
        return max(self._host.budget.threads // self._host.gate.admitted, 1)

    def together(self, *actions: Callable[[], Any]) -> list[Any]:
        """Do these at once, the first on this thread."""
        return self._host.spare_threads.together(actions)

    def spread(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """As `map`, with any spare threads working ahead."""
        return self._host.spare_threads.ahead(function, items, lambda: self.threads - 1)

    def shared(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Something small that all the job's tasks in this process would make alike."""
        if key not in self._host.shared:
            self._host.shared[key] = make()
        return self._host.shared[key]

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
    seconds: float


def remove_files(places: Sequence[Location]) -> float:
    """Returns the seconds that it took."""
    started = time.perf_counter()
    for place in places:
        place.remove()
    return time.perf_counter() - started


@dataclass(frozen=True)
class Call:
    """One task of a step, as Dask runs it."""

    job: Job
    function: Callable[[Task, Any], Any]
    position: int
    heap: int | None
    # Progress goes to a function in the client's process, or to a topic on a cluster.
    listener: Callable[[Report], None] | str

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

        def report(done: float, compiling: str | None = None) -> None:
            if isinstance(self.listener, str):
                worker.log_event(self.listener, (self.position, done, compiling))
            else:
                self.listener(Report(self.position, done, compiling))

        def attempt() -> tuple[Any, float]:
            with host.gate.admit(self.heap or host.budget.share, stop_if_asked) as heap:
                stop_if_asked()
                started = time.perf_counter()
                value = self.function(Task(host, heap, stop_if_asked, report), item)
                return value, time.perf_counter() - started

        with listening(lambda kernel: report(0.0, kernel)):
            value, seconds = retrying(attempt)
        return Outcome(self.position, value, host.take_peak_heap(), seconds)
