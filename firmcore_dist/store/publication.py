"""Making a whole draft the store, in place of whatever was there.

One write decides it: that of the marker, which names the draft. From then on readers read the
draft, and whoever next holds the lock carries out the rest. Other programs know nothing of drafts,
so for them the manifest is absent while the parts change.
"""

from contextlib import nullcontext, suppress

from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.storage.disk import Disk
from firmcore_dist.storage.interrupts import interrupts_deferred
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.switching import Copies, Renames
from firmcore_dist.store import layout
from firmcore_dist.store.generation import being_published
from firmcore_dist.store.lock import StoreLock
from firmcore_dist.store.manifest import Manifest
from firmcore_dist.store.store import Store


def drafts(root: Location) -> list[Location]:
    names = (f"{layout.WORK}/{name}" for name in (root / layout.WORK).children())
    return [root / name for name in names if name.startswith(layout.draft(""))]


def publish(draft: Store, root: Location, lock: StoreLock, disk: Disk) -> None:
    lock.check()
    disk.sync([root])
    disk.write(root / layout.PUBLISHING, draft.manifest.graph_id.encode())
    _install(draft, draft.manifest.parts, root, lock, disk)
    _clear_up(root, lock)


def finish_publishing(root: Location, lock: StoreLock, disk: Disk) -> bool:
    """Complete a stopped publication, remove all drafts, and return whether there was one."""
    if not (graph_id := being_published(root)):
        return False
    if draft := _waiting_draft(root, graph_id):
        # Once a part has been moved, all that the draft can hold of it is a late task's file.
        waiting = {part for part in draft.manifest.parts if _is_whole(draft, part)}
        _install(draft, waiting, root, lock, disk)
    _clear_up(root, lock)
    return True


def replace_manifest(root: Location, manifest: Manifest, lock: StoreLock, disk: Disk) -> None:
    """Put a new manifest in the store at `root`. Raise if the lock is lost."""
    # By way of the draft, which a run that takes over removes, so a stalled run cannot do it.
    waiting = root / layout.draft(manifest.graph_id) / layout.NEXT_MANIFEST
    disk.write(waiting, manifest.as_bytes())
    lock.check()
    put_in_place = waiting.move_to if root.is_local else waiting.copy_to
    put_in_place(root / layout.MANIFEST)
    disk.sync([root])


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


def _is_whole(draft: Store, part: str) -> bool:
    with suppress(DamagedStoreError):
        draft.check_files([part])
        return True
    return False


def _install(draft: Store, parts: set[str], root: Location, lock: StoreLock, disk: Disk) -> None:
    new = [part for part in layout.PARTS if part in parts]
    gone = [part for part in layout.PARTS if part not in draft.manifest.parts]
    switch = (Renames if root.is_local else Copies)(draft.root, root, new, gone, disk)
    # Renames take a moment, but nobody should have to wait for an object store's copies.
    with interrupts_deferred() if root.is_local else nullcontext():
        lock.check()
        switch.install(without=layout.MANIFEST)
        lock.check()
        switch.remove_old()
        replace_manifest(root, draft.manifest, lock, disk)


def _clear_up(root: Location, lock: StoreLock) -> None:
    """Remove all drafts, and last the marker, which tells a rerun that some may be left."""
    lock.check()
    if graph_id := being_published(root):
        # First, so that nobody takes what is left of the draft for a store.
        (root / layout.draft(graph_id) / layout.MANIFEST).remove_file()
    for draft in drafts(root):
        draft.remove()
    (root / layout.PUBLISHING).remove_file()
