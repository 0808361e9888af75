"""Planning a lake table from its log: the role of each column, and splits for the wanted files."""

import math
import shlex
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays.arrow import arrow_strings
from firmcore_dist.errors import InputError
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.batches import CountsSplit
from firmcore_dist.readers.dataset import Dataset, SizedSplit
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes.parquet import usual_row_bytes
from firmcore_dist.readers.lakes.parquet_file import ParquetReader, open_parquet
from firmcore_dist.readers.lakes.snapshots.data_files import (
    DataFileSplit,
    LiveRows,
    RuledOut,
    TableColumn,
    TableColumns,
)
from firmcore_dist.readers.lakes.snapshots.snapshot import (
    ListedFile,
    Snapshot,
    all_positions,
    pinned,
)
from firmcore_dist.readers.selection.pruning import ColumnStats
from firmcore_dist.readers.selection.selection import FILTERED, TIMELESS, Pruning
from firmcore_dist.readers.tabular.interpretation import Interpretation, Interpreter
from firmcore_dist.readers.tabular.roles import ENDS
from firmcore_dist.readers.typed_table import SAMPLE_ROWS, TypedTable
from firmcore_dist.readers.types.arrays import Mask, nulled, numpy_mask
from firmcore_dist.readers.types.columns import Column, schema_columns
from firmcore_dist.readers.types.families import TypeFamily, family_of
from firmcore_dist.readers.types.spellings import spelling_of
from firmcore_dist.storage.concurrency import concurrently

_LAYER_ROLES = ("layer", "target_layer")
_NAMING_ROLES = (*ENDS, *_LAYER_ROLES)
_COUNTING_BYTES = 2**16  # what it costs to count one file's live rows, as if in bytes read

_MOST_RETRIES = 3  # for one column


@dataclass(frozen=True)
class _Reading:
    snapshot: Snapshot
    interpretation: Interpretation
    chosen: Mapping[str, Column]  # by role, but for partitions
    values: TableColumns

    def prune(self) -> tuple[Pruning, Mask]:
        """Rule out data files by the log. Also return a mask of those whose times are all null.

        That is all False without a window. Rows are counted only where `live_rows` is known.
        """
        snapshot, selection = self.snapshot, self.interpretation.decoder.selection
        is_timeless = np.zeros(len(snapshot.files), bool)
        if not selection or not snapshot.files:
            return Pruning(np.ones(len(snapshot.files), bool), []), is_timeless
        stats_by_role = {
            role: snapshot.stats(self.chosen[role])
            if role in self.chosen
            else ColumnStats.of_constants(self.values[role].fallback)
            for role in selection.roles
        }
        if selection.window:
            is_timeless = ~stats_by_role[selection.time_role].may_have_values
        rows = np.array([file.live_rows or 0 for file in snapshot.files], np.int64)
        is_inexact = np.array([file.rows is None or bool(file.deletes) for file in snapshot.files])
        return selection.prune(stats_by_role, rows, is_inexact), is_timeless

    def decoded_size(self, listed: ListedFile) -> int:
        width = usual_row_bytes(self.chosen.values())
        return listed.size if listed.rows is None else width * listed.rows

    def splits(self, index: int, file: InputFile, longest: int) -> list[SizedSplit]:
        listed = self.snapshot.files[index]
        columns = {role: values.in_file(index) for role, values in self.values.items()}
        decoder = replace(self.interpretation.decoder, constants={})
        # A layer that is only a partition's value needs no column.
        is_plain = "layer" not in (*self.chosen, *self.interpretation.decoder.constants)
        if is_plain and "layer" in columns and (name := _text(columns["layer"].fallback[0])):
            decoder = replace(decoder, layer=name)
            del columns["layer"]
        size = self.decoded_size(listed)
        shares = max(1, math.ceil(size / longest))
        split = partial(DataFileSplit, file, columns, listed.deletes, decoder)
        return [SizedSplit(split(share, shares), size // shares) for share in range(shares)]


class TableSampler:
    """Samples a table's columns: from the same files, and so alike, whatever the filter."""

    def __init__(self, snapshot: Snapshot, open_files: ExitStack) -> None:
        self._snapshot, self._open_files = snapshot, open_files
        self._opened: dict[int, tuple[InputFile, ParquetReader]] = {}

    def first_values(self, column: Column) -> pa.Array:
        for live in self._live_rows(column) if family_of(column.kind) else ():
            for rows in live.batches(live.groups, SAMPLE_ROWS):
                if (values := rows.columns[""]).null_count < len(values):
                    return values
                break
        return pa.nulls(1 if self._snapshot.files else 0)  # an empty cell, so no advice names it

    def stored_type(self, column: Column) -> pa.DataType:
        kinds = (live.stored_type("") for live in self._live_rows(column))
        return next(filter(None, kinds), column.kind)

    def _live_rows(self, column: Column) -> Iterator[LiveRows]:
        snapshot = self._snapshot
        sought = TableColumn(snapshot.keys(column), snapshot.fallbacks(column, column.kind))
        for index in self._likely_files(column):
            deleted = all_positions(snapshot.files[index].deletes)
            yield LiveRows(*self._open(index), {"": sought.in_file(index)}, deleted)

    def _likely_files(self, column: Column) -> Iterator[int]:
        """Yield the indices of the newest file, and of up to 3 more that may have values there."""
        if self._snapshot.files:
            yield 0
            stats = self._snapshot.stats(column)
            yield from (1 + np.flatnonzero(stats.may_have_values[1:])[:_MOST_RETRIES]).tolist()

    def _open(self, index: int) -> tuple[InputFile, ParquetReader]:
        if index not in self._opened:
            file = pinned(self._snapshot.files[index].location, self._snapshot.location)
            self._opened[index] = file, self._open_files.enter_context(open_parquet(file))
        return self._opened[index]


def plan_snapshot(snapshot: Snapshot, options: ReadOptions, choose: Interpreter) -> Dataset:
    reading = _interpret(snapshot, options, choose)
    (may_match, left_out), is_timeless = reading.prune()
    listed = snapshot.files
    opened = [at for at, file in enumerate(listed) if may_match[at] or file.rows is None]
    opened.sort(key=lambda at: listed[at].location.url)
    pins = concurrently(lambda at: pinned(listed[at].location, snapshot.location), opened)
    files = dict(zip(opened, pins, strict=True))
    wanted = [at for at in opened if may_match[at]]
    counters = [SizedSplit(CountsSplit(left_out), 0)] if left_out else []
    for at in np.flatnonzero(~may_match).tolist():
        if listed[at].live_rows is None:
            reason = TIMELESS if is_timeless[at] else FILTERED
            split = RuledOut(files.get(at) or listed[at].rows or 0, listed[at].deletes, reason)
            counters.append(SizedSplit(split, _COUNTING_BYTES))

    def cut(longest: int) -> list[SizedSplit]:
        return counters + [part for at in wanted for part in reading.splits(at, files[at], longest)]

    size = sum(reading.decoded_size(listed[at]) for at in wanted) + sum(c.size for c in counters)
    dataset = reading.interpretation.dataset(str(snapshot.location), size, cut, snapshot.title)
    return replace(dataset, table_files=pins).noting(*snapshot.notices)


def _interpret(snapshot: Snapshot, options: ReadOptions, choose: Interpreter) -> _Reading:
    partitions = snapshot.partitions
    examples = {key: next(filter(None, map(_text, partitions[key])), None) for key in partitions}
    name, columns = str(snapshot.location), schema_columns(snapshot.schema)
    with ExitStack() as open_files:
        sampler = TableSampler(snapshot, open_files)
        table = TypedTable(name, columns, sampler.first_values, partitions=examples)
        interpretation, chosen = table.interpret(choose, options)
        kinds = {role: _type_for(role, column, sampler) for role, column in chosen.items()}

    values = {
        role: TableColumn(snapshot.keys(column), snapshot.fallbacks(column, kinds[role]))
        for role, column in chosen.items()
    }
    for role, key in interpretation.partition_keys.items():
        values[role] = TableColumn((), _partition_values(name, role, key, partitions[key]))
    titles = {role: column.name for role, column in chosen.items()}
    titles.update(interpretation.partition_keys)
    spellings = [
        spelling_of(name, shlex.quote(title), role, values[role].fallback.type)
        for role, title in titles.items()
    ]
    interpretation = replace(interpretation, spellings=[*filter(None, spellings)])
    if selection := interpretation.decoder.selection:
        # The filter compares partition values in their declared types.
        families = dict(selection.families)
        for role, key in interpretation.partition_keys.items():
            if values[role].fallback.type == partitions[key].type:
                families[role] = family_of(partitions[key].type)
        selection = replace(selection, families=families)
        interpretation = interpretation.with_decoder(selection=selection)
    return _Reading(snapshot, interpretation, chosen, values)


def _type_for(role: str, column: Column, sampler: TableSampler) -> pa.DataType:
    """The type to read a column in. As a name, a timestamp keeps its stored unit and zone."""
    if role in _NAMING_ROLES and family_of(column.kind) is TypeFamily.TIMESTAMP:
        stored = sampler.stored_type(column)
        return stored if pa.types.is_timestamp(stored) else column.kind
    return column.kind


def _partition_values(table: str, role: str, key: str, values: pa.Array) -> pa.Array:
    """A partition column's values for a role. Layers become text, and binary ends are refused."""
    family = family_of(values.type)
    if role in ENDS and family is TypeFamily.BINARY:
        raise InputError(
            f"{table} is partitioned by the {role} {key!r}, whose bytes each writer escapes in its "
            "own way. Write the table again without that partition."
        )
    if role not in _LAYER_ROLES or family is TypeFamily.TEXT:
        return values  # ids keep their type, to match those of stored columns
    return nulled(arrow_strings(list(map(_text, values))), numpy_mask(values.is_null()))


def _text(value: pa.Scalar) -> str:
    return str(value.as_py()) if value.is_valid else ""
