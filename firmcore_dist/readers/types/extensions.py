"""Extension types, whether or not the library that defines them has been imported."""

import json
from functools import cache
from typing import Any, Self

import pyarrow as pa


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
    """For an extension that it does not know, Arrow gives the storage type and field metadata."""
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
    """Empty for any other type."""
    return kind.extension_name if isinstance(kind, pa.BaseExtensionType) else ""


def parameters(kind: pa.DataType) -> dict[str, Any]:
    """Those of one of pandas' types, such as a period's `freq`."""
    try:
        return dict(json.loads(kind.__arrow_ext_serialize__()))
    except (ValueError, TypeError):
        return {}
