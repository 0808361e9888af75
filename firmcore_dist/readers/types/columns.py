"""The columns of a typed table: its own, the levels of a pandas index, and fields of structs."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from firmcore_dist.readers.types.families import as_declared, declared_type, decoded, value_type

_UNNAMED_LEVEL = re.compile(r"__index_level_\d+__|__null_dask_index__")


@dataclass(frozen=True)
class Column:
    name: str  # "" for a column that is passed over without a note
    kind: pa.DataType
    position: int  # in the table, of the column itself or of the struct that holds it
    path: tuple[str, ...] = ()  # of a field, from that struct down
    is_index: bool = False

    def fields(self) -> Iterator["Column"]:
        """The leaf fields of a struct column, at any depth, as columns of their own."""
        kind = value_type(self.kind)
        for field in kind if pa.types.is_struct(kind) else ():
            name, path = f"{self.name}.{field.name}", (*self.path, field.name)
            child = Column(name, declared_type(field), self.position, path)
            if len(kind.get_all_field_indices(field.name)) == 1:
                yield from list(child.fields()) or [child]


def field_values(array: pa.Array, path: Sequence[str]) -> pa.Array:
    """The values of the struct field at `path`: null wherever a struct around it is."""
    for name in path:
        array = decoded(array)
        position = array.type.get_field_index(name)
        array = as_declared(array.flatten()[position], array.type.field(position))
    return array


def column_values(batch: pa.RecordBatch, column: Column) -> pa.Array:
    declared = as_declared(batch.column(column.position), batch.field(column.position))
    return field_values(declared, column.path)


def with_fields(columns: Sequence[Column], wanted: Collection[str]) -> list[Column]:
    """A new list: the columns, then all fields of each struct that has a field named in `wanted`.

    Those structs' names become "". Case is ignored, and a column wins over a field of its name.
    """
    taken = {column.name.casefold() for column in columns}
    missing = {name.casefold() for name in wanted} - taken
    own, added = [], []
    for column in columns:
        fields = [field for field in column.fields() if field.name.casefold() not in taken]
        is_opened = any(field.name.casefold() in missing for field in fields)
        own.append(replace(column, name="") if is_opened else column)
        added += fields if is_opened else []
    return own + added


def unnamed_level(level: int) -> str:
    """The column name that pandas gives an unnamed level of an index in Parquet."""
    return f"__index_level_{level}__"


def schema_columns(schema: pa.Schema) -> list[Column]:
    """List a schema's columns. Unnamed pandas index levels are marked; row numbers are named ""."""
    unnamed = list(filter(_UNNAMED_LEVEL.fullmatch, schema.names))
    levels = (_pandas_index(schema) or unnamed) if unnamed else []
    columns = []
    for position, field in enumerate(schema):
        is_index = field.name in unnamed
        is_row_number = is_index and field.name == levels[-1] and pa.types.is_integer(field.type)
        name = "" if is_row_number else field.name
        columns.append(Column(name, declared_type(field), position, is_index=is_index))
    return columns


def has_named_range_index(schema: pa.Schema) -> bool:
    levels = _pandas_index(schema)
    return any(isinstance(level, dict) and level.get("name") is not None for level in levels)


def range_index(schema: pa.Schema, rows: int) -> tuple[str, range] | None:
    """A named pandas RangeIndex as (name, values), if it has `rows` rows and no column's name."""
    match _pandas_index(schema):
        case [{"name": name, "start": int(start), "stop": int(stop), "step": int(step)}] if step:
            numbers = range(start, stop, step)
            # A part of a table inherits the bounds of the whole.
            if name is not None and str(name) not in schema.names and len(numbers) == rows:
                return str(name), numbers
    return None


def _pandas_index(schema: pa.Schema) -> list[Any]:
    try:
        return list(json.loads((schema.metadata or {})[b"pandas"])["index_columns"])
    except (KeyError, ValueError, TypeError):
        return []
