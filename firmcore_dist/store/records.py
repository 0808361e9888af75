"""Small JSON records by which tasks tell a later run what they have finished.

On a disk, where a new file costs as much as a small task, each process appends to a journal of its
own. On an object store the records of quick tasks share an object. A lost or torn record costs
only its own work.
"""

import json
import math
import os
import platform
import threading
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.location import Location

# The most work, in each process, whose records may wait for one request.
BATCH_SECONDS = 2.0


class Records:
    """The records in one folder of a draft, each under a name. Threads may share it."""

    def __init__(self, folder: Location) -> None:
        self._folder = folder
        self._waiting: dict[str, Any] = {}
        self._waiting_seconds = 0.0
        self._lock = threading.Lock()

    def add(self, name: str, record: Any, seconds: float = math.inf) -> None:
        """Record work. A remote record waits unwritten until `seconds` sum to `BATCH_SECONDS`."""
        with self._lock:
            self._waiting[name] = record
            self._waiting_seconds += seconds
            if self._waiting_seconds < BATCH_SECONDS and not self._folder.is_local:
                return
            batch, self._waiting, self._waiting_seconds = self._waiting, {}, 0.0
        self.write(batch)

    def write(self, records: Mapping[str, Any]) -> None:
        """Write records at once, in one request."""
        line = f"\n{json.dumps(records)}".encode()  # apart from a torn line before it
        if self._folder.is_local:
            (self._folder / f"{platform.node()}-{os.getpid()}").append(line)
        else:
            # By time, so that a record of work that was done again is read last.
            (self._folder / f"{time.time_ns()}-{uuid.uuid4().hex[:8]}").write(line)

    def names(self) -> set[str]:
        return set(self.read())

    def read(self) -> dict[str, Any]:
        """Every record that was written whole, by its name."""
        records: dict[str, Any] = {}
        for lines in concurrently(self._lines, self._folder.children(), fewest=2):
            for line in lines:
                with suppress(ValueError, TypeError):
                    records.update(json.loads(line))
        return records

    def _lines(self, file: str) -> list[bytes]:
        try:
            return (self._folder / file).read().splitlines()
        except FileNotFoundError:
            return []
