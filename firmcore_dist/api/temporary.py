"""Stores that last as long as their results, and that travel with a result when it is pickled."""

import os
import shutil
import tempfile
import weakref
from dataclasses import dataclass, replace
from functools import cached_property

from firmcore_dist.cluster.scratch import temporary_folder
from firmcore_dist.storage.location import FilePath, Location
from firmcore_dist.store.store import Store

MOST_PICKLED_BYTES = 2**28

_roots: weakref.WeakValueDictionary[str, Location] = weakref.WeakValueDictionary()
# So that one pickle of many results holds their store once.
_packed_stores: weakref.WeakValueDictionary[str, "PackedStore"] = weakref.WeakValueDictionary()


def temporary_root(scratch: FilePath | None = None) -> Location:
    """Make a temporary folder for a store. It is removed when the returned object is collected."""
    parent = Location.parse(scratch or temporary_folder()).url
    os.makedirs(parent, exist_ok=True)
    root = Location(tempfile.mkdtemp(prefix="firmcore-store-", dir=parent))
    weakref.finalize(root, _remove, root.url, os.getpid())
    _roots[root.url] = root
    return root


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True, eq=False)
class PackedStore:
    """The files of a temporary store, as bytes that a pickle can hold."""

    url: str
    files: dict[str, bytes]

    @classmethod
    def of(cls, store: Store) -> "PackedStore | None":
        """Pack a store's files, or return None if it is permanent or too large to pickle."""
        url = store.root.url
        if url not in _roots:
            return None
        if packed := _packed_stores.get(url):
            return packed
        sizes = store.root.files()
        if sum(sizes.values()) > MOST_PICKLED_BYTES:
            return None
        files = {name: (store.root / name).read() for name in sizes}
        packed = _packed_stores[url] = cls(url, files)
        return packed

    def unpack(self, store: Store) -> Store:
        """Return `store` at its temporary folder if this process owns it, else at a new copy."""
        return replace(store, root=self._root)

    @cached_property
    def _root(self) -> Location:
        if root := _roots.get(self.url):
            return root
        root = temporary_root()
        for name, content in self.files.items():
            (root / name).write(content)
        return root
