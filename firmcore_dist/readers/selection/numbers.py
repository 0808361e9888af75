"""Comparing and calculating with numbers, so that no row's result depends on the other rows.

Text is read as floats, which is quick. Where that may have rounded an integer, the digits decide.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.readers.selection.values import Kind, Value, as_floats, broadcast, may_be_rounded
from firmcore_dist.readers.types.arrays import nulled, numpy_mask
from firmcore_dist.readers.types.text import as_text

# A function of Arrow arrays, of which those with one entry stand for every row.
Function = Callable[..., pa.Array]

_EXACT = {
    "+": pc.add_checked,
    "-": pc.subtract_checked,
    "*": pc.multiply_checked,
    "abs": pc.abs_checked,
    "coalesce": pc.coalesce,
}
_DIGITS_OF_A_DOUBLE = 15
_MOST_DIGITS = 76  # of Arrow's widest decimal
COMPARED_DIGITS = 38
_OPERAND_DIGITS = 37  # so that a product fits


def compare_numbers(test: Function, left: Value, right: Value) -> pa.Array:
    """Apply a comparison to two values as numbers: exactly, unless one of them is a float."""
    values = (left, right)
    outcome = test(*_in_common_type(*values))
    if _float_type(*values) or not any(pa.types.is_floating(v.numbers.type) for v in values):
        return outcome
    if not any(_is_long_decimal(v.numbers.type) or may_be_rounded(v.floats) for v in values):
        return outcome
    exact = (v.integers(COMPARED_DIGITS) if v.is_from_text else v.numbers for v in values)
    return pc.coalesce(test(*_as_decimals(*exact)), outcome)


def calculate(function: str, *values: Value) -> Value:
    """Apply +, -, *, /, abs or coalesce to numbers. Only a float or a division rounds integers."""
    column, float_type = values[0].column, _float_type(*values)
    if function == "/":
        floats = (as_floats(value.numbers, float_type) for value in values)
        return Value.of_typed(broadcast(pc.divide, *floats), column)
    apply = partial(broadcast, _EXACT[function])
    if float_type or not any(value.is_from_text for value in values):
        operands = _in_common_type(*values)
        with suppress(pa.ArrowInvalid):  # int64 overflows, or decimals have too many digits
            return Value.of_typed(apply(*operands), column)
        with suppress(pa.ArrowInvalid):
            return Value.of_typed(apply(*_as_decimals(*operands)), column)
    return Value(_exact_for_integers(apply, *values), Kind.NUMBER, column, is_calculated=True)


def _exact_for_integers(apply: Function, *values: Value) -> pa.Array:
    """Calculate in floats; but if any number reaches 2⁵³, return text, exact for integer rows."""
    result = Value.of_typed(apply(*(value.floats for value in values)), "")
    if not any(may_be_rounded(value.floats) for value in (result, *values)):
        return result.array
    integers = [value.integers(_OPERAND_DIGITS) for value in values]
    have_fractions = (
        numpy_mask(value.floats.is_valid()) & numpy_mask(own.is_null())
        for value, own in zip(values, integers, strict=True)
    )
    digits = nulled(apply(*integers).cast(pa.string()), reduce(np.logical_or, have_fractions))
    return pc.coalesce(digits, as_text(result.array))


def _float_type(*values: Value) -> pa.DataType | None:
    """The widest declared float type among the values, which SQL rounds all to; None if none."""
    kinds = [value.numbers.type for value in values if not value.is_from_text]
    return max(filter(pa.types.is_floating, kinds), key=lambda kind: kind.bit_width, default=None)


def _in_common_type(*values: Value) -> list[pa.Array]:
    arrays = [value.numbers for value in values]
    if any(pa.types.is_floating(array.type) for array in arrays):
        return [as_floats(array, _float_type(*values)) for array in arrays]
    return arrays if all(a.type == pa.int64() for a in arrays) else _as_decimals(*arrays)


def _as_decimals(*arrays: pa.Array) -> list[pa.Array]:
    """Cast int64 and decimals to Arrow's widest decimals, each with its own number of digits."""
    digits = [(19, 0) if a.type == pa.int64() else (a.type.precision, a.type.scale) for a in arrays]
    return [array.cast(pa.decimal256(*own)) for array, own in zip(arrays, digits, strict=True)]


def _is_long_decimal(kind: pa.DataType) -> bool:
    return pa.types.is_decimal(kind) and kind.precision > _DIGITS_OF_A_DOUBLE


def is_among(values: pa.Array, choices: pa.Array) -> pa.Array:
    """SQL's `values IN choices`: null for a null value, or for no match if a choice is null."""
    if pa.types.is_decimal(values.type):
        common = pa.decimal256(_MOST_DIGITS, max(values.type.scale, choices.type.scale))
        values = values.cast(common)
    choices = choices.cast(values.type)
    if pa.types.is_floating(values.type):  # adding 0 turns -0 into 0, which hashes otherwise
        zero = as_floats(Value.of_constant(0.0).array, values.type)[0]
        values, choices = pc.add(values, zero), pc.add(choices, zero)
    found = pc.is_in(values, choices)
    is_unknown = numpy_mask(values.is_null()) | (~numpy_mask(found) & bool(choices.null_count))
    return nulled(found, is_unknown)
