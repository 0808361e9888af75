"""Running a job's tasks on dask.distributed."""

import asyncio
import logging
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker

from firmcore_dist.cluster.clients import WAIT_SETTING, wait_seconds
from firmcore_dist.cluster.job import STOP_SECONDS, Job, budget_here, close_job, close_orphaned_jobs
from firmcore_dist.cluster.memory import Budget
from firmcore_dist.cluster.progress import StepProgress, TaskProgress
from firmcore_dist.cluster.runner import Key, Runner, TaskGraph
from firmcore_dist.cluster.task import Outcome
from firmcore_dist.errors import FirmCoreError
from firmcore_dist.storage.concurrency import Result
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.traffic import count, counted

log = logging.getLogger(__name__)

_FETCH_SECONDS = 30
_SCHEDULER_LOST = "The scheduler went away or cancelled the job. Run the command again to continue."


class DistributedRunner(Runner):
    def __init__(self, client: Client, job: Job, bars: bool, is_on_this_host: bool) -> None:
        self._client, self.is_on_this_host = client, is_on_this_host
        with self._asking_scheduler():
            # An adaptive cluster starts workers only for a task, and keeps one that has a result.
            placeholder = client.submit(int, pure=False)
        try:
            budgets: list[Budget] = []
            while not budgets:
                self._wait_for_workers()
                self._check_versions(job.version)
                budgets = self._budgets(job)
        finally:
            placeholder.release()
        smallest = min(budgets, key=lambda budget: budget.share)
        threads = sum(budget.threads for budget in budgets)
        super().__init__(replace(job, client=client.id), smallest, threads, bars)
        self._close_orphaned_jobs()

    @contextmanager
    def _asking_scheduler(self) -> Iterator[None]:
        """Raise FirmCoreError if the scheduler is lost, as Dask's OSError would blame storage."""
        if self._client.status != "running":
            raise FirmCoreError(_SCHEDULER_LOST)
        try:
            yield
        except (OSError, CancelledError) as error:
            raise FirmCoreError(_SCHEDULER_LOST) from error

    def _has_workers(self) -> bool:
        with self._asking_scheduler():
            return bool(self._client.nthreads())

    def _wait_for_workers(self) -> None:
        if self._has_workers():
            return
        log.info("The cluster has no workers. Waiting up to %g s for one.", wait_seconds())
        deadline = time.monotonic() + wait_seconds()
        while not self._has_workers():
            if time.monotonic() > deadline:
                raise FirmCoreError(
                    f"The cluster had no workers for {wait_seconds():g} s. Start some and run the "
                    f"command again, or wait longer, as with {WAIT_SETTING}=10m."
                )
            time.sleep(0.2)

    def _check_versions(self, wanted: str) -> None:
        # A nested function is sent as code, so it runs where the package is missing.
        def installed() -> str:
            try:
                from firmcore_dist.version import __version__
            except ImportError:
                return "no firmcore-dist"
            return f"firmcore-dist {__version__}"

        with self._asking_scheduler():
            answers = self._client.run(installed, on_error="ignore")
            found = {f"Worker {address}": answer for address, answer in answers.items()}
            found["The scheduler"] = self._client.run_on_scheduler(installed)
        for who, version in found.items():
            if version != f"firmcore-dist {wanted}":
                raise FirmCoreError(
                    f"{who} has {version}, and this client has firmcore-dist {wanted}. "
                    "Install the same version on the scheduler and on every worker."
                )

    def _budgets(self, job: Job) -> list[Budget]:
        """Each worker's memory budget. Skip one that has just left; raise at any other failure."""
        with self._asking_scheduler():
            answers = self._client.run(budget_here, job, on_error="return")
        for address, answer in answers.items():
            if not isinstance(answer, Budget | OSError):
                raise FirmCoreError(
                    f"Worker {address} cannot run this job ({answer!r}). Install the same build "
                    "of firmcore-dist on the client and on every worker."
                )
        return [answer for answer in answers.values() if isinstance(answer, Budget)]

    def require_reachable(self, file: Location) -> None:
        with self._asking_scheduler():
            answers = self._client.run(_off_loop, counted, partial(_reach, file), on_error="ignore")
        for address, (problem, traffic) in answers.items():
            count(traffic)
            if problem:
                raise FirmCoreError(
                    f"Worker {address} cannot reach {file} ({problem}). Use storage that every "
                    "worker shares, such as S3, and give each worker its credentials."
                )

    def _end_job(self) -> None:
        # What a lost worker leaves in its scratch folder goes with the next job there.
        with suppress(Exception), self._asking_scheduler():
            closing = (_off_loop, close_job, self.job.id)
            self._client.run(*closing, on_error="ignore", callback_timeout=STOP_SECONDS + 2)
            self._close_orphaned_jobs()

    def _close_orphaned_jobs(self) -> None:
        """Have the workers free what they keep for clients that were killed. Others' jobs stay."""
        if self.job.started_workers:
            return
        with suppress(Exception), self._asking_scheduler():
            clients = self._client.run_on_scheduler(_connected_clients)
            closing = (_off_loop, close_orphaned_jobs, clients)
            self._client.run(*closing, on_error="ignore", callback_timeout=STOP_SECONDS)

    def _listener(self, name: str, progress: StepProgress) -> str:
        with self._asking_scheduler():
            self._client.subscribe_topic(name, lambda sent: progress.update(TaskProgress(*sent[1])))
        return name

    def _compute(
        self, graph: TaskGraph, keys: list[Key], finished: Callable[[Outcome], None]
    ) -> None:
        with self._asking_scheduler():
            pending = set(self._client.get(graph, keys, sync=False))
        try:
            self._collect(pending, finished)
        finally:
            with suppress(Exception):
                self._client.unsubscribe_topic(keys[0][0])

    def _collect(self, pending: set[Future], finished: Callable[[Any], None]) -> None:
        ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        try:
            for future in pending:
                future.add_done_callback(ended.put)
            while pending:
                futures = _all_waiting(ended)
                if not futures:
                    self._wait_for_workers()
                for future, outcome in zip(futures, self._results(futures), strict=True):
                    if outcome is None:
                        future.add_done_callback(ended.put)
                        continue
                    # Released first: Dask must not recompute it from files that are spent.
                    pending.remove(future)
                    future.release()
                    finished(outcome)
        finally:
            # Releasing a task cancels it, and does not wait for a scheduler that may be gone.
            with suppress(Exception):
                for future in pending:
                    future.release()

    def _start(self, action: Callable[[], Result]) -> Callable[[], Result]:
        with self._asking_scheduler():
            future = self._client.submit(action, key=f"Clear_up-{uuid.uuid4().hex}", priority=1)

        def result() -> Any:
            values: list[Any] = []
            self._collect({future}, values.append)
            return values[0]

        return result

    def _results(self, futures: list[Future]) -> list[Any]:
        """Fetch ended tasks' results together: singly, the client would lag. Raise if one failed.

        A result is None if it is slow to come, or if its worker died and Dask runs the task again.
        """
        for future in futures:
            _raise_if_failed(future)
        ready = {f.key: f for f in futures if f.status not in ("pending", "lost")}
        values = {}
        with self._asking_scheduler():
            try:
                if ready:
                    values = self._client.sync(self._gather, ready, callback_timeout=_FETCH_SECONDS)
            except Exception as error:
                has_failed = any(future.status == "error" for future in futures)
                if not (has_failed or isinstance(error, TimeoutError)):
                    raise
        return [values.get(future.key) for future in futures]

    async def _gather(self, futures: dict[Any, Future]) -> dict[Any, Any]:
        return await self._client.gather(futures, asynchronous=True)


def _all_waiting(ended: "queue.SimpleQueue[Future]") -> list[Future]:
    """Take every future from the queue, waiting up to a second for the first."""
    futures = []
    with suppress(queue.Empty):
        futures.append(ended.get(timeout=1))
        while True:
            futures.append(ended.get_nowait())
    return futures


def _raise_if_failed(future: Future) -> None:
    if future.status != "error":
        return
    error = future.exception()
    if not isinstance(error, KilledWorker):
        raise error.with_traceback(future.traceback())
    name = error.task if isinstance(error.task, str) else error.task[0]
    step = name.rpartition("-")[0].replace("_", " ")
    raise FirmCoreError.of(
        "Workers died {} times in the step {!r}. If they ran out of memory, lower {memory}; then "
        "run the command again.",
        error.allowed_failures + 1,
        step,
    ) from error


async def _off_loop(function: Callable[[Any], Any], argument: Any) -> Any:
    """Call `function` in a thread: on a worker's event loop it would stop the heartbeat."""
    return await asyncio.to_thread(function, argument)


def _connected_clients(dask_scheduler: Any) -> set[str]:
    return set(dask_scheduler.clients)


def _reach(file: Location) -> str | None:
    try:
        file.size()
    except FileNotFoundError:
        return "it is not there"
    except Exception as error:
        return str(error) or type(error).__name__
    return None
