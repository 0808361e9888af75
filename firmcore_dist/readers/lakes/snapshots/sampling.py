"""A few live values of a table's columns, from as few of its files as will give them."""

from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
import pyarrow as pa

from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes.parquet_file import ParquetReader, open_parquet
from firmcore_dist.readers.lakes.snapshots.deletes import all_positions
from firmcore_dist.readers.lakes.snapshots.live_rows import LiveRows, TableColumn
from firmcore_dist.readers.lakes.snapshots.paths import pinned
from firmcore_dist.readers.lakes.snapshots.snapshot import Snapshot
from firmcore_dist.readers.typed_table import SAMPLE_ROWS
from firmcore_dist.readers.types.columns import Column
from firmcore_dist.readers.types.families import family_of

_MOST_RETRIES = 3  # for one column


class TableSampler:
    """It looks at the same files whatever the filter, so a filter never changes the reading."""

    def __init__(self, snapshot: Snapshot, open_files: ExitStack) -> None:
        self._snapshot, self._open_files = snapshot, open_files
        self._opened: dict[int, tuple[InputFile, ParquetReader]] = {}

    def first_values(self, column: Column) -> pa.Array:
        for live in self._holders(column) if family_of(column.kind) else ():
            for rows in live.batches(live.groups, SAMPLE_ROWS):
                if (values := rows.columns[""]).null_count < len(values):
                    return values
                break
        return pa.nulls(1 if self._snapshot.files else 0)  # an empty cell, so no advice names it

    def stored_type(self, column: Column) -> pa.DataType:
        kinds = (live.stored_type("") for live in self._holders(column))
        return next(filter(None, kinds), column.kind)

    def _holders(self, column: Column) -> Iterator[LiveRows]:
        snapshot, path = self._snapshot, self._snapshot.path_of(column)
        keys, fallbacks = snapshot.keys(path), snapshot.fallbacks(path, column.kind)
        for index in self._likely_files(column):
            columns = {"": TableColumn(keys, fallbacks.slice(index, 1))}
            deleted = all_positions(snapshot.files[index].deletes)
            yield LiveRows(*self._open(index), columns, deleted)

    def _likely_files(self, column: Column) -> Iterator[int]:
        """The newest, which mostly does; and then the next ones that may have values."""
        if self._snapshot.files:
            yield 0
            extent = self._snapshot.extent(self._snapshot.path_of(column), column.kind)
            yield from (1 + np.flatnonzero(extent.may_have_values[1:])[:_MOST_RETRIES]).tolist()

    def _open(self, index: int) -> tuple[InputFile, ParquetReader]:
        if index not in self._opened:
            file = pinned(self._snapshot.files[index].location, self._snapshot.location)
            self._opened[index] = file, self._open_files.enter_context(open_parquet(file))
        return self._opened[index]
