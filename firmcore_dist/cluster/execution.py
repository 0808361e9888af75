"""Choosing where a job runs."""

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import dask
from dask.system import CPU_COUNT

from firmcore_dist.cluster.job import Job
from firmcore_dist.cluster.memory import BASELINE, default_budget, low_heap_limit, parse_budget
from firmcore_dist.cluster.runner import Runner, ThreadRunner
from firmcore_dist.errors import FirmCoreError, InputError
from firmcore_dist.options.execution import ExecutionOptions


@dataclass(frozen=True, kw_only=True)
class Execution(ExecutionOptions):
    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError.of(
                "{workers} starts a cluster and {scheduler} joins one. Give only one of them."
            )
        if self.workers is not None and self.workers < 1:
            raise InputError.of("{workers} must be at least 1. Leave it out to use this process.")
        if self.memory is not None:
            parse_budget(self.memory)
        if self.scratch is not None and "://" in os.fspath(self.scratch):
            raise InputError.of("{scratch} is a folder on each worker's own disk. Give a path.")

    @property
    def is_on_this_host(self) -> bool:
        """Whether a job would run on local threads or workers, and join no existing cluster."""
        return bool(self.workers) or not (self._address() or _active_client())

    def _address(self) -> str:
        return self.scheduler or dask.config.get("scheduler-address", None) or ""

    @contextmanager
    def runner(self) -> Iterator[Runner]:
        with ExitStack() as stack:
            runner = self._start(stack)
            stack.callback(runner.close)
            yield runner

    def _start(self, stack: ExitStack) -> Runner:
        # Some of the libraries do not fail when they get no memory, but try for ever.
        if limit := low_heap_limit(below=BASELINE):
            raise FirmCoreError(f"{limit}.")
        memory = None if self.memory is None else parse_budget(self.memory)
        if self.workers and not memory:
            memory = default_budget() // self.workers
        scratch = os.path.abspath(self.scratch) if self.scratch else None
        threads = max(thread_count() // (self.workers or 1), 1)
        job = Job(uuid.uuid4().hex[:16], memory, scratch, threads, bool(self.workers))

        client = None if self.workers or self.scheduler else _active_client()
        address = self._address()
        if not (client or address or self.workers):
            return ThreadRunner(job, self.progress)

        from firmcore_dist.cluster import clients, distributed_runner

        if self.workers:
            client = stack.enter_context(clients.local_client(self.workers, job))
        elif client is None:
            client = stack.enter_context(clients.connect(address))
        elif client.asynchronous:
            client = stack.enter_context(clients.synchronous_client(client))
        return distributed_runner.DistributedRunner(client, job, self.progress, bool(self.workers))


def thread_count() -> int:
    """The cores that this process may use, unless Dask's setting `num_workers` says otherwise."""
    setting = dask.config.get("num_workers", None) or CPU_COUNT
    if not isinstance(setting, int) or setting < 1:
        raise InputError(f"DASK_NUM_WORKERS is {setting!r}. Give a number of threads, such as 4.")
    return setting


def _active_client() -> Any:
    # There can be none unless distributed has been imported, which takes a third of a second.
    if "distributed" not in sys.modules:
        return None
    from distributed import default_client

    try:
        return default_client()
    except ValueError:
        return None
