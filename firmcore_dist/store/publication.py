"""Making a whole draft the store, in place of whatever was there; and removing drafts.

One write decides a publication: that of the marker, which names the draft. From then on readers
read the draft, and whoever next holds the lock carries out the rest. Other programs know nothing of
drafts, so for them the manifest is absent while the parts change.

A run may stall at any step and lose its lock. Each step therefore goes through the lock's fence,
or copies from a draft, which a successor removes before it publishes another.
"""

from collections.abc import Collection
from contextlib import suppress

from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.storage.fence import Fence
from firmcore_dist.storage.interrupts import interrupts_deferred
from firmcore_dist.storage.location import Location, copy_files, remove_files
from firmcore_dist.storage.switching import Switch
from firmcore_dist.store import layout
from firmcore_dist.store.generation import being_published
from firmcore_dist.store.lock import StoreLock
from firmcore_dist.store.manifest import Manifest
from firmcore_dist.store.ownership import Contents
from firmcore_dist.store.store import Store

Sizes = dict[str, int]  # of a draft's files, by path


def drafts(lock: StoreLock) -> list[Location]:
    """The drafts that the store had when its lock was last checked."""
    names = (f"{layout.WORK}/{name}" for name in sorted(lock.listing))
    return [lock.root / name for name in names if name.startswith(layout.draft(""))]


def has_marker(lock: StoreLock) -> bool:
    """Whether a publication was unfinished when the store's lock was last checked."""
    return (lock.root / layout.PUBLISHING).name in lock.listing


def publish(draft: Store, lock: StoreLock) -> None:
    """Make a draft the store, and remove all drafts.

    Raises before anything changes if the draft is damaged, or others' files would be deleted.
    """
    root, fence = lock.root, lock.fence
    files = draft.root.files()
    if root.is_local:  # where whole folders are moved
        lock.check()
        source = fence.through(draft.root)
        source.remove_partial_files()
        remove_files([source / name for name in _unlisted_levels(draft, files)])
    for part in sorted(draft.manifest.parts):
        draft.check_part(part, draft.root, _below(part, files))
    old = Contents.of(root)
    old.check_no_foreign_files()
    fence.disk.sync([root])
    marker = fence.write(root / layout.PUBLISHING, draft.manifest.graph_id.encode())
    _remove_drafts(lock, but=draft.root)
    _install(draft, draft.manifest.parts, files, old, fence)
    if root.is_local:
        fence.remove(draft.root)
    else:
        remove_files([draft.root / name for name in files])
    fence.remove(root / layout.PUBLISHING, marker)


def finish_publishing(lock: StoreLock) -> bool:
    """If a publication was stopped, finish it and remove all drafts. Return whether one was."""
    root, marker = lock.root, lock.root / layout.PUBLISHING
    if not has_marker(lock) or not (graph_id := being_published(root)):
        return False
    etag = lock.listing[marker.name]
    if draft := _waiting_draft(root, graph_id):
        files, old = draft.root.files(), Contents.of(root)
        lock.check()
        _remove_drafts(lock, but=draft.root)
        # Once a part has been moved, all that the draft can hold of it is a late task's file.
        waiting = {part for part in draft.manifest.parts if _is_whole(draft, part, files)}
        _install(draft, waiting, files, old, lock.fence)
    lock.check()
    _remove_drafts(lock)
    # Last, as it tells a rerun that drafts may be left.
    lock.fence.remove(marker, etag)
    lock.check()
    return True


def discard(draft: Location, fence: Fence) -> None:
    """Check the lock, and remove a draft that a later run could otherwise continue."""
    if draft.is_local:
        fence.check()
        fence.remove(draft)
    elif names := draft.files().keys():
        # Deletes may come late, so the draft is first made one that no successor takes up.
        fence.write(draft / layout.MANIFEST, b"discarded")
        remove_files([draft / name for name in names - {layout.MANIFEST}])
        fence.remove(draft / layout.MANIFEST)


def _remove_drafts(lock: StoreLock, but: Location | None = None) -> None:
    """Remove all drafts except `but`. Call it under the marker, so no successor continues one."""
    for draft in drafts(lock):
        if draft != but:
            lock.fence.remove_folder(draft)


def _unlisted_levels(draft: Store, files: Sizes) -> set[str]:
    """The files of levels that an earlier run wrote, and that the draft's manifest lacks."""
    written = [lam for lam, level in draft.manifest.levels.items() if level.file_bytes]
    listed = {layout.level_file(table, lam) for table in layout.LEVEL_TABLES for lam in written}
    return _in_parts(layout.LEVEL_TABLES, files).keys() - listed


def _waiting_draft(root: Location, graph_id: str) -> Store | None:
    """The draft that is still to be published, or None if it is in place already or damaged."""
    with suppress(DamagedStoreError):
        if (manifest := Manifest.read(root)) and manifest.graph_id == graph_id:
            return None
    folder = root / layout.draft(graph_id)
    with suppress(DamagedStoreError):
        if manifest := Manifest.read(folder):
            Store(root, manifest, folder).check_files()
            return Store(folder, manifest)
    return None


def _is_whole(draft: Store, part: str, files: Sizes) -> bool:
    with suppress(DamagedStoreError):
        draft.check_part(part, draft.root, _below(part, files))
        return True
    return False


def _install(draft: Store, parts: set[str], files: Sizes, old: Contents, fence: Fence) -> None:
    """Remove the manifest, put `parts` of the draft in place, and write the draft's manifest.

    `files` lists the draft, and `old` the store, whose lock must have been checked since. Parts
    that the draft's manifest lacks are removed.
    """
    root, manifest = old.root, old.root / layout.MANIFEST
    new = [part for part in layout.PARTS if part in parts]
    gone = [part for part in layout.PARTS if part not in draft.manifest.parts]
    if root.is_local:
        switch = Switch(fence.through(draft.root), root, new, gone, fence.disk)
        # Renames take a moment, but nobody should have to wait for an object store's copies.
        with interrupts_deferred():
            fence.check()
            switch.install(without=layout.MANIFEST)
            fence.write(manifest, draft.manifest.as_bytes())
        return
    if layout.MANIFEST in old.etags:
        fence.remove(manifest, old.etags[layout.MANIFEST])
    unlisted = _unlisted_levels(draft, files)
    fresh = {name: size for name, size in _in_parts(new, files).items() if name not in unlisted}
    copy_files(draft.root, root, fresh)
    replaced = (f"{part}/{name}" for part in (*new, *gone) for name in old.files.get(part, ()))
    # A name that ends in a slash is some tool's marker of a folder.
    stale = [name for name in replaced if name not in fresh and not name.endswith("/")]
    fence.remove_reused_names([root / name for name in stale])
    fence.write(manifest, draft.manifest.as_bytes())


def _in_parts(parts: Collection[str], files: Sizes) -> Sizes:
    return {name: size for name, size in files.items() if name.partition("/")[0] in parts}


def _below(part: str, files: Sizes) -> Sizes:
    return {name.partition("/")[2]: size for name, size in _in_parts([part], files).items()}
