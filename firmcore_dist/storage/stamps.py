"""A file's size, version and inode, by which a change shows without reading the file."""

import os
from datetime import datetime
from typing import Any, NamedTuple, Self

from firmcore_dist.storage.location import Location
from firmcore_dist.storage.retries import retrying

_VERSION_KEYS = (
    *("ETag", "etag", "generation"),
    *("mtime", "LastModified", "last_modified", "modify", "created"),
)


class Stamp(NamedTuple):
    size: int
    version: str | None  # an ETag, or the time of modification, which any program can set
    # Of a local file. No write leaves both as they were, but a chmod or a copy changes them too.
    inode: int | None = None
    changed_ns: int | None = None

    @classmethod
    def at(cls, location: Location) -> Self:
        if location.is_local:
            return cls.of_status(os.stat(location.url))
        return cls.of_info(retrying(lambda: location.fs.info(location.path)))

    @classmethod
    def of_status(cls, status: os.stat_result) -> Self:
        return cls(status.st_size, str(status.st_mtime), status.st_ino, status.st_ctime_ns)

    @classmethod
    def of_info(cls, info: dict[str, Any]) -> Self:
        if isinstance(created := info.get("created"), datetime):
            info = info | {"created": created.timestamp()}  # as memory:// has it in a listing
        version = next((str(info[key]) for key in _VERSION_KEYS if info.get(key)), None)
        return cls(info["size"] or 0, version)
