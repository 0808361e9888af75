"""A table's columns as one data file holds them, without the rows that are deleted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, compress, pairwise

import pyarrow as pa
import pyarrow.compute as pc
from pyroaring import BitMap64

from firmcore_dist.errors import InputError
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes.parquet_file import Origin, ParquetReader
from firmcore_dist.readers.lakes.snapshots.deletes import live_rows
from firmcore_dist.readers.lakes.snapshots.fields import (
    FieldKey,
    UnknownFieldsError,
    promoted,
    stored_fields,
)
from firmcore_dist.readers.selection.extents import Extent
from firmcore_dist.readers.tabular.raw_rows import RawRows
from firmcore_dist.readers.types.arrays import Mask, numpy_mask
from firmcore_dist.readers.types.extensions import as_declared


@dataclass(frozen=True)
class TableColumn:
    """How to get a column from one file."""

    keys: tuple[FieldKey, ...]  # none if only the log holds it
    fallback: pa.Array  # of the column's type: its one value if the file lacks it


def extent_of_constants(values: pa.Array) -> Extent:
    """Of parts that each have just one value."""
    are_null = numpy_mask(values.is_null())
    return Extent(values, values, are_null, ~are_null)


class LiveRows:
    def __init__(
        self,
        file: InputFile,
        parquet: ParquetReader,
        columns: Mapping[str, TableColumn],  # by role
        deleted: BitMap64,
    ) -> None:
        self._file, self._parquet, self._columns, self._deleted = file, parquet, columns, deleted
        self._starts = list(accumulate(parquet.row_counts, initial=0))
        self.groups = range(len(parquet.row_counts))
        self.stored: dict[str, Origin] = {}
        # A default for a struct's new field holds only where that struct is not null.
        self._structs: dict[str, Origin] = {}
        for role, column in columns.items():
            path = tuple(field.name for field in self._fields(column))
            if path and len(path) == len(column.keys):
                self.stored[role] = path
            elif path and not column.fallback.null_count:
                self._structs[role] = path

    def stored_type(self, role: str) -> pa.DataType | None:
        return self._fields(self._columns[role])[-1].type if role in self.stored else None

    def count(self, groups: Mask) -> int:
        spans = compress(pairwise(self._starts), groups)
        return sum(b - a - self._deleted.range_cardinality(a, b) for a, b in spans)

    def extents(self, roles: list[str]) -> dict[str, Extent]:
        """By role, with an entry for each row group."""
        extents = {}
        origins = {role: self.stored[role] for role in roles if role in self.stored}
        for role, extent in self._parquet.extents(origins).items():
            kind = self._columns[role].fallback.type
            low, high = (promoted(bound, kind) for bound in (extent.low, extent.high))
            extents[role] = extent._replace(low=low, high=high)
        for role in set(roles) - self.stored.keys() - self._structs.keys():
            values = pa.repeat(self._columns[role].fallback[0], len(self.groups))
            extents[role] = extent_of_constants(values)
        return extents

    def batches(self, groups: range, size: int) -> Iterator[RawRows]:
        """Each from `size` rows of the file, or fewer. None is empty."""
        # With nothing to read, the rows' numbers still tell how many there are.
        origins = self.stored | self._structs or {"": range(self._starts[-1])}
        start = self._starts[groups.start]
        for batch in self._parquet.batches(origins, groups, start, size):
            batch.validate(full=True)  # the reader does not check that text is UTF-8
            columns = {role: self._values(batch, role) for role in self._columns}
            rows = RawRows(columns, partial(self._place, start))
            if self._deleted.range_cardinality(start, start + batch.num_rows):
                rows.keep(live_rows(self._deleted, start, batch.num_rows))
            start += batch.num_rows
            if len(rows):
                yield rows

    def _fields(self, column: TableColumn) -> list[pa.Field]:
        try:
            return stored_fields(column.keys, self._parquet.schema)
        except UnknownFieldsError:
            raise InputError(
                f"{self._file} has no field ids, and its table has no valid name mapping, so "
                "nothing tells which column is which. Set the table's property "
                "schema.name-mapping.default, or rewrite its data files."
            ) from None

    def _values(self, batch: pa.RecordBatch, role: str) -> pa.Array:
        fallback = self._columns[role].fallback
        if role in self._structs:
            first = pa.repeat(pa.scalar(0), batch.num_rows)
            return fallback.take(pc.if_else(batch.column(role).is_valid(), first, None))
        if role not in self.stored:
            return pa.repeat(fallback[0], batch.num_rows)
        values = as_declared(batch.column(role), batch.field(role))
        try:
            return promoted(values, fallback.type)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            raise InputError(
                f"{self._file} holds {values.type} where its table has {fallback.type} ({error}). "
                "Rewrite that file with the engine that wrote the table."
            ) from error

    def _place(self, start: int, row: int) -> str:
        return f"{self._file}, row {start + row + 1}"
