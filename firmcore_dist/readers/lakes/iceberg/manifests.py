"""The data files of an Iceberg snapshot, each with the delete files that apply to it.

The rules are those of "Scan Planning" in Iceberg's specification. pyiceberg's own plan refuses any
equality delete, even one whose data files have all been rewritten since.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

from pyiceberg.io import FileIO
from pyiceberg.manifest import DataFile, DataFileContent, ManifestEntry
from pyiceberg.partitioning import PartitionSpec
from pyiceberg.table.snapshots import Snapshot
from pyiceberg.transforms import VoidTransform

from firmcore_dist.storage.concurrency import concurrently

_PATH_FIELD = 2147483546  # the id of a position delete file's column `file_path`
_EVERYWHERE = ""


class LiveFile(NamedTuple):
    file: DataFile
    delete_files: set[DataFile]  # of positions; each may also name other data files
    has_equality_deletes: bool


def live_files(
    snapshot: Snapshot, specs: Mapping[int, PartitionSpec], io: FileIO
) -> list[LiveFile]:
    """List a snapshot's data files in manifest order, each with the deletes that apply to it."""
    manifests = snapshot.manifests(io)
    entries = concurrently(lambda manifest: manifest.fetch_manifest_entry(io), manifests, fewest=2)
    data: list[ManifestEntry] = []
    # By partition, or by a data file's path where a delete file's bounds name just one.
    position_deletes: dict[str | bytes, list[ManifestEntry]] = defaultdict(list)
    last_equality_delete: dict[str, int] = defaultdict(int)  # its sequence number, by partition
    for entry in chain.from_iterable(entries):
        file = entry.data_file
        if file.content == DataFileContent.DATA:
            data.append(entry)
        elif file.content == DataFileContent.POSITION_DELETES:
            low, high = _path_bounds(file)
            position_deletes[low if low and low == high else _partition(file)].append(entry)
        else:
            fields = specs[file.spec_id].fields
            is_global = all(isinstance(field.transform, VoidTransform) for field in fields)
            scope = _EVERYWHERE if is_global else _partition(file)
            last_equality_delete[scope] = max(last_equality_delete[scope], _sequence(entry))

    def with_deletes(entry: ManifestEntry) -> LiveFile:
        file, sequence = entry.data_file, _sequence(entry)
        partition, path = _partition(file), file.file_path.encode()
        deletes = {
            other.data_file
            for other in position_deletes[partition] + position_deletes[path]
            if sequence <= _sequence(other) and _may_name(other.data_file, path)
        }
        last = max(last_equality_delete[partition], last_equality_delete[_EVERYWHERE])
        return LiveFile(file, deletes, has_equality_deletes=sequence < last)

    return list(map(with_deletes, data))


def _sequence(entry: ManifestEntry) -> int:
    return entry.sequence_number or 0  # version 1 has none


def _partition(file: DataFile) -> str:
    """A key for a file's partition spec and values. It is text, so that NaN equals itself."""
    return repr((file.spec_id, [file.partition[at] for at in range(len(file.partition))]))


def _path_bounds(deletes: DataFile) -> tuple[bytes | None, bytes | None]:
    lows, highs = deletes.lower_bounds or {}, deletes.upper_bounds or {}
    return lows.get(_PATH_FIELD), highs.get(_PATH_FIELD)


def _may_name(deletes: DataFile, path: bytes) -> bool:
    low, high = _path_bounds(deletes)
    return not (low and high) or low <= path <= high
