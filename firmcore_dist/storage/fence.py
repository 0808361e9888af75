"""Changing files so that a writer which has stalled, and lost its lock meanwhile, changes nothing.

Checking the lock is not enough, as the stall may come just after the check. So each writer has a
folder of its own, which its successor takes away first of all, and each change depends on that
folder: a file is written there, the lock is checked, and the file is renamed or copied into place.
On a disk a removal is a rename into the folder. On S3 it is conditional on the object's ETag.
"""

import os
import uuid
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress

from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.disk import Disk
from firmcore_dist.storage.location import Location, remove_files
from firmcore_dist.storage.s3 import ETag


class Fence:
    """One writer's way to change shared files. `check` raises if the writer has lost its lock."""

    def __init__(self, folder: Location, check: Callable[[], None], disk: Disk) -> None:
        self.folder, self.check, self.disk = folder, check, disk
        self._staged: set[Location] = set()

    def open(self) -> None:
        """Make the writer's folder, if local. Check the lock next, or a successor may miss it."""
        if self.folder.is_local:
            with suppress(FileNotFoundError):  # the lock has gone with the folder above
                os.mkdir(self.folder.url)

    def close(self) -> None:
        """Remove the writer's own folder; on remote storage, the files that it staged there."""
        if self.folder.is_local:
            self.folder.remove()
        else:
            remove_files(self._staged)

    def write(self, file: Location, data: bytes) -> ETag:
        """Write `file` whole, or raise if the lock is lost. Return its ETag on S3, else None."""
        staged = self._stage(file.name.partition(".")[0], data)
        if not file.is_local:
            return staged.copy_to(file, len(data))
        staged.move_to(file)
        self.disk.sync([file.parent])
        return None

    def through(self, sibling: Location) -> Location:
        """A path to `sibling` by way of the writer's local folder, so it fails once that goes."""
        return self.folder / ".." / sibling.name

    def remove(self, place: Location, etag: ETag = None) -> None:
        """Remove any file or local folder at `place`; on S3, only if it has the `etag` given."""
        if not place.is_local:
            remove_files([place], {place: etag})
            return
        aside = self.folder / f"removed-{uuid.uuid4().hex[:8]}"
        with suppress(FileNotFoundError):
            os.rename(place.url, aside.url)
        aside.remove()

    def remove_folder(self, folder: Location) -> None:
        """Remove a folder. On an object store this happens even if the lock has been lost."""
        if folder.is_local:
            self.remove(folder)
        else:
            folder.remove()

    def remove_reused_names(self, files: Collection[Location]) -> None:
        """Check the lock, and delete remote files that a successor may write with the same bytes.

        The same bytes have the same ETag. So each file is first replaced by bytes that only this
        writer has, and is deleted only while it holds those.
        """
        if not files:
            return
        etags: Mapping[Location, ETag] = {}
        data = self.folder.name.encode()
        tombstone = self._stage("tombstone", data)
        if self.folder.has_etags:
            copies = concurrently(lambda file: tombstone.copy_to(file, len(data)), list(files), 2)
            etags = dict(zip(files, copies, strict=True))
        remove_files(files, etags)

    def _stage(self, name: str, data: bytes) -> Location:
        # Once the check has passed, any successor is still to come, and will remove this file.
        self._staged.add(staged := self.folder / f"next-{name}")
        self.disk.write(staged, data)
        self.check()
        return staged
