"""The record of which files a store was read from. It lies beside the manifest: it may be long."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace

from firmcore_dist.storage.stamps import Stamp
from firmcore_dist.store import layout
from firmcore_dist.store.checksums import write_checked
from firmcore_dist.store.store import Store


@dataclass(frozen=True)
class ReadFile:
    url: str  # as it was named, which may be through a link
    real_url: str
    stamp: Stamp
    checksum: str | None  # of a local file's bytes


def with_inputs(draft: Store, files: Iterable[ReadFile]) -> Store:
    text = json.dumps([asdict(file) for file in files])
    written = {layout.INPUTS_FILE: write_checked(draft.root / layout.INPUTS_FILE, text.encode())}
    return Store(draft.root, replace(draft.manifest, checksums=draft.manifest.checksums | written))


def recorded_inputs(store: Store) -> list[ReadFile] | None:
    """None if the store was last written by a release that kept no such record."""
    if (records := store.inventory(layout.INPUTS_FILE)) is None:
        return None
    return [
        ReadFile(record["url"], record["real_url"], Stamp(*record["stamp"]), record["checksum"])
        for record in records
    ]
