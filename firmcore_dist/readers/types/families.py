"""The families of types that share a rule, and the roles that each may have."""

from enum import Enum, auto

import pyarrow as pa

from firmcore_dist.readers.types.extensions import extension_name, parameters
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
    INTERVAL = auto()  # pandas', which has two bounds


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
    """A type without its dictionary or run-end encoding."""
    is_encoded = pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind)
    return value_type(kind.value_type) if is_encoded else kind


def family_of(kind: pa.DataType) -> TypeFamily | None:
    """None for a type that has no rule."""
    kind = value_type(kind)
    match extension_name(kind):
        case "":
            return next((family for is_one, family in _TESTS if is_one(kind)), None)
        case "arrow.uuid":
            return TypeFamily.UUID
        case "arrow.bool8":
            return TypeFamily.BOOLEAN
        case "pandas.period":
            return TypeFamily.PERIOD if Frequency.of(kind) else None
        case "pandas.interval":
            return TypeFamily.INTERVAL
        case _:
            # Text speaks for itself. What other storage stands for, only the type's author knows.
            return TypeFamily.TEXT if family_of(kind.storage_type) is TypeFamily.TEXT else None


def objection(kind: pa.DataType, role: str) -> str | None:
    """Why a column of this type cannot have this role, to follow the column's name."""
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
