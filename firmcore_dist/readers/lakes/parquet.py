"""Parquet files, split by row groups.

Sizes and examples come from a few rows, not from the footer's column statistics: asking pyarrow
for those of a damaged file aborts the process.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate, islice

import pyarrow as pa
import pyarrow.parquet as pq

from firmcore_dist.errors import InputError
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.dataset import Dataset, SizedSplit, runs
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.formats.candidate import Candidate
from firmcore_dist.readers.tabular.arrays import first_values, row_bytes
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import Interpretation, interpret_edges
from firmcore_dist.readers.tabular.preview import Preview

_READ_BUFFER_BYTES = 2**18
_SAMPLE_ROWS = 256
_USUAL_TEXT_BYTES = 20


@dataclass(frozen=True)
class ParquetSplit:
    file: InputFile
    row_groups: range
    first_row: int
    columns: Mapping[str, str]  # names by role
    decoder: RowDecoder

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        batches = self._record_batches(batch_bytes)
        return self.decoder.read(batches, str(self.file), self.first_row)

    def _record_batches(self, batch_bytes: int) -> Iterator[pa.RecordBatch]:
        names = list(self.columns.values())
        with _open(self.file) as parquet:
            width = 8 * len(names)
            if not all(pa.types.is_primitive(parquet.schema_arrow.field(n).type) for n in names):
                width = max(map(row_bytes, _sample(parquet, self.row_groups, names)), default=width)
            for batch in _batches(parquet, max(1, batch_bytes // width), self.row_groups, names):
                batch.validate(full=True)  # the reader does not check that text is UTF-8
                yield batch.select(names).rename_columns(list(self.columns))


def recognises(candidate: Candidate) -> bool:
    return candidate.file.container == "Parquet" or candidate.file.name.endswith(".parquet")


def plan(candidate: Candidate) -> Dataset:
    if candidate.file.container != "Parquet":
        raise InputError(
            f"{candidate.file} does not start as Parquet does. Unpack it if it is compressed, or "
            "else download or export it again."
        )
    interpret = partial(interpret_edges, options=candidate.options, layer=candidate.layer)
    return plan_parquet(candidate.file, interpret)


def plan_parquet(
    file: InputFile,
    choose: Callable[[Preview], Interpretation],
    schema: Sequence[str] | None = None,
    partitions: Mapping[str, str | None] | None = None,
) -> Dataset:
    """Plan from the footer. A table format may supply the columns and the partition values."""
    with _open(file) as parquet:
        stored, groups = parquet.schema_arrow, range(parquet.num_row_groups)
        counts = [parquet.metadata.row_group(group).num_rows for group in groups]
        names = schema or stored.names

        @cache
        def peek(column: int) -> list[str]:
            name = names[column]
            batches = _sample(parquet, groups, [name] if name in stored.names else [])
            return [
                value
                for batch in batches
                for c in batch.columns
                for value in first_values(c, _SAMPLE_ROWS)
            ]

        # pandas stores its index as a column.
        shown = ["" if name.startswith("__index_level_") else name for name in names]
        interpretation = choose(
            Preview(
                str(file), shown, (), partitions or file.partitions, peek=peek, context=file.context
            )
        )
    columns = {role: names[column] for role, column in interpretation.roles.items()}
    for name in columns.values():
        if stored.names.count(name) != 1:
            raise InputError(
                f"{file} has {stored.names.count(name)} columns named {name!r}. Export it with one."
            )
    kinds = (stored.field(name).type for name in columns.values())
    width = sum(8 if pa.types.is_primitive(kind) else _USUAL_TEXT_BYTES for kind in kinds)
    first_rows = list(accumulate(counts, initial=0))

    def cut(longest: int) -> list[SizedSplit]:
        return [
            SizedSplit(
                ParquetSplit(file, run, first_rows[run.start], columns, interpretation.decoder),
                width * (first_rows[run.stop] - first_rows[run.start]),
            )
            for run in runs([width * count for count in counts], longest)
        ]

    return interpretation.dataset(str(file), width * sum(counts), cut, "Parquet")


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


def _batches(
    parquet: pq.ParquetFile, rows: int, groups: range, names: list[str]
) -> Iterator[pa.RecordBatch]:
    """Arrow stops early, without an error, where a damaged page holds too few values."""
    missing = sum(parquet.metadata.row_group(group).num_rows for group in groups)
    for batch in parquet.iter_batches(rows, groups, names, use_threads=False):
        missing -= batch.num_rows
        yield batch
    if missing:
        raise pa.ArrowInvalid("it does not hold as many rows as its footer says")


def _sample(parquet: pq.ParquetFile, groups: range, names: list[str]) -> list[pa.RecordBatch]:
    return list(islice(_batches(parquet, _SAMPLE_ROWS, groups, names), 1))
