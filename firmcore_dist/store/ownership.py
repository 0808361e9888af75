"""Telling which paths belong to a store, so that no input or output is put among its files."""

import os
import re
from dataclasses import dataclass
from typing import Self

from firmcore_dist.errors import InputError
from firmcore_dist.messages.wording import some
from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.s3 import ETag
from firmcore_dist.store import layout

_OWN_NAMES = {*layout.PARTS, layout.MANIFEST, layout.WORK}
_HIDDEN = re.compile(r"(^|/)([._]|$)|_\$folder\$$|(^|/)(Thumbs\.db|desktop\.ini)$")


class StoreFinder:
    """Finds the store that a path belongs to, asking storage at most once for each folder."""

    def __init__(self) -> None:
        self._is_store: dict[Location, bool] = {}

    def owner(self, location: Location) -> Location | None:
        """The root of the store, even unfinished, in whose own files `location` lies, or None."""
        names = location.url.split("/")
        for depth, name in enumerate(names):
            if name in _OWN_NAMES and self.is_store(root := Location("/".join(names[:depth]))):
                return root
        return None

    def real_owner(self, location: Location) -> Location | None:
        """The root of the store in whose files `location` lies, by name or by links, or None."""
        spellings = (location, location.parent.real / location.name, location.real)
        return next(filter(None, map(self.owner, spellings)), None)

    def is_store(self, root: Location) -> bool:
        if root not in self._is_store:
            self._is_store[root] = _looks_like_store(root)
        return self._is_store[root]


def check_outside_stores(target: Location) -> None:
    if store := StoreFinder().real_owner(target):
        raise InputError(f"{target} would be part of the store {store}. Give a path outside it.")


@dataclass(frozen=True)
class Contents:
    """What a store's folder held when it was listed, apart from unfinished work."""

    root: Location
    etags: dict[str, ETag]  # of the names in the top folder
    files: dict[str, dict[str, int]]  # for each part that is there, its files' sizes

    @classmethod
    def of(cls, root: Location, etags: dict[str, ETag] | None = None) -> Self:
        """List the store at `root`. A caller that has listed its top folder passes `etags`."""
        etags = root.etags() if etags is None else etags
        parts = [part for part in layout.PARTS if part in etags]
        files = concurrently(Location.files, [root / part for part in parts], fewest=2)
        return cls(root, etags, dict(zip(parts, files, strict=True)))

    def check_no_foreign_files(self) -> None:
        """Raise if the parts hold someone else's files, which a new graph would delete."""
        paths = [f"{part}/{name}" for part, files in self.files.items() for name in visible(files)]
        paths += [part for part in self.files if os.path.isfile((self.root / part).url)]
        if foreign := sorted(path for path in paths if not layout.OWN_FILE.fullmatch(path)):
            raise InputError(
                f"{self.root} holds files that are no part of a store, in folders that a new graph "
                f"replaces: {some(foreign)}. Move them away, or choose another store."
            )


def visible(files: dict[str, int]) -> dict[str, int]:
    """A listing without paths with a name that starts with . or _, folder markers or OS litter."""
    return {name: size for name, size in files.items() if not _HIDDEN.search(name)}


def has_graph(root: Location) -> bool:
    """Whether `root` has a store's nodes, layers and arrays, and no foreign name in edges/."""
    if not (root / layout.NODES_FILE).exists() or not (root / layout.LAYERS_FILE).exists():
        return False
    if not set(layout.ARRAYS) <= set((root / layout.GRAPH).children()):
        return False
    # Someone may have copied these parts of a store to a folder with edge lists of their own.
    return all(name.startswith(("layer=", ".", "_")) for name in (root / layout.EDGES).children())


def _looks_like_store(root: Location) -> bool:
    # A web server may answer to any name, and a host name is no folder.
    if root.url.startswith(("http:", "https:")) or root.url.endswith((":", ":/")):
        return False
    try:
        finished = (root / layout.MANIFEST).exists() and (root / layout.GRAPH).exists()
        return finished or (root / layout.WORK).exists() or has_graph(root)
    except PermissionError:
        return False
