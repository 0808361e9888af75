"""Changing a store, so that readers see one whole state and a killed run loses little.

Tasks write only into a draft: a folder under `_firmcore/` that is named after the graph and laid
out like a store. The run that holds the lock moves finished parts into place, and writes the
manifest last. A task that runs twice, or outlives its run, therefore harms nothing.
"""

import json
import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from firmcore_dist.errors import DamagedStoreError, InputError
from firmcore_dist.storage.disk import Disk
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout, publication
from firmcore_dist.store.checksums import Checksums, check_content, check_size, write_checked
from firmcore_dist.store.generation import being_published
from firmcore_dist.store.lock import StoreLock
from firmcore_dist.store.manifest import Level, Manifest
from firmcore_dist.store.ownership import check_no_foreign_files, check_outside_stores, has_graph
from firmcore_dist.store.records import Records
from firmcore_dist.store.store import ReadFile, Store

_SYSTEM_FILES = {".DS_Store", "lost+found"}


def check_writable(root: Location) -> None:
    """Raise unless `root` is empty, missing or a store, finished or not, and outside others."""
    root.check_can_hold_store()
    if root.is_local:
        for path in (Path(root.url), *Path(root.url).parents):
            if path.is_file():
                raise InputError(f"{path} is a file, and a store is a folder. Choose another path.")
    check_outside_stores(root)
    names = set(root.children()) - _SYSTEM_FILES
    if not names or layout.WORK in names or has_graph(root):
        return
    if layout.MANIFEST in names:
        try:
            Manifest.read(root)
        except DamagedStoreError:
            if layout.GRAPH not in names:
                raise InputError(f"{root} is not a FirmCore store. Give another folder.") from None
        return
    if all(name in layout.PARTS and _is_empty_folder(root / name) for name in names):
        return
    raise InputError.of(
        "{} holds other files and is not a FirmCore store, so it is left alone, even with "
        "{overwrite=True}. Choose a new or empty folder.",
        root,
    )


def _is_empty_folder(place: Location) -> bool:
    return os.path.isdir(place.url) and not place.files()


def record_level(draft: Location, lam: int, level: Level) -> None:
    Records(draft / layout.LEVEL_RECORDS).add(str(lam), vars(level))


def levels_in_draft(draft: Location) -> set[int]:
    return {int(name) for name in Records(draft / layout.LEVEL_RECORDS).names() if name.isdecimal()}


@contextmanager
def writing(root: Location, durable: bool = True) -> Iterator["StoreWriter"]:
    """Lock the store at `root`, finishing first what a killed run had begun to publish."""
    check_writable(root)
    is_new = root.is_local and not root.exists()
    disk = Disk(durable and root.is_local)
    try:
        with StoreLock(root) as lock:
            recovered = publication.finish_publishing(root, lock, disk)
            yield StoreWriter(root, lock, disk, recovered)
    finally:
        if root.is_local:
            with suppress(OSError):
                os.rmdir((root / layout.WORK).url)
                if is_new:
                    os.rmdir(root.url)


class StoreWriter:
    """The changes that only the holder of a store's lock may make."""

    def __init__(self, root: Location, lock: StoreLock, disk: Disk, recovered: bool) -> None:
        self.root = root
        self.lock = lock
        self.recovered = recovered  # whether the store is one that a killed run was publishing
        self._disk = disk

    def draft(self, graph_id: str) -> Location:
        return self.root / layout.draft(graph_id)

    def resumable_draft(self, is_wanted: Callable[[Store], bool]) -> Store | None:
        """Find a whole, wanted graph that an earlier run ingested but did not publish."""
        for folder in publication.drafts(self.root):
            # A manifest that cannot be recognised as one is damaged too.
            with suppress(DamagedStoreError, InputError):
                if (manifest := Manifest.read(folder)) and is_wanted(Store(folder, manifest)):
                    Store(folder, manifest).check_files()
                    return Store(folder, manifest)
        return None

    @contextmanager
    def new_draft(self, keep: Store | None) -> Iterator[tuple[str, Location]]:
        """Remove all drafts but `keep`'s, and yield an id and a folder, which an error removes."""
        self.lock.check()
        check_no_foreign_files(self.root)  # now too, before the work is done
        for draft in publication.drafts(self.root):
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

    def discard(self, draft: Store) -> None:
        self.lock.check()
        if not being_published(self.root):
            draft.root.remove()

    def seal(self, draft: Store, inputs: Iterable[ReadFile]) -> Store:
        """Add the record of its `inputs` to an ingested draft, and sync the draft to the disk."""
        text = json.dumps(list(map(asdict, inputs))).encode()
        written = {layout.INPUTS_FILE: write_checked(draft.root / layout.INPUTS_FILE, text)}
        self._disk.sync_tree(draft.root)
        return _with(draft, checksums=draft.manifest.checksums | written)

    def publish_graph(self, draft: Store) -> Store:
        self.lock.check()
        draft.root.remove_partial_files()
        written = [lam for lam, level in draft.manifest.levels.items() if level.file_bytes]
        for table in layout.LEVEL_TABLES:
            # An earlier run may have written more levels than this one.
            listed = {layout.level_file(table, lam) for lam in written}
            for name in _files_in(draft.root, table) - listed:
                (draft.root / name).remove()
        draft.check_files()
        check_no_foreign_files(self.root)
        publication.publish(draft, self.root, self.lock, self._disk)
        return Store(self.root, draft.manifest)

    def recorded_levels(self, store: Store) -> dict[int, Level]:
        """The levels that tasks have finished, and whose files still wait to be published."""
        draft = self.draft(store.manifest.graph_id)
        if not (records := Records(draft / layout.LEVEL_RECORDS).read()):
            return {}
        waiting = _level_files(draft)
        # A run may have been killed between moving the files and writing the manifest.
        anywhere = _level_files(store.root) | waiting
        levels = {}
        for name, record in records.items():
            with suppress(ValueError, TypeError, KeyError, DamagedStoreError):
                lam, level = int(name), Level(**record)
                files = waiting if lam in store.manifest.levels else anywhere
                for table in layout.LEVEL_TABLES:
                    file, size = files[layout.level_file(table, lam)]
                    check_size(file, size, level.checksums[table]["size"])
                    if file.is_local:  # never synced, and a power cut may have stopped its run
                        check_content(file, level.checksums[table])
                levels[lam] = level
        return levels

    def publish_levels(self, store: Store, levels: dict[int, Level]) -> Store:
        """Move the levels' files into the store. They count only after `commit`."""
        self.lock.check()
        stored = store.manifest.levels
        kept = {lam: old for lam, old in stored.items() if old.has_same_files(levels.get(lam, old))}
        if kept != stored:
            # Until the next commit, the manifest must not vouch for the files that are replaced.
            self._write_manifest(_with(store, levels=kept))
        written = [lam for lam, level in levels.items() if level.file_bytes]
        for table in layout.LEVEL_TABLES:
            self._move_in(store, table, [layout.level_file(table, lam) for lam in written])
        for table in layout.LEVEL_TABLES if written else ():
            _with(store, levels=levels).check_part(table, store.root)
        return _with(store, levels=dict(sorted((stored | levels).items())))

    def publish_densest(
        self, store: Store, summaries: list[dict[str, Any]], checksums: Checksums
    ) -> Store:
        self.lock.check()
        sizes, listed = dict(store.manifest.part_bytes), dict(store.manifest.checksums)
        if store.manifest.densest:
            sizes.pop(layout.DENSEST, None)
            listed.pop(layout.DENSEST_FILE, None)
            self._write_manifest(_with(store, densest=[], part_bytes=sizes, checksums=listed))
        self._move_in(store, layout.DENSEST, [layout.DENSEST_FILE])
        sizes[layout.DENSEST] = checksums["size"]
        listed[layout.DENSEST_FILE] = checksums
        return _with(store, densest=summaries, part_bytes=sizes, checksums=listed)

    def commit(self, store: Store) -> Store:
        """Write the manifest, and remove a published store's draft unless levels wait there."""
        self.lock.check()
        self._write_manifest(store)
        draft = self.draft(store.manifest.graph_id)
        if store.root != draft and levels_in_draft(draft) <= store.manifest.levels.keys():
            draft.remove()
        return store

    def _write_manifest(self, store: Store) -> None:
        if store.root == self.root:
            publication.replace_manifest(self.root, store.manifest, self.lock, self._disk)
        else:
            self._disk.write(store.root / layout.MANIFEST, store.manifest.as_bytes())

    def _move_in(self, store: Store, folder: str, names: list[str]) -> None:
        draft, root = self.draft(store.manifest.graph_id), store.root
        self._disk.sync(draft / name for name in names)
        if draft != root:
            present = _files_in(draft, folder)
            # One rename, so that other programs see the whole table or none.
            is_whole = present and present == set(names) and not (root / folder).exists()
            for name in [folder] if is_whole else present.intersection(names):
                (draft / name).move_to(root / name)
        self._disk.sync([root / folder, root])


def _with(store: Store, **changes: Any) -> Store:
    return Store(store.root, replace(store.manifest, **changes))


def _files_in(root: Location, folder: str) -> set[str]:
    return {f"{folder}/{name}" for name in (root / folder).children()}


def _level_files(root: Location) -> dict[str, tuple[Location, int]]:
    """The place and size of each file of core_index/ and cores/, by its path in the store."""
    return {
        f"{table}/{name}": (root / table / name, size)
        for table in layout.LEVEL_TABLES
        for name, size in (root / table).files().items()
    }
