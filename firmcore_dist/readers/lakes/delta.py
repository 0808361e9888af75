"""One version of a Delta table: its data files, deletion vectors and statistics.

deltalake replays the log. Tasks read the files and the deletion vectors themselves.
"""

import base64
import os
import re
import string
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

import deltalake
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.readers.lakes.delta_storage import delta_storage_options
from firmcore_dist.readers.lakes.snapshots.snapshot import (
    FRAME_BYTES,
    Deletes,
    FieldKey,
    InlineVector,
    ListedFile,
    Snapshot,
    StoredVector,
    listed_location,
    stored_fields,
)
from firmcore_dist.readers.selection.pruning import LAST_LETTER, ColumnStats
from firmcore_dist.readers.types.arrays import numpy_mask
from firmcore_dist.readers.types.columns import Column
from firmcore_dist.storage.drivers import FILE_SERVERS
from firmcore_dist.storage.location import Location

# The reader features that are applied here, or that leave the rows as they are.
_UNDERSTOOD = {
    *("columnMapping", "deletionVectors", "timestampNtz", "timestampWithoutTimezone"),
    *("typeWidening", "v2Checkpoint", "vacuumProtocolCheck", "variantType", "variantShredding"),
}
_URL_SYNTAX = re.compile(r"%[0-9A-Fa-f]{2}|[#?]")

_ABSOLUTE = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:)?/")
_UUID_LETTERS = 20
# Z85 is Base85 in another alphabet. Python has it from 3.13 on.
_Z85_TO_BASE85 = str.maketrans(
    string.digits + string.ascii_letters + ".-:+=^!/*?&<>()[]{}@%$#",
    string.digits + string.ascii_uppercase + string.ascii_lowercase + "!#$%&()*+-;<=>?@^_`{|}~",
)

# Some writers add one of these to a maximum that they have cut, which may still be too low.
_TIE_BREAKERS = "\ufffd\x7f"
_DIGITS_OF_A_DOUBLE = 15


class DeltaSnapshot(Snapshot):
    def __init__(self, location: Location, table: deltalake.DeltaTable) -> None:
        metadata = table.metadata()
        actions = pa.table(table.get_add_actions())
        if "deletion_vector" not in actions.column_names:
            _refuse_hidden_vectors(location, table)
        newest_first = [("modification_time", "descending"), ("path", "ascending")]
        self._actions = actions.sort_by(newest_first)
        self._mapping = _column_mapping(table)
        self.location = location
        self.title = f"Delta table, version {table.version()}"
        self.version = f"{metadata.id}@{table.version()}"
        fields = pa.schema(table.schema().to_arrow())
        self.schema = pa.schema(f for f in fields if f.name not in metadata.partition_columns)
        self.partitions = {
            name: self._actions["partition"].combine_chunks().field(name)
            for name in metadata.partition_columns
        }
        keys = {"path", "size_bytes", "num_records", "deletion_vector"} & {*actions.column_names}
        self.files = [_listed_file(location, add) for add in self._actions.select(keys).to_pylist()]

    def keys(self, column: Column) -> tuple[FieldKey, ...]:
        return tuple(
            FieldKey(
                int(field.metadata[b"delta.columnMapping.id"]) if self._mapping == "id" else None,
                (self._physical_name(field),),
                ignores_case=True,  # as Spark does, whose tables may be made of any Parquet files
            )
            for field in self._fields(column)
        )

    def fallbacks(self, column: Column, kind: pa.DataType) -> pa.Array:
        return pa.nulls(len(self.files), kind)

    def stats(self, column: Column) -> ColumnStats:
        fields = self._fields(column)
        return _logged_stats(self._actions, list(map(self._physical_name, fields)), fields[-1])

    def _fields(self, column: Column) -> list[pa.Field]:
        keys = [FieldKey(None, (name,)) for name in self.path_of(column)]
        return stored_fields(keys, self.schema)

    def _physical_name(self, field: pa.Field) -> str:
        if self._mapping == "none":
            return field.name
        return field.metadata[b"delta.columnMapping.physicalName"].decode()


def open_snapshot(location: Location, number: int | None) -> Snapshot:
    if location.scheme in FILE_SERVERS:
        raise InputError(
            f"deltalake cannot read a table over {location.scheme}://. Copy {location} to a disk "
            "or to object storage."
        )
    try:
        with _log_address(location) as address:
            table = _load(location, address, number)
            _refuse_unknown_features(location, table)
            return DeltaSnapshot(location, table)
    except deltalake.exceptions.DeltaError as error:
        cause = re.split(r"\n\s*0: ", str(error))[0].strip()  # without Rust's backtrace
        raise InputError(
            f"Cannot read the Delta table {location} ({cause}). Check its _delta_log."
        ) from error


def _load(location: Location, address: str, version: int | None) -> deltalake.DeltaTable:
    options = delta_storage_options(location)
    try:
        return deltalake.DeltaTable(address, version, options)
    except (deltalake.exceptions.DeltaError, OverflowError) as error:
        if version is None:
            raise
        latest = deltalake.DeltaTable(address, storage_options=options).version()
        raise InputError.of(
            "The log of {} has no version {}, or no longer has all of it. Give {snapshot}, which "
            "is the latest, or an earlier one that the log keeps.",
            location,
            version,
            snapshot=latest,
        ) from error


@contextmanager
def _log_address(location: Location) -> Iterator[str]:
    """Yield a table's URL for deltalake, which misreads one with %XX, # or ? in it.

    For such a local table, yield a temporary folder that links to its log. Refuse a remote one.
    """
    if not _URL_SYNTAX.search(location.real.url):
        yield location.url
    elif location.is_local:
        with tempfile.TemporaryDirectory() as alias:
            os.symlink((location / "_delta_log").url, os.path.join(alias, "_delta_log"))
            yield alias
    else:
        raise InputError(
            f"deltalake would take the %, # or ? in {location} for part of a URL, and look for "
            "the log elsewhere. Copy the table to a place whose name has none."
        )


def _column_mapping(table: deltalake.DeltaTable) -> str:
    """The mode of column mapping, which counts only if the table's protocol supports it."""
    protocol = table.protocol()
    if protocol.min_reader_version != 2 and "columnMapping" not in (protocol.reader_features or ()):
        return "none"
    return table.metadata().configuration.get("delta.columnMapping.mode", "none").lower()


def _refuse_unknown_features(location: Location, table: deltalake.DeltaTable) -> None:
    features = table.protocol().reader_features or ()
    if unknown := [name for name in features if name.removesuffix("-preview") not in _UNDERSTOOD]:
        raise InputError(
            f"The Delta table {location} uses {' and '.join(sorted(unknown))}, which is not "
            "supported. Export it to plain Parquet, or to a table without that feature."
        )


def _refuse_hidden_vectors(location: Location, table: deltalake.DeltaTable) -> None:
    """Refuse a table with deletion vectors, which deltalake before 1.7 leaves out of its list.

    If deltalake cannot tell whether it has any, the protocol's feature is enough.
    """
    if "deletionVectors" not in (table.protocol().reader_features or ()):
        return
    can_tell = hasattr(table, "deletion_vectors")
    if not can_tell or any(batch.num_rows for batch in table.deletion_vectors()):
        raise InputError(
            f"The Delta table {location} has deletion vectors, which need deltalake 1.7 or later. "
            "Run `pip install --upgrade deltalake`."
        )


def _listed_file(table: Location, action: Mapping[str, Any]) -> ListedFile:
    file, vector = _file_location(table, action["path"]), action.get("deletion_vector")
    deletes = [_deletion_vector(table, vector)] if vector else ()
    return ListedFile(file, action["size_bytes"], action["num_records"], deletes)


def _file_location(table: Location, uri: str) -> Location:
    """Where a file that the log names lies. A shallow clone names files by absolute paths."""
    path = unquote(uri)
    return listed_location(path) if _ABSOLUTE.match(uri) else table / path


def _deletion_vector(table: Location, descriptor: Mapping[str, Any]) -> Deletes:
    text, size = descriptor["pathOrInlineDv"], descriptor["sizeInBytes"]
    try:
        match descriptor["storageType"]:
            case "i":
                return InlineVector(table, _from_z85(text)[:size], descriptor["cardinality"])
            case "p":
                file = _file_location(table, text)
            case "u":
                folder, code = text[:-_UUID_LETTERS], text[-_UUID_LETTERS:]
                name = f"deletion_vector_{uuid.UUID(bytes=_from_z85(code))}.bin"
                file = table / folder / name if folder else table / name
            case other:
                raise ValueError(f"its storage type is {other!r}")
    except ValueError as error:
        raise InputError(
            f"Cannot find a deletion vector of {table} ({error}). Check its _delta_log."
        ) from error
    offset = descriptor["offset"] or 1  # after the byte of the file's version
    return StoredVector(file, offset, size + FRAME_BYTES, descriptor["cardinality"])


def _from_z85(text: str) -> bytes:
    return base64.b85decode(text.translate(_Z85_TO_BASE85))


def _logged_stats(actions: pa.Table, physical_path: Sequence[str], field: pa.Field) -> ColumnStats:
    def logged(statistic: str, kind: pa.DataType) -> pa.Array:
        """One statistic of the column in each file, or null where the writer kept none."""
        if statistic in actions.column_names:
            values = actions[statistic].combine_chunks()
            for name in physical_path:
                if not pa.types.is_struct(values.type) or values.type.get_field_index(name) < 0:
                    break
                values = pc.struct_field(values, [values.type.get_field_index(name)])
            else:
                return values
        return pa.nulls(len(actions), kind)

    low = high = pa.nulls(len(actions), field.type)
    if _has_exact_bounds(field):
        low, high = logged("min", field.type), _safe_maximum(logged("max", field.type))
    nulls, rows = logged("null_count", pa.int64()), actions["num_records"].combine_chunks()
    return ColumnStats(
        low,
        high,
        may_have_nulls=numpy_mask(pc.not_equal(nulls, 0).fill_null(True)),
        may_have_values=numpy_mask(pc.not_equal(nulls, rows).fill_null(True)),
        null_counts=numpy_array(nulls.fill_null(0)),
    )


def _has_exact_bounds(field: pa.Field) -> bool:
    """Whether to trust the log's bounds: not of long decimals, nor of widened non-integers."""
    if pa.types.is_decimal(field.type):
        return field.type.precision <= _DIGITS_OF_A_DOUBLE
    was_widened = b"delta.typeChanges" in (field.metadata or {})
    return pa.types.is_integer(field.type) or not was_widened


def _safe_maximum(high: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(high.type):  # cut to milliseconds
        return pc.add(high.view(pa.int64()), 999).view(high.type)
    if pa.types.is_string(high.type):
        # Any maximum may be cut. `delta.dataSkippingStringPrefixLength` says where only for new
        # files, and a setting of Spark's, which the log does not record, does the same.
        return pc.binary_join_element_wise(pc.utf8_rtrim(high, _TIE_BREAKERS), LAST_LETTER, "")
    return high
