"""Each row group's bounds and null counts, decoded from a Parquet footer.

Only statistics that can be trusted are used, since a wrong bound would lose edges.
"""

import re
import struct
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from firmcore_dist.arrays.arrow import arrow_strings
from firmcore_dist.readers.lakes.thrift import Struct, decode_struct
from firmcore_dist.readers.selection.pruning import ColumnStats
from firmcore_dist.readers.types.arrays import arrow_mask, nulled
from firmcore_dist.readers.types.families import TypeFamily, family_of

# The numbers of fields in parquet.thrift: of FileMetaData, RowGroup, ColumnChunk, ColumnMetaData,
# Statistics and ColumnOrder.
_ROW_GROUPS, _COLUMN_ORDERS = 4, 7
_COLUMNS = 1
_META_DATA = 3
_NUM_VALUES, _STATISTICS = 5, 12
_OLD_MAX, _OLD_MIN, _NULL_COUNT, _MAX, _MIN = 1, 2, 3, 5, 6
_TYPE_ORDER = 1

# Earlier releases got text, decimals, unsigned numbers or dictionaries wrong.
_FIRST_SOUND_RELEASES = {"parquet-mr": (1, 10), "parquet-cpp": (6, 0)}
_RELEASE = re.compile(r"(parquet-mr|parquet-cpp)(?:-arrow)?(?: version (\d+)\.(\d+))?")

# Turns a bound into a value that Python orders as Parquet does, or raises.
_Parser = Callable[[bytes], Any]

_INTEGER_BITS = {"INT32": 32, "INT64": 64}
_FLOAT_FORMS = {"FLOAT": "<f", "DOUBLE": "<d"}
_COUNTS = (TypeFamily.DATE, TypeFamily.TIMESTAMP, TypeFamily.TIME_OF_DAY, TypeFamily.DURATION)


class _ColumnChunk(NamedTuple):
    """The statistics of one column in one row group. None stands for unknown."""

    low: bytes | None = None
    high: bytes | None = None
    nulls: int | None = None


class FooterStatistics:
    def __init__(self, footer: bytes, writer: str, row_counts: list[int]) -> None:
        try:
            self._metadata = decode_struct(footer)
        except ValueError:
            self._metadata = {}
        self._row_counts = row_counts
        release = _RELEASE.match(writer)
        self._is_dated = release is not None and (
            (int(release[2] or 0), int(release[3] or 0)) < _FIRST_SOUND_RELEASES[release[1]]
        )
        # Other writers, such as fastparquet, filled the old fields by a category's codes.
        self._has_sound_old_fields = release is not None

    def stats(self, position: int, leaf: pq.ColumnSchema, kind: pa.DataType) -> ColumnStats | None:
        """The statistics of the column at `position`, in the type `kind`; None if untrusted."""
        is_ordered = _at(self._metadata, _COLUMN_ORDERS, position, _TYPE_ORDER) is not None
        # All writers agree on the order of signed integers.
        is_signed = leaf.physical_type in _INTEGER_BITS and not pa.types.is_unsigned_integer(kind)
        is_trusted = is_signed or (is_ordered and not self._is_dated)
        if not is_trusted or leaf.max_repetition_level:
            return None
        if not (parse := _parser(leaf.physical_type, kind)):
            return None
        chunks = []
        for group, rows in enumerate(self._row_counts):
            metadata = _at(self._metadata, _ROW_GROUPS, group, _COLUMNS, position, _META_DATA)
            chunks.append(_chunk(metadata, rows, is_signed and self._has_sound_old_fields))
        bounds = [_parsed(chunk.low, chunk.high, parse) for chunk in chunks]
        low, high = (_array([pair[end] for pair in bounds], kind) for end in (0, 1))
        return ColumnStats.of_counts(low, high, [chunk.nulls for chunk in chunks], self._row_counts)


def _chunk(metadata: Struct | None, rows: int, takes_old_fields: bool) -> _ColumnChunk:
    """A column chunk's raw bounds and null count, each None if absent or inconsistent.

    `takes_old_fields` falls back on Parquet's deprecated `min` and `max`.
    """
    if _at(metadata, _NUM_VALUES) != rows:
        return _ColumnChunk()
    low, high, nulls = (_at(metadata, _STATISTICS, field) for field in (_MIN, _MAX, _NULL_COUNT))
    if low is None and high is None and takes_old_fields:
        low, high = (_at(metadata, _STATISTICS, field) for field in (_OLD_MIN, _OLD_MAX))
    if not (isinstance(low, bytes) and isinstance(high, bytes)):
        low = high = None
    if type(nulls) is not int or not 0 <= nulls <= rows:
        nulls = None
    return _ColumnChunk() if nulls == rows and low is not None else _ColumnChunk(low, high, nulls)


def _at(value: Any, *steps: int) -> Any:
    """Follow field numbers and list indices into a Thrift value; None if one is missing."""
    for step in steps:
        if isinstance(value, dict):
            value = value.get(step)
        else:
            value = value[step] if isinstance(value, list) and step < len(value) else None
    return value


def _parsed(low: bytes | None, high: bytes | None, parse: _Parser) -> tuple[Any, Any]:
    if low is not None and high is not None:
        with suppress(ValueError, struct.error):
            if (first := parse(low)) <= (last := parse(high)):  # which NaN is not
                return first, last
    return None, None


def _parser(physical: str, kind: pa.DataType) -> _Parser | None:
    family, bits = family_of(kind), _INTEGER_BITS.get(physical)
    if family is TypeFamily.DECIMAL:
        allowed = range(1 - 10**kind.precision, 10**kind.precision)
        if physical == "FIXED_LEN_BYTE_ARRAY":
            return lambda data: _within(allowed, int.from_bytes(data, "big", signed=True))
        return _integers(bits, allowed) if bits else None
    if bits and pa.types.is_unsigned_integer(kind):
        return _integers(bits, range(2**kind.bit_width))
    if bits and (family is TypeFamily.INTEGER or (family in _COUNTS and kind.bit_width == bits)):
        return _integers(bits, range(-(2 ** (kind.bit_width - 1)), 2 ** (kind.bit_width - 1)))
    if family is TypeFamily.FLOAT and physical in _FLOAT_FORMS:
        return lambda data: struct.unpack(_FLOAT_FORMS[physical], data)[0]
    if family is TypeFamily.BOOLEAN and physical == "BOOLEAN":
        return lambda data: _within(range(2), *struct.unpack("B", data))
    if family is TypeFamily.TEXT and physical == "BYTE_ARRAY":
        return bytes.decode  # a bound that was cut short within a character is no text
    return None


def _integers(bits: int, allowed: range) -> _Parser:
    form = "<i" if bits == 32 else "<q"
    form = form if allowed.start < 0 else form.upper()
    return lambda data: _within(allowed, *struct.unpack(form, data))


def _within(allowed: range, number: int) -> int:
    if number not in allowed:
        raise ValueError(number)
    return number


def _array(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    # `pa.array` would import pandas, and takes no decimal as the integer that is stored.
    known = np.array([value is not None for value in values], bool)
    validity = arrow_mask(known).buffers()[1]
    match family_of(kind):
        case TypeFamily.TEXT:
            return nulled(arrow_strings([value or "" for value in values]), ~known).cast(kind)
        case TypeFamily.BOOLEAN:
            data = arrow_mask(np.array(list(map(bool, values)), bool)).buffers()[1]
        case TypeFamily.FLOAT:
            data = pa.py_buffer(np.array([value or 0 for value in values], f"f{kind.byte_width}"))
        case _:
            width, mask = kind.byte_width, 2**kind.bit_width - 1
            numbers = (((value or 0) & mask).to_bytes(width, sys.byteorder) for value in values)
            data = pa.py_buffer(b"".join(numbers))
    return pa.Array.from_buffers(kind, len(values), [validity, data])
