"""Changing a store, so that readers see the old state or the new and a killed run loses little.

Tasks write only into a draft: a folder under `_firmcore/` that is named after the graph and laid
out like a store. The run that holds the lock moves finished parts into place, and writes the
manifest last. A task that runs twice, or outlives its run, therefore harms nothing.
"""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from firmcore_dist.errors import DamagedStoreError, InputError
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.lock import StoreLock
from firmcore_dist.store.manifest import Level, Manifest, Source
from firmcore_dist.store.store import LEVEL_TABLES, Store
from firmcore_dist.store.territory import check_outside_stores

_DRAFT = "draft-"
_PUBLISHING = "publishing"
_RECORDS = "levels"
_LITTER = {".DS_Store", "lost+found"}


def check_writable(root: Location) -> None:
    """Refuse a place that holds anything but a store, finished or not."""
    if root.is_local:
        for path in (Path(root.url), *Path(root.url).parents):
            if path.is_file():
                raise InputError(f"{path} is a file, and a store is a folder. Choose another path.")
    check_outside_stores(root)
    names = set(root.children()) - _LITTER
    if not names or layout.WORK in names:
        return
    if layout.MANIFEST in names:
        try:
            Manifest.read(root)
        except DamagedStoreError:
            if layout.GRAPH not in names:
                raise InputError(f"{root} is not a FirmCore store. Give another folder.") from None
        return
    raise InputError(
        f"{root} holds other files and is not a FirmCore store, so it is left alone, "
        "even with --overwrite. Choose a new or empty folder."
    )


def record_level(draft: Location, lam: int, level: Level) -> None:
    """Mark a level's files in the draft as whole."""
    (draft / _RECORDS / f"{lam}.json").write(json.dumps(asdict(level)).encode())


@contextmanager
def writing(root: Location) -> Iterator["StoreWriter"]:
    """Lock the store at `root`, finishing first what a killed run had begun to publish."""
    check_writable(root)
    is_new = root.is_local and not root.exists()
    try:
        with StoreLock(root) as lock:
            writer = StoreWriter(root, lock)
            writer.recovered = writer.finish_publishing()
            yield writer
    finally:
        if root.is_local:
            with suppress(OSError):
                os.rmdir((root / layout.WORK).url)
                if is_new:
                    os.rmdir(root.url)


class StoreWriter:
    """The operations that need the lock."""

    def __init__(self, root: Location, lock: StoreLock) -> None:
        self.root = root
        self.lock = lock
        self.recovered = False  # whether the store is one that a killed run was publishing
        self._work = root / layout.WORK

    def draft(self, graph_id: str) -> Location:
        return self._work / f"{_DRAFT}{graph_id}"

    def _drafts(self) -> list[Location]:
        return [self._work / name for name in self._work.children() if name.startswith(_DRAFT)]

    def resumable_draft(self, source: Source) -> Store | None:
        """A graph that an earlier run ingested from the same input but did not publish."""
        for draft in self._drafts():
            with suppress(DamagedStoreError):
                if (manifest := Manifest.read(draft)) and manifest.source.is_same_as(source):
                    Store(draft, manifest).check_files()
                    return Store(draft, manifest)
        return None

    @contextmanager
    def new_draft(self, keep: Store | None) -> Iterator[tuple[str, Location]]:
        """An id and a folder for a new graph, in place of every draft but that of `keep`."""
        self.lock.check()
        for draft in self._drafts():
            if keep is None or draft != self.draft(keep.manifest.graph_id):
                draft.remove()
        graph_id = uuid.uuid4().hex[:16]
        try:
            yield graph_id, self.draft(graph_id)
        except BaseException as error:
            # Half an ingest cannot be resumed, and may be what filled the disk. An object store
            # is too slow to clear for someone who pressed Ctrl-C, so the next run does that.
            if self.root.is_local or isinstance(error, Exception):
                with suppress(Exception):
                    self.draft(graph_id).remove()
            raise

    def publish_graph(self, draft: Store) -> Store:
        """Make a draft the store, in place of whatever was there."""
        self.lock.check()
        draft.root.remove_partial_files()
        for table in LEVEL_TABLES:
            # An earlier run may have been after more levels than this one.
            listed = {layout.level_file(table, lam) for lam in draft.manifest.levels}
            for name in _files_in(draft.root, table) - listed:
                (draft.root / name).remove()
        draft.check_files()
        (self._work / _PUBLISHING).write(draft.manifest.graph_id.encode())
        self.finish_publishing()
        return Store(self.root, draft.manifest)

    def finish_publishing(self) -> bool:
        """Carry out a publication, if one has been decided on. Safe to repeat from any point."""
        marker = self._work / _PUBLISHING
        try:
            graph_id = marker.read().decode()
        except FileNotFoundError:
            return False
        draft = Store.open(self.draft(graph_id))
        (self.root / layout.MANIFEST).remove()
        present = self.root.children()
        for part in layout.PARTS:
            is_new = part in draft.manifest.parts
            # Once a part has been moved, all that the draft can hold of it is a late task's file.
            if is_new and not _is_whole(draft, part):
                continue
            if part in present:
                self.lock.check()
                (self.root / part).remove()
            if is_new:
                (draft.root / part).move_to(self.root / part)
        self.lock.check()
        draft.manifest.write(self.root)
        marker.remove()
        for finished in self._drafts():
            finished.remove()
        return True

    def recorded_levels(self, store: Store) -> dict[int, Level]:
        """The levels that tasks have finished, and whose files still wait to be published."""
        draft = self.draft(store.manifest.graph_id)
        if not (recorded := self._recorded(draft)):
            return {}
        waiting, moved = _level_files(draft), _level_files(store.root)
        levels = {}
        for lam in recorded:
            # A run may have been killed between moving the files and writing the manifest.
            sizes = waiting if lam in store.manifest.levels else moved | waiting
            with suppress(ValueError, TypeError):
                level = Level(**json.loads((draft / _RECORDS / f"{lam}.json").read()))
                found = {table: sizes.get(layout.level_file(table, lam)) for table in LEVEL_TABLES}
                if found == level.file_bytes:
                    levels[lam] = level
        return levels

    @staticmethod
    def _recorded(draft: Location) -> set[int]:
        stems = (name.removesuffix(".json") for name in (draft / _RECORDS).children())
        return {int(stem) for stem in stems if stem.isdecimal()}

    def publish_levels(self, store: Store, levels: dict[int, Level]) -> Store:
        """Move the levels' files into the store. `commit` makes them count."""
        self.lock.check()
        draft = self.draft(store.manifest.graph_id)
        written = [lam for lam, level in levels.items() if level.file_bytes]
        for table in LEVEL_TABLES:
            names = [layout.level_file(table, lam) for lam in written]
            _move_files(draft, store.root, table, names)
        merged = dict(sorted((store.manifest.levels | levels).items()))
        store = Store(store.root, replace(store.manifest, levels=merged))
        Store(store.root, replace(store.manifest, levels=levels)).check_files(LEVEL_TABLES)
        return store

    def publish_densest(self, store: Store, summaries: list[dict[str, Any]]) -> Store:
        draft = self.draft(store.manifest.graph_id)
        size = (draft / layout.DENSEST_FILE).size()
        self.lock.check()
        if store.manifest.densest:
            # Until the next commit, the manifest must not vouch for the file that is replaced.
            _with_densest(store, [], 0).manifest.write(store.root)
        _move_files(draft, store.root, layout.DENSEST, [layout.DENSEST_FILE])
        return _with_densest(store, summaries, size)

    def commit(self, store: Store) -> Store:
        """Write the manifest, and drop the work that it now accounts for."""
        self.lock.check()
        store.manifest.write(store.root)
        draft = self.draft(store.manifest.graph_id)
        if store.root != draft and self._recorded(draft) <= store.manifest.levels.keys():
            draft.remove()
        return store


def _with_densest(store: Store, summaries: list[dict[str, Any]], size: int) -> Store:
    sizes = store.manifest.part_bytes | {layout.DENSEST: size}
    if not summaries:
        del sizes[layout.DENSEST]
    return Store(store.root, replace(store.manifest, densest=summaries, part_bytes=sizes))


def _is_whole(store: Store, part: str) -> bool:
    try:
        store.check_files([part])
    except DamagedStoreError:
        return False
    return True


def _files_in(root: Location, folder: str) -> set[str]:
    return {f"{folder}/{name}" for name in (root / folder).children()}


def _level_files(root: Location) -> dict[str, int]:
    return {
        f"{table}/{name}": size
        for table in LEVEL_TABLES
        for name, size in (root / table).files().items()
    }


def _move_files(draft: Location, root: Location, folder: str, names: list[str]) -> None:
    if draft == root:
        return
    present = _files_in(draft, folder)
    if present and present == set(names) and not (root / folder).exists():
        # One rename, so that other programs see the whole table or none.
        (draft / folder).move_to(root / folder)
        return
    for name in present.intersection(names):
        (draft / name).move_to(root / name)
