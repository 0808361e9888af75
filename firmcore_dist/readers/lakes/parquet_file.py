"""Reading chosen columns of a Parquet file, and fetching few other bytes.

No Arrow type holds all INT96 timestamps, which Spark, Hive and Impala write: in nanoseconds, years
outside 1677 to 2262 wrap around. So INT96 is read in seconds, and again in nanoseconds if need be.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.readers.dataset import runs
from firmcore_dist.readers.finding.files import InputFile, Replay, read_up_to
from firmcore_dist.readers.lakes.parquet_statistics import FooterStatistics
from firmcore_dist.readers.selection.pruning import ColumnStats
from firmcore_dist.readers.types.arrays import arrow_mask, numpy_mask, text_scalar
from firmcore_dist.readers.types.columns import field_values
from firmcore_dist.readers.types.families import (
    as_declared,
    declared_type,
    extension_name,
    value_type,
)

# Where a column's values are: its path in the file, or a range for an index that is not stored.
Origin = tuple[str, ...] | range
Origins = Mapping[str, Origin]  # by role
_Paths = Mapping[str, tuple[str, ...]]  # of stored columns, by role
_CountedColumns = Iterator[tuple[int, dict[str, pa.Array]]]  # each batch, with its length

_READ_BUFFER_BYTES = 2**18
_SAMPLE_BUFFER_BYTES = 2**15
# Each read of a remote file is a request. This much is shared among the columns that are read.
_REMOTE_BUFFER_BYTES = 2**23

_TRAILER_BYTES = 8  # the footer's length, and the letters PAR1
_LONGEST_GUESS = 2**16
_SHARE_OF_FILE = 100

_BILLION = 10**9


class ParquetReader:
    def __init__(self, stream: IO[bytes], footer: bytes, is_remote: bool) -> None:
        self.footer = footer
        self._is_remote = is_remote
        self._replay = Replay(stream)
        self._source = pa.PythonFile(self._replay if is_remote else stream, "r")
        self._file = pq.ParquetFile(pa.BufferReader(footer), arrow_extensions_enabled=True)
        self._writer = self._file.metadata.created_by or ""
        self._stats: dict[Origin, ColumnStats | None] = {}
        self.schema = self._with_intervals(self._file.schema_arrow)
        self.groups = range(self._file.num_row_groups)
        groups = list(map(self._file.metadata.row_group, self.groups))
        self.row_counts = [group.num_rows for group in groups]
        self._group_bytes = [max(0, group.total_byte_size) for group in groups]

    def first_values(self, origin: Origin, count: int) -> pa.Array:
        """Up to `count` first values of a column; empty if its name is missing or not unique."""
        if isinstance(origin, range) or self.schema.names.count(origin[0]) == 1:
            for batch in self._batches({"": origin}, self.groups, 0, count, is_sample=True):
                return batch.column(0)
        return pa.nulls(0)

    def stats_by_role(self, origins: Origins) -> dict[str, ColumnStats]:
        """The statistics of each role's column by row group, for the roles that have any."""
        for origin in set(origins.values()) - self._stats.keys():
            self._stats[origin] = self._leaf_stats(origin) if isinstance(origin, tuple) else None
        return {role: e for role, origin in origins.items() if (e := self._stats[origin])}

    def batches(
        self, origins: Origins, groups: range, first_row: int, rows: int
    ) -> Iterator[pa.RecordBatch]:
        """Read row groups, which start at `first_row`, in batches of `rows`, named by role.

        A remote file is not fetched again for a caller who takes one batch, and then starts over.
        """
        self._replay.record()
        for batch in self._batches(origins, groups, first_row, rows, is_sample=False):
            batch.validate(full=True)  # the reader does not check that text is UTF-8
            yield batch
            self._replay.stop()

    def _batches(
        self, origins: Origins, groups: range, first_row: int, rows: int, is_sample: bool
    ) -> Iterator[pa.RecordBatch]:
        paths = {role: path for role, path in origins.items() if isinstance(path, tuple)}
        for count, columns in self._stored(paths, groups, rows, is_sample):
            for role, origin in origins.items():
                if isinstance(origin, range):
                    part = origin[first_row : first_row + count]
                    columns[role] = arrow_array(np.arange(part.start, part.stop, part.step))
            first_row += count
            yield pa.RecordBatch.from_arrays([columns[role] for role in origins], list(origins))

    def _stored(self, paths: _Paths, groups: range, rows: int, is_sample: bool) -> _CountedColumns:
        """Yield each batch's length and columns. INT96 is in seconds as a time, and else text."""
        int96 = {role: path for role, path in paths.items() if self._is_int96(path)}
        batches = self._read("s" if int96 else "ns", paths, groups, rows, is_sample)
        needs_mending = _has_negative_clocks(self._writer)
        twice = {role: path for role, path in int96.items() if role != "time" or needs_mending}
        if not twice:
            yield from batches
            return
        again = self._read("ns", twice, groups, rows, is_sample)
        for (count, columns), (_, fine_columns) in zip(batches, again, strict=True):
            for role, nanoseconds in fine_columns.items():
                if needs_mending:
                    columns[role] = _mended_int96(columns[role], nanoseconds)
                if role != "time":
                    columns[role] = _int96_text(columns[role], nanoseconds)
            yield count, columns

    def _read(
        self, int96_unit: str, paths: _Paths, groups: range, rows: int, is_sample: bool
    ) -> _CountedColumns:
        """Yield each batch's length and columns, and raise if rows are missing at the end."""
        # Arrow stops early, without an error, where a damaged page holds too few values.
        missing = sum(self.row_counts[group] for group in groups)
        leaves = [".".join(path) for path in paths.values()]
        for run, buffering in self._buffered_runs(groups, len(leaves), is_sample):
            file = pq.ParquetFile(
                self._source,
                metadata=self._file.metadata,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit=int96_unit,
                arrow_extensions_enabled=True,
                **buffering,
            )
            for batch in file.iter_batches(rows, run, leaves, use_threads=False):
                missing -= batch.num_rows
                yield batch.num_rows, {role: _values(batch, path) for role, path in paths.items()}
        if missing:
            raise pa.ArrowInvalid("it does not hold as many rows as its footer says")

    def _buffered_runs(
        self, groups: range, leaves: int, is_sample: bool
    ) -> Iterator[tuple[range, dict[str, Any]]]:
        """Split row groups into runs that are read together, each with its buffer settings.

        Arrow fetches no byte outside the columns that it reads. With pre-buffering it joins
        neighbours into one request, but loads them whole, so that is for small row groups only.
        """
        if not self._is_remote or is_sample:
            size = _SAMPLE_BUFFER_BYTES if self._is_remote else _READ_BUFFER_BYTES
            yield groups, {"buffer_size": size, "pre_buffer": False}
            return
        sizes = [self._group_bytes[group] for group in groups]
        size = max(_REMOTE_BUFFER_BYTES // max(1, leaves), _READ_BUFFER_BYTES)
        for run in runs(sizes, _REMOTE_BUFFER_BYTES // 2):
            is_small = 0 < sum(sizes[run.start : run.stop]) <= _REMOTE_BUFFER_BYTES
            yield groups[run.start : run.stop], {"buffer_size": size, "pre_buffer": is_small}

    def _leaf_stats(self, path: tuple[str, ...]) -> ColumnStats | None:
        leaves = self._file.reader.column_paths
        if leaves.count(list(path)) != 1 or (kind := _plain_type(self.schema, path)) is None:
            return None
        position = leaves.index(list(path))
        return self._statistics.stats(position, self._file.schema[position], kind)

    @cached_property
    def _statistics(self) -> FooterStatistics:
        return FooterStatistics(self.footer, self._writer, self.row_counts)

    def _with_intervals(self, schema: pa.Schema) -> pa.Schema:
        """The schema with Parquet's INTERVAL columns typed so. Arrow takes them for bytes."""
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


@contextmanager
def open_parquet(file: InputFile, footer: bytes | None = None) -> Iterator[ParquetReader]:
    """Open a Parquet file. An earlier reader's `footer` saves fetching it again."""
    with file.open() as stream:
        footer = footer or _fetch_footer(file, stream)
        try:
            parquet = ParquetReader(stream, footer, is_remote=not file.location.is_local)
        except pa.ArrowNotImplementedError as error:
            raise InputError(
                f"{file} has a column of a type that Arrow cannot read, such as Polars' Int128 "
                f"({error}). Export it again without that column, or with it as text or Int64."
            ) from error
        yield parquet


def _plain_type(schema: pa.Schema, path: tuple[str, ...]) -> pa.DataType | None:
    """The value type at `path`; None if that is missing or ambiguous, or for any extension type."""
    kind = pa.struct(schema)
    for name in path:
        if not pa.types.is_struct(kind) or kind.get_field_index(name) < 0:
            return None
        kind = value_type(declared_type(kind.field(name)))
    return None if extension_name(kind) else kind


def _values(batch: pa.RecordBatch, path: tuple[str, ...]) -> pa.Array:
    return field_values(as_declared(batch.column(path[0]), batch.schema.field(path[0])), path[1:])


def _fetch_footer(file: InputFile, stream: IO[bytes]) -> bytes:
    """Read a Parquet file's footer and trailer; of a damaged file, only its last bytes."""
    # Arrow would fetch 64 KiB even of the smallest file.

    def part(from_end: int, count: int) -> bytes:
        stream.seek(file.size - from_end)
        return read_up_to(stream, count)

    guess = max(file.size // _SHARE_OF_FILE, _TRAILER_BYTES)
    if file.is_on_web:
        guess = file.size  # a small file can then come from a server that sends no parts
    guess = min(guess, _LONGEST_GUESS, file.size)
    tail = part(guess, guess)
    length = int.from_bytes(tail[-_TRAILER_BYTES:-4], "little") + _TRAILER_BYTES
    if not tail.endswith(b"PAR1") or length > file.size:
        return tail
    return tail[-length:] if length <= guess else part(length, length - guess) + tail


def _has_negative_clocks(writer: str) -> bool:
    """Whether this writer counts the time of day back from midnight in INT96 before 1970."""
    release = re.match(r"parquet-cpp(?:-arrow)? version (\d+)", writer)
    return release is not None and int(release[1]) < 23


def _mended_int96(seconds: pa.Array, nanoseconds: pa.Array) -> pa.Array:
    """Correct the timestamps that a negative time of day made 2⁶⁴ ns, or 584 years, too late."""
    read = _ticks(seconds)
    is_late = (read > 2**63 // _BILLION) & (read <= 2**64 // _BILLION) & (read % 86400 != 0)
    early = arrow_array(_ticks(nanoseconds) // _BILLION).view(seconds.type)
    return pc.if_else(arrow_mask(is_late & numpy_mask(seconds.is_valid())), early, seconds)


def _int96_text(seconds: pa.Array, nanoseconds: pa.Array) -> pa.Array:
    # Both terms wrap around alike, so their difference is right.
    fraction = arrow_array(_ticks(nanoseconds) - _ticks(seconds) * _BILLION).cast(pa.string())
    parts = seconds.cast(pa.string()), pc.ascii_lpad(fraction, 9, "0")
    return pc.binary_join_element_wise(*parts, text_scalar("."))


def _ticks(timestamps: pa.Array) -> Array:
    return numpy_array(timestamps.view(pa.int64()))
