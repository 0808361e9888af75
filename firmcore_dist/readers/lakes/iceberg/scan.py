"""One snapshot of an Iceberg table: its data files, and the rows that are deleted from them.

Deleted positions are in Parquet files in version 2 of the format, and in Puffin files in version 3.
"""

import json
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache, partial
from operator import attrgetter

import pyarrow as pa
import pyarrow.compute as pc
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.io.pyarrow import schema_to_pyarrow
from pyiceberg.manifest import DataFile, FileFormat
from pyiceberg.table import Table
from pyiceberg.table.metadata import TableMetadata
from pyiceberg.table.snapshots import Snapshot as IcebergCommit
from pyiceberg.types import NestedField, StructType
from pyroaring import BitMap64

from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.finding.table_markers import ICEBERG_CATALOG, ICEBERG_METADATA
from firmcore_dist.readers.lakes.iceberg.manifests import LiveFile, live_files
from firmcore_dist.readers.lakes.iceberg.metadata import (
    MetadataFile,
    ReadOnlyIO,
    committed_metadata,
    current_metadata,
    read_metadata,
)
from firmcore_dist.readers.lakes.iceberg.statistics import ManifestColumn
from firmcore_dist.readers.lakes.parquet_file import open_parquet
from firmcore_dist.readers.lakes.snapshots.snapshot import (
    Deletes,
    FieldKey,
    ListedFile,
    Snapshot,
    StoredVector,
    listed_location,
    missing,
    pinned,
)
from firmcore_dist.readers.selection.pruning import ColumnStats
from firmcore_dist.readers.types.columns import Column
from firmcore_dist.readers.types.families import decoded
from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.retries import is_storage_error

_PATH = attrgetter("file_path")
_MOST_SNAPSHOTS = 3
_COMPACT = (
    "Rewrite its data files with the engine that wrote them, as Spark's rewrite_data_files does "
    "with the option rewrite-all."
)

_DELETE_COLUMNS = {"file": ("file_path",), "position": ("pos",)}
_BATCH_ROWS = 2**15  # each repeats a long path
_PUFFIN_TRAILER_BYTES = 12  # the footer's length, its flags and the magic


class IcebergSnapshot(Snapshot):
    def __init__(self, location: Location, found: MetadataFile, snapshot_id: int | None) -> None:
        self.location, self._metadata = location, found.content
        written = listed_location(found.content.location)
        is_from_catalog = location.url.startswith(ICEBERG_CATALOG)  # which knows where it lies
        home = written if is_from_catalog else _current_folder(found, written)
        self._io = ReadOnlyIO(move=(written, home))
        table = Table((), found.content, found.location.url, self._io, NoopCatalog(""))
        scan = table.scan(snapshot_id=snapshot_id)
        self._schema, snapshot = scan.projection(), scan.snapshot()
        live = self._planned(snapshot)
        self._data_files = [entry.file for entry in live]

        number = snapshot.snapshot_id if snapshot else "none"
        self.title = f"Iceberg table, snapshot {number}"
        # Renaming a column makes no snapshot. pyiceberg makes up a UUID where there is none.
        has_uuid = "table_uuid" in self._metadata.model_fields_set
        identity = self._metadata.table_uuid if has_uuid else location
        self.version = f"{identity}@{number}/{self._schema.schema_id}"
        self.schema = schema_to_pyarrow(self._schema, include_field_ids=False)
        self.files = self._listed(live)
        # Which metadata is current does not matter to a snapshot that is given.
        doubts = found.notices if snapshot_id is None else ()
        self.notices = [*doubts, *self._location_notices(found.location, written, home)]

    def keys(self, column: Column) -> tuple[FieldKey, ...]:
        try:
            mapping = self._metadata.name_mapping()
        except ValueError:
            mapping = None  # only files without field ids need it, and those are then refused
        keys, mapped = [], [] if mapping is None else mapping.root
        for field in self._fields(column):
            own = [entry for entry in mapped if entry.field_id == field.field_id]
            names = tuple(name for entry in own for name in entry.names)
            keys.append(FieldKey(field.field_id, None if mapping is None else names))
            mapped = [child for entry in own for child in entry.fields]
        return tuple(keys)

    def fallbacks(self, column: Column, kind: pa.DataType) -> pa.Array:
        return self._in_manifests(column, kind).fallbacks(self._data_files)

    def stats(self, column: Column) -> ColumnStats:
        return self._in_manifests(column, column.kind).stats(self._data_files)

    def _in_manifests(self, column: Column, kind: pa.DataType) -> ManifestColumn:
        return ManifestColumn(list(self._fields(column))[-1], kind, self._metadata.specs())

    def _fields(self, column: Column) -> Iterator[NestedField]:
        holder: object = self._schema.as_struct()
        for name in self.path_of(column):
            assert isinstance(holder, StructType)
            field = next(field for field in holder.fields if field.name == name)
            yield field
            holder = field.field_type

    def _planned(self, snapshot: IcebergCommit | None) -> list[LiveFile]:
        try:
            return live_files(snapshot, self._metadata.specs(), self._io) if snapshot else []
        except FileNotFoundError as error:
            raise missing(Location(error.filename), self.location) from None
        except Exception as error:  # Avro that is damaged fails in many ways
            if is_storage_error(error) or isinstance(error, InputError | MemoryError):
                raise
            raise InputError.of(
                "pyiceberg cannot read the manifests of {} ({!r}). Restore its metadata folder, "
                "or give an earlier {snapshot}.",
                self.location,
                error,
            ) from error

    def _listed(self, live: Sequence[LiveFile]) -> list[ListedFile]:
        if any(entry.has_equality_deletes for entry in live):
            raise self._unsupported("equality deletes", _COMPACT)
        delete_files = sorted({f for entry in live for f in entry.delete_files}, key=_PATH)
        self._refuse_formats(self._data_files, "data", FileFormat.PARQUET)
        self._refuse_formats(delete_files, "delete", FileFormat.PARQUET, FileFormat.PUFFIN)
        finders = dict(zip(delete_files, concurrently(self._finder, delete_files), strict=True))
        listed = []
        for entry in live:
            path, size = entry.file.file_path, entry.file.file_size_in_bytes
            found = (finders[file](path) for file in sorted(entry.delete_files, key=_PATH))
            deletes = list(filter(None, found))
            listed.append(ListedFile(self._io.locate(path), size, entry.file.record_count, deletes))
        return listed

    def _finder(self, delete_file: DataFile) -> Callable[[str], Deletes | None]:
        """Make a function from a data file's path to its `Deletes` in `delete_file`, or to None."""
        file = pinned(self._io.locate(delete_file.file_path), self.location)
        if delete_file.file_format == FileFormat.PUFFIN:
            return _vectors_by_data_file(file.location, file.size).get
        return partial(PositionDeletes, file)

    def _refuse_formats(self, files: Sequence[DataFile], what: str, *known: FileFormat) -> None:
        if unknown := sorted({f.file_format.name for f in files if f.file_format not in known}):
            remedy = f"Set its write.format.default to parquet. {_COMPACT}"
            raise self._unsupported(f"{' and '.join(unknown)} {what} files", remedy)
        if any(file.key_metadata for file in files):
            raise self._unsupported(f"encrypted {what} files", "Export it to plain Parquet.")

    def _unsupported(self, what: str, remedy: str) -> InputError:
        return InputError(
            f"The Iceberg table {self.location} has {what}, which are not supported. {remedy}"
        )

    def _location_notices(
        self, metadata: Location, written: Location, home: Location
    ) -> Iterator[Notice]:
        """Yield notes on which copy of a table is read, and on files outside its folder."""
        if home != written:
            yield Notice(f"The table was written at {written}. Its copy at {home} is read.")
        elif not metadata.real.is_within(home.real):
            yield Notice(f"{metadata.name} describes the table at {home}, which is read.")
        if outside := [file.location for file in self.files if not file.location.is_within(home)]:
            fact = f"Files outside {home} are read, as its metadata lists them: {outside[0]}"
            more = f" and {len(outside) - 1:,} more." if outside[1:] else "."
            yield Notice(fact + more, None if home == written else "files")


def open_snapshot(location: Location, number: int | None) -> Snapshot:
    if location.url.startswith(ICEBERG_CATALOG):
        found = committed_metadata(location)
    elif ICEBERG_METADATA.search(location.name):
        found = read_metadata(location)
    else:
        found = current_metadata(location)
    if number is not None and not found.content.snapshot_by_id(number):
        raise InputError.of(
            "{} has no snapshot {}; it may have expired. Leave out {snapshot}{}.",
            location,
            number,
            "".join(_choices(found.content)),
        )
    return IcebergSnapshot(location, found, number)


def _choices(metadata: TableMetadata) -> Iterator[str]:
    for snapshot in sorted(metadata.snapshots, key=lambda s: -s.timestamp_ms)[:_MOST_SNAPSHOTS]:
        made = datetime.fromtimestamp(snapshot.timestamp_ms / 1000, UTC)
        yield f", or give {snapshot.snapshot_id} ({made:%Y-%m-%d %H:%M} UTC)"


def _current_folder(found: MetadataFile, written: Location) -> Location:
    """The table's folder: the one above its metadata if that is a copy, or else `written`."""
    folder = listed_location(found.location.url).parent
    if folder.name != "metadata" or folder.parent.real == written.real:
        return written
    # `write.metadata.path` keeps the metadata away from its table.
    lists = (listed_location(snapshot.manifest_list) for snapshot in found.content.snapshots)
    return written if any(file.parent.real == folder.real for file in lists) else folder.parent


@dataclass(frozen=True)
class PositionDeletes(Deletes):
    file: InputFile
    data_file: str  # as the manifest spells it
    count: int | None = None

    def positions(self) -> BitMap64:
        return _positions_by_data_file(self.file).get(self.data_file, BitMap64())


# One such file may serve every data file of its partition.
@lru_cache(maxsize=16)
def _positions_by_data_file(file: InputFile) -> Mapping[str, BitMap64]:
    found: dict[str, BitMap64] = defaultdict(BitMap64)
    with open_parquet(file) as parquet:
        if not {name for (name,) in _DELETE_COLUMNS.values()} <= set(parquet.schema.names):
            raise _unreadable(file.location, "it lacks the column file_path or pos")
        for batch in parquet.batches(_DELETE_COLUMNS, parquet.groups, 0, _BATCH_ROWS):
            # The rows are sorted by data file, so there is about one run for each.
            runs = pc.run_end_encode(decoded(batch["file"]))
            positions, start = numpy_array(batch["position"].cast("uint64")), 0
            for path, end in zip(runs.values.to_pylist(), runs.run_ends.to_pylist(), strict=True):
                found[path] |= BitMap64(array("Q", positions[start:end].tobytes()))
                start = end
    return found


def _vectors_by_data_file(file: Location, size: int) -> dict[str, Deletes]:
    """Find each data file's deletion vector in the JSON footer of a Puffin file.

    pyiceberg drops the offsets that the manifest has, and its own reader needs the whole file.
    """
    if size <= _PUFFIN_TRAILER_BYTES:
        raise _unreadable(file, "it is cut short")
    try:
        end = size - _PUFFIN_TRAILER_BYTES
        length = min(end, int.from_bytes(file.read_range(end, 4), "little"))
        footer = json.loads(file.read_range(end - length, length))
        return {
            blob["properties"]["referenced-data-file"]: StoredVector(
                file, blob["offset"], blob["length"], int(blob["properties"]["cardinality"])
            )
            for blob in footer["blobs"]
            if blob["type"] == "deletion-vector-v1"
        }
    except (ValueError, KeyError, TypeError) as error:
        raise _unreadable(file, "it has no plain Puffin footer") from error


def _unreadable(file: Location, cause: str) -> InputError:
    return InputError(
        f"Cannot tell from {file} what rows are deleted: {cause}. Restore it from a copy, or "
        "compact the table with the engine that wrote it."
    )
