"""Converting columns of Python objects, as pandas and Polars have them, to Arrow or to text."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from firmcore_dist.errors import InputError
from firmcore_dist.readers.types.families import objection, remedy
from firmcore_dist.readers.types.text import as_text

# A value's kind is the first of these that it belongs to.
_KINDS: dict[type, tuple[type, ...]] = {
    bool: (bool, np.bool_),
    datetime.timedelta: (datetime.timedelta, np.timedelta64),
    int: (int, np.integer),
    float: (float, np.floating),
    str: (str,),
    bytes: (bytes, bytearray, memoryview),
    Decimal: (Decimal,),
    datetime.datetime: (datetime.datetime,),
    np.datetime64: (np.datetime64,),
    datetime.date: (datetime.date,),
    datetime.time: (datetime.time,),
}
# Arrow takes other mixtures too, but changes their values: a date makes a datetime lose its hour.
_SAFE_MIXTURES = ({int, float}, {int, Decimal}, {str, bytes})
_CONTAINERS = (list, dict, set, frozenset, np.ndarray)


def uniform_array(values: Sequence[Any]) -> pa.Array | None:
    """Convert values to an Arrow array, or return None if no one type holds each unchanged."""
    kinds = set(map(_kind_of, set(map(type, values)) - {type(None)}))
    if kinds in _SAFE_MIXTURES or (len(kinds) <= 1 and kinds <= _KINDS.keys()):
        with suppress(pa.ArrowException, OverflowError, TypeError):
            return pa.array(values, from_pandas=True)
    return None


def object_texts(values: Sequence[Any], name: str, role: str) -> list[str | None]:
    """Convert each value to text by its own type's rule. Raises for a type that has none."""
    rows_by_type = defaultdict(list)
    for row, value in enumerate(values):
        if value is not None:
            rows_by_type[type(value), getattr(value, "tzinfo", None) is None].append(row)
    texts = np.full(len(values), None)
    for rows in rows_by_type.values():
        texts[rows] = _texts_of_one_type([values[row] for row in rows], name, role)
    return texts.tolist()


def struct_type(values: Sequence[Any]) -> pa.DataType | None:
    """The struct type of a column of dicts, with null-typed leaves; None for any other column."""
    dicts = [value for value in values if value is not None]
    if not dicts or not all(isinstance(value, dict) for value in dicts):
        return None
    keys = dict.fromkeys(key for value in dicts for key in value if isinstance(key, str))
    return pa.struct({key: struct_type([d.get(key) for d in dicts]) or pa.null() for key in keys})


def dict_values(values: Sequence[Any], path: Sequence[str]) -> Sequence[Any]:
    for key in path:
        values = [value.get(key) if isinstance(value, dict) else None for value in values]
    return values


def _kind_of(value_type: type) -> type:
    kinds = (kind for kind, members in _KINDS.items() if issubclass(value_type, members))
    return next(kinds, value_type)


def _texts_of_one_type(values: list[Any], name: str, role: str) -> list[str | None]:
    kind = _kind_of(type(values[0]))
    if kind is int:
        return [str(int(value)) for value in values]  # of any size
    if kind is Decimal:
        return list(map(_decimal_text, values))
    if kind in _KINDS and (array := uniform_array(values)) is not None:
        if cause := objection(array.type, role):
            raise InputError(f"A value in the column {name!r} {cause}. {remedy(role)}")
        if pa.types.is_timestamp(array.type) and array.type.tz:
            # Arrow takes the zone of whichever value comes first.
            array = array.cast(pa.timestamp(array.type.unit, "UTC"))
        return as_text(array).to_pylist()
    if role == "time" and hasattr(kind, "asfreq"):
        return [str(period.asfreq("s", "start")) for period in values]
    # The default text of an object is its address, which differs between copies.
    has_own_text = any(getattr(kind, m) is not getattr(object, m) for m in ("__str__", "__repr__"))
    if issubclass(kind, _CONTAINERS) or not has_own_text:
        raise InputError(
            f"A value in the column {name!r} has type {kind.__name__}, which cannot be read. "
            f"{remedy(role)}"
        )
    return [str(_plain(value) if kind is tuple else value) for value in values]


def _decimal_text(value: Decimal) -> str | None:
    if value.is_nan():
        return None
    text = f"{value:f}" if value else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _plain(value: Any) -> Any:
    """Normalise a tuple's items, so that (1, 2), (1.0, 2) and (np.int64(1), 2) print alike."""
    if type(value) is tuple:
        return tuple(map(_plain, value))
    if isinstance(value, np.number | np.str_ | np.bool_):
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value
