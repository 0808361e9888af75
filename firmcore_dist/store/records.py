"""Small JSON records by which tasks tell a later run what they have finished.

An object store has an object for each record. On a disk, where a new file costs as much as a small
task, each process appends to a journal of its own. A lost or torn record costs only its own work.
"""

import json
import os
import platform
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from firmcore_dist.storage.location import Location


@dataclass(frozen=True)
class Records:
    """The records in one folder of a draft, each under a name."""

    folder: Location

    def add(self, name: str, record: Any) -> None:
        line = f"\n{json.dumps({name: record})}".encode()  # apart from a torn line before it
        if self.folder.is_local:
            (self.folder / f"{platform.node()}-{os.getpid()}").append(line)
        else:
            (self.folder / name).write(line)

    def names(self) -> set[str]:
        """The records' names, for which an object store needs only a listing."""
        return set(self.read() if self.folder.is_local else self.folder.children())

    def read(self) -> dict[str, Any]:
        records: dict[str, Any] = {}
        for file in self.folder.children():
            with suppress(FileNotFoundError):
                for line in (self.folder / file).read().splitlines():
                    with suppress(ValueError, TypeError):
                        records.update(json.loads(line))
        return records
