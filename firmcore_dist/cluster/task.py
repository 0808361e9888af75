"""The worker's side of a task: its memory, its mapped graph, its files, and its chance to stop."""

import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.job import Job, JobState, Stopped, current_worker, task_of
from firmcore_dist.cluster.memory import MIB
from firmcore_dist.cluster.progress import TaskProgress
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.errors import FirmCoreError
from firmcore_dist.kernels.compile_notices import listening
from firmcore_dist.storage.concurrency import Item, Result
from firmcore_dist.storage.host_copies import reading_copies_in
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.retries import retrying
from firmcore_dist.storage.traffic import Traffic, counting
from firmcore_dist.store.arrays import StoredArray
from firmcore_dist.store.store import Store
from firmcore_dist.version import __version__

if TYPE_CHECKING:
    from firmcore_dist.kernels.graph import Graph

# The part of a task's grant that is kept for batches, Parquet pages and other buffers.
BUFFERS = 48 * MIB
WORK_PER_SLICE = 2**25  # adjacency entries: well under a second


class Task:
    """A running task's handle on its worker: workspace, spare threads and mapped arrays."""

    def __init__(
        self, state: JobState, workspace: Workspace, stop_if_asked: Callable[[], None], report: Any
    ) -> None:
        self.scratch = state.scratch.folder
        self.workspace = workspace
        self.mapped_allowance = state.mapped_allowance
        self._state = state
        self._stop_if_asked = stop_if_asked
        self._report = report
        self._reported_at = time.monotonic()

    @property
    def threads(self) -> int:
        """How many threads this task may use, its own included. It grows as other tasks end."""
        return max(self._state.budget.threads // self._state.semaphore.admitted, 1)

    def together(self, *actions: Callable[[], Any]) -> list[Any]:
        """Return the `actions`' results. The first runs here, the rest on any free threads."""
        return self._state.spare_threads.together(actions)

    def spread(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield `function(item)` for each item in order, with any spare threads working ahead."""
        return self._state.spare_threads.ahead(function, items, lambda: self.threads - 1)

    def shared(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Return `make()`, a small value that the job's tasks in this process cache by `key`."""
        if key not in self._state.shared:
            self._state.shared[key] = make()
        return self._state.shared[key]

    def mapped(self, array: StoredArray) -> Array:
        """A stored array, checked and memory-mapped once for all the tasks of this process."""
        return self._state.mapped(array, self.checkpoint)

    def checkpoint(self, done: float | None = None) -> None:
        """Raise if the job was stopped, and report the fraction `done`.

        Call this at least once a second: nothing else can stop a task.
        """
        self._stop_if_asked()
        self._state.keep_below_limit()
        if done is not None and time.monotonic() - self._reported_at > 1:
            self._reported_at = time.monotonic()
            self._report(float(done))

    def in_slices(self, kernel: Callable[[int, int], int], end: int, work: int) -> int:
        """Repeat `start = kernel(start, work)` from 0, with checkpoints, while 0 ≤ start < `end`.

        Return the last start.
        """
        start = 0
        while 0 <= start < end:
            self.checkpoint()
            start = kernel(start, work)
        return start


class Outcome(NamedTuple):
    position: int
    value: Any
    peak_heap: int
    seconds: float
    traffic: Traffic


def remove_files(places: Sequence[Location]) -> float:
    """Delete files or folders, and return the seconds that this took."""
    started = time.perf_counter()
    for place in places:
        place.remove()
    return time.perf_counter() - started


@dataclass(frozen=True)
class Call:
    job: Job
    function: Callable[[Task, Any], Any]
    heap: int | None
    # Progress goes to a function in the client's process, or to a topic on a cluster.
    listener: Callable[[TaskProgress], None] | str

    def __call__(self, position: int, item: Any) -> Outcome:
        if self.job.version != __version__:
            raise FirmCoreError(
                f"A worker has firmcore-dist {__version__} and the client {self.job.version}. "
                "Install the same version on both."
            )
        with task_of(self.job) as state:
            return self._run(state, position, item)

    def _run(self, state: JobState, position: int, item: Any) -> Outcome:
        worker = current_worker()
        dask_task = worker.state.tasks.get(worker.get_current_task()) if worker else None

        def stop_if_asked() -> None:
            if state.closed.is_set() or (dask_task and dask_task.state == "cancelled"):
                raise Stopped

        def report(done: float, compiling: str | None = None) -> None:
            if isinstance(self.listener, str):
                worker.log_event(self.listener, (position, done, compiling))
            else:
                self.listener(TaskProgress(position, done, compiling))

        def attempt() -> tuple[Any, float]:
            with state.semaphore.admit(self.heap or state.budget.share, stop_if_asked) as heap:
                stop_if_asked()
                started = time.perf_counter()
                workspace = Workspace(heap - BUFFERS, state.scratch.folder)
                with reading_copies_in(state.scratch.folder):
                    value = self.function(Task(state, workspace, stop_if_asked, report), item)
                return value, time.perf_counter() - started

        with listening(lambda kernel: report(0.0, kernel)), counting() as tally:
            value, seconds = retrying(attempt)
        return Outcome(position, value, state.take_peak_heap(), seconds, tally.total)


def mapped_array(task: Task, store: Store, name: str) -> Array:
    mapping = partial(store.read_parts, lambda folder: task.mapped(store.array(name, folder)))
    return task.shared((store.root, store.manifest.graph_id, name), mapping)


def mapped_graph(task: Task, store: Store) -> "Graph":
    from firmcore_dist.kernels.graph import Graph  # only now, as it loads numba

    return Graph(*(mapped_array(task, store, name) for name in Graph._fields))
