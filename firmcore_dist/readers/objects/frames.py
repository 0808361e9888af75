"""Tables in Python: Arrow, pandas, Polars and Dask. No library is imported to recognise one."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from firmcore_dist.conversions import arrow_array
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.objects.table_splits import content_hash, table_dataset
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.interpretation import Interpretation, interpret_edges
from firmcore_dist.readers.typed_table import SAMPLE_ROWS, Sampler, TypedTable, given_columns
from firmcore_dist.readers.types.columns import Column, field_values, range_index, schema_columns
from firmcore_dist.readers.types.extensions import as_declared

TABLE_NAME = "the table"


def library_of(value: object) -> str:
    """The top-level package of a value's class, or of the first base class that is a frame's."""
    packages = [kind.__module__.partition(".")[0] for kind in type(value).__mro__]
    return next((name for name in packages if name in ("pandas", "polars", "dask")), packages[0])


def is_table(value: object) -> bool:
    if library_of(value) in ("pandas", "polars", "dask"):
        return hasattr(type(value), "columns")
    return hasattr(value, "__arrow_c_stream__") and not isinstance(value, pa.ChunkedArray)


def plan_table(frame: Any, options: InputOptions) -> tuple[Dataset, str]:
    """Plan a table in memory, and hash the columns that will be read."""
    read = {"pandas": _from_pandas, "polars": _from_polars}.get(library_of(frame), _from_arrow)
    interpretation, table = read(frame, options)
    return table_dataset(TABLE_NAME, table, interpretation), content_hash(table)


def _interpret(
    columns: list[Column], sample: Sampler, options: InputOptions
) -> tuple[Interpretation, Mapping[str, Column]]:
    table = TypedTable(TABLE_NAME, columns, sample, is_in_memory=True)
    return table.interpret(partial(interpret_edges, options=options), options)


def _from_pandas(frame: Any, options: InputOptions) -> tuple[Interpretation, pa.Table]:
    from firmcore_dist.readers.objects import pandas_frames

    head = frame.head(SAMPLE_ROWS)
    columns = pandas_frames.frame_columns(head, given_columns(options))
    interpretation, chosen = _interpret(columns, partial(pandas_frames.sample, head), options)
    return interpretation, pandas_frames.arrow_table(frame, chosen)


def _from_polars(frame: Any, options: InputOptions) -> tuple[Interpretation, pa.Table]:
    from firmcore_dist.readers.objects import polars_frames

    head = frame.lazy().head(SAMPLE_ROWS).collect()
    columns = polars_frames.frame_columns(head)
    interpretation, chosen = _interpret(columns, partial(polars_frames.sample, head), options)
    return interpretation, polars_frames.arrow_table(frame, chosen)


def _from_arrow(stream: Any, options: InputOptions) -> tuple[Interpretation, pa.Table]:
    table = stream if isinstance(stream, pa.Table) else pa.table(stream)
    columns = schema_columns(table.schema)
    if index := range_index(table.schema, len(table)):
        name, numbers = index
        columns.append(Column(name, pa.int64(), len(columns), is_index=True))
        values = arrow_array(np.arange(numbers.start, numbers.stop, numbers.step))
        table = table.append_column(name, values)
    interpretation, chosen = _interpret(columns, partial(_values, table[:SAMPLE_ROWS]), options)
    picked = table.select([column.position for column in chosen.values()])
    for position, (role, column) in enumerate(chosen.items()):
        if column.path:
            picked = picked.set_column(position, role, _values(table, column))
    return interpretation, picked.rename_columns(list(chosen))


def _values(table: pa.Table, column: Column) -> pa.ChunkedArray:
    field, chunks = table.field(column.position), table.column(column.position).chunks
    arrays = [field_values(as_declared(chunk, field), column.path) for chunk in chunks]
    return pa.chunked_array(arrays, None if arrays else column.kind)
