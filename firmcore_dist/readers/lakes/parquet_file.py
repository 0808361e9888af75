"""The values of an open Parquet file: only the leaves that are asked for, as they were written."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from firmcore_dist.conversions import arrow_array
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.tabular.arrays import text_scalar
from firmcore_dist.readers.types.columns import field_values
from firmcore_dist.readers.types.extensions import as_declared

# A column's name and then those of fields; or the numbers of an index that only the footer has.
Origin = tuple[str, ...] | range

_READ_BUFFER_BYTES = 2**18


class ParquetReader:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._file = self._open("ns")
        self.schema = self._file.schema_arrow
        groups = map(self._file.metadata.row_group, range(self._file.num_row_groups))
        self.row_counts = [group.num_rows for group in groups]

    def first_values(self, origin: Origin, count: int) -> pa.Array:
        """None of a column that is missing, or whose name is not its alone."""
        if isinstance(origin, range) or self.schema.names.count(origin[0]) == 1:
            for batch in self.batches({"": origin}, range(len(self.row_counts)), 0, count):
                return batch.column(0)
        return pa.nulls(0)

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
        """INT96 timestamps outside the years 1677 to 2262 wrap around in nanoseconds.

        So they are read in seconds; and for a name, which has all the digits, in both units.
        """
        int96 = {role: path for role, path in paths.items() if self._is_int96(path)}
        batches = self._read(self._open("s") if int96 else self._file, paths, groups, rows)
        int96.pop("time", None)
        if not int96:
            yield from batches
            return
        wrapped = self._read(self._file, int96, groups, rows)
        for (count, columns), (_, fine) in zip(batches, wrapped, strict=True):
            yield count, columns | {role: _exact_text(columns[role], fine[role]) for role in int96}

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

    def _is_int96(self, path: tuple[str, ...]) -> bool:
        leaves = self._file.reader.column_paths
        is_leaf = list(path) in leaves
        return is_leaf and self._file.schema[leaves.index(list(path))].physical_type == "INT96"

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


def _exact_text(seconds: pa.Array, nanoseconds: pa.Array) -> pa.Array:
    """The text of a timestamp in nanoseconds, in any year."""
    # Both wrap around alike, so their difference is right.
    whole = pc.multiply(seconds.view(pa.int64()), arrow_array(np.array([10**9]))[0])
    fraction = pc.subtract(nanoseconds.view(pa.int64()), whole).cast(pa.string())
    parts = seconds.cast(pa.string()), pc.ascii_lpad(fraction, 9, "0")
    return pc.binary_join_element_wise(*parts, text_scalar("."))
