"""One manifest and the files that it describes, which is all that a reader ever sees.

Readers take no lock, so a run may replace the store at any moment. Every byte is therefore checked
against the manifest that was opened, and a mismatch is put down either to that or to damage.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from firmcore_dist.errors import DamagedStoreError, FirmCoreError, InputError
from firmcore_dist.messages.message import SAME_COMMAND, Invocation
from firmcore_dist.storage.concurrency import Result
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.checksums import BlockReader, Checksums, read_block, stored_size
from firmcore_dist.store.manifest import Manifest
from firmcore_dist.store.ownership import has_graph

_GRAPH_ID = re.compile(rb"[0-9a-f]{16}")


def being_published(root: Location) -> str | None:
    """The graph id in the marker of an unfinished publication, or None."""
    try:
        graph_id = (root / layout.PUBLISHING).read()
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        # S3 answers a reader who may not list with a refusal where a file is missing.
        return None
    return graph_id.decode() if _GRAPH_ID.fullmatch(graph_id) else None


@dataclass(frozen=True)
class Generation:
    root: Location
    manifest: Manifest
    # While it is being published, each part is whole either here or under the root.
    draft: Location | None = None

    @classmethod
    def find(cls, root: Location) -> Self | None:
        """The generation at `root`, or None. Raises if its manifest is lost or damaged."""
        if found := cls._from_manifest(root):
            return found
        has_parts = has_graph(root)
        # A publication may have begun between the reads of the marker and of the manifest.
        if found := cls._from_manifest(root):
            return found
        if has_parts:
            raise DamagedStoreError(f"{root / layout.MANIFEST} is missing")
        return None

    @classmethod
    def _from_manifest(cls, root: Location) -> Self | None:
        if graph_id := being_published(root):
            draft = root / layout.draft(graph_id)
            if manifest := Manifest.read(draft):
                return cls(root, manifest, draft)
        manifest = Manifest.read(root)
        return cls(root, manifest) if manifest else None

    @classmethod
    def open(cls, root: Location) -> Self:
        if found := cls.find(root):
            return found
        if layout.WORK in root.children():
            raise FirmCoreError.of(
                "{} is not finished: its run was interrupted or is still going. Run {} again to "
                "continue it.",
                root,
                SAME_COMMAND,
            )
        raise InputError.of(
            "There is no FirmCore store at {}. Check the path, or make one with {}.",
            root,
            Invocation("fc.run", ("INPUT", "-o", "STORE")),
        )

    def reopened(self) -> Self:
        """Return the generation that is on storage now. Raise if its graph is another, or gone."""
        try:
            current = self.open(self.root)
        except InputError as error:
            raise FirmCoreError(
                f"The store at {self.root} has gone. If it was a temporary one, which lasts only "
                "in the process that made it, give `store=` to keep the results."
            ) from error
        if current.manifest.graph_id != self.manifest.graph_id:
            raise self._overwritten()
        return self if current == self else current

    def require_current(self) -> None:
        """Raise if the manifest on storage no longer lists this generation's files."""
        if not self.reopened().manifest.extends(self.manifest):
            raise self._overwritten()

    def _overwritten(self) -> FirmCoreError:
        return FirmCoreError(
            f"{self.root} has been overwritten. Open it again, or run the command again."
        )

    def read_parts(self, action: Callable[[Location], Result]) -> Result:
        """Return `action(folder)`: of any draft being published, or, failing that, of the root.

        `action` must check what it reads. If that fails because of an overwrite, the error says so.
        """
        if self.draft:
            with suppress(DamagedStoreError, FileNotFoundError):
                return action(self.draft)
        try:
            return action(self.root)
        except (DamagedStoreError, FileNotFoundError):
            self.require_current()
            raise

    def require_same_graph(self) -> None:
        """Raise if the graph has been replaced. Call it after reading a file without checksums.

        The manifest goes before any part is replaced. If it is still there, so was the part.
        """
        with suppress(FileNotFoundError):
            if self.manifest.graph_id.encode() in (self.root / layout.MANIFEST).read():
                return
        self.reopened()

    def file(self, name: str, checksums: Checksums | None) -> BlockReader:
        """Open a file by its store path. Reads check `checksums`, or if None, the graph's id."""
        if checksums:
            size = checksums["size"]
        else:
            size = self.read_parts(lambda folder: stored_size(folder / name))
            self.require_same_graph()

        def fetch(number: int) -> bytes:
            expected = checksums["blocks"][number] if checksums else None
            block = self.read_parts(lambda top: read_block(top / name, size, number, expected))
            if not checksums:
                self.require_same_graph()
            return block

        return BlockReader(size, fetch)
