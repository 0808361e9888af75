"""Running a job's tasks on dask.distributed."""

import logging
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import dask
from dask.delayed import Delayed
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker, LocalCluster

from firmcore_dist.cluster.host import Job, close_host, heap_budget
from firmcore_dist.cluster.memory import Budget
from firmcore_dist.cluster.progress import StepProgress
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Outcome
from firmcore_dist.errors import FirmCoreError, InputError
from firmcore_dist.store.location import Location

log = logging.getLogger(__name__)

_WAIT_SETTING = "DASK_FIRMCORE__WAIT_FOR_WORKERS"


def _patience() -> float:
    return parse_timedelta(dask.config.get("firmcore.wait-for-workers", "60s"))


@contextmanager
def local_client(workers: int, threads: int, scratch: str | None) -> Iterator[Client]:
    """Worker processes on this machine that listen on loopback only."""
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            # Without an address, Dask's web server binds every interface, dashboard or not.
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            # Dask would count mapped pages against a limit. Tasks keep the budget themselves.
            memory_limit=0,
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def connect(address: str) -> Client:
    log.info("Connecting to %s, for up to %g s.", address, _patience())
    try:
        return Client(address, timeout=_patience(), set_as_default=False)
    except OSError as error:
        raise FirmCoreError(
            f"No Dask scheduler answered at {address} ({error.__cause__ or error}). "
            "Check the address and the TLS settings, and that the scheduler is running."
        ) from error
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot connect to {address} ({error}). Give an address such as tcp://host:8786; "
            "tls:// also needs Dask's TLS settings."
        ) from error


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

    def _workers(self) -> list[dict[str, Any]]:
        return list(self._client.scheduler_info(n_workers=-1)["workers"].values())

    def _wait_for_workers(self) -> list[dict[str, Any]]:
        deadline = time.monotonic() + _patience()
        if not (workers := self._workers()):
            log.info("The cluster has no workers. Waiting up to %g s for one.", _patience())
        while not workers:
            if self._client.status != "running":
                raise _scheduler_lost()
            if time.monotonic() > deadline:
                raise FirmCoreError(
                    f"The cluster had no workers for {_patience():g} s. Start some and run the "
                    f"command again, or wait longer, as with {_WAIT_SETTING}=10m."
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
        for address, problem in self._client.run(_reach, file, on_error="ignore").items():
            if problem:
                raise FirmCoreError(
                    f"Worker {address} cannot reach {file} ({problem}). Use storage that every "
                    "worker shares, such as S3, and give each worker its credentials."
                )

    def close(self) -> None:
        # What a lost worker leaves in its scratch folder goes with the next job there.
        with suppress(Exception):
            if self._client.status == "running":
                self._client.run(close_host, self.job.id, on_error="ignore", callback_timeout=5)

    def _listener(self, name: str, progress: StepProgress) -> str:
        self._client.subscribe_topic(name, lambda event: progress.update(*event[1]))
        return name

    def _compute(
        self, name: str, tasks: list[Delayed], finished: Callable[[Outcome], None]
    ) -> None:
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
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
                try:
                    outcome = future.result(timeout=1)
                except TimeoutError:
                    if future.status == "error":
                        raise
                    # Its worker died before handing it over, so Dask runs it again.
                    future.add_done_callback(ended.put)
                    continue
                # Released first: Dask must not recompute it from files that `finished` deletes.
                pending.remove(future)
                future.release()
                finished(outcome)
        except KilledWorker as error:
            raise FirmCoreError(
                f"Workers died {error.allowed_failures + 1} times while running {error.task[0]}. "
                "If they ran out of memory, lower --memory; then run the command again."
            ) from error
        except CancelledError as error:
            raise _scheduler_lost() from error
        finally:
            with suppress(Exception):
                if self._client.status == "running":
                    self._client.cancel(list(pending))
                    self._client.unsubscribe_topic(name)


def _scheduler_lost() -> FirmCoreError:
    return FirmCoreError(
        "The scheduler went away or cancelled the job. Run the command again to continue."
    )


def _reach(file: Location) -> str | None:
    try:
        file.size()
    except FileNotFoundError:
        return "it is not there"
    except Exception as error:
        return str(error) or type(error).__name__
    return None
