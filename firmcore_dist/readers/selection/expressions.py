"""A SQL condition as a small tree, and its evaluation on Arrow arrays in three-valued logic.

The tree travels in tasks, which so need no SQL parser.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce
from itertools import chain
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message, Text
from firmcore_dist.readers.selection.values import NUMBER, Kind, Value, as_floats, broadcast
from firmcore_dist.readers.types import times
from firmcore_dist.readers.types.arrays import Mask, nulled, numpy_mask
from firmcore_dist.readers.types.families import type_name

COMPARISONS = {"=": pc.equal, "<": pc.less, "<=": pc.less_equal}
_CONNECTIVES = {"and": pc.and_kleene, "or": pc.or_kleene}
_ARITHMETIC = {"+": pc.add_checked, "-": pc.subtract_checked, "*": pc.multiply_checked}
_ON_TEXT = {
    "lower": pc.utf8_lower,
    "upper": pc.utf8_upper,
    "length": pc.utf8_length,
    "trim": lambda text: pc.utf8_trim(text, " "),
    "as text": lambda text: text,
}
_TEXTS = (Kind.TEXT, Kind.UNTYPED, Kind.QUOTED)
# What each kind can be read from, beside text.
_SOURCES = {
    Kind.NUMBER: (Kind.NUMBER, Kind.TRUTH),
    Kind.TIME: (Kind.TIME,),
    Kind.TRUTH: (Kind.TRUTH, Kind.NUMBER, Kind.NULL),
}
_LEADING_ZERO = r"^0\d"


@dataclass(frozen=True)
class Reference:
    name: str  # or a position, from 1


@dataclass(frozen=True)
class Constant:
    value: str | bool | Decimal | float | None


@dataclass(frozen=True)
class Operation:
    """An operator or function, with its arguments. The only comparisons are =, < and <=."""

    function: str
    arguments: tuple["Expression", ...]


Expression = Reference | Constant | Operation


def column_names(expression: Expression) -> list[str]:
    if isinstance(expression, Operation):
        return list(dict.fromkeys(chain.from_iterable(map(column_names, expression.arguments))))
    return [expression.name] if isinstance(expression, Reference) else []


class Unreadable(NamedTuple):
    """Rows whose text is not of the kind that a condition expects, and so counts as null."""

    rows: Mask
    value: Value
    expected: Kind

    def cause(self, row: int) -> Text:
        found = self.value.text[row].as_py()
        remedy = (
            Message("a Unix time needs {since} or {until}")
            if self.expected is Kind.TIME and re.match(NUMBER, found)
            else Message("if that stands for a missing value, give it to {null_values}")
        )
        what = f"the {self.value.column} {found[:40]!r}"
        return Message("{where} needs {}, and not {} ({})", self.expected.value, what, remedy)


class Evaluator:
    """Evaluates expressions on one batch of rows, and notes the rows that it could not read."""

    def __init__(self, columns: Mapping[str, Value]) -> None:
        self._columns = columns
        self.unreadable: list[Unreadable] = []

    def truths(self, condition: Expression) -> pa.Array:
        return self._read(self.value(condition), Kind.TRUTH)

    def value(self, expression: Expression) -> Value:
        match expression:
            case Reference(name):
                return self._columns[name]
            case Constant(constant):
                return Value.of_constant(constant)
            case Operation(function, arguments) if function in _CONNECTIVES:
                join, parts = _CONNECTIVES[function], map(self.truths, arguments)
                return Value(reduce(lambda a, b: broadcast(join, a, b), parts), Kind.TRUTH)
            case Operation(function, arguments):
                return self._call(function, *map(self.value, arguments))

    def compare(self, operator: str, left: Value, right: Value) -> pa.Array:
        if Kind.NULL in (left.kind, right.kind):
            return pa.nulls(1, pa.bool_())
        if left.kind is right.kind is Kind.UNTYPED:
            return _compare_untyped(operator, left, right)
        kind = _common_kind(operator, left, right)
        return _compare(operator, kind, self._read(left, kind), self._read(right, kind))

    def _call(self, function: str, first: Value, *others: Value) -> Value:
        match function:
            case "is null":
                return Value(first.array.is_null(), Kind.TRUTH)
            case "not":
                return Value(pc.invert(self._read(first, Kind.TRUTH)), Kind.TRUTH)
            case "coalesce":
                return reduce(self._coalesce, others, first)
            case "=" | "<" | "<=":
                return Value(self.compare(function, first, *others), Kind.TRUTH)
        if any(value.kind is Kind.NULL for value in (first, *others)):
            return Value.of_constant(None)
        return Value.of_typed(self._function(function, first, *others), first.column)

    def _function(self, function: str, first: Value, *others: Value) -> pa.Array:
        match function:
            case "like" | "ilike":
                # In SQL a backslash is a character like any other. To Arrow it is an escape.
                pattern = others[0].text[0].as_py().replace("\\", "\\\\")
                return pc.match_like(first.text, pattern, ignore_case=function == "ilike")
            case "as timestamp":
                return self._read(first, Kind.TIME)
            case "as date":
                return self._read(first, Kind.TIME).cast(pa.date32())
            case "as double":
                return as_floats(self._read(first, Kind.NUMBER))
            case "abs":
                return pc.abs_checked(self._read(first, Kind.NUMBER))
            case "+" | "-" | "*" | "/":
                return _calculate(function, *map(self._operand, (first, *others)))
        return _ON_TEXT[function](first.text)

    def _operand(self, value: Value) -> pa.Array:
        """Read a value for arithmetic. Text becomes floats, so no row depends on its batch."""
        numbers = self._read(value, Kind.NUMBER)
        return as_floats(numbers) if value.kind in _TEXTS else numbers

    def _coalesce(self, first: Value, second: Value) -> Value:
        if Kind.NULL in (first.kind, second.kind):
            return second if first.kind is Kind.NULL else first
        if Kind.UNTYPED in (first.kind, second.kind) or {first.kind, second.kind} <= {*_TEXTS}:
            kind = Kind.UNTYPED if Kind.UNTYPED in (first.kind, second.kind) else Kind.TEXT
            return Value(broadcast(pc.coalesce, first.text, second.text), kind, first.column)
        kind = _common_kind("=", first, second)
        arrays = _in_common_type(kind, self._read(first, kind), self._read(second, kind))
        return Value(broadcast(pc.coalesce, *arrays), kind, first.column)

    def _read(self, value: Value, kind: Kind) -> pa.Array:
        if kind is Kind.TEXT:
            return value.text
        if value.kind not in (*_TEXTS, *_SOURCES[kind]):
            raise _mismatch(value, kind)
        read = getattr(value, {Kind.NUMBER: "numbers", Kind.TIME: "instants"}.get(kind, "truths"))
        if read.null_count > value.array.null_count:
            if not value.column:
                raise _mismatch(value, kind)
            is_lost = numpy_mask(read.is_null()) & numpy_mask(value.array.is_valid())
            self.unreadable.append(Unreadable(is_lost, value, kind))
        return read


def _common_kind(operator: str, left: Value, right: Value) -> Kind:
    """The kind in which two values are compared. Refuse a type that has no order."""
    kinds = {left.kind, right.kind}
    if Kind.OTHER in kinds:
        other = left if left.kind is Kind.OTHER else right
        raise InputError.of(
            "{where} cannot compare {!r}, which has type {}. Write CAST({} AS TEXT).",
            other.column,
            type_name(other.array.type),
            other.column,
        )
    if kinds == {Kind.UNTYPED, Kind.QUOTED}:
        quoted = left if left.kind is Kind.QUOTED else right
        if not quoted.instants.null_count:
            return Kind.TIME
        # As text, 9 would come after 10. But '007' in quotes asks for those very letters.
        return Kind.TEXT if operator == "=" or quoted.numbers.null_count else Kind.NUMBER
    return next((kind for kind in (Kind.TIME, Kind.NUMBER, Kind.TRUTH) if kind in kinds), Kind.TEXT)


def _compare(operator: str, kind: Kind, left: pa.Array, right: pa.Array) -> pa.Array:
    return broadcast(COMPARISONS[operator], *_in_common_type(kind, left, right))


def _compare_untyped(operator: str, left: Value, right: Value) -> pa.Array:
    """Compare two untyped columns: as numbers or times where both are, and else as text."""

    def numbers(value: Value) -> pa.Array:
        is_code = pc.match_substring_regex(value.text, _LEADING_ZERO)
        return nulled(value.numbers, numpy_mask(is_code, nulls=False))

    outcome = _compare(operator, Kind.NUMBER, numbers(left), numbers(right))
    if not outcome.null_count:
        return outcome
    as_times = _compare(operator, Kind.TIME, left.instants, right.instants)
    return pc.coalesce(outcome, as_times, _compare(operator, Kind.TEXT, left.text, right.text))


def _in_common_type(kind: Kind, *arrays: pa.Array) -> tuple[pa.Array, ...]:
    """Cast arrays of one kind to types that Arrow combines exactly, or rounds as SQL would."""
    if kind is Kind.TIME:
        return times.in_one_unit(*arrays)
    if kind is not Kind.NUMBER:
        return arrays
    if floats := [array.type for array in arrays if pa.types.is_floating(array.type)]:
        widest = max(floats, key=lambda kind: kind.bit_width)
        return tuple(as_floats(array, widest) for array in arrays)
    if all(array.type == pa.int64() for array in arrays):
        return arrays
    return tuple(map(_as_wide_decimals, arrays))


def _as_wide_decimals(numbers: pa.Array) -> pa.Array:
    digits = (19, 0) if numbers.type == pa.int64() else (numbers.type.precision, numbers.type.scale)
    return numbers.cast(pa.decimal256(*digits))


def _calculate(operator: str, left: pa.Array, right: pa.Array) -> pa.Array:
    if operator == "/":
        return broadcast(pc.divide, as_floats(left), as_floats(right))
    with suppress(pa.ArrowInvalid):  # the result has too many digits for an exact type
        return broadcast(_ARITHMETIC[operator], *_in_common_type(Kind.NUMBER, left, right))
    return broadcast(_ARITHMETIC[operator], as_floats(left), as_floats(right))


def _mismatch(value: Value, expected: Kind) -> InputError:
    found = f"the column {value.column!r}, of type {type_name(value.array.type)}"
    if not value.column:
        found = repr(value.text[0].as_py()) if len(value.text) == 1 else value.kind.value
    remedy = {
        Kind.TIME: Message(
            "Write a time as '2026-03-01'. For a column of numbers, such as Unix times or "
            "20260301, compare it with a number, or give {since} or {until}."
        ),
        Kind.NUMBER: "Write a number as 1000 or 0.5.",
    }.get(expected, "Write a comparison, such as amount >= 100.")
    return InputError.of("{where} needs {}, and not {}. {}", expected.value, found, remedy)
