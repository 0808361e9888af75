"""Parquet files, split by row groups.

Sizes and examples come from a few rows, not from the footer's column statistics: asking pyarrow
for those of a damaged file aborts the process.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

import pyarrow as pa

from firmcore_dist.errors import InputError
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset, SizedSplit, runs
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes.parquet_file import Origin, ParquetReader, open_parquet
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import Interpretation, interpret_edges
from firmcore_dist.readers.tabular.preview import Preview
from firmcore_dist.readers.typed_table import SAMPLE_ROWS, TypedTable, given_columns
from firmcore_dist.readers.types.arrays import row_bytes
from firmcore_dist.readers.types.columns import Column, range_index, schema_columns
from firmcore_dist.readers.types.families import family_of

_USUAL_TEXT_BYTES = 20


@dataclass(frozen=True)
class ParquetSplit:
    file: InputFile
    row_groups: range
    first_row: int
    origins: Mapping[str, Origin]  # by role
    has_fixed_width: bool
    decoder: RowDecoder

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        batches = self._record_batches(batch_bytes)
        return self.decoder.read(batches, str(self.file), self.first_row)

    def _record_batches(self, batch_bytes: int) -> Iterator[pa.RecordBatch]:
        with open_parquet(self.file) as parquet:
            read = partial(parquet.batches, self.origins, self.row_groups, self.first_row)
            width = 8 * len(self.origins)
            if not self.has_fixed_width and (sample := next(read(SAMPLE_ROWS), None)):
                width = row_bytes(sample)
            for batch in read(max(1, batch_bytes // width)):
                batch.validate(full=True)  # the reader does not check that text is UTF-8
                yield batch


def recognises(candidate: Candidate) -> bool:
    return candidate.file.container == "Parquet" or candidate.file.name.endswith(".parquet")


def plan(candidate: Candidate) -> Dataset:
    if candidate.file.container != "Parquet":
        raise InputError(
            f"{candidate.file} does not start as Parquet does. Unpack it if it is compressed, or "
            "else download or export it again."
        )
    interpret = partial(interpret_edges, options=candidate.options, layer=candidate.layer)
    return plan_parquet(candidate.file, interpret, candidate.options)


def plan_parquet(
    file: InputFile,
    choose: Callable[[Preview], Interpretation],
    options: InputOptions,
    schema: Sequence[str] | None = None,
    partitions: Mapping[str, str | None] | None = None,
) -> Dataset:
    """Plan from the footer. A table format may supply the columns and the partition values."""
    partitions = partitions or file.partitions
    with open_parquet(file) as parquet:
        counts = parquet.row_counts
        columns, origins = _columns(parquet, schema)
        # A partition key keeps its position, which is right after the stored columns.
        is_by_position = bool(partitions) and any(map(str.isdecimal, given_columns(options)))
        if not is_by_position and (index := range_index(parquet.schema, sum(counts))):
            columns.append(Column(index[0], pa.int64(), len(columns), is_index=True))
            origins.append(index[1])

        def origin(column: Column) -> Origin:
            top = origins[column.position]
            return top if isinstance(top, range) else (*top, *column.path)

        def sample(column: Column) -> pa.Array:
            if not family_of(column.kind):
                return pa.nulls(min(SAMPLE_ROWS, sum(counts)))
            return parquet.first_values(origin(column), SAMPLE_ROWS)

        table = TypedTable(str(file), columns, sample, partitions=partitions, context=file.context)
        interpretation, chosen = table.interpret(choose, options)
        by_role = {role: origin(column) for role, column in chosen.items()}
        _check_unique(file, parquet.schema.names, by_role)
    are_fixed = [pa.types.is_primitive(column.kind) for column in chosen.values()]
    width = sum(8 if is_fixed else _USUAL_TEXT_BYTES for is_fixed in are_fixed)
    first_rows, decoder = list(accumulate(counts, initial=0)), interpretation.decoder

    def cut(longest: int) -> list[SizedSplit]:
        return [
            SizedSplit(
                ParquetSplit(file, run, first_rows[run.start], by_role, all(are_fixed), decoder),
                width * (first_rows[run.stop] - first_rows[run.start]),
            )
            for run in runs([width * count for count in counts], longest)
        ]

    return interpretation.dataset(str(file), width * sum(counts), cut, "Parquet")


def _columns(
    parquet: ParquetReader, names: Sequence[str] | None
) -> tuple[list[Column], list[Origin]]:
    """A table format may name columns that were added after this file was written."""
    columns = schema_columns(parquet.schema)
    if names:
        stored = dict(zip(parquet.schema.names, columns, strict=True))
        columns = [
            replace(stored[name], position=at) if name in stored else Column(name, pa.null(), at)
            for at, name in enumerate(names)
        ]
    return columns, [(name,) for name in names or parquet.schema.names]


def _check_unique(file: InputFile, stored: list[str], origins: Mapping[str, Origin]) -> None:
    for name in (origin[0] for origin in origins.values() if isinstance(origin, tuple)):
        if stored.count(name) != 1:
            raise InputError(
                f"{file} has {stored.count(name)} columns named {name!r}. Export it with one."
            )
