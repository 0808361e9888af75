"""The values of an open Parquet file: only the leaves that are asked for, as they were written."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from firmcore_dist.conversions import arrow_array
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes import int96
from firmcore_dist.readers.selection.extents import Extent
from firmcore_dist.readers.types.columns import field_values
from firmcore_dist.readers.types.extensions import as_declared

# A column's name and then those of fields; or the numbers of an index that only the footer has.
Origin = tuple[str, ...] | range

_READ_BUFFER_BYTES = 2**18


class ParquetReader:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._file = self._open("ns")
        self.schema = self._with_intervals(self._file.schema_arrow)
        groups = map(self._file.metadata.row_group, range(self._file.num_row_groups))
        self.row_counts = [group.num_rows for group in groups]

    def first_values(self, origin: Origin, count: int) -> pa.Array:
        """None of a column that is missing, or whose name is not its alone."""
        if isinstance(origin, range) or self.schema.names.count(origin[0]) == 1:
            for batch in self.batches({"": origin}, range(len(self.row_counts)), 0, count):
                return batch.column(0)
        return pa.nulls(0)

    def extents(self, origins: Mapping[str, Origin]) -> dict[str, Extent]:
        """By role, with an entry for each row group. A role without statistics is left out."""
        return {}

    def batches(
        self, origins: Mapping[str, Origin], groups: range, first_row: int, rows: int
    ) -> Iterator[pa.RecordBatch]:
        """The columns are named by role, as `origins` are."""
        paths = {role: path for role, path in origins.items() if isinstance(path, tuple)}
        for count, columns in self._stored(paths, groups, rows):
            for role, origin in origins.items():
                if isinstance(origin, range):
                    part = origin[first_row : first_row + count]
                    columns[role] = arrow_array(np.arange(part.start, part.stop, part.step))
            first_row += count
            yield pa.RecordBatch.from_arrays([columns[role] for role in origins], list(origins))

    def _stored(
        self, paths: Mapping[str, tuple[str, ...]], groups: range, rows: int
    ) -> Iterator[tuple[int, dict[str, pa.Array]]]:
        """Each batch's length and columns. An INT96 column may have to be read in two units."""
        wide = {role: path for role, path in paths.items() if self._is_int96(path)}
        batches = self._read(self._open("s") if wide else self._file, paths, groups, rows)
        needs_mending = int96.has_negative_clocks(self._file.metadata.created_by or "")
        twice = {role: path for role, path in wide.items() if role != "time" or needs_mending}
        if not twice:
            yield from batches
            return
        again = self._read(self._file, twice, groups, rows)
        for (count, columns), (_, fine) in zip(batches, again, strict=True):
            for role, nanoseconds in fine.items():
                if needs_mending:
                    columns[role] = int96.mended(columns[role], nanoseconds)
                if role != "time":
                    columns[role] = int96.exact_text(columns[role], nanoseconds)
            yield count, columns

    def _read(
        self, file: pq.ParquetFile, paths: Mapping[str, tuple[str, ...]], groups: range, rows: int
    ) -> Iterator[tuple[int, dict[str, pa.Array]]]:
        """Arrow stops early, without an error, where a damaged page holds too few values."""
        missing = sum(self.row_counts[group] for group in groups)
        leaves = [".".join(path) for path in paths.values()]
        for batch in file.iter_batches(rows, groups, leaves, use_threads=False):
            missing -= batch.num_rows
            yield batch.num_rows, {role: _values(batch, path) for role, path in paths.items()}
        if missing:
            raise pa.ArrowInvalid("it does not hold as many rows as its footer says")

    def _with_intervals(self, schema: pa.Schema) -> pa.Schema:
        """Arrow passes Parquet's intervals off as bytes."""
        for position, field in enumerate(schema):
            leaf = self._leaf((field.name,)) if field.type == pa.binary(12) else None
            if leaf and leaf.converted_type == "INTERVAL":
                schema = schema.set(position, field.with_type(pa.month_day_nano_interval()))
        return schema

    def _is_int96(self, path: tuple[str, ...]) -> bool:
        leaf = self._leaf(path)
        return leaf is not None and leaf.physical_type == "INT96"

    def _leaf(self, path: tuple[str, ...]) -> pq.ColumnSchema | None:
        leaves = self._file.reader.column_paths
        return self._file.schema[leaves.index(list(path))] if list(path) in leaves else None

    def _open(self, int96_unit: str) -> pq.ParquetFile:
        # Without a buffer size, or with pre-buffering, Arrow loads a row group's columns whole.
        return pq.ParquetFile(
            self._stream,
            buffer_size=_READ_BUFFER_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit=int96_unit,
            arrow_extensions_enabled=True,
        )


@contextmanager
def open_parquet(file: InputFile) -> Iterator[ParquetReader]:
    with file.open() as stream:
        yield ParquetReader(stream)


def _values(batch: pa.RecordBatch, path: tuple[str, ...]) -> pa.Array:
    return field_values(as_declared(batch.column(path[0]), batch.schema.field(path[0])), path[1:])
