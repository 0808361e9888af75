"""A column of any type as ids, layers, labels or times."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.conversions import numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.readers.tabular.arrays import Mask, arrow_mask, is_text, numpy_mask
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects


def normalise(rows: RawRows, role: str, rejects: Rejects) -> None:
    """Leave a column as int64 or text, without rows in which it is empty."""
    array = rows.columns[role] = decoded(rows.columns[role])
    if role != "label":
        rows.reject(_is_empty(array), lambda row: f"the {role} is empty", rejects)
    if pa.types.is_floating(array.type) and role in ("source", "target", "node"):
        # pandas turns integers into floats as soon as one is missing.
        numbers = numpy_array(rows.columns[role].cast(pa.float64()))
        exact_below = 2.0 ** (np.finfo(f"f{array.type.byte_width}").nmant + 1)
        rows.reject(
            (numbers != np.floor(numbers)) | (np.abs(numbers) >= exact_below),
            lambda row: f"the {role} is the float {numbers[row]}, not an exact integer or text",
            rejects,
        )
        rows.columns[role] = rows.columns[role].cast(pa.int64())
    try:
        rows.columns[role] = _converted(rows.columns[role], role)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(
            f"{rows.place_of(0)}: the {role} column has type {array.type}, which cannot be read "
            f"({error}). Convert it to integers or UTF-8 text, or choose another column."
        ) from error


def _converted(array: pa.Array, role: str) -> pa.Array:
    kind = array.type
    if role == "time" and (pa.types.is_timestamp(kind) or pa.types.is_date(kind)):
        return array
    if pa.types.is_integer(kind) and role != "label":
        with suppress(pa.ArrowInvalid):  # an id past int64 becomes text
            return array if kind == pa.int64() else array.cast(pa.int64())
    if role == "time" and pa.types.is_floating(kind):
        return array
    if not is_text(array):
        array = array.cast(pa.string())
    if role == "label":
        return pc.if_else(arrow_mask(_is_empty(array)), pa.nulls(1, array.type)[0], array)
    return array


def decoded(array: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(array.type):
        return decoded(array.dictionary).take(array.indices)
    if pa.types.is_string_view(array.type):
        return array.cast(pa.large_string())
    return array


def _is_empty(array: pa.Array) -> Mask:
    if array.null_count or pa.types.is_floating(array.type):
        empty = numpy_mask(array.is_null(nan_is_null=True))
    else:
        empty = np.zeros(len(array), bool)
    if is_text(array) or array.type in (pa.binary(), pa.large_binary()):
        return empty | (numpy_array(pc.binary_length(array)) == 0)
    return empty
