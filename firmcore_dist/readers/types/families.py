"""Sorting Arrow types into families that share a rule, whatever their encoding or extension."""

import json
from enum import Enum, auto
from functools import cache
from typing import Any, Self

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.readers.types.periods import Frequency


class TypeFamily(Enum):
    NULL = auto()
    BOOLEAN = auto()
    INTEGER = auto()
    FLOAT = auto()
    DECIMAL = auto()
    TEXT = auto()
    BINARY = auto()
    UUID = auto()
    DATE = auto()
    TIMESTAMP = auto()
    TIME_OF_DAY = auto()
    DURATION = auto()
    PERIOD = auto()
    INTERVAL = auto()  # a pandas Interval, which has two bounds


_TESTS = (
    (pa.types.is_integer, TypeFamily.INTEGER),
    (pa.types.is_string, TypeFamily.TEXT),
    (pa.types.is_large_string, TypeFamily.TEXT),
    (pa.types.is_string_view, TypeFamily.TEXT),
    (pa.types.is_null, TypeFamily.NULL),
    (pa.types.is_boolean, TypeFamily.BOOLEAN),
    (pa.types.is_floating, TypeFamily.FLOAT),
    (pa.types.is_decimal, TypeFamily.DECIMAL),
    (pa.types.is_binary, TypeFamily.BINARY),
    (pa.types.is_large_binary, TypeFamily.BINARY),
    (pa.types.is_binary_view, TypeFamily.BINARY),
    (pa.types.is_fixed_size_binary, TypeFamily.BINARY),
    (pa.types.is_date, TypeFamily.DATE),
    (pa.types.is_timestamp, TypeFamily.TIMESTAMP),
    (pa.types.is_time, TypeFamily.TIME_OF_DAY),
    (pa.types.is_duration, TypeFamily.DURATION),
)
_NEVER_TIMES = (
    TypeFamily.BOOLEAN,
    TypeFamily.UUID,
    TypeFamily.TIME_OF_DAY,
    TypeFamily.DURATION,
    TypeFamily.INTERVAL,
)


def value_type(kind: pa.DataType) -> pa.DataType:
    """The type of the values inside any dictionary or run-end encoding."""
    is_encoded = pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind)
    return value_type(kind.value_type) if is_encoded else kind


def family_of(kind: pa.DataType) -> TypeFamily | None:
    """The family of an Arrow type, or None for a type that cannot be read."""
    kind = value_type(kind)
    match extension_name(kind):
        case "":
            return next((family for is_one, family in _TESTS if is_one(kind)), None)
        case "arrow.uuid":
            return TypeFamily.UUID
        case "arrow.bool8":
            return TypeFamily.BOOLEAN
        case "pandas.period":
            return TypeFamily.PERIOD if frequency_of(kind) else None
        case "pandas.interval":
            return TypeFamily.INTERVAL
        case _:
            # Text speaks for itself. What other storage stands for, only the type's author knows.
            return TypeFamily.TEXT if family_of(kind.storage_type) is TypeFamily.TEXT else None


def frequency_of(kind: pa.DataType) -> Frequency | None:
    return Frequency.parse(str(parameters(kind).get("freq")))


def objection(kind: pa.DataType, role: str) -> str | None:
    """Why a column of this type cannot have this role, as the end of a sentence; else None."""
    family = family_of(kind)
    if role == "time" and (family is None or family in _NEVER_TIMES):
        return f"has type {type_name(kind)}, which is no point in time"
    return None if family else f"has type {type_name(kind)}, which cannot be read"


def remedy(role: str) -> str:
    wanted = "timestamps, dates or Unix times" if role == "time" else "integers or text"
    return f"Convert it to {wanted}, or choose another column."


def type_name(kind: pa.DataType) -> str:
    kind = value_type(kind)
    if not isinstance(kind, pa.ExtensionType):
        return "date" if pa.types.is_date(kind) else str(kind)
    details = ", ".join(map(str, parameters(kind).values()))
    return f"{kind.extension_name}[{details or kind.storage_type}]"


class _Unregistered(pa.ExtensionType):  # type: ignore[misc]
    def __init__(self, storage: pa.DataType, name: str, serialised: bytes) -> None:
        self._serialised = serialised
        super().__init__(storage, name)

    def __arrow_ext_serialize__(self) -> bytes:
        return self._serialised

    @classmethod
    def __arrow_ext_deserialize__(cls, storage: pa.DataType, serialised: bytes) -> Self:
        return cls(storage, "unknown", serialised)


# Arrow holds an instance only weakly, and could not tell a new one its name.
_unregistered = cache(_Unregistered)


def declared_type(field: pa.Field) -> pa.DataType:
    """A field's type, with an extension that Arrow does not know restored from its metadata."""
    metadata = field.metadata or {}
    name = metadata.get(b"ARROW:extension:name")
    if not name or extension_name(field.type):
        return field.type
    serialised = metadata.get(b"ARROW:extension:metadata", b"")
    return _unregistered(field.type, name.decode(errors="replace"), serialised)


def as_declared(array: pa.Array, field: pa.Field) -> pa.Array:
    kind = declared_type(field)
    is_bare = extension_name(kind) and not extension_name(array.type)
    return pa.ExtensionArray.from_storage(kind, array) if is_bare else array


def extension_name(kind: pa.DataType) -> str:
    return kind.extension_name if isinstance(kind, pa.BaseExtensionType) else ""


def parameters(kind: pa.DataType) -> dict[str, Any]:
    """The parameters of a pandas extension type, such as a period's `freq`; {} if unreadable."""
    try:
        return dict(json.loads(kind.__arrow_ext_serialize__()))
    except (ValueError, TypeError):
        return {}


def decoded(array: pa.Array) -> pa.Array:
    """Undo dictionary, run-end and view encodings, and unwrap text and boolean extensions."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        return decoded(array.dictionary).take(array.indices)
    if pa.types.is_run_end_encoded(kind):
        rows = np.arange(array.offset, array.offset + len(array))
        runs = np.searchsorted(numpy_array(array.run_ends), rows, side="right")
        return decoded(array.values).take(arrow_array(runs))
    if pa.types.is_string_view(kind):
        return array.cast(pa.large_string())
    if pa.types.is_binary_view(kind):
        return array.cast(pa.large_binary())
    if extension_name(kind) and family_of(kind) is TypeFamily.BOOLEAN:
        return array.storage.cast(pa.bool_())
    if extension_name(kind) and family_of(kind) is TypeFamily.TEXT:
        return decoded(array.storage)
    return array
