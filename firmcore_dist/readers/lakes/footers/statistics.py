"""The statistics of row groups, where they can be trusted. A wrong bound would lose edges."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from firmcore_dist.readers.lakes.footers.bounds import bound_arrays, has_signed_order
from firmcore_dist.readers.lakes.footers.thrift import Struct, decode_struct
from firmcore_dist.readers.selection.extents import Extent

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


class _ColumnChunk(NamedTuple):
    """One column in one row group. None is unknown."""

    low: bytes | None = None
    high: bytes | None = None
    nulls: int | None = None


class Statistics:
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
        # Others, such as fastparquet, have filled them in the order of a category's codes.
        self._has_sound_old_fields = release is not None

    def extent(self, position: int, leaf: pq.ColumnSchema, kind: pa.DataType) -> Extent | None:
        """Of the leaf at that position, whose values Arrow reads as `kind`."""
        is_ordered = _at(self._metadata, _COLUMN_ORDERS, position, _TYPE_ORDER) is not None
        is_trusted = has_signed_order(leaf, kind) or (is_ordered and not self._is_dated)
        if not is_trusted or leaf.max_repetition_level:
            return None
        takes_old_fields = self._has_sound_old_fields and has_signed_order(leaf, kind)
        chunks = [
            _chunk(
                _at(self._metadata, _ROW_GROUPS, group, _COLUMNS, position, _META_DATA),
                rows,
                takes_old_fields,
            )
            for group, rows in enumerate(self._row_counts)
        ]
        bounds = bound_arrays([(chunk.low, chunk.high) for chunk in chunks], leaf, kind)
        if bounds is None:
            return None
        counts = list(zip(chunks, self._row_counts, strict=True))
        return Extent(
            *bounds,
            may_have_nulls=np.array([chunk.nulls != 0 for chunk in chunks], bool),
            may_have_values=np.array([chunk.nulls != rows for chunk, rows in counts], bool),
        )


def _chunk(metadata: Struct | None, rows: int, takes_old_fields: bool) -> _ColumnChunk:
    """Nothing is known of one that contradicts itself."""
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
    """Down through structs and lists; None where the footer has anything else."""
    for step in steps:
        if isinstance(value, dict):
            value = value.get(step)
        else:
            value = value[step] if isinstance(value, list) and step < len(value) else None
    return value
