"""Parquet files, split by row groups."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from firmcore_dist.errors import InputError
from firmcore_dist.readers.columns import Table
from firmcore_dist.readers.files import InputFile
from firmcore_dist.readers.part import Part, Piece, runs
from firmcore_dist.readers.plan import Batch
from firmcore_dist.readers.reading import Reading
from firmcore_dist.readers.rows import Meaning, Rejects, Rows, row_place

_READ_BUFFER_BYTES = 2**18
_MIN_TEXT_BYTES = 20


@dataclass(frozen=True)
class ParquetSplit:
    file: InputFile
    row_groups: range
    first_row: int
    row_bytes: int
    columns: Mapping[str, str]  # names by role
    meaning: Meaning

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        rejects = Rejects(self.meaning.skip_bad_rows)
        first_row = self.first_row
        for batch in self._record_batches(max(1, batch_bytes // self.row_bytes)):
            columns = {role: batch.column(name) for role, name in self.columns.items()}
            rows = Rows(columns, partial(row_place, str(self.file), first_row))
            yield from self.meaning.batches(rows, rejects)
            first_row += batch.num_rows
        yield from rejects.report()

    def _record_batches(self, rows: int) -> Iterator[pa.RecordBatch]:
        names = list(self.columns.values())
        with _open(self.file) as parquet:
            for group in self.row_groups:
                for batch in parquet.iter_batches(rows, [group], names, use_threads=False):
                    batch.validate(full=True)  # the reader does not check that text is UTF-8
                    yield batch


def plan_parquet(
    file: InputFile,
    choose: Callable[[Table], Reading],
    schema: Sequence[str] | None = None,
    partitions: Mapping[str, str | None] | None = None,
) -> Part:
    """Plan from the footer. A table format may supply the columns and the partition values."""
    with _open(file) as parquet:
        metadata, stored = parquet.metadata, parquet.schema_arrow.names
    # pandas stores its index as a column.
    names = ["" if name.startswith("__index_level_") else name for name in schema or stored]
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    extremes = _extremes(groups[0]) if groups else {}
    reading = choose(Table(str(file), names, (), partitions or file.partitions, examples=extremes))
    columns = {role: (schema or stored)[column] for role, column in reading.roles.items()}
    for name in columns.values():
        if stored.count(name) != 1:
            raise InputError(
                f"{file} has {stored.count(name)} columns named {name!r}. Export it with one."
            )
    widths = {name: max([0, *map(len, extremes.get(name, ()))]) for name in columns.values()}
    sizes = [_decoded_bytes(group, widths) for group in groups]
    counts = [group.num_rows for group in groups]

    def piece(run: range) -> Piece:
        row_bytes = max(sizes[index] // max(1, counts[index]) for index in run)
        first_row = sum(counts[: run.start])
        split = ParquetSplit(file, run, first_row, max(8, row_bytes), columns, reading.meaning)
        return Piece(split, sum(sizes[run.start : run.stop]))

    return Part(
        str(file),
        sum(sizes),
        lambda longest: [piece(run) for run in runs(sizes, longest)],
        f"Parquet; {reading.description}",
        reading.warnings,
        lacks_layers=reading.lacks_layers,
    )


@contextmanager
def _open(file: InputFile) -> Iterator[pq.ParquetFile]:
    # Without a buffer size, or with pre-buffering, Arrow loads a row group's columns whole.
    with file.open() as stream:
        yield pq.ParquetFile(
            stream,
            buffer_size=_READ_BUFFER_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
        )


def _extremes(group: pq.RowGroupMetaData) -> dict[str, list[str]]:
    """The least and the greatest value of each column of integers or text."""
    found = {}
    for chunk in map(group.column, range(group.num_columns)):
        known = chunk.statistics
        if known and known.has_min_max and known.logical_type.type in ("NONE", "INT", "STRING"):
            found[chunk.path_in_schema] = [
                value.decode(errors="replace") if isinstance(value, bytes) else str(value)
                for value in (known.min_raw, known.max_raw)
            ]
    return found


def _decoded_bytes(group: pq.RowGroupMetaData, widths: Mapping[str, int]) -> int:
    """The footer gives sizes after dictionary encoding, so text is also sized by its extremes."""
    total = 0
    for chunk in map(group.column, range(group.num_columns)):
        if chunk.path_in_schema in widths:
            is_text = chunk.physical_type == "BYTE_ARRAY"
            width = max(_MIN_TEXT_BYTES, widths[chunk.path_in_schema]) if is_text else 8
            total += max(chunk.total_uncompressed_size, width * group.num_rows)
    return total
