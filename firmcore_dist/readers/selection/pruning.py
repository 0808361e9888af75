"""Telling from statistics whether any row of a file or a row group can meet a condition."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.readers.selection.expressions import (
    COMPARISONS,
    Choices,
    Evaluator,
    Expression,
    Operation,
    Reference,
    column_names,
)
from firmcore_dist.readers.selection.numbers import COMPARED_DIGITS
from firmcore_dist.readers.selection.values import Kind, Value
from firmcore_dist.readers.types.arrays import Mask, numpy_mask

LAST_LETTER = "\U0010ffff"  # turns a prefix into an upper bound

# For each kind of column, the kinds that it is compared with in the order of its statistics.
_IN_ORDER = {
    Kind.NUMBER: (Kind.NUMBER, Kind.QUOTED),
    Kind.TIME: (Kind.TIME, Kind.QUOTED),
    Kind.TEXT: (Kind.TEXT, Kind.QUOTED),
    Kind.TRUTH: (Kind.TRUTH,),
}


class ColumnStats(NamedTuple):
    """A column's bounds and nulls, with an entry for each part: a file or a row group."""

    low: pa.Array  # no value is below this; null where that is not known
    high: pa.Array
    may_have_nulls: Mask
    may_have_values: Mask
    null_counts: Array | int = 0  # 0 where that is not known

    @classmethod
    def of_constants(cls, values: pa.Array) -> "ColumnStats":
        """The statistics of parts that each hold only their own entry of `values`."""
        are_null = numpy_mask(values.is_null())
        return cls(values, values, are_null, ~are_null)

    @classmethod
    def of_counts(
        cls, low: pa.Array, high: pa.Array, nulls: Sequence[int | None], rows: Sequence[int]
    ) -> "ColumnStats":
        """The statistics of parts with these counts of `nulls` (None if unknown) and `rows`."""
        stated, known = np.array(nulls), np.array([count or 0 for count in nulls], np.int64)
        return cls(low, high, np.not_equal(stated, 0), np.not_equal(stated, rows), known)


class ValueRange(NamedTuple):
    """A column's statistics, with bounds that a condition can compare."""

    low: Value
    high: Value
    may_have_nulls: Mask
    may_have_values: Mask
    is_single: Mask  # where all rows are `low`, which may be null


class Outcomes(NamedTuple):
    """For each part, whether some row may make a condition true, and whether some false."""

    true: Mask
    false: Mask

    def __and__(self, other: "Outcomes") -> "Outcomes":
        return Outcomes(self.true & other.true, self.false | other.false)

    def __or__(self, other: "Outcomes") -> "Outcomes":
        return Outcomes(self.true | other.true, self.false & other.false)

    def __invert__(self) -> "Outcomes":
        return Outcomes(self.false, self.true)


_ANYTHING = Outcomes(np.ones(1, bool), np.ones(1, bool))


def possible_outcomes(condition: Expression, columns: Mapping[str, ValueRange]) -> Outcomes:
    """Whether a condition may be true, and may be false, in each part, going by `columns`."""
    # Of a column that is left out, nothing is known. Masks of one entry stand for all parts.
    match condition:
        case Operation("and", parts):
            return reduce(Outcomes.__and__, (possible_outcomes(part, columns) for part in parts))
        case Operation("or", parts):
            return reduce(Outcomes.__or__, (possible_outcomes(part, columns) for part in parts))
        case Operation("not", (part,)):
            return ~possible_outcomes(part, columns)
    if not columns.keys() >= set(column_names(condition)):
        return _ANYTHING
    by_value, by_range = _of_single_values(condition, columns), _of_ranges(condition, columns)
    return Outcomes(by_value.true & by_range.true, by_value.false & by_range.false)


def _of_single_values(condition: Expression, columns: Mapping[str, ValueRange]) -> Outcomes:
    """Evaluate a condition where each column has one value. Elsewhere both outcomes are open."""
    used = {name: columns[name] for name in column_names(condition)}
    evaluator = Evaluator({name: bounds.low for name, bounds in used.items()})
    truths = evaluator.truths(condition)
    doubts = [~b.is_single for b in used.values()] + [u.rows for u in evaluator.unreadable]
    is_open = reduce(np.logical_or, doubts, np.zeros(1, bool))
    true, false = numpy_mask(truths, nulls=False), ~numpy_mask(truths, nulls=True)
    return Outcomes(true | is_open, false | is_open)


def _of_ranges(condition: Expression, columns: Mapping[str, ValueRange]) -> Outcomes:
    match condition:
        case Operation("is null", (Reference(name),)):
            return Outcomes(columns[name].may_have_nulls, columns[name].may_have_values)
        case Operation(operator, (first, second)) if operator in COMPARISONS:
            left, right = _bounds(first, columns), _bounds(second, columns)
            if left and right and _are_in_order(left.low, right.low):
                return _of_comparison(operator, left, right)
        case Operation("in", (Reference(name), Choices(_, choices))):
            if _are_in_order(columns[name].low, choices):
                return _of_choices(columns[name], choices)
    return _ANYTHING


def _compared(operator: str, first: Value, second: Value, unknown: bool) -> Mask:
    return numpy_mask(Evaluator({}).compare(operator, first, second), nulls=unknown)


def _of_comparison(operator: str, left: ValueRange, right: ValueRange) -> Outcomes:
    has_values = left.may_have_values & right.may_have_values
    if operator == "=":
        overlap = _compared("<=", left.low, right.high, True)
        overlap = overlap & _compared("<=", right.low, left.high, True)
        return Outcomes(overlap & has_values, has_values)
    somewhere = _compared(operator, left.low, right.high, True)
    everywhere = _compared(operator, left.high, right.low, False)
    return Outcomes(somewhere & has_values, ~everywhere & has_values)


def _of_choices(column: ValueRange, choices: Value) -> Outcomes:
    """The outcomes of IN, by a binary search of the choices for all the parts' bounds at once."""
    order = pc.sort_indices(_sort_keys(choices, column.low.kind))
    choices, last = choices.take(numpy_array(order)), len(order) - 1
    below = np.zeros(len(column.low.array), np.int64)  # how many choices lie below each part
    for step in 2 ** np.arange(len(order).bit_length())[::-1]:
        tried = choices.take(np.minimum(below + step - 1, last))
        below += step * _compared("<", tried, column.low, unknown=False)
    is_inside = _compared("<=", choices.take(np.minimum(below, last)), column.high, unknown=True)
    return Outcomes(is_inside & (below <= last) & column.may_have_values, column.may_have_values)


def _sort_keys(choices: Value, kind: Kind) -> pa.Array:
    """Keys that sort the choices in the order of a column of this kind."""
    if kind is Kind.NUMBER:
        integers = choices.integers(COMPARED_DIGITS)
        return choices.numbers if integers.null_count else integers
    return choices.instants if kind is Kind.TIME else choices.array


def _bounds(operand: Expression, columns: Mapping[str, ValueRange]) -> ValueRange | None:
    """The range of a column or a constant; None for a function of a column."""
    if isinstance(operand, Reference):
        return columns[operand.name]
    if column_names(operand):
        return None
    value, always = Evaluator({}).value(operand), np.ones(1, bool)
    return ValueRange(value, value, ~always, always, is_single=always)


def _are_in_order(left: Value, right: Value) -> bool:
    return right.kind in _IN_ORDER.get(left.kind, ()) or left.kind in _IN_ORDER.get(right.kind, ())
