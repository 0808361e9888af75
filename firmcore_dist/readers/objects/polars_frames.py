"""Converting a Polars frame to Arrow columns."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import polars as pl
import pyarrow as pa

from firmcore_dist.errors import InputError
from firmcore_dist.readers.objects import python_values
from firmcore_dist.readers.types.columns import Column
from firmcore_dist.readers.types.families import as_declared, declared_type


def frame_columns(frame: Any) -> list[Column]:
    schema = enumerate(frame.schema.items())
    return [Column(name, _kind(dtype), position) for position, (name, dtype) in schema]


def sample(head: Any, column: Column) -> pa.Array:
    """Convert a column of a frame's first rows to Arrow; to nulls if nested or unreadable."""
    series = _series(head.to_series(column.position), column)
    if not series.dtype.is_nested():
        with suppress(InputError):
            table = _to_arrow({"": series})
            return as_declared(table.column(0).combine_chunks(), table.field(0))
    return pa.nulls(len(series))


def arrow_table(frame: Any, chosen: Mapping[str, Column]) -> pa.Table:
    """Convert the chosen columns to an Arrow table by role. A lazy frame computes no others."""
    positions = list(dict.fromkeys(column.position for column in chosen.values()))
    stored = dict(zip(positions, frame.lazy().select(pl.nth(positions)).collect(), strict=True))
    return _to_arrow({role: _series(stored[c.position], c) for role, c in chosen.items()})


def _series(series: Any, column: Column) -> Any:
    for name in column.path:
        series = series.struct.field(name)
    return series


def _kind(dtype: Any) -> pa.DataType:
    if isinstance(dtype, pl.Struct):
        return pa.struct({field.name: _kind(field.dtype) for field in dtype.fields})
    if isinstance(dtype, pl.List | pl.Array):
        return pa.large_list(_kind(dtype.inner))
    if dtype == pl.Object or _is_too_wide(dtype):
        return pa.large_string()
    return declared_type(pl.DataFrame(schema={"column": dtype}).to_arrow().field(0))


def _to_arrow(columns: Mapping[str, Any]) -> pa.Table:
    portable = [_portable(series, role).alias(f"_{role}") for role, series in columns.items()]
    return pl.DataFrame(portable).to_arrow().rename_columns(list(columns))


def _portable(series: Any, role: str) -> Any:
    """Convert objects and 128-bit integers, which Arrow cannot take, to text."""
    if series.dtype == pl.Object:
        texts = python_values.object_texts(series.to_list(), series.name, role)
        return pl.Series(texts, dtype=pl.String)
    return series.cast(pl.String) if _is_too_wide(series.dtype) else series


def _is_too_wide(dtype: Any) -> bool:
    return str(dtype).endswith("Int128")
