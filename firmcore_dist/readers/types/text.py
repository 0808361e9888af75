"""Converting a column of any type to the text or integers that name nodes and layers.

A number has one spelling whatever its type: 1, 1.0 and 1.00 are all `1`.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings, numpy_array
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.types.arrays import Mask, arrow_mask, numpy_mask, text_scalar
from firmcore_dist.readers.types.families import (
    TypeFamily,
    decoded,
    family_of,
    frequency_of,
    parameters,
)
from firmcore_dist.readers.types.periods import Frequency

_BRACKETS = {"left": ("[", ")"), "right": ("(", "]"), "both": ("[", "]"), "neither": ("(", ")")}

# Well-formed UTF-8 (RFC 3629) without ASCII's control characters, bar tabs and line ends.
_TEXT = (
    r"^(?:[\t\n\r -~]|[\xc2-\xdf][\x80-\xbf]"
    r"|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]"
    r"|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2})*$"
)
_IN_HEXADECIMAL = Notice("Binary values that are not UTF-8 text are written in hexadecimal.")
_MAY_COLLIDE = Notice(
    "Some binary values are text that reads as others do in hexadecimal, as b'ff' and b'\\xff' "
    "both give ff, so two may be taken for one. Convert them all to hexadecimal text first.",
    "twins",
)


def are_empty(array: pa.Array) -> Mask:
    """Which values of a decoded array are null, NaN or of no length."""
    family = family_of(array.type)
    empty = numpy_mask(array.is_null()) if array.null_count else np.zeros(len(array), bool)
    if family is TypeFamily.FLOAT:
        return empty | np.isnan(numpy_array(array.cast(pa.float64())))
    if family in (TypeFamily.TEXT, TypeFamily.BINARY):
        return empty | (numpy_array(pc.binary_length(array)) == 0)
    return empty


def as_text(array: pa.Array) -> pa.Array:
    """Convert an array of any readable type to text, with null for each empty value."""
    array = decoded(array)
    empty = are_empty(array)
    if not empty.any():
        return filled_text(array)
    filled = arrow_mask(~empty)
    places = pc.if_else(filled, arrow_array(np.cumsum(~empty) - 1), pa.nulls(1, pa.int64())[0])
    return filled_text(array.filter(filled)).take(places)


def filled_text(array: pa.Array) -> pa.Array:
    match family_of(array.type):
        case TypeFamily.TEXT:
            return array
        case TypeFamily.FLOAT:
            return float_text(array)
        case TypeFamily.DECIMAL:
            return decimal_text(array)
        case TypeFamily.BINARY:
            return binary_text(array)
        case TypeFamily.UUID:
            return uuid_text(array.storage)
        case TypeFamily.PERIOD:
            frequency, counts = period_counts(array)
            distinct = counts.dictionary_encode()
            names = frequency.names(numpy_array(distinct.dictionary))
            return arrow_strings(names).take(distinct.indices)
        case TypeFamily.INTERVAL:
            return _interval_text(array)
        case _:
            return array.cast(pa.string())


def shown(array: pa.Array | pa.ChunkedArray) -> list[str]:
    """Convert values to strings for a preview, with "" for empty or unreadable ones."""
    if isinstance(array, pa.ChunkedArray):
        return [value for chunk in array.chunks for value in shown(chunk)]
    if family_of(array.type):
        with suppress(pa.ArrowException, UnicodeError):
            return [value or "" for value in as_text(array).to_pylist()]
    return [""] * len(array)


def period_counts(periods: pa.Array) -> tuple[Frequency, pa.Array]:
    frequency = frequency_of(periods.type)
    assert frequency, "a period of an unknown frequency has no family"
    return frequency, decoded(periods.storage)


def _interval_text(intervals: pa.Array) -> pa.Array:
    """Write intervals as pandas prints them, so that the bins of `pd.cut` keep their names."""
    opening, closing = map(text_scalar, _BRACKETS[parameters(intervals.type)["closed"]])
    left, right = map(_bound_text, intervals.storage.flatten())
    parts = [opening, left, text_scalar(", "), right, closing]
    return pc.binary_join_element_wise(*parts, text_scalar(""))


def _bound_text(bounds: pa.Array) -> pa.Array:
    if not pa.types.is_floating(bounds.type):
        return pc.replace_substring_regex(bounds.cast(pa.string()), r"\.0+($|[-+Z])", r"\1")
    distinct = bounds.dictionary_encode()
    return arrow_strings(list(map(str, distinct.dictionary.to_pylist()))).take(distinct.indices)


def as_names(array: pa.Array) -> pa.Array:
    if array.type == pa.int64():
        return array
    if family_of(array.type) in (TypeFamily.INTEGER, TypeFamily.DECIMAL):
        # A fraction, or a number past int64, becomes text.
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return array.cast(pa.int64())
    return filled_text(array)


def as_times(array: pa.Array) -> pa.Array:
    match family_of(array.type):
        case TypeFamily.DATE | TypeFamily.TIMESTAMP | TypeFamily.FLOAT:
            return array
        case TypeFamily.PERIOD:
            frequency, counts = period_counts(array)
            starts = frequency.starts(numpy_array(counts)).astype("datetime64[s]")
            return arrow_array(starts.view("int64")).view(pa.timestamp("s"))
        case _:
            return as_names(array)


def are_exact_integers(floats: pa.Array) -> Mask:
    """Which floats are whole, and below where their type skips integers: 2⁵³ for a double."""
    numbers = numpy_array(floats.cast(pa.float64()))
    exact_below = 2.0 ** (np.finfo(f"f{floats.type.byte_width}").nmant + 1)
    return (numbers == np.floor(numbers)) & (np.abs(numbers) < exact_below)


def float_text(floats: pa.Array) -> pa.Array:
    """Write non-null floats as text, and exact integers as digits: not as 1e+10 or -0."""
    is_whole = are_exact_integers(floats)
    whole = np.where(is_whole, numpy_array(floats.cast(pa.float64())), 0).astype(np.int64)
    digits = arrow_array(whole).cast(pa.string())
    if is_whole.all():
        return digits
    return pc.if_else(arrow_mask(is_whole), digits, floats.cast(pa.string()))


def decimal_text(decimals: pa.Array) -> pa.Array:
    """Write decimals as text, without the exponent and trailing zeros that depend on scale."""
    scale, unscaled = decimals.type.scale, pa.decimal256(76, 0)
    digits = decimals.cast(pa.decimal256(76, scale)).view(unscaled).cast(pa.string())
    if scale <= 0:
        return pc.replace_substring_regex(digits, r"^(-?[1-9]\d*)$", r"\1" + "0" * -scale)
    padded = pc.ascii_lpad(pc.ascii_ltrim(digits, "-"), scale + 1, "0")
    pointed = pc.binary_replace_slice(padded, -scale, -scale, ".")
    size = pc.ascii_rtrim(pc.ascii_rtrim(pointed, "0"), ".")
    sign = pc.if_else(pc.starts_with(digits, "-"), text_scalar("-"), text_scalar(""))
    return pc.binary_join_element_wise(sign, size, text_scalar(""))


def binary_text(values: pa.Array) -> pa.Array:
    """Convert each bytes value to text: as UTF-8 if it is printable so, or else in hexadecimal."""
    # Each value is judged alone. A rule for a whole column would give one value two ids, in two
    # files or batches of which only one holds something that is not text.
    values = values.cast(pa.large_binary())
    are_text = _are_text(values)
    if not are_text.all():
        values = pc.if_else(arrow_mask(are_text), values, _hexadecimal(values))
    return values.view(pa.large_string())


def uuid_text(values: pa.Array) -> pa.Array:
    text = _hexadecimal(values.cast(pa.large_binary())).view(pa.large_string())
    for position in (20, 16, 12, 8):
        text = pc.binary_replace_slice(text, position, position, "-")
    return text


def binary_notices(columns: Sequence[pa.Array]) -> Iterator[Notice]:
    """Note if binary columns need hexadecimal, and warn if two values may then read alike."""
    values = pa.concat_arrays([column.cast(pa.large_binary()) for column in columns]).drop_null()
    are_text = _are_text(values)
    if are_text.all():
        return
    yield _IN_HEXADECIMAL
    lengths = numpy_array(pc.binary_length(values))
    is_like_digits = numpy_mask(pc.match_substring_regex(values, "^[0-9a-f]+$"))
    if np.isin(2 * lengths[~are_text], lengths[is_like_digits]).any():
        yield _MAY_COLLIDE


def _are_text(values: pa.Array) -> Mask:
    _, data = _contents(values)
    if not len(data) or (data.min() >= ord(" ") and data.max() <= ord("~")):
        return np.ones(len(values), bool)
    return numpy_mask(pc.match_substring_regex(values, _TEXT))


def _hexadecimal(values: pa.Array) -> pa.Array:
    offsets, data = _contents(values)
    buffers = [None, pa.py_buffer(2 * offsets), pa.py_buffer(data.data.hex().encode())]
    return pa.Array.from_buffers(pa.large_binary(), len(values), buffers)


def _contents(values: pa.Array) -> tuple[Array, Array]:
    """The offsets, from 0, and the bytes of a `large_binary` array, which may be a slice."""
    if not len(values):
        return np.zeros(1, np.int64), np.zeros(0, np.uint8)
    _, offset_buffer, data = values.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(values) + 1, 8 * values.offset)
    return offsets - offsets[0], np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
