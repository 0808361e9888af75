"""Planning a Parquet file: choosing its columns and row groups, and sharing those among tasks."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.errors import InputError
from firmcore_dist.options.declaration import Trait
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.batches import Batch, CountsSplit, LeftOut
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset, SizedSplit, runs
from firmcore_dist.readers.finding.file_names import is_named_for_nodes
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes.parquet_file import Origin, Origins, ParquetReader, open_parquet
from firmcore_dist.readers.selection.pruning import ColumnStats
from firmcore_dist.readers.selection.selection import Pruning
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.directions import are_directions
from firmcore_dist.readers.tabular.interpretation import Interpretation, interpret_edges
from firmcore_dist.readers.tabular.preview import Preview, are_numbers
from firmcore_dist.readers.tabular.roles import ENDS
from firmcore_dist.readers.typed_table import SAMPLE_ROWS, Sampler, TypedTable, given_columns
from firmcore_dist.readers.types import times
from firmcore_dist.readers.types.arrays import Mask, row_bytes
from firmcore_dist.readers.types.columns import Column, range_index, schema_columns
from firmcore_dist.readers.types.families import TypeFamily, family_of
from firmcore_dist.readers.types.text import shown

_LONGEST_FOOTER = 2**20  # a longer footer takes more time to decode than first rows do to fetch

_USUAL_TEXT_BYTES = 20
# About how many bytes of remote footers may travel in an input's tasks, which need them again.
_CARRIED_BYTES = 2**23
_FOOTERS_IN_A_SPLIT = 20  # a split that must fetch its footer reads that many times as much

_TYPED_TIMES = (TypeFamily.DATE, TypeFamily.TIMESTAMP, TypeFamily.PERIOD)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_FIRST_DIGIT_DATE, _LAST_DIGIT_DATE = 19000101, 20991231


def recognises(candidate: Candidate) -> bool:
    return candidate.file.container == "Parquet" or candidate.file.name.endswith(".parquet")


def plan(candidate: Candidate) -> Dataset:
    if candidate.file.container != "Parquet":
        raise InputError(
            f"{candidate.file} does not start as Parquet does. Unpack it if it is compressed or "
            "in an archive, or else download or export it again."
        )
    interpret = partial(interpret_edges, options=candidate.options, layer=candidate.layer)
    return plan_parquet(candidate.file, interpret, candidate.options, holds_edges=True)


def plan_parquet(
    file: InputFile,
    choose: Callable[[Preview], Interpretation],
    options: ReadOptions,
    holds_edges: bool = False,
) -> Dataset:
    """Make a Parquet file's dataset. `choose` gives the columns their roles.

    With `holds_edges`, the footer's bounds may stand in for a sample of rows.
    """
    with open_parquet(file) as parquet:
        columns = schema_columns(parquet.schema)
        origins: list[Origin] = [(name,) for name in parquet.schema.names]
        # A partition key keeps its position, which is right after the stored columns.
        is_by_position = bool(file.partitions) and any(map(str.isdecimal, given_columns(options)))
        rows = sum(parquet.row_counts)
        if not is_by_position and (index := range_index(parquet.schema, rows)):
            columns.append(Column(index[0], pa.int64(), len(columns), is_index=True))
            origins.append(index[1])

        def origin(column: Column) -> Origin:
            top = origins[column.position]
            return top if isinstance(top, range) else (*top, *column.path)

        def interpret(sample: Sampler) -> tuple[Interpretation, dict[str, Column]]:
            table = TypedTable(
                str(file), columns, sample, partitions=file.partitions, context=file.context
            )
            return table.interpret(choose, options)

        inspector = ParquetInspector(parquet, columns, origin, interpret)
        reading = _inspect(inspector, file, options) if holds_edges else inspector.from_rows()
        by_role = {role: origin(column) for role, column in reading.columns.items()}
        _check_unique(file, parquet.schema.names, by_role)
    splitter = _Splitter(file, parquet, reading, by_role)
    return reading.interpretation.dataset(str(file), splitter.size, splitter.cut, "Parquet")


class FileReading(NamedTuple):
    interpretation: Interpretation
    columns: dict[str, Column]  # by role
    wanted: Mask  # the row groups that may hold a row which the options choose
    left_out: list[LeftOut]  # the rows of the other groups


@dataclass(frozen=True)
class ParquetInspector:
    """Chooses a file's columns and row groups, from its footer where that is enough.

    Sampling a column's first rows fetches whole pages, which may be most of the file. The bounds of
    the row groups show just as well whether a column holds numbers, dates or names.
    """

    parquet: ParquetReader
    columns: Sequence[Column]
    origin: Callable[[Column], Origin]
    interpret: Callable[[Sampler], tuple[Interpretation, dict[str, Column]]]

    def from_rows(self) -> FileReading:
        return self._reading(self._first_values)

    def from_footer(self) -> FileReading:
        """Choose roles and row groups from the footer, sampling only columns left in doubt."""
        try:
            reading = self._sampling_only(())
            doubtful = self._doubtful_times(reading)
            if doubtful:
                reading = self._sampling_only(doubtful)
            if not reading.wanted.any():
                return _without_zeros_warning(reading)
            more = [*self._unknown_ends(reading), *self._possible_zeros(reading)]
            return self._sampling_only([*doubtful, *more]) if more else reading
        except InputError:
            return self.from_rows()  # the advice needs real rows

    def _sampling_only(self, columns: Collection[Column]) -> FileReading:
        def sample(column: Column) -> pa.Array:
            bounds = self._bounds(column)
            may_be_directions = any(are_directions([value]) for value in shown(bounds))
            return self._first_values(column) if column in columns or may_be_directions else bounds

        return self._reading(sample)

    def _reading(self, sample: Sampler) -> FileReading:
        interpretation, chosen = self.interpret(sample)
        rows = np.array(self.parquet.row_counts, np.int64)
        pruning = Pruning(np.ones(len(rows), bool), [])
        if len(rows) and (selection := interpretation.decoder.selection):
            origins = {r: self.origin(chosen[r]) for r in selection.roles if r in chosen}
            stats_by_role = self.parquet.stats_by_role(origins)
            for role, value in interpretation.decoder.constants.items():
                if role == selection.time_role and not value:  # a partition for null times
                    stats_by_role[role] = ColumnStats.of_constants(pa.nulls(len(rows), pa.string()))
            pruning = selection.prune(stats_by_role, rows)
        return FileReading(interpretation, chosen, *pruning)

    def _first_values(self, column: Column) -> pa.Array:
        if not family_of(column.kind):
            return pa.nulls(min(SAMPLE_ROWS, sum(self.parquet.row_counts)))
        return self.parquet.first_values(self.origin(column), SAMPLE_ROWS)

    def _bounds(self, column: Column) -> pa.Array:
        """The low and high of each first row group with values; empty unless all are known."""
        if stats := self.parquet.stats_by_role({"": self.origin(column)}).get(""):
            groups = np.flatnonzero(stats.may_have_values)[: SAMPLE_ROWS // 2]
            ends = [end.slice(group, 1) for group in groups for end in (stats.low, stats.high)]
            if ends and not any(end.null_count for end in ends):
                return pa.concat_arrays(ends)
        return pa.nulls(0)

    def _doubtful_times(self, reading: FileReading) -> list[Column]:
        """The time column, in a list, if bounds do not tell whether it has dates like 20240331."""
        selection = reading.interpretation.decoder.selection
        role = selection.time_role if selection and selection.window else "time"
        if not (column := reading.columns.get(role)) or family_of(column.kind) in _TYPED_TIMES:
            return []
        values = shown(self._bounds(column))
        if family_of(column.kind) is TypeFamily.TEXT:
            are_no_digit_dates = all(map(_ISO_DATE.match, values))
        else:
            numbers = list(map(float, values)) if are_numbers(values) else [_FIRST_DIGIT_DATE]
            are_no_digit_dates = max(numbers) < _FIRST_DIGIT_DATE or min(numbers) > _LAST_DIGIT_DATE
        is_plain = are_no_digit_dates or times.lookalike_format(values) == times.DIGIT_DATES
        return [] if values and is_plain else [column]

    def _unknown_ends(self, reading: FileReading) -> list[Column]:
        ends = [column for role, column in reading.columns.items() if role in ENDS]
        may_be_numbers = [column for column in ends if family_of(column.kind) != TypeFamily.UUID]
        return [column for column in may_be_numbers if not len(self._bounds(column))]

    def _possible_zeros(self, reading: FileReading) -> list[Column]:
        """Unread columns named as weights, or the only one, unless bounds are text or above 0."""
        unread = [column for column in self.columns if column not in reading.columns.values()]
        return [
            column
            for column in unread
            if (len(unread) == 1 or names.is_like_a_weight(column.name))
            and _may_span_zero(shown(self._bounds(column)))
        ]


def _may_span_zero(bounds: Sequence[str]) -> bool:
    if not are_numbers(bounds):
        return not any(bounds)
    return min(float(bound.replace(",", ".")) for bound in bounds if bound) <= 0


def _without_zeros_warning(reading: FileReading) -> FileReading:
    notices = [notice for notice in reading.interpretation.notices if notice.doubt != "zeros"]
    return reading._replace(interpretation=replace(reading.interpretation, notices=notices))


def _inspect(inspector: ParquetInspector, file: InputFile, options: ReadOptions) -> FileReading:
    """Choose roles and row groups, normally from the file's first rows.

    The footer serves instead for a remote file, unless it is very long, and where the filter rules
    out every row group. It never does for a file that is named as a list of nodes.
    """
    is_selective = bool(options.given(Trait.SELECTS_ROWS))
    are_rows_costly = (
        not file.location.is_local and len(inspector.parquet.footer) <= _LONGEST_FOOTER
    )
    if (are_rows_costly or is_selective) and not is_named_for_nodes(file):
        reading = inspector.from_footer()
        if are_rows_costly or not reading.wanted.any():
            return reading
    return inspector.from_rows()


def _check_unique(file: InputFile, stored: list[str], origins: Origins) -> None:
    for name in (origin[0] for origin in origins.values() if isinstance(origin, tuple)):
        if stored.count(name) != 1:
            raise InputError(
                f"{file} has {stored.count(name)} columns named {name!r}. Export it with one."
            )


class GroupRun(NamedTuple):
    row_groups: range
    first_row: int


@dataclass(frozen=True)
class ParquetSplit:
    file: InputFile
    origins: Origins
    has_fixed_width: bool
    decoder: RowDecoder
    group_runs: Sequence[GroupRun]
    footer: bytes | None = field(repr=False)

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        with open_parquet(self.file, self.footer) as parquet:
            rows = max(1, batch_bytes // self._row_bytes(parquet))
            for groups, first_row in self.group_runs:
                batches = parquet.batches(self.origins, groups, first_row, rows)
                yield from self.decoder.read(batches, str(self.file), first_row)

    def _row_bytes(self, parquet: ParquetReader) -> int:
        if not self.has_fixed_width:
            for sample in parquet.batches(self.origins, *self.group_runs[0], SAMPLE_ROWS):
                return row_bytes(sample)
        return 8 * len(self.origins)


class _Splitter:
    def __init__(
        self, file: InputFile, parquet: ParquetReader, reading: FileReading, origins: Origins
    ) -> None:
        row_counts = parquet.row_counts
        remote_footer = None if file.location.is_local else parquet.footer
        are_fixed = [pa.types.is_primitive(column.kind) for column in reading.columns.values()]
        width = usual_row_bytes(reading.columns.values())
        self._first_rows = list(accumulate(row_counts, initial=0))
        self._groups = [group for group, is_wanted in enumerate(reading.wanted) if is_wanted]
        self._sizes = [width * row_counts[group] for group in self._groups]
        self.size = sum(self._sizes)
        self._left_out = reading.left_out

        self._shortest = self._most_footer_copies = 0
        if remote_footer:
            # Each later file has a smaller allowance, so that their sum stays small.
            allowance = _CARRIED_BYTES // (file.context.position + 1)
            self._most_footer_copies = allowance // len(remote_footer)
            wanted_bytes = file.size * len(self._groups) // max(1, len(row_counts))
            most_fetchers = wanted_bytes // (_FOOTERS_IN_A_SPLIT * len(remote_footer))
            self._shortest = math.ceil(self.size / max(1, self._most_footer_copies, most_fetchers))
        self._footer = remote_footer if self._most_footer_copies else None
        self._split = partial(
            ParquetSplit, file, origins, all(are_fixed), reading.interpretation.decoder
        )

    def cut(self, longest: int) -> list[SizedSplit]:
        shares = [slice(r.start, r.stop) for r in runs(self._sizes, max(longest, self._shortest))]
        footer = self._footer if len(shares) <= self._most_footer_copies else None
        splits = [SizedSplit(CountsSplit(self._left_out), 0)] if self._left_out else []
        for share in shares:
            groups = consecutive(self._groups[share])
            group_runs = [GroupRun(run, self._first_rows[run.start]) for run in groups]
            splits.append(SizedSplit(self._split(group_runs, footer), sum(self._sizes[share])))
        return splits


def usual_row_bytes(columns: Iterable[Column]) -> int:
    return sum(8 if pa.types.is_primitive(column.kind) else _USUAL_TEXT_BYTES for column in columns)


def consecutive(numbers: Sequence[int]) -> Iterator[range]:
    for _, run in groupby(enumerate(numbers), lambda placed: placed[1] - placed[0]):
        members = [number for _, number in run]
        yield range(members[0], members[-1] + 1)
