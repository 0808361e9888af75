"""Starting a cluster on this machine, or connecting to one that is running."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker

import dask
from dask.utils import parse_timedelta
from distributed import Client, LocalCluster

from firmcore_dist.cluster.job import Job
from firmcore_dist.cluster.scratch import Scratch, temporary_folder
from firmcore_dist.errors import FirmCoreError, InputError
from firmcore_dist.storage.interrupts import interrupts_deferred

log = logging.getLogger(__name__)

WAIT_SETTING = "DASK_FIRMCORE__WAIT_FOR_WORKERS"

# Starting a cluster changes settings for a moment, which two threads would not put back in order.
_starting = threading.Lock()


def wait_seconds() -> float:
    """How many seconds to wait for a scheduler, or for a cluster without workers to get one."""
    setting = dask.config.get("firmcore.wait-for-workers", "60s")
    try:
        return float(parse_timedelta(setting))
    except (ValueError, KeyError, TypeError, IndexError):
        raise InputError(
            f"{WAIT_SETTING} is {setting!r}. Give a time such as 90s or 10m."
        ) from None


@contextmanager
def local_client(workers: int, job: Job) -> Iterator[Client]:
    """Start worker processes on this machine, listening on loopback only, and yield a client."""
    with ExitStack() as stack:
        # Dask's own files go where the next job clears them if this one is killed.
        scratch = Scratch(job.scratch or temporary_folder(), job.id, job.scratch is not None)
        stack.callback(scratch.leave)
        with (
            _starting,
            interrupts_deferred(),  # Dask cannot close a cluster that has half started
            _ctrl_c_blocked_in_children(),
            dask.config.set({"temporary-directory": scratch.folder}),
        ):
            restore_environment = _environment_restorer()
            stack.callback(restore_environment)  # again at the end, as a worker may be restarted
            cluster = stack.enter_context(_local_cluster(workers, job.threads))
            restore_environment()
        yield stack.enter_context(Client(cluster, set_as_default=False))


def _environment_restorer() -> Callable[[], None]:
    """Note the environment variables that Dask sets for workers; return a function to undo that."""
    configured = dask.config.get("distributed.nanny.pre-spawn-environ")
    names = [*configured, "PYTHONHASHSEED", "__DASK_PARENT_PID"]
    before = {name: os.environ.get(name) for name in names}

    def restore() -> None:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    return restore


def _local_cluster(workers: int, threads: int) -> LocalCluster:
    try:
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            # Without an address, Dask's web server binds every interface, dashboard or not.
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            # Dask would count mapped pages against a limit. Tasks keep the budget themselves.
            memory_limit=0,
            env={"ARROW_DEFAULT_MEMORY_POOL": "system"},
            silence_logs=logging.CRITICAL,
        )
    except RuntimeError as error:
        raise FirmCoreError(
            f"The worker processes did not start ({error}). They import the main script, so "
            'it must start the job under `if __name__ == "__main__":`.'
        ) from error


@contextmanager
def _ctrl_c_blocked_in_children() -> Iterator[None]:
    """Block SIGINT in processes started here: a worker would answer Ctrl-C with a traceback."""
    resource_tracker.ensure_running()  # it unblocks signals when it starts
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def connect(address: str) -> Client:
    seconds = wait_seconds()
    log.info("Connecting to %s, for up to %g s.", address, seconds)
    try:
        return Client(address, timeout=seconds, set_as_default=False)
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


def synchronous_client(client: Client) -> Client:
    """A new blocking client of an asynchronous `client`'s scheduler. Raise if on its loop."""
    with suppress(RuntimeError):  # no loop runs in this thread
        if asyncio.get_running_loop() is client.loop.asyncio_loop:
            raise InputError(
                "The active Dask client is asynchronous, and this call would block its event "
                "loop. Make the call in a thread, as in "
                "`await asyncio.to_thread(fc.decompose, edges, store)`."
            )
    return Client(client.scheduler.address, security=client.security, set_as_default=False)
