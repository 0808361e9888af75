"""The filter on a table's rows: a SQL condition and a window of time, bound to its columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_strings
from firmcore_dist.messages.message import Message, Text
from firmcore_dist.readers.batches import LeftOut
from firmcore_dist.readers.selection.expressions import Evaluator, Expression, errors_explained
from firmcore_dist.readers.selection.pruning import ColumnStats, ValueRange, possible_outcomes
from firmcore_dist.readers.selection.values import Value
from firmcore_dist.readers.selection.window import Window, seconds_of, time_bounds
from firmcore_dist.readers.types import times
from firmcore_dist.readers.types.arrays import Mask, is_text, nulled, numpy_mask
from firmcore_dist.readers.types.families import TypeFamily, decoded, family_of
from firmcore_dist.readers.types.text import are_empty, shown

# The reasons under which the other rows are counted.
FILTERED = "filtered"
TIMELESS = "no_time"  # outside every window, whatever the condition says
_ORDERED = (
    *(TypeFamily.INTEGER, TypeFamily.FLOAT, TypeFamily.DECIMAL, TypeFamily.BOOLEAN),
    *(TypeFamily.DATE, TypeFamily.TIMESTAMP, TypeFamily.TEXT, TypeFamily.NULL),
)


class Judgement(NamedTuple):
    wanted: Mask
    undecided: Mask  # rows whose fate hangs on a value that could not be read
    cause: Callable[[int], Text]  # explains why a row is undecided


class Pruning(NamedTuple):
    """Which files or row groups are to be read, and the rows of all the others."""

    wanted: Mask
    left_out: list[LeftOut]


@dataclass(frozen=True)
class Selection:
    condition: Expression | None = None
    role_of: Mapping[str, str] = field(default_factory=dict)  # for each column of the condition
    window: Window | None = None
    time_role: str = "time"
    has_digit_dates: bool = False
    null_values: Sequence[str] = ()
    # By role, where the table declares types. Other columns are untyped text.
    families: Mapping[str, TypeFamily | None] = field(default_factory=dict)
    partition_keys: Mapping[str, str] = field(default_factory=dict)  # by role

    @property
    def roles(self) -> list[str]:
        roles = [*self.role_of.values(), *([self.time_role] if self.window else [])]
        return list(dict.fromkeys(roles))

    def judge(self, columns: Mapping[str, pa.Array]) -> Judgement:
        """Find the rows that pass the filter, and those that an unreadable value leaves open."""
        count = len(columns[self.roles[0]])
        wanted, possible = np.ones(count, bool), np.ones(count, bool)
        doubts: list[tuple[Mask, Callable[[int], Text]]] = []
        if self.window:
            column = decoded(columns[self.time_role])
            is_filled = ~are_empty(column)
            seconds = seconds_of(column, is_filled, self.has_digit_dates)
            is_odd = is_filled & (seconds == times.NO_TIME)
            wanted = self.window.holds(seconds)
            possible = wanted | is_odd
            doubts.append((is_odd, lambda row: no_time(column, row, self.has_digit_dates)))
        if condition := self.condition:
            values = {name: self._value(name, columns[role]) for name, role in self.role_of.items()}
            evaluator = Evaluator(values)
            with errors_explained():
                truths = evaluator.truths(condition)
            wanted = wanted & numpy_mask(truths, nulls=False)
            is_unknown = numpy_mask(truths.is_null())
            doubts += [(odd.rows & is_unknown, odd.cause) for odd in evaluator.unreadable]
            possible &= numpy_mask(truths, nulls=True)
        undecided = np.zeros(count, bool)
        for rows, _ in doubts:
            undecided |= rows & possible
        return Judgement(
            wanted, undecided, lambda row: next(cause(row) for rows, cause in doubts if rows[row])
        )

    def lack_times(self, columns: Mapping[str, pa.Array]) -> Mask:
        """Which rows have an empty time, and so lie outside the window; none without a window."""
        if not self.window:
            return np.zeros(len(columns[self.roles[0]]), bool)
        return are_empty(decoded(columns[self.time_role]))

    def prune(
        self, stats_by_role: Mapping[str, ColumnStats], rows: Array, is_inexact: Mask | bool = False
    ) -> Pruning:
        """Return which files or row groups to read, and the others' `rows`, counted by reason.

        `is_inexact` marks parts whose null counts may include deleted rows. If one has both times
        and null times it is read, so that the counts are right.
        """
        wanted, timeless = self.may_match(stats_by_role, len(rows)), np.zeros_like(rows)
        if self.window and (stats := stats_by_role.get(self.time_role)):
            timeless = np.where(stats.may_have_values, stats.null_counts, rows)
            wanted |= is_inexact & stats.may_have_values & (timeless > 0)
        counts = {FILTERED: (rows - timeless)[~wanted].sum(), TIMELESS: timeless[~wanted].sum()}
        return Pruning(wanted, [LeftOut(why, int(count)) for why, count in counts.items() if count])

    def may_match(self, stats_by_role: Mapping[str, ColumnStats], count: int) -> Mask:
        """Which of `count` files or row groups may hold a wanted row, by their statistics."""
        stats_by_role = {
            role: e for role, e in stats_by_role.items() if family_of(e.low.type) in _ORDERED
        }
        possible = np.ones(count, bool)
        if self.window and (stats := stats_by_role.get(self.time_role)):
            possible &= stats.may_have_values
            possible &= self.window.meets(*time_bounds(stats, self.has_digit_dates))
        if condition := self.condition:
            known = {name: role for name, role in self.role_of.items() if role in stats_by_role}
            bounds = {name: self._bounds(name, stats_by_role[role]) for name, role in known.items()}
            with errors_explained():
                possible &= possible_outcomes(condition, bounds).true
        return possible

    def may_match_partitions(self, partitions: Sequence[Mapping[str, str | None]]) -> Mask:
        """Which files may hold a wanted row, or one that only lacks a time, by their partitions."""
        stats_by_role = {}
        for role, key in self.partition_keys.items():
            values = arrow_strings([partition[key] or "" for partition in partitions])
            stats_by_role[role] = ColumnStats.of_constants(nulled(values, are_empty(values)))
        possible = self.may_match(stats_by_role, len(partitions))
        if self.window and (stats := stats_by_role.get(self.time_role)):
            by_condition = replace(self, window=None).may_match(stats_by_role, len(partitions))
            possible |= stats.may_have_nulls & by_condition
        return possible

    def _value(self, name: str, array: pa.Array) -> Value:
        role = self.role_of[name]
        # Parquet's INT96 timestamps arrive as text.
        is_int96 = self.families.get(role) is TypeFamily.TIMESTAMP and is_text(array)
        if role in self.families and not is_int96:
            return Value.of_typed(array, name, self.null_values)
        return Value.of_untyped(array, name, self.null_values)

    def _bounds(self, name: str, stats: ColumnStats) -> ValueRange:
        low, high = decoded(stats.low), decoded(stats.high)
        # Statistics count no NaN, and know nothing of --null-values.
        hides_nulls = pa.types.is_floating(low.type) or (bool(self.null_values) and is_text(low))
        is_constant = np.zeros(len(low), bool)
        if not pa.types.is_null(low.type) and not pa.types.is_floating(low.type):
            is_constant = numpy_mask(pc.equal(low, high), nulls=False)
        return ValueRange(
            self._value(name, nulled(low, ~stats.may_have_values)),
            self._value(name, high),
            may_have_nulls=stats.may_have_nulls | hides_nulls,
            may_have_values=stats.may_have_values,
            is_single=(is_constant & ~stats.may_have_nulls) | ~stats.may_have_values,
        )


def no_step(column: pa.Array, row: int) -> Text:
    found = shown(column[row : row + 1])[0][:40]
    return Message("the time {!r} is no number of steps (for times, give {every} a unit)", found)


def no_time(column: pa.Array, row: int, has_digit_dates: bool) -> str:
    expected = "a Unix time or a date such as 2024-03-31"
    if has_digit_dates:
        expected = "a date such as 20240331"
    return f"the time {shown(column[row : row + 1])[0][:40]!r} is not {expected}"
