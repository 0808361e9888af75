"""Running a job's tasks on dask.distributed."""

import asyncio
import logging
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from dask.delayed import Delayed
from distributed import Client, KilledWorker

from firmcore_dist.cluster.clients import WAIT_SETTING, patience
from firmcore_dist.cluster.host import STOP_SECONDS, Job, close_host, heap_budget
from firmcore_dist.cluster.memory import Budget
from firmcore_dist.cluster.progress import StepProgress
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Outcome
from firmcore_dist.errors import FirmCoreError
from firmcore_dist.storage.location import Location

log = logging.getLogger(__name__)

_FETCH_SECONDS = 30


class DistributedRunner(Runner):
    def __init__(self, client: Client, job: Job, bars: bool) -> None:
        self._client = client
        workers = self._wait_for_workers()
        self._check_versions(job.version)
        budgets = [
            Budget(heap_budget(job.memory, worker["memory_limit"]), worker["nthreads"])
            for worker in workers
        ]
        smallest = min(budgets, key=lambda budget: budget.share)
        super().__init__(job, smallest, sum(budget.threads for budget in budgets), bars)

    @contextmanager
    def _asking_scheduler(self) -> Iterator[None]:
        """Dask reports a broken connection as an OSError, which would be taken for storage's."""
        if self._client.status != "running":
            raise _scheduler_lost()
        try:
            yield
        except (OSError, CancelledError) as error:
            raise _scheduler_lost() from error

    def _workers(self) -> list[dict[str, Any]]:
        with self._asking_scheduler():
            return list(self._client.scheduler_info(n_workers=-1)["workers"].values())

    def _wait_for_workers(self) -> list[dict[str, Any]]:
        deadline = time.monotonic() + patience()
        workers = self._workers()
        if not workers:
            log.info("The cluster has no workers. Waiting up to %g s for one.", patience())
        while not workers:
            if time.monotonic() > deadline:
                raise FirmCoreError(
                    f"The cluster had no workers for {patience():g} s. Start some and run the "
                    f"command again, or wait longer, as with {WAIT_SETTING}=10m."
                )
            time.sleep(0.2)
            workers = self._workers()
        return workers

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

    def require_reachable(self, file: Location) -> None:
        with self._asking_scheduler():
            problems = self._client.run(_off_loop, _reach, file, on_error="ignore")
        for address, problem in problems.items():
            if problem:
                raise FirmCoreError(
                    f"Worker {address} cannot reach {file} ({problem}). Use storage that every "
                    "worker shares, such as S3, and give each worker its credentials."
                )

    def _end_job(self) -> None:
        # What a lost worker leaves in its scratch folder goes with the next job there.
        with suppress(Exception), self._asking_scheduler():
            closing = (_off_loop, close_host, self.job.id)
            self._client.run(*closing, on_error="ignore", callback_timeout=STOP_SECONDS + 2)

    def _listener(self, name: str, progress: StepProgress) -> str:
        with self._asking_scheduler():
            self._client.subscribe_topic(name, lambda event: progress.update(*event[1]))
        return name

    def _compute(
        self, name: str, tasks: list[Delayed], finished: Callable[[Outcome], None]
    ) -> None:
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        with self._asking_scheduler():
            pending = set(self._client.compute(tasks))
        try:
            for future in pending:
                future.add_done_callback(ended.put)
            while pending:
                try:
                    future = ended.get(timeout=1)
                except queue.Empty:
                    self._wait_for_workers()
                    continue
                outcome = self._outcome(future)
                if outcome is None:
                    future.add_done_callback(ended.put)
                    continue
                # Released first: Dask must not recompute it from files that `finished` deletes.
                pending.remove(future)
                future.release()
                finished(outcome)
        finally:
            # Releasing a task cancels it, and does not wait for a scheduler that may be gone.
            with suppress(Exception):
                for future in pending:
                    future.release()
                self._client.unsubscribe_topic(name)

    def _outcome(self, future: Any) -> Outcome | None:
        """None if the task's worker died before handing it over, so that Dask runs it again."""
        if future.status == "error":
            error = future.exception()
            if not isinstance(error, KilledWorker):
                raise error.with_traceback(future.traceback())
            step = error.task[0].rpartition("-")[0].replace("_", " ")
            raise FirmCoreError(
                f"Workers died {error.allowed_failures + 1} times in the step {step!r}. "
                "If they ran out of memory, lower --memory; then run the command again."
            ) from error
        if future.status in ("pending", "lost"):
            return None
        with self._asking_scheduler():
            try:
                return future.result(timeout=_FETCH_SECONDS)
            except Exception as error:
                if future.status == "error" or isinstance(error, TimeoutError):
                    return None
                raise


def _scheduler_lost() -> FirmCoreError:
    return FirmCoreError(
        "The scheduler went away or cancelled the job. Run the command again to continue."
    )


async def _off_loop(function: Callable[[Any], Any], argument: Any) -> Any:
    """`Client.run` calls on a worker's event loop, where waiting would stop its heartbeat."""
    return await asyncio.to_thread(function, argument)


def _reach(file: Location) -> str | None:
    try:
        file.size()
    except FileNotFoundError:
        return "it is not there"
    except Exception as error:
        return str(error) or type(error).__name__
    return None
