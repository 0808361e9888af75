"""Replacing local folders with others: each in one step on Linux, and by two renames elsewhere.

A switch can be made again after a kill at any point: each new folder is then either still whole
where it was, or wholly in its new place.
"""

import ctypes
import os
import shutil
import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from firmcore_dist.storage.disk import Disk
from firmcore_dist.storage.location import Location

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2
_renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)  # Python's os does not offer it


@dataclass
class Switch:
    """Gives `target` the folders `new` of `source`, and takes away the folders in `gone`.

    The caller removes `source` afterwards, and with it whatever was replaced.
    """

    source: Location
    target: Location
    new: Collection[str]
    gone: Collection[str]
    disk: Disk

    def __post_init__(self) -> None:
        self._spare = self.source / f"switch-{uuid.uuid4().hex[:8]}"
        os.mkdir(self._spare.url)
        # An exchange leaves the old folder in the new one's place, where it would pass for new
        # after a kill. So what is exchanged is a copy, made of hard links.
        taken = (name for name in self.new if os.path.lexists((self.target / name).url))
        self._linked = list(filter(self._link_copy, taken))
        if self._linked:
            self.disk.sync_tree(self._spare, files=False)

    def install(self, without: str) -> None:
        """Remove the target's file named `without`, move the `new` folders in, and `gone` out."""
        self._set_aside(without)  # a rename, so that it fails once `source` cannot be reached
        for name in self.new:
            place = self.target / name
            if name in self._linked and _exchange(self._spare / name, place):
                continue
            self._set_aside(name)
            os.rename((self.source / name).url, place.url)
        for name in self.gone:
            self._set_aside(name)
        self.disk.sync([self.target])

    def _link_copy(self, name: str) -> bool:
        if _renameat2 is None:
            return False
        try:
            shutil.copytree(
                (self.source / name).url, (self._spare / name).url, copy_function=os.link
            )
        except OSError:
            return False
        return True

    def _set_aside(self, name: str) -> None:
        with suppress(FileNotFoundError):
            os.rename((self.target / name).url, (self._spare / f"old-{name}").url)


def _exchange(one: Location, other: Location) -> bool:
    """Swap two paths in one step, and return whether the file system could."""
    if _renameat2 is None:
        return False
    first, second = os.fsencode(one.url), os.fsencode(other.url)
    return _renameat2(_AT_FDCWD, first, _AT_FDCWD, second, _RENAME_EXCHANGE) == 0
