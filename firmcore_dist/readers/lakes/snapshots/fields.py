"""Finding a table's column in one of its files, which an older schema may have written."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.readers.types.encodings import decoded
from firmcore_dist.readers.types.families import TypeFamily, family_of

_FIELD_ID = b"PARQUET:field_id"
# Every type of one of these families gives a value the same name.
_INTERCHANGEABLE = (TypeFamily.INTEGER, TypeFamily.TEXT, TypeFamily.BINARY)
_MICROSECOND_DIGITS = len("2024-03-31 12:00:00.000000")


class UnknownFieldsError(Exception):
    """Nothing tells which of a file's fields is which."""


@dataclass(frozen=True)
class FieldKey:
    """What files know a column, or a field of a struct, by."""

    field_id: int | None
    names: tuple[str, ...] | None  # where there are no ids; None if names prove nothing
    ignores_case: bool = False

    def find(self, fields: Sequence[pa.Field]) -> pa.Field | None:
        ids = [(field.metadata or {}).get(_FIELD_ID) for field in fields]
        if self.field_id is not None and any(ids):
            own = str(self.field_id).encode()
            return fields[ids.index(own)] if own in ids else None
        if self.names is None:
            raise UnknownFieldsError
        found = [field for field in fields if field.name in self.names]
        if self.ignores_case and not found:
            folded = {name.casefold() for name in self.names}
            found = [field for field in fields if field.name.casefold() in folded]
        return found[0] if found else None


def stored_fields(keys: Sequence[FieldKey], schema: pa.Schema) -> list[pa.Field]:
    """The file's field for each key, down to the first that it lacks."""
    found: list[pa.Field] = []
    fields = list(schema)
    for key in keys:
        if (field := key.find(fields)) is None:
            break
        found.append(field)
        fields = list(field.type) if pa.types.is_struct(field.type) else []
    return found


def promoted(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """A file's values in the type that the table now has."""
    family, wanted = family_of(values.type), family_of(kind)
    if values.type == kind or (family is wanted and family in _INTERCHANGEABLE):
        return values
    if wanted is not TypeFamily.TIMESTAMP:
        return decoded(values).cast(kind)
    if family is TypeFamily.TEXT:  # as INT96 is read, since no type holds it all
        if kind == pa.timestamp("ns"):
            return values
        values = pc.utf8_slice_codeunits(values, 0, _MICROSECOND_DIGITS).cast(pa.timestamp("us"))
    return decoded(values).cast(options=pc.CastOptions(kind, allow_time_truncate=True))
