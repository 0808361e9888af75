"""A Parquet file's row groups, shared among tasks. Those that are ruled out are only counted."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, groupby
from typing import NamedTuple

import pyarrow as pa

from firmcore_dist.readers.batches import Batch, LeftOut
from firmcore_dist.readers.dataset import SizedSplit, runs
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes.glance import FileReading
from firmcore_dist.readers.lakes.parquet_file import Origin, ParquetReader, open_parquet
from firmcore_dist.readers.selection.selection import FILTERED
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.typed_table import SAMPLE_ROWS
from firmcore_dist.readers.types.arrays import row_bytes
from firmcore_dist.readers.types.columns import Column

_USUAL_TEXT_BYTES = 20
# About how many bytes of remote footers may travel in an input's tasks, which need them again.
_CARRIED_BYTES = 2**23
_FOOTERS_IN_A_SPLIT = 20  # a split that must fetch its footer reads that many times as much


class GroupRun(NamedTuple):
    row_groups: range
    first_row: int


@dataclass(frozen=True)
class ParquetSplit:
    file: InputFile
    origins: Mapping[str, Origin]  # by role
    has_fixed_width: bool
    decoder: RowDecoder
    group_runs: Sequence[GroupRun]
    footer: bytes | None = field(repr=False)

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        with open_parquet(self.file, self.footer) as parquet:
            rows = max(1, batch_bytes // self._row_bytes(parquet))
            for groups, first_row in self.group_runs:
                batches = map(_validated, parquet.batches(self.origins, groups, first_row, rows))
                yield from self.decoder.read(batches, str(self.file), first_row)

    def _row_bytes(self, parquet: ParquetReader) -> int:
        if not self.has_fixed_width:
            for sample in parquet.batches(self.origins, *self.group_runs[0], SAMPLE_ROWS):
                return row_bytes(sample)
        return 8 * len(self.origins)


@dataclass(frozen=True)
class PrunedRows:
    """Those of the row groups that are ruled out."""

    count: int

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        yield LeftOut(FILTERED, self.count)


class Cutter:
    def __init__(
        self,
        file: InputFile,
        reading: FileReading,
        origins: Mapping[str, Origin],
        row_counts: Sequence[int],
        remote_footer: bytes | None,
    ) -> None:
        are_fixed = [pa.types.is_primitive(column.kind) for column in reading.columns.values()]
        width = usual_row_bytes(reading.columns.values())
        self._first_rows = list(accumulate(row_counts, initial=0))
        self._groups = [group for group, is_wanted in enumerate(reading.wanted) if is_wanted]
        self._sizes = [width * row_counts[group] for group in self._groups]
        self.size = sum(self._sizes)
        self._pruned_rows = sum(row_counts) - self.size // width

        self._shortest = self._most_carriers = 0
        if remote_footer:
            # Each later file has a smaller allowance, so that their sum stays small.
            allowance = _CARRIED_BYTES // (file.context.position + 1)
            self._most_carriers = allowance // len(remote_footer)
            wanted_bytes = file.size * len(self._groups) // max(1, len(row_counts))
            most_fetchers = wanted_bytes // (_FOOTERS_IN_A_SPLIT * len(remote_footer))
            self._shortest = math.ceil(self.size / max(1, self._most_carriers, most_fetchers))
        self._footer = remote_footer if self._most_carriers else None
        self._split = partial(
            ParquetSplit, file, origins, all(are_fixed), reading.interpretation.decoder
        )

    def cut(self, longest: int) -> list[SizedSplit]:
        shares = [slice(r.start, r.stop) for r in runs(self._sizes, max(longest, self._shortest))]
        footer = self._footer if len(shares) <= self._most_carriers else None
        splits = [SizedSplit(PrunedRows(self._pruned_rows), 0)] if self._pruned_rows else []
        for share in shares:
            groups = consecutive(self._groups[share])
            group_runs = [GroupRun(run, self._first_rows[run.start]) for run in groups]
            splits.append(SizedSplit(self._split(group_runs, footer), sum(self._sizes[share])))
        return splits


def usual_row_bytes(columns: Iterable[Column]) -> int:
    """When decoded. It is a guess, from their types alone."""
    return sum(8 if pa.types.is_primitive(column.kind) else _USUAL_TEXT_BYTES for column in columns)


def consecutive(numbers: Sequence[int]) -> Iterator[range]:
    for _, run in groupby(enumerate(numbers), lambda placed: placed[1] - placed[0]):
        members = [number for _, number in run]
        yield range(members[0], members[-1] + 1)


def _validated(batch: pa.RecordBatch) -> pa.RecordBatch:
    batch.validate(full=True)  # the reader does not check that text is UTF-8
    return batch
