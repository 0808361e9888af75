"""The heap budget of one process, and how tasks share it."""

import resource
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import pyarrow as pa
from dask.utils import format_bytes, parse_bytes

from firmcore_dist.errors import InputError

MIB = 2**20
# Python with Arrow, numba and Dask loaded, and what compiling the kernels leaves behind.
BASELINE = 224 * MIB
SMALLEST_TASK = 96 * MIB
SMALLEST_BUDGET = BASELINE + SMALLEST_TASK

_COMFORTABLE_LIMIT = 2 * SMALLEST_BUDGET  # as the default budget is half of the limit
_ARROW_RESERVE = 1024 * MIB  # untouched, so it counts only against `ulimit -d`
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


@dataclass(frozen=True)
class Budget:
    total: int
    threads: int

    @property
    def for_tasks(self) -> int:
        return max(self.total - BASELINE, SMALLEST_TASK)

    @property
    def share(self) -> int:
        """The heap that each task may use if as many as possible are to run at once."""
        return max(self.for_tasks // self.threads, SMALLEST_TASK)


def parse_budget(memory: int | str) -> int:
    try:
        size = parse_bytes(memory)
    except (ValueError, OverflowError):
        raise InputError(f"{memory!r} is not a size. Give one such as 4GiB or 500MB.") from None
    if size < SMALLEST_BUDGET:
        raise InputError.of(
            "A memory budget of {} is too small: the libraries and one task need {}. Raise "
            "{memory}.",
            format_bytes(size),
            format_bytes(SMALLEST_BUDGET),
        )
    return size


def default_budget() -> int:
    """Half of the memory that this process may use. The rest is page cache for the graph."""
    # Linux does not enforce RLIMIT_RSS, but SLURM sets it to the limit that it does enforce.
    limits = [psutil.virtual_memory().total, resource.getrlimit(resource.RLIMIT_RSS)[0]]
    limits.append(_data_limit() - _reserved_by_arrow())
    for file in _cgroup_limit_files():
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return min(limit for limit in limits if limit > 0) // 2


def low_heap_limit(below: int = _COMFORTABLE_LIMIT) -> str | None:
    """A message with cause and remedy if `ulimit -d` leaves less than `below`, else None."""
    limit, reserved = _data_limit(), _reserved_by_arrow()
    if not 0 < limit < below + reserved:
        return None
    cause = f"This process is limited to {format_bytes(limit)} (`ulimit -d`)"
    remedy = f"that limit to {format_bytes(_COMFORTABLE_LIMIT + reserved)} or more"
    if not reserved:
        return f"{cause}, which is too little. Raise {remedy}"
    return (
        f"{cause}, of which Arrow's own allocator reserves {format_bytes(reserved)}. Set "
        f"ARROW_DEFAULT_MEMORY_POOL=system before Python starts, or raise {remedy}"
    )


def _data_limit() -> int:
    return resource.getrlimit(resource.RLIMIT_DATA)[0]


def _reserved_by_arrow() -> int:
    """The bytes of `ulimit -d` that Arrow's mimalloc takes: 0 if unlimited or too low for it."""
    is_mimalloc = pa.default_memory_pool().backend_name == "mimalloc"
    return _ARROW_RESERVE if is_mimalloc and _data_limit() > _ARROW_RESERVE else 0


def _cgroup_limit_files() -> Iterator[Path]:
    """Yield where this process's cgroup and its ancestors may have a memory limit, v1 or v2."""
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        for group in (own := Path(path.lstrip("/")), *own.parents):
            if not controllers:
                yield from (_CGROUP_ROOT / group / name for name in ("memory.max", "memory.high"))
            elif "memory" in controllers.split(","):
                yield _CGROUP_ROOT / "memory" / group / "memory.limit_in_bytes"


def heap_in_use() -> int:
    """This process's resident memory, less what maps files."""
    usage = psutil.Process().memory_info()
    return usage.rss - getattr(usage, "shared", 0)


class HeapSemaphore:
    """Holds a task back until the heap that it needs is free.

    Dask's worker resources would do this, but a task that asks for one on a cluster that was
    started without it waits for ever.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = self._free = capacity
        self.admitted = 0
        self._changed = threading.Condition()

    @contextmanager
    def admit(self, wanted: int, while_waiting: Callable[[], None]) -> Iterator[int]:
        """Wait for `wanted` bytes, or the whole capacity if less; hold them, and yield how many.

        `while_waiting` is called twice a second, and may raise to give up.
        """
        granted = min(wanted, self._capacity)
        with self._changed:
            while not self._changed.wait_for(lambda: self._free >= granted, timeout=0.5):
                while_waiting()
            self._free -= granted
            self.admitted += 1
        try:
            yield granted
        finally:
            with self._changed:
                self._free += granted
                self.admitted -= 1
                self._changed.notify_all()
