"""The values that a SQL condition computes with, and text read as a number, time or boolean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings, numpy_array
from firmcore_dist.readers.types import times
from firmcore_dist.readers.types.arrays import arrow_mask, is_text, nulled, numpy_mask
from firmcore_dist.readers.types.families import TypeFamily, decoded, family_of
from firmcore_dist.readers.types.text import are_empty, are_exact_integers, as_text

NUMBER = r"(?i)^[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf(inity)?)$"
_FALSE, _TRUE = ("false", "f", "no", "n", "0"), ("true", "t", "yes", "y", "1")


class Kind(Enum):
    NULL = "null"
    TRUTH = "true or false"
    NUMBER = "a number"
    TIME = "a time"
    TEXT = "text"
    # These two become whatever they are compared with.
    UNTYPED = "a cell of text"
    QUOTED = "quoted text"
    OTHER = "a value of its type"


TEXTS = (Kind.TEXT, Kind.UNTYPED, Kind.QUOTED)
_KINDS: dict[TypeFamily | None, Kind] = {
    TypeFamily.NULL: Kind.NULL,
    TypeFamily.BOOLEAN: Kind.TRUTH,
    **dict.fromkeys((TypeFamily.INTEGER, TypeFamily.FLOAT, TypeFamily.DECIMAL), Kind.NUMBER),
    **dict.fromkeys((TypeFamily.DATE, TypeFamily.TIMESTAMP), Kind.TIME),
    **dict.fromkeys((TypeFamily.TEXT, TypeFamily.BINARY, TypeFamily.UUID), Kind.TEXT),
}


@dataclass(frozen=True)
class Value:
    """A column, or one entry for all rows. Read as another kind, it is null where unfit."""

    array: pa.Array
    kind: Kind
    column: str = ""  # the column that the value comes from, if any
    is_calculated: bool = False  # from text: then `array` has floats or, for exactness, text

    @classmethod
    def of_constant(cls, constant: str | bool | Decimal | float | None) -> Self:
        match constant:
            case None:
                return cls(pa.nulls(1), Kind.NULL)
            case bool():
                return cls(arrow_mask(np.array([constant])), Kind.TRUTH)
            case str():
                return cls(arrow_strings([constant]), Kind.QUOTED)
            case float():
                return cls(arrow_array(np.array([constant])), Kind.NUMBER)
        digits = f"{constant:f}"
        scale = len(digits.partition(".")[2])
        fits = not scale and abs(constant) < 2**63
        exact = pa.int64() if fits else pa.decimal256(len(digits), scale)
        return cls(arrow_strings([digits]).cast(exact), Kind.NUMBER)

    @classmethod
    def of_typed(cls, array: pa.Array, column: str, null_values: Sequence[str] = ()) -> Self:
        array = decoded(array)
        family = family_of(array.type)
        if family is TypeFamily.FLOAT:
            wide = array.cast(pa.float32()) if array.type == pa.float16() else array
            array = nulled(wide, are_empty(wide))
        elif family in (TypeFamily.BINARY, TypeFamily.UUID):
            array = as_text(array)
        elif family is TypeFamily.TEXT and null_values:
            array = nulled(array, numpy_mask(pc.is_in(array, arrow_strings(null_values))))
        return cls(array, _KINDS.get(family, Kind.OTHER), column)

    @classmethod
    def of_untyped(cls, array: pa.Array, column: str, null_values: Sequence[str]) -> Self:
        """Wrap a column that declares no type, with null for empty cells and `null_values`."""
        array = decoded(array)
        missing = are_empty(array)
        if null_values:
            missing = missing | numpy_mask(pc.is_in(as_text(array), arrow_strings(null_values)))
        return cls(nulled(array, missing), Kind.UNTYPED, column)

    @property
    def is_from_text(self) -> bool:
        """Whether the entries are text or calculated from it, with no declared number type."""
        is_float = pa.types.is_floating(self.array.type)  # as a matrix's untyped weights may be
        return self.is_calculated or (self.kind in TEXTS and not is_float)

    def take(self, rows: Array) -> Self:
        return replace(self, array=self.array.take(arrow_array(rows)))

    @cached_property
    def text(self) -> pa.Array:
        return self.array if is_text(self.array) else as_text(self.array)

    @cached_property
    def numbers(self) -> pa.Array:  # int64, floats or decimals
        if is_text(self.array):
            return _parsed_numbers(self.array)
        if self.array.type == pa.uint64():
            return self.array.cast(pa.decimal256(20, 0))
        is_exact = pa.types.is_integer(self.array.type) or self.array.type == pa.bool_()
        return self.array.cast(pa.int64()) if is_exact else self.array

    @cached_property
    def floats(self) -> pa.Array:
        return as_floats(self.numbers)

    def integers(self, digits: int) -> pa.Array:
        """The integers of at most `digits` digits, as decimals; other entries are null."""
        # A small whole number may be spelled 5.0 or 5e0. A large one is exact only as digits.
        is_small = are_exact_integers(self.floats) & numpy_mask(self.floats.is_valid())
        text = pc.ascii_trim_whitespace(self.text).cast(pa.string())
        text = pc.if_else(arrow_mask(is_small), as_text(self.floats), text)
        is_integer = numpy_mask(pc.match_substring_regex(text, rf"^[-+]?\d{{1,{digits}}}$"))
        return nulled(text, ~is_integer).cast(pa.decimal256(digits, 0))

    @cached_property
    def instants(self) -> pa.Array:
        """The entries as timestamps in UTC, without a zone; null for text that is no ISO time."""
        if self.kind is not Kind.TIME:
            return times.parse_instants(self.text)
        if pa.types.is_date(self.array.type):
            return self.array.cast(pa.timestamp("ms"))
        return self.array.view(pa.timestamp(self.array.type.unit))

    @cached_property
    def truths(self) -> pa.Array:
        if self.kind in (Kind.TRUTH, Kind.NULL):
            return self.array.cast(pa.bool_())
        if self.kind is Kind.NUMBER:
            return self.floats.cast(pa.bool_())
        places = pc.index_in(pc.ascii_lower(self.text), arrow_strings([*_FALSE, *_TRUE]))
        return arrow_mask(np.arange(len(_FALSE) + len(_TRUE)) >= len(_FALSE)).take(places)


def as_floats(numbers: pa.Array, kind: pa.DataType | None = None) -> pa.Array:
    """Convert numbers to the nearest floats, which Arrow's own cast of a decimal can miss."""
    if pa.types.is_decimal(numbers.type):
        numbers = numbers.cast(pa.string())
    return numbers.cast(kind or pa.float64(), safe=False)


def may_be_rounded(floats: pa.Array) -> bool:
    """Whether any of these doubles is so large that several integers round to it."""
    return bool((np.abs(numpy_array(floats.drop_null())) >= 2.0**53).any())


def broadcast(function: Callable[..., Any], *arrays: pa.Array) -> pa.Array:
    """Call a function of Arrow on arrays, of which those with one entry stand for every row."""
    if all(len(array) == 1 for array in arrays):
        return function(*arrays)
    return function(*(array[0] if len(array) == 1 else array for array in arrays))


def _parsed_numbers(text: pa.Array) -> pa.Array:
    """Parse text as floats, with null for what is no number."""
    text = pc.ascii_trim_whitespace(text)
    try:
        text[:16].cast(pa.float64())  # a cast that fails is slow, so try a few values first
        floats = text.cast(pa.float64())
    except pa.ArrowInvalid:
        is_number = numpy_mask(pc.match_substring_regex(text, NUMBER), nulls=False)
        floats = nulled(text, ~is_number).cast(pa.float64())
    return nulled(floats, are_empty(floats))
