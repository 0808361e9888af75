"""One version of a lake table as its log describes it: its files, deleted rows and columns."""

import re
import struct
import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyroaring import BitMap64

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.finding.pinning import Pin
from firmcore_dist.readers.selection.pruning import ColumnStats
from firmcore_dist.readers.types.columns import Column
from firmcore_dist.readers.types.families import TypeFamily, decoded, family_of
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.stamps import Stamp

_FIELD_ID = b"PARQUET:field_id"
# Every type of one of these families gives a value the same name.
_INTERCHANGEABLE = (TypeFamily.INTEGER, TypeFamily.TEXT, TypeFamily.BINARY)
_MICROSECOND_DIGITS = len("2024-03-31 12:00:00.000000")

# Hadoop writes `file:/tmp`, and has schemes of its own for S3.
_LOCAL = re.compile(r"^file:(//(localhost)?)?")
_S3 = re.compile(r"^s3[an]://")

_PORTABLE_MAGIC = bytes.fromhex("d1d33964")
# Delta's older form. Spark's is little-endian, and the example in Delta's protocol big-endian.
_NATIVE_MAGICS = {bytes.fromhex("d0d33964"): "<I", bytes.fromhex("6439d3d0"): ">I"}
FRAME_BYTES = 8  # a vector's length before it, and its checksum after


class UnknownFieldsError(Exception):
    """A file's columns match its table's neither by id nor by name."""


@dataclass(frozen=True)
class FieldKey:
    """The id and the names by which data files know a column, or a field of a struct."""

    field_id: int | None
    names: tuple[str, ...] | None  # where there are no ids; None if names prove nothing
    ignores_case: bool = False

    def find(self, fields: Sequence[pa.Field]) -> pa.Field | None:
        ids = [(field.metadata or {}).get(_FIELD_ID) for field in fields]
        if self.field_id is not None and any(ids):
            own = str(self.field_id).encode()
            return fields[ids.index(own)] if own in ids else None
        if self.names is None:
            raise UnknownFieldsError
        found = [field for field in fields if field.name in self.names]
        if self.ignores_case and not found:
            folded = {name.casefold() for name in self.names}
            found = [field for field in fields if field.name.casefold() in folded]
        return found[0] if found else None


class Deletes(ABC):
    """A small reference to the positions of a file's deleted rows."""

    count: int | None  # of deleted rows, if that is known without a read

    @abstractmethod
    def positions(self) -> BitMap64: ...


@dataclass(frozen=True)
class InlineVector(Deletes):
    table: Location
    data: bytes
    count: int | None

    def positions(self) -> BitMap64:
        return _bitmap(self.data, self.count, self.table)


@dataclass(frozen=True)
class StoredVector(Deletes):
    """A deletion vector at an offset in a file. Delta and Iceberg frame one alike."""

    file: Location
    offset: int
    length: int  # with the frame
    count: int | None

    def positions(self) -> BitMap64:
        try:
            framed = self.file.read_range(self.offset, self.length)
        except FileNotFoundError:
            raise InputError(
                f"{self.file}, which says what rows are deleted, is missing. Restore that file."
            ) from None
        data = framed[4:-4]
        if framed[:4] + framed[-4:] != struct.pack(">II", len(data), zlib.crc32(data)):
            raise _unreadable(self.file)
        return _bitmap(data, self.count, self.file)


def all_positions(deletes: Sequence[Deletes]) -> BitMap64:
    return BitMap64().union(*(part.positions() for part in deletes))


def live_rows(deleted: BitMap64, start: int, count: int) -> NDArray[np.intp]:
    """The offsets from `start` of those among the next `count` rows that are not deleted."""
    left = BitMap64(range(start, start + count)) - deleted
    return np.frombuffer(left.to_array(), np.int64) - start


def _bitmap(data: bytes, count: int | None, holder: Location) -> BitMap64:
    """Decode a deletion vector. Refuse one that is damaged or, given `count`, of another size."""
    magic, body = data[:4], data[4:]
    with suppress(ValueError, struct.error):
        if magic in _NATIVE_MAGICS:
            magic, body = _PORTABLE_MAGIC, _as_portable(body, _NATIVE_MAGICS[magic])
        if magic == _PORTABLE_MAGIC:
            positions = BitMap64.deserialize(body)
            if count in (None, len(positions)):
                return positions
    raise _unreadable(holder)


def _as_portable(native: bytes, number_form: str) -> bytes:
    """Convert Delta's older list of 32-bit bitmaps to Roaring's portable 64-bit form."""
    [count], start = struct.unpack_from(number_form, native), 4
    pieces = [struct.pack("<Q", count)]
    for key in range(count):
        [length] = struct.unpack_from(number_form, native, start)
        pieces += [struct.pack("<I", key), native[start + 4 : start + 4 + length]]
        start += 4 + length
    return b"".join(pieces)


def _unreadable(holder: Location) -> InputError:
    return InputError(
        f"A deletion vector in {holder} is damaged, or of an unknown kind. Restore it from a copy, "
        "or compact the table with the engine that wrote it."
    )


class ListedFile(NamedTuple):
    location: Location
    size: int
    rows: int | None  # including deleted rows
    deletes: Sequence[Deletes] = ()

    @property
    def live_rows(self) -> int | None:
        """How many rows are not deleted; None if that takes a read, as when deletes may overlap."""
        deleted = self.deletes[0].count if self.deletes else 0
        if self.rows is None or deleted is None or len(self.deletes) > 1:
            return None
        return self.rows - deleted


class Snapshot(ABC):
    """One version of a Delta or Iceberg table. Its arrays have an entry for each of `files`."""

    location: Location  # as the user named it
    title: str  # such as "Delta table, version 3"
    version: str  # `table@version`, which changes when the rows or their reading do
    schema: pa.Schema
    files: Sequence[ListedFile]  # the newest first
    partitions: Mapping[str, pa.Array] = {}  # columns that only the log holds; not in `schema`
    notices: Sequence[Notice] = ()

    def path_of(self, column: Column) -> tuple[str, ...]:
        return (self.schema.names[column.position], *column.path)

    @abstractmethod
    def keys(self, column: Column) -> tuple[FieldKey, ...]:
        """The key by which data files know each step of a column's path."""

    @abstractmethod
    def fallbacks(self, column: Column, kind: pa.DataType) -> pa.Array:
        """For each data file, the value that a column has if the file lacks it."""

    @abstractmethod
    def stats(self, column: Column) -> ColumnStats:
        """A column's bounds and null counts in each data file, as the log has them."""


def stored_fields(keys: Sequence[FieldKey], schema: pa.Schema) -> list[pa.Field]:
    """Follow `keys` down a file's schema, and return the fields up to the first it lacks."""
    found: list[pa.Field] = []
    fields = list(schema)
    for key in keys:
        if (field := key.find(fields)) is None:
            break
        found.append(field)
        fields = list(field.type) if pa.types.is_struct(field.type) else []
    return found


def promoted(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """Cast a file's values to `kind`, unless both types are integers, both text or both binary.

    INT96 timestamps, which come as text, also stay so if `kind` is in nanoseconds.
    """
    family, wanted = family_of(values.type), family_of(kind)
    if values.type == kind or (family is wanted and family in _INTERCHANGEABLE):
        return values
    if wanted is not TypeFamily.TIMESTAMP:
        return decoded(values).cast(kind)
    if family is TypeFamily.TEXT:  # as INT96 is read, since no type holds it all
        if kind == pa.timestamp("ns"):
            return values
        values = pc.utf8_slice_codeunits(values, 0, _MICROSECOND_DIGITS).cast(pa.timestamp("us"))
    return decoded(values).cast(options=pc.CastOptions(kind, allow_time_truncate=True))


def listed_location(uri: str) -> Location:
    return Location.parse(_S3.sub("s3://", _LOCAL.sub("", uri)))


def pinned(location: Location, table: Location) -> InputFile:
    """A table's data file as an input, held to its present version. Raises if it is missing."""
    try:
        stamp = Stamp.at(location)
    except FileNotFoundError:
        raise missing(location, table) from None
    return InputFile(location, stamp.size, stamp.version, Pin(location, stamp), "Parquet")


def missing(location: Location, table: Location) -> InputError:
    return InputError(
        f"{table} lists {location}, which is missing. Restore that file or, if it was cleaned up "
        "with an old version, read a later one."
    )
