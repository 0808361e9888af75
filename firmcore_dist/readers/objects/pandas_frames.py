"""Converting a pandas frame to Arrow columns. Levels of its index count as further columns."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd  # type: ignore[import-untyped, unused-ignore]
import pyarrow as pa

from firmcore_dist.errors import InputError
from firmcore_dist.readers.objects import python_values
from firmcore_dist.readers.types.columns import Column, field_values, unnamed_level
from firmcore_dist.readers.types.families import remedy
from firmcore_dist.readers.types.text import as_text


def frame_columns(head: Any, given: Collection[str]) -> list[Column]:
    """List a frame's columns and index levels, typed by `head`. `given` are the options' names.

    A level is left out if it holds row numbers, or copies a column.
    """
    names = [_column_name(label, given) for label in head.columns]
    columns = [Column(name, _kind(_series(head, at)), at) for at, name in enumerate(names)]
    for level, label in enumerate(head.index.names):
        series = _series(head, len(names) + level)
        name = None if label is None else _column_name(label, given)
        is_last = level == head.index.nlevels - 1
        is_row_number = name is None and is_last and series.dtype.kind in "iu"
        is_copy = name in names and series.array.equals(_series(head, names.index(name)).array)
        if not is_row_number and not is_copy:
            name = unnamed_level(level) if name is None or name in names else name
            columns.append(Column(name, _kind(series), len(names) + level, is_index=True))
    return columns


def sample(head: Any, column: Column) -> pa.Array:
    """Convert a column of a frame's first rows to Arrow; to nulls if it is unreadable."""
    try:
        return _column_array(head, column, "")
    except InputError:
        return pa.nulls(len(head))


def arrow_table(frame: Any, chosen: Mapping[str, Column], is_partition: bool = False) -> pa.Table:
    arrays = {role: _column_array(frame, c, role, is_partition) for role, c in chosen.items()}
    return pa.table(arrays)


def own_objects(frame: Any, columns: Sequence[Column]) -> dict[str, Any]:
    """Map ids to their Python objects, in the columns that hold objects other than text."""
    objects: dict[str, Any] = {}
    for series in (_series(frame, column.position) for column in columns if not column.path):
        values = series.cat.categories if isinstance(series.dtype, pd.CategoricalDtype) else series
        if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
            with suppress(TypeError, InputError):
                distinct = pd.Series(values.dropna().unique(), dtype=object)
                texts = as_text(_array(distinct, "", "source"))
                objects |= zip(texts.to_pylist(), distinct, strict=True)
    return objects


def _column_name(label: Any, given: Collection[str]) -> str:
    """A label as text. A tuple's parts are joined by dots, unless its `str` is among `given`."""
    if isinstance(label, tuple) and str(label) not in given:
        return ".".join(str(part) for part in label if part != "")
    return str(label)


def _series(frame: Any, position: int) -> Any:
    if position < frame.shape[1]:
        return frame.iloc[:, position]
    return pd.Series(frame.index.get_level_values(position - frame.shape[1]))


def _kind(series: Any) -> pa.DataType:
    """A series' Arrow type, or the null type if it is unreadable."""
    if series.dtype == object and (struct := python_values.struct_type(_objects(series))):
        return struct
    try:
        return _array(series, "", "").type
    except (InputError, UnicodeError):
        return pa.null()


def _column_array(frame: Any, column: Column, role: str, is_partition: bool = False) -> pa.Array:
    series = _series(frame, column.position)
    if column.path and series.dtype != object:
        structs = pa.array(series)
        whole = structs.combine_chunks() if isinstance(structs, pa.ChunkedArray) else structs
        return field_values(whole, column.path)
    if column.path:
        series = pd.Series(python_values.dict_values(series, column.path), dtype=object)
    try:
        return _array(series, column.name, role, is_partition)
    except UnicodeError as error:
        raise InputError(
            f"The column {column.name!r} holds text that is not Unicode ({error}). Mend that text."
        ) from error


def _array(series: Any, name: str, role: str, is_partition: bool = False) -> pa.Array:
    if isinstance(series.dtype, pd.SparseDtype):
        if series.dtype.kind != "f":
            return _texts(series, name, role)
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.CategoricalDtype):
        categories = series.cat.categories
        if isinstance(categories, pd.PeriodIndex | pd.IntervalIndex):
            codes = series.cat.codes.to_numpy()
            return pa.array(pd.Series(categories)).take(pa.array(codes, mask=codes < 0))
        if categories.dtype == object and python_values.uniform_array(list(categories)) is None:
            series = series.astype(object)
    if series.dtype == object:
        return _from_objects(series, name, role, is_partition)
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        # Another library's dtype, such as IP addresses, whose values know their own text.
        return _texts(series, name, role)
    except pa.ArrowNotImplementedError as error:
        raise InputError(
            f"The column {name!r} has type {series.dtype}, which cannot be read. {remedy(role)}"
        ) from error


def _from_objects(series: Any, name: str, role: str, is_partition: bool) -> pa.Array:
    if pd.api.types.infer_dtype(series) in ("string", "integer"):
        with suppress(pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):
            return pa.array(series, from_pandas=True)
    # A type that suits one partition may not suit the next.
    array = None if is_partition else python_values.uniform_array(_objects(series))
    return _texts(series, name, role) if array is None else array


def _texts(series: Any, name: str, role: str) -> pa.Array:
    texts = python_values.object_texts(_objects(series), name, role)
    return pa.array(pd.Series(texts), from_pandas=True)


def _objects(series: Any) -> Sequence[Any]:
    """List a series' values, with None for every kind of missing value."""
    values = series.to_numpy(object, copy=True)
    values[pd.isna(values)] = None
    return values.tolist()
