"""Reading one data file of a lake table in a task: the table's columns, without deleted rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyroaring import BitMap64

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.readers.batches import Batch, LeftOut
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes.parquet import consecutive
from firmcore_dist.readers.lakes.parquet_file import Origin, ParquetReader, open_parquet
from firmcore_dist.readers.lakes.snapshots.snapshot import (
    Deletes,
    FieldKey,
    UnknownFieldsError,
    all_positions,
    live_rows,
    promoted,
    stored_fields,
)
from firmcore_dist.readers.selection.pruning import ColumnStats
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.typed_table import SAMPLE_ROWS
from firmcore_dist.readers.types.arrays import row_bytes
from firmcore_dist.readers.types.families import as_declared


class TableColumn(NamedTuple):
    """Where to find one of a table's columns in data files."""

    keys: tuple[FieldKey, ...]  # empty if only the log holds the column
    fallback: pa.Array  # for each file, the value to use if it lacks the column

    def in_file(self, index: int) -> "TableColumn":
        # A slice would be pickled with the whole array.
        return TableColumn(self.keys, self.fallback.take(arrow_array(np.array([index]))))


TableColumns = Mapping[str, TableColumn]  # by role


class LiveRows:
    def __init__(
        self, file: InputFile, parquet: ParquetReader, columns: TableColumns, deleted: BitMap64
    ) -> None:
        self._file, self._parquet, self._columns, self._deleted = file, parquet, columns, deleted
        self._starts = list(accumulate(parquet.row_counts, initial=0))
        self.groups = parquet.groups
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

    def counts(self) -> Array:
        """The number of live rows in each row group."""
        spans = pairwise(self._starts)
        return np.array([b - a - self._deleted.range_cardinality(a, b) for a, b in spans], np.int64)

    def stats_by_role(self, roles: list[str]) -> dict[str, ColumnStats]:
        stats_by_role = {}
        origins = {role: self.stored[role] for role in roles if role in self.stored}
        for role, stats in self._parquet.stats_by_role(origins).items():
            kind = self._columns[role].fallback.type
            low, high = (promoted(bound, kind) for bound in (stats.low, stats.high))
            stats_by_role[role] = stats._replace(low=low, high=high)
        for role in set(roles) - self.stored.keys() - self._structs.keys():
            values = pa.repeat(self._columns[role].fallback[0], len(self.groups))
            stats_by_role[role] = ColumnStats.of_constants(values)
        return stats_by_role

    def batches(self, groups: range, size: int) -> Iterator[RawRows]:
        """Read some row groups, `size` rows at a time, without deleted rows or empty batches."""
        # With nothing to read, the rows' numbers still tell how many there are.
        origins = self.stored | self._structs or {"": range(self._starts[-1])}
        start = self._starts[groups.start]
        for batch in self._parquet.batches(origins, groups, start, size):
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


@dataclass(frozen=True)
class DataFileSplit:
    """A split for one of `shares` equal parts of a data file."""

    file: InputFile
    columns: TableColumns
    deletes: Sequence[Deletes]
    decoder: RowDecoder
    share: int
    shares: int

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        rejects = Rejects(self.decoder.skip_bad_rows)
        for rows in self._rows(batch_bytes):
            yield from [rows] if isinstance(rows, LeftOut) else self.decoder.batches(rows, rejects)
        yield from rejects.report()

    def _rows(self, batch_bytes: int) -> Iterator[RawRows | LeftOut]:
        deleted = all_positions(self.deletes)
        with open_parquet(self.file) as parquet:
            live = LiveRows(self.file, parquet, self.columns, deleted)
            counts = np.array(parquet.row_counts, np.int64)
            wanted = np.ones(len(counts), bool)
            if selection := self.decoder.selection:
                stats, live_counts = live.stats_by_role(selection.roles), live.counts()
                wanted, left_out = selection.prune(stats, live_counts, live_counts < counts)
                yield from left_out if self.share == 0 else ()
            size = 0
            for groups in self._own_groups(counts * wanted):
                size = size or max(1, batch_bytes // self._row_bytes(live, groups))
                yield from live.batches(groups, size)

    def _own_groups(self, counts: Array) -> Iterator[range]:
        # A row group goes by its middle row.
        middles = counts.cumsum() - (counts + 1) // 2
        are_own = (counts > 0) & (middles * self.shares // max(1, counts.sum()) == self.share)
        return consecutive(np.flatnonzero(are_own).tolist())

    def _row_bytes(self, live: LiveRows, groups: range) -> int:
        kinds = [self.columns[role].fallback.type for role in live.stored]
        if not all(map(pa.types.is_primitive, kinds)):
            for sample in live.batches(groups, SAMPLE_ROWS):
                return row_bytes(pa.RecordBatch.from_pydict(sample.columns))
        return 8 * len(self.columns)


@dataclass(frozen=True)
class RuledOut:
    """A split that only counts the live rows of a file that the filter rules out."""

    rows: int | InputFile  # where the log has no number, the footer does
    deletes: Sequence[Deletes]
    reason: str

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        rows = self.rows
        if isinstance(rows, InputFile):
            with open_parquet(rows) as parquet:
                rows = sum(parquet.row_counts)
        if live := rows - all_positions(self.deletes).range_cardinality(0, rows):
            yield LeftOut(self.reason, live)
