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
from functools import cached_property
from pathlib import Path
from typing import Any

from firmcore_dist.errors import DamagedStoreError, InputError
from firmcore_dist.storage.location import Location, copy_files
from firmcore_dist.storage.s3 import ETag
from firmcore_dist.store import layout, publication
from firmcore_dist.store.checksums import (
    Checksums,
    check_content,
    check_size,
    stored_size,
    write_checked,
)
from firmcore_dist.store.lock import StoreLock
from firmcore_dist.store.manifest import Level, Manifest
from firmcore_dist.store.ownership import Contents, check_outside_stores, has_graph
from firmcore_dist.store.records import Records
from firmcore_dist.store.store import ReadFile, Store

_SYSTEM_FILES = {".DS_Store", "lost+found"}


def check_writable(root: Location) -> bool:
    """Raise unless `root` is empty or a store, and outside others. Return whether it is empty."""
    root.check_can_hold_store()
    if root.is_local:
        for path in (Path(root.url), *Path(root.url).parents):
            if path.is_file():
                raise InputError(f"{path} is a file, and a store is a folder. Choose another path.")
    check_outside_stores(root)
    names = set(root.children()) - _SYSTEM_FILES
    if names and layout.WORK not in names:
        _check_is_store(root, names)
    return not names


def _check_is_store(root: Location, names: set[str]) -> None:
    """Raise unless the folder `root`, which holds `names`, is a store or a damaged one."""
    if layout.MANIFEST in names:
        try:
            Manifest.read(root)
        except DamagedStoreError:
            if layout.GRAPH not in names:
                raise InputError(f"{root} is not a FirmCore store. Give another folder.") from None
        return
    are_empty_parts = (name in layout.PARTS and _is_empty_folder(root / name) for name in names)
    if has_graph(root) or all(are_empty_parts):
        return
    raise InputError.of(
        "{} holds other files and is not a FirmCore store, so it is left alone, even with "
        "{overwrite=True}. Choose a new or empty folder.",
        root,
    )


def _is_empty_folder(place: Location) -> bool:
    return os.path.isdir(place.url) and not place.files()


def levels_in_draft(draft: Location) -> set[int]:
    return {int(name) for name in Records(draft / layout.LEVEL_RECORDS).names() if name.isdecimal()}


@contextmanager
def writing(root: Location, durable: bool = True) -> Iterator["StoreWriter"]:
    """Lock a store that passed `check_writable`, finish any stopped publication, yield a writer."""
    is_new = root.is_local and not root.exists()
    try:
        with StoreLock(root, durable) as lock:
            yield StoreWriter(lock, recovered=publication.finish_publishing(lock))
    finally:
        if root.is_local:
            with suppress(OSError):
                os.rmdir((root / layout.WORK).url)
                if is_new:
                    os.rmdir(root.url)


class StoreWriter:
    """The changes that only the holder of a store's lock may make."""

    def __init__(self, lock: StoreLock, recovered: bool) -> None:
        self.root, self.lock = lock.root, lock
        self.recovered = recovered  # whether the store is one that a killed run was publishing
        self._fence, self._disk = lock.fence, lock.fence.disk
        # The drafts that earlier runs left, each with its records of levels once those are read.
        self._inherited: dict[Location, dict[str, Any] | None]
        self._inherited = dict.fromkeys(publication.drafts(lock))

    @cached_property
    def _top_folder(self) -> dict[str, ETag]:
        return self.root.etags()

    @property
    def was_empty(self) -> bool:
        """Whether the store had neither a manifest nor any part before this run changed it."""
        return self._top_folder.keys().isdisjoint({layout.MANIFEST, *layout.PARTS})

    def draft(self, graph_id: str) -> Location:
        return self.root / layout.draft(graph_id)

    def draft_ids(self) -> list[str]:
        """The graph ids of the drafts that earlier runs left without a manifest."""
        unfinished = (draft for draft in self._inherited if not (draft / layout.MANIFEST).exists())
        return [draft.name.partition("-")[2] for draft in unfinished]

    def resumable_draft(self, is_wanted: Callable[[Store], bool]) -> Store | None:
        """A whole draft that an earlier run did not publish and that `is_wanted`, or None."""
        for folder in self._inherited:
            # A manifest that cannot be recognised as one is damaged too.
            with suppress(DamagedStoreError, InputError):
                if (manifest := Manifest.read(folder)) and is_wanted(Store(folder, manifest)):
                    Store(folder, manifest).check_files()
                    return Store(folder, manifest)
        return None

    @contextmanager
    def new_draft(
        self,
        keep: Store | None,
        graph_id: str | None = None,
        is_resumable: Callable[[BaseException], bool] = lambda error: False,
    ) -> Iterator[tuple[str, Location]]:
        """Yield the id and folder of a draft for a graph: `graph_id`'s, or by default a new one.

        All other drafts but `keep`'s are removed. So is this one on an error, unless that
        `is_resumable` or the lock is lost.
        """
        # Now too, before the work is done.
        Contents.of(self.root, self._top_folder).check_no_foreign_files()
        graph_id = graph_id or uuid.uuid4().hex[:16]
        kept = {self.draft(graph_id), keep and self.draft(keep.manifest.graph_id)}
        for draft in [draft for draft in self._inherited if draft not in kept]:
            publication.discard(draft, self._fence)
            del self._inherited[draft]
        try:
            yield graph_id, self.draft(graph_id)
        except BaseException as error:
            # Half an ingest may be what filled the disk. An object store is too slow to clear for
            # someone who pressed Ctrl-C, so the next run does that.
            if not is_resumable(error) and (self.root.is_local or isinstance(error, Exception)):
                with suppress(Exception):
                    publication.discard(self.draft(graph_id), self._fence)
            raise

    def discard(self, draft: Store) -> None:
        """Remove a draft, unless a publication has begun. Raise if the lock is lost."""
        self.lock.check()
        if not publication.has_marker(self.lock):
            publication.discard(draft.root, self._fence)

    def seal(self, draft: Store, inputs: Iterable[ReadFile]) -> Store:
        """Record a draft's `inputs` and sync it. Return it with a new manifest, not yet written."""
        text = json.dumps(list(map(asdict, inputs))).encode()
        written = {layout.INPUTS_FILE: write_checked(draft.root / layout.INPUTS_FILE, text)}
        self._disk.sync_tree(draft.root)
        return _with(draft, checksums=draft.manifest.checksums | written)

    def publish_graph(self, draft: Store) -> Store:
        publication.publish(draft, self.lock)
        self._inherited.clear()
        return Store(self.root, draft.manifest)

    def recorded_levels(self, store: Store) -> dict[int, Level]:
        """The levels, by λ, that earlier runs finished but did not commit, if files are intact."""
        draft = self.draft(store.manifest.graph_id)
        if not (records := self._inherited_records(draft)):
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
        """Move the levels' files into the store. Return a store that lists them, to `commit`."""
        stored = store.manifest.levels
        kept = {lam: old for lam, old in stored.items() if old.has_same_files(levels.get(lam, old))}
        if kept != stored:
            # Until the next commit, the manifest must not vouch for the files that are replaced.
            self._write_manifest(_with(store, levels=kept))
        sizes = {
            layout.level_file(table, lam): size
            for lam, level in levels.items()
            for table, size in level.file_bytes.items()
        }
        self._move_in(store, sizes, self._waiting_files(store, sizes))
        return _with(store, levels=dict(sorted((stored | levels).items())))

    def publish_densest(
        self, store: Store, summaries: list[dict[str, Any]], checksums: Checksums
    ) -> Store:
        """Move in the densest subgraphs' file, replacing any. Return a store to `commit`."""
        sizes, listed = dict(store.manifest.part_bytes), dict(store.manifest.checksums)
        if store.manifest.densest:
            sizes.pop(layout.DENSEST, None)
            listed.pop(layout.DENSEST_FILE, None)
            self._write_manifest(_with(store, densest=[], part_bytes=sizes, checksums=listed))
        file = {layout.DENSEST_FILE: checksums["size"]}
        self._move_in(store, file, waiting=file)
        sizes[layout.DENSEST] = checksums["size"]
        listed[layout.DENSEST_FILE] = checksums
        return _with(store, densest=summaries, part_bytes=sizes, checksums=listed)

    def commit(self, store: Store) -> Store:
        """Write the manifest, and remove a published store's draft unless levels wait there."""
        self._write_manifest(store)
        draft = self.draft(store.manifest.graph_id)
        listed = set(map(str, store.manifest.levels))
        if store.root != draft and self._inherited_records(draft).keys() <= listed:
            self._fence.remove_folder(draft)
            self._inherited.pop(draft, None)
        return store

    def _inherited_records(self, draft: Location) -> dict[str, Any]:
        """The records of levels that earlier runs left in a draft, which are read only once."""
        if (records := self._inherited.get(draft, {})) is None:
            records = self._inherited[draft] = Records(draft / layout.LEVEL_RECORDS).read()
        return records

    def _write_manifest(self, store: Store) -> None:
        self._fence.write(store.root / layout.MANIFEST, store.manifest.as_bytes())

    def _waiting_files(self, store: Store, sizes: dict[str, int]) -> dict[str, int]:
        """The draft's file sizes. Raise unless each of `sizes` holds there, or else at the root."""
        draft = self.draft(store.manifest.graph_id)
        # A killed run's task may have written a file again, with other row groups.
        waiting = draft.files() if sizes else {}
        for name, size in sizes.items():
            if name in waiting:
                check_size(draft / name, waiting[name], size)
            else:
                check_size(store.root / name, stored_size(store.root / name), size)
        return waiting

    def _move_in(self, store: Store, sizes: dict[str, int], waiting: dict[str, int]) -> None:
        """Move (if remote, copy) to the store the files of `sizes` that are `waiting`, and sync."""
        draft, root = self.draft(store.manifest.graph_id), store.root
        moving = {name: size for name, size in sizes.items() if name in waiting}
        folders = {name.partition("/")[0] for name in sizes}
        self._disk.sync(draft / name for name in moving)
        if draft != root and moving:
            self.lock.check()
            if not root.is_local:
                copy_files(draft, root, moving)
                return
            for folder in sorted(folders):
                names = {name for name in moving if name.startswith(f"{folder}/")}
                _rename_into(root, self._fence.through(draft), folder, names)
        self._disk.sync([*(root / folder for folder in folders), root])


def _rename_into(root: Location, draft: Location, folder: str, names: set[str]) -> None:
    """Move files of one local folder from a draft to the store, by their paths in either."""
    present = {f"{folder}/{name}" for name in (draft / folder).children()}
    # One rename, so that other programs see the whole table or none.
    is_whole = names and present == names and not (root / folder).exists()
    for name in [folder] if is_whole else names:
        (draft / name).move_to(root / name)


def _with(store: Store, **changes: Any) -> Store:
    return Store(store.root, replace(store.manifest, **changes))


def _level_files(root: Location) -> dict[str, tuple[Location, int]]:
    """The place and size of each file of core_index/ and cores/, by its path in the store."""
    return {
        f"{table}/{name}": (root / table / name, size)
        for table in layout.LEVEL_TABLES
        for name, size in (root / table).files().items()
    }
