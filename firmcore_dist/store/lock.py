"""One writer at a time, on any file system that can create a file exclusively.

A lock is a numbered file that its holder rewrites every few seconds. The highest number holds
the store, so taking over from a dead run is itself an exclusive create, and a run that was only
asleep finds out before it publishes.
"""

import json
import logging
import os
import re
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any, Self

import psutil

from firmcore_dist.errors import FirmCoreError
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout

BEAT_SECONDS = 2.0
SILENCE_SECONDS = 30.0
_INTERRUPTED_SECONDS = 5
_NAME = re.compile(r"lock-([0-9]+)")

log = logging.getLogger(__name__)


class StoreLock:
    """Holds a store for the length of a `with` block."""

    def __init__(self, root: Location) -> None:
        self._root = root
        self._folder = root / layout.WORK
        self._token = uuid.uuid4().hex
        self._number = 0
        self._was_lost = False
        self._released = threading.Event()
        self._heartbeat = threading.Thread(target=self._hold, daemon=True)

    @property
    def file(self) -> Location:
        return self._file(self._number)

    def __enter__(self) -> Self:
        self._number = self._last_abandoned() + 1
        try:
            self.file.write_new(self._record())
        except OSError:
            # Servers differ in how they refuse, and a retried request meets its own first attempt.
            if (holder := _read(self.file)) is None:
                raise
            if holder.get("token") != self._token:
                raise self._busy(holder) from None
        if (latest := self._latest()) != self._number:
            self.file.remove()
            raise self._busy(_read(self._file(latest)) or {})
        try:
            self._heartbeat.start()
        except RuntimeError:  # the system has no thread left
            self.file.remove()
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, *_: object) -> None:
        self._released.set()
        # Whoever pressed Ctrl-C should not wait for storage that is down.
        self._heartbeat.join(_INTERRUPTED_SECONDS if kind is KeyboardInterrupt else None)
        # The run that took over has cleared this one's files, which explains any failure.
        if self._was_lost and isinstance(error, Exception):
            raise self._lost() from error

    def check(self) -> None:
        """Raise unless this run still holds the store."""
        if not self._is_held():
            raise self._lost()

    def _lost(self) -> FirmCoreError:
        return FirmCoreError(
            f"Another run took over {self._root} while this one was silent. "
            "Let it finish, then run this command again."
        )

    def _is_held(self) -> bool:
        holder = _read(self.file) or {}
        return holder.get("token") == self._token and self._latest() == self._number

    def _file(self, number: int) -> Location:
        return self._folder / f"lock-{number}"

    def _latest(self) -> int:
        locks = filter(None, map(_NAME.fullmatch, self._folder.children()))
        return max((int(lock[1]) for lock in locks), default=0)

    def _record(self) -> bytes:
        record = {
            "token": self._token,
            "host": socket.gethostname(),
            "pid_space": _pid_space(),
            "pid": os.getpid(),
            "beat": time.time(),
        }
        return json.dumps(record).encode()

    def _hold(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            # A missed beat is harmless: `check` tells whether the lock was lost.
            with suppress(Exception):
                if self._is_held():
                    self.file.write(self._record())
        # A lock that is left behind is harmless too: the next run takes it over.
        with suppress(Exception):
            self._was_lost = not self._is_held()
            if not self._was_lost:
                for number in range(1, self._number + 1):
                    self._file(number).remove()

    def _last_abandoned(self) -> int:
        """The number of a dead run's lock, or 0 if there is no lock."""
        while (latest := self._latest()) and not self._is_abandoned(self._file(latest)):
            pass
        return latest

    def _is_abandoned(self, file: Location) -> bool:
        """Watch a lock: True if its run is dead, False if it is released. Raise if it beats."""
        if (holder := _read(file)) is None:
            return False
        if holder.get("pid_space") == _pid_space() and _ended(holder["pid"]):
            return True
        log.info(
            "%s is locked. Waiting up to %g s to see whether that run is alive.",
            self._root,
            SILENCE_SECONDS,
        )
        # Hosts' clocks may differ, so watch the lock change instead of reading its time.
        deadline = time.monotonic() + SILENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 4)
            if (now := _read(file)) is None:
                return False
            if now != holder:
                raise self._busy(now)
        return True

    def _busy(self, holder: dict[str, Any]) -> FirmCoreError:
        who = f" (process {holder['pid']} on {holder['host']})" if holder else ""
        return FirmCoreError(
            f"Another run{who} is writing {self._root}. Wait for it, or choose another store."
        )


def _read(file: Location) -> dict[str, Any] | None:
    try:
        return json.loads(file.read())
    except FileNotFoundError:
        return None
    except ValueError:
        return {}


def _pid_space() -> str:
    """A name for this namespace of process ids, as containers may share a host name."""
    try:
        with open("/proc/sys/kernel/random/boot_id") as boot:
            return f"{boot.read().strip()} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return socket.gethostname()


def _ended(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
