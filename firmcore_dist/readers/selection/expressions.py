"""A SQL condition as a small tree, and its evaluation on Arrow arrays in three-valued logic.

The tree travels in tasks, which so need no SQL parser.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial, reduce
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message, Text
from firmcore_dist.readers.selection.numbers import (
    COMPARED_DIGITS,
    calculate,
    compare_numbers,
    is_among,
)
from firmcore_dist.readers.selection.values import NUMBER, TEXTS, Kind, Value, broadcast
from firmcore_dist.readers.types import times
from firmcore_dist.readers.types.arrays import Mask, nulled, numpy_mask
from firmcore_dist.readers.types.families import type_name

COMPARISONS = {"=": pc.equal, "<": pc.less, "<=": pc.less_equal}
_TESTS = {name: partial(broadcast, test) for name, test in COMPARISONS.items()} | {"in": is_among}
_CONNECTIVES = {"and": pc.and_kleene, "or": pc.or_kleene}
_ON_TEXT = {
    "lower": pc.utf8_lower,
    "upper": pc.utf8_upper,
    "length": pc.utf8_length,
    "trim": lambda text: pc.utf8_trim(text, " "),
    "as text": lambda text: text,
}
# What each kind can be read from, beside text.
_SOURCES = {
    Kind.NUMBER: (Kind.NUMBER, Kind.TRUTH),
    Kind.TIME: (Kind.TIME,),
    Kind.TRUTH: (Kind.TRUTH, Kind.NUMBER, Kind.NULL),
}
_LEADING_ZERO = r"^0\d"
_WILDCARDS = {"%": ".*", "_": "."}


@dataclass(frozen=True)
class Reference:
    name: str  # or a position, from 1


@dataclass(frozen=True)
class Constant:
    value: str | bool | Decimal | float | None


@dataclass(frozen=True)
class Choices:
    """Constants from the list of an IN, which are all compared with a value in the same way."""

    written: tuple["Expression", ...]
    value: Value = field(compare=False)  # with an entry for each


@dataclass(frozen=True)
class Operation:
    """An operator or function, with its arguments. The comparisons are =, <, <= and in."""

    function: str
    arguments: tuple["Expression", ...]


Expression = Reference | Constant | Choices | Operation


def column_names(expression: Expression) -> list[str]:
    if isinstance(expression, Operation):
        return list(dict.fromkeys(chain.from_iterable(map(column_names, expression.arguments))))
    return [expression.name] if isinstance(expression, Reference) else []


def as_choices(constants: Iterable[Expression]) -> Iterator[Choices]:
    """Evaluate constant expressions, and yield them in groups of one type and way to compare."""
    groups = defaultdict(list)
    with errors_explained():
        for constant in constants:
            value = Evaluator({}).value(constant)
            groups[value.kind, value.array.type].append((constant, value.array))
        for (kind, _), group in groups.items():
            written, arrays = zip(*group, strict=True)
            value = Value(pa.concat_arrays(arrays), kind)
            readings = [value.array]
            if kind in TEXTS:  # text is compared as what it can be read as
                readings += [value.instants, value.numbers, value.integers(COMPARED_DIGITS)]
            ways = sum(numpy_mask(read.is_null()) << bit for bit, read in enumerate(readings))
            for way in np.unique(ways):
                rows = np.flatnonzero(ways == way)
                yield Choices(tuple(written[row] for row in rows), value.take(rows))


@contextmanager
def errors_explained() -> Iterator[None]:
    """Turn Arrow's errors in evaluating a condition into an InputError."""
    try:
        yield
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
        raise InputError.of("{where} cannot be evaluated ({}). Check its types.", error) from error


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
            case Choices(_, value):
                return value
            case Operation("try", (Operation(cast, (argument,)),)):
                # What another evaluator cannot read is null, and no doubt about the row.
                return Evaluator({})._call(cast, self.value(argument))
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
        arrays = self._read(left, kind), self._read(right, kind)
        if kind is Kind.NUMBER:
            return compare_numbers(_TESTS[operator], left, right)
        return _TESTS[operator](*(times.in_one_unit(*arrays) if kind is Kind.TIME else arrays))

    def _call(self, function: str, first: Value, *others: Value) -> Value:
        match function:
            case "is null":
                return Value(first.array.is_null(), Kind.TRUTH)
            case "not":
                return Value(pc.invert(self._read(first, Kind.TRUTH)), Kind.TRUTH)
            case "coalesce":
                return reduce(self._coalesce, others, first)
            case "=" | "<" | "<=" | "in":
                return Value(self.compare(function, first, *others), Kind.TRUTH)
        if any(value.kind is Kind.NULL for value in (first, *others)):
            return Value.of_constant(None)
        if function in ("+", "-", "*", "/", "abs"):
            return self._calculate(function, first, *others)
        return Value.of_typed(self._function(function, first, *others), first.column)

    def _function(self, function: str, first: Value, *others: Value) -> pa.Array:
        match function:
            case "like" | "ilike":
                return _like(first.text, others[0].text[0].as_py(), function == "ilike")
            case "as timestamp":
                return self._read(first, Kind.TIME)
            case "as date":
                return self._read(first, Kind.TIME).cast(pa.date32())
            case "as double":
                self._read(first, Kind.NUMBER)
                return first.floats
        return _ON_TEXT[function](first.text)

    def _calculate(self, function: str, *values: Value) -> Value:
        for value in values:
            self._read(value, Kind.NUMBER)
        return calculate(function, *values)

    def _coalesce(self, first: Value, second: Value) -> Value:
        if Kind.NULL in (first.kind, second.kind):
            return second if first.kind is Kind.NULL else first
        if Kind.UNTYPED in (first.kind, second.kind) or {first.kind, second.kind} <= {*TEXTS}:
            kind = Kind.UNTYPED if Kind.UNTYPED in (first.kind, second.kind) else Kind.TEXT
            return Value(broadcast(pc.coalesce, first.text, second.text), kind, first.column)
        kind = _common_kind("=", first, second)
        if kind is Kind.NUMBER:
            return self._calculate("coalesce", first, second)
        arrays = [self._read(first, kind), self._read(second, kind)]
        arrays = [*times.in_one_unit(*arrays)] if kind is Kind.TIME else arrays
        return Value(broadcast(pc.coalesce, *arrays), kind, first.column)

    def _read(self, value: Value, kind: Kind) -> pa.Array:
        """Read a value as `kind`. A column's unfit rows become null, and go into `unreadable`.

        Raises for an unfit constant, or a type that cannot be read so.
        """
        if kind is Kind.TEXT:
            return value.text
        if value.kind not in (*TEXTS, *_SOURCES[kind]):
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
        return Kind.TEXT if operator in ("=", "in") or quoted.numbers.null_count else Kind.NUMBER
    return next((kind for kind in (Kind.TIME, Kind.NUMBER, Kind.TRUTH) if kind in kinds), Kind.TEXT)


def _compare_untyped(operator: str, left: Value, right: Value) -> pa.Array:
    """Compare two untyped columns by row: as numbers or times where both are, else as text.

    A code with a leading zero, such as 007, is no number.
    """
    test = _TESTS[operator]
    codes = [numpy_mask(pc.match_substring_regex(v.text, _LEADING_ZERO)) for v in (left, right)]
    outcome = nulled(compare_numbers(test, left, right), codes[0] | codes[1])
    if not outcome.null_count:
        return outcome
    return pc.coalesce(outcome, test(left.instants, right.instants), test(left.text, right.text))


def _like(text: pa.Array, pattern: str, ignore_case: bool) -> pa.Array:
    if "\\" not in pattern:
        return pc.match_like(text, pattern, ignore_case=ignore_case)
    # In SQL a backslash is a plain character. To Arrow it is an escape, in some patterns only.
    regex = "".join(_WILDCARDS.get(letter) or re.escape(letter) for letter in pattern)
    return pc.match_substring_regex(text, f"(?s)^{regex}$", ignore_case=ignore_case)


def _mismatch(value: Value, expected: Kind) -> InputError:
    found = f"the column {value.column!r}, of type {type_name(value.array.type)}"
    if not value.column:
        is_constant = len(value.text) == 1 or value.kind is Kind.QUOTED
        found = repr(value.text[0].as_py()) if is_constant else value.kind.value
    remedy = {
        Kind.TIME: Message(
            "Write a time as '2026-03-01'. For a column of numbers, such as Unix times or "
            "20260301, compare it with a number, or give {since} or {until}."
        ),
        Kind.NUMBER: "Write a number as 1000 or 0.5.",
    }.get(expected, "Write a comparison, such as amount >= 100.")
    return InputError.of("{where} needs {}, and not {}. {}", expected.value, found, remedy)
