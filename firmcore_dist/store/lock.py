"""One writer at a time, on any file system that can create a file exclusively.

A lock is a numbered file, and the highest number holds the store. So taking over from a dead run is
itself an exclusive create, and a run that was only asleep finds out before it publishes. A lock is
written once, so that no run can write back one that it has lost. The heartbeat is another file.
"""

import json
import logging
import os
import re
import socket
import threading
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from contextvars import copy_context
from typing import Any, Self

import psutil

from firmcore_dist.errors import FirmCoreError
from firmcore_dist.storage.disk import Disk
from firmcore_dist.storage.fence import Fence
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.s3 import ETag
from firmcore_dist.store import layout

BEAT_SECONDS = 2.0
SILENCE_SECONDS = 30.0
_INTERRUPTED_SECONDS = 5
_NAME = re.compile(r"lock-([0-9]+)")
_OF_A_RUN = re.compile("(beat|lock|run)-")

log = logging.getLogger(__name__)


class StoreLock:
    """Holds a store for the length of a `with` block. The store is changed through its `fence`."""

    def __init__(self, root: Location, durable: bool = False) -> None:
        self.root = root
        self._folder = root / layout.WORK
        self._token = uuid.uuid4().hex
        disk = Disk(durable and root.is_local)
        self.fence = Fence(self._folder / f"run-{self._token}", self.check, disk)
        self.listing: dict[str, ETag] = {}  # of `_firmcore/`, at the last check
        self._number = 0
        self._etag: ETag = None
        self._was_lost = self._has_beaten = False
        self._released = threading.Event()
        self._heartbeat = threading.Thread(
            target=copy_context().run, args=[self._hold], daemon=True
        )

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
        try:
            self.fence.open()
            if not self._is_held():
                latest = _latest(self.listing)
                raise self._busy(_read(self._file(latest)) or {}) if latest else self._lost()
            self._etag = self.listing[self.file.name]
            self._shut_out_earlier_runs()
            self._heartbeat.start()  # which fails if the system has no thread left
        except Exception:
            self._release()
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
            f"Another run took over {self.root} while this one was silent. "
            "Let it finish, then run this command again."
        )

    def _is_held(self) -> bool:
        """List `_firmcore/` anew, and return whether this run has held the lock all along."""
        self.listing = self._folder.etags()
        if _latest(self.listing) != self._number or not self._is_own():
            self._was_lost = True
        return not self._was_lost

    def _is_own(self) -> bool:
        """Whether the lock file of this run's number is its own, as numbers are used again."""
        if self._etag:
            return self.listing.get(self.file.name) == self._etag
        return (_read(self.file) or {}).get("token") == self._token

    def _shut_out_earlier_runs(self) -> None:
        """Remove other runs' locks, and then the folders on which their changes depend."""
        own = (self.file.name, self.fence.folder.name)
        others = [name for name in self.listing if _OF_A_RUN.match(name) and name not in own]
        for name in sorted(others):
            if name.startswith("run-"):
                self.fence.remove_folder(self._folder / name)
            else:
                self.fence.remove(self._folder / name, self.listing[name])
        if others:
            self.check()  # and list what those runs did until now

    def _file(self, number: int) -> Location:
        return self._folder / f"lock-{number}"

    def _beat_file(self, token: object) -> Location:
        return self._folder / f"beat-{token}"

    def _record(self) -> bytes:
        record = {
            "token": self._token,
            "host": socket.gethostname(),
            "pid_space": _pid_space(),
            "pid": os.getpid(),
        }
        return json.dumps(record).encode()

    def _hold(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            # A missed beat is harmless: `check` tells whether the lock was lost.
            with suppress(Exception):
                self._has_beaten = True
                self._beat_file(self._token).write(uuid.uuid4().hex.encode())
        self._release()

    def _release(self) -> None:
        # What is left behind is harmless too: the next run takes it over.
        with suppress(Exception):
            self._is_held()
            if self._has_beaten:
                self._beat_file(self._token).remove_file()
            if self._is_own():
                self.fence.remove(self.file, self._etag)
            self.fence.close()

    def _last_abandoned(self) -> int:
        """Watch the latest lock: its number if its run is dead, 0 if none is left, else raise."""
        while latest := _latest(self._folder.children()):
            if self._is_abandoned(self._file(latest)):
                break
        return latest

    def _is_abandoned(self, file: Location) -> bool:
        """Watch a lock: True if its run is dead, False if it is released. Raise if it beats."""
        if (holder := _read(file)) is None:
            return False
        if holder.get("pid_space") == _pid_space() and _ended(holder["pid"]):
            return True
        log.info(
            "%s is locked. Waiting up to %g s to see whether that run is alive.",
            self.root,
            SILENCE_SECONDS,
        )
        # Hosts' clocks may differ, so watch the heartbeat change instead of reading its time.
        beat_file = self._beat_file(holder.get("token"))
        first_beat, deadline = _bytes(beat_file), time.monotonic() + SILENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 4)
            beat = _bytes(beat_file)
            if (now := _read(file)) is None:
                return False
            if now != holder or beat not in (first_beat, None):
                raise self._busy(now)
        return True

    def _busy(self, holder: dict[str, Any]) -> FirmCoreError:
        who = f" (process {holder['pid']} on {holder['host']})" if holder else ""
        return FirmCoreError(
            f"Another run{who} is writing {self.root}. Wait for it, or choose another store."
        )


def _latest(names: Iterable[str]) -> int:
    """The highest number of a lock among `names`, or 0."""
    return max((int(lock[1]) for lock in map(_NAME.fullmatch, names) if lock), default=0)


def _bytes(file: Location) -> bytes | None:
    try:
        return file.read()
    except FileNotFoundError:
        return None


def _read(file: Location) -> dict[str, Any] | None:
    """A lock's record: None if there is no such file, and empty if it was cut short."""
    try:
        return None if (text := _bytes(file)) is None else json.loads(text)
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
