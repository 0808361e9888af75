"""Planning an Arrow, pandas or Polars table in memory. No library is imported to recognise one."""

import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import xxhash

from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.dataset import Dataset, SizedSplit, even_ranges
from firmcore_dist.readers.objects.own_nodes import OwnNodes
from firmcore_dist.readers.tabular.decoder import ID_ROLES, RowDecoder
from firmcore_dist.readers.tabular.interpretation import Interpretation, Interpreter
from firmcore_dist.readers.typed_table import SAMPLE_ROWS, Sampler, TypedTable, given_columns
from firmcore_dist.readers.types.arrays import row_bytes
from firmcore_dist.readers.types.columns import Column, field_values, range_index, schema_columns
from firmcore_dist.readers.types.families import as_declared

TABLE_NAME = "the table"

Chosen = Mapping[str, Column]  # by role

_HASHED_ROWS = 2**18
_LIBRARIES = ("pandas", "polars", "dask", "xarray", "sparse")


def library_of(value: object) -> str:
    """The package of a value's class; but a base class from one of `_LIBRARIES` comes first."""
    packages = [kind.__module__.partition(".")[0] for kind in type(value).__mro__]
    return next((name for name in packages if name in _LIBRARIES), packages[0])


def is_table(value: object) -> bool:
    if library_of(value) in ("pandas", "polars", "dask"):
        return hasattr(type(value), "columns")
    return hasattr(value, "__arrow_c_stream__") and not isinstance(value, pa.ChunkedArray)


def plan_frame(
    frame: Any, options: ReadOptions, choose: Interpreter, name: str
) -> tuple[Dataset, str, OwnNodes]:
    """Return a frame's dataset, the hash of its chosen columns, and the caller's node objects."""

    def interpret(columns: list[Column], sample: Sampler) -> tuple[Interpretation, Chosen]:
        return TypedTable(name, columns, sample, is_in_memory=True).interpret(choose, options)

    own = OwnNodes()
    if library_of(frame) == "pandas":
        from firmcore_dist.readers.objects import pandas_frames

        head = frame.head(SAMPLE_ROWS)
        columns = pandas_frames.frame_columns(head, given_columns(options))
        interpretation, chosen = interpret(columns, partial(pandas_frames.sample, head))
        table = pandas_frames.arrow_table(frame, chosen)
        ids = [chosen[role] for role in ID_ROLES if role in chosen]
        own = OwnNodes(pandas_frames.own_objects(frame, ids))
    elif library_of(frame) == "polars":
        from firmcore_dist.readers.objects import polars_frames

        head = frame.lazy().head(SAMPLE_ROWS).collect()
        columns = polars_frames.frame_columns(head)
        interpretation, chosen = interpret(columns, partial(polars_frames.sample, head))
        table = polars_frames.arrow_table(frame, chosen)
    else:
        interpretation, table = _from_arrow(frame, interpret)
    typed = (OwnNodes.of_column(table[role]) for role in ID_ROLES if role in table.column_names)
    own = OwnNodes.joined([own, *typed])
    return table_dataset(name, table, interpretation), content_hash(table), own


def _from_arrow(
    stream: Any, interpret: Callable[[list[Column], Sampler], tuple[Interpretation, Chosen]]
) -> tuple[Interpretation, pa.Table]:
    table = stream if isinstance(stream, pa.Table) else pa.table(stream)
    columns = schema_columns(table.schema)
    if index := range_index(table.schema, len(table)):
        name, numbers = index
        columns.append(Column(name, pa.int64(), len(columns), is_index=True))
        values = arrow_array(np.arange(numbers.start, numbers.stop, numbers.step))
        table = table.append_column(name, values)
    interpretation, chosen = interpret(columns, partial(_values, table[:SAMPLE_ROWS]))
    picked = table.select([column.position for column in chosen.values()])
    for position, (role, column) in enumerate(chosen.items()):
        if column.path:
            picked = picked.set_column(position, role, _values(table, column))
    return interpretation, picked.rename_columns(list(chosen))


def _values(table: pa.Table, column: Column) -> pa.ChunkedArray:
    field, chunks = table.field(column.position), table.column(column.position).chunks
    arrays = [field_values(as_declared(chunk, field), column.path) for chunk in chunks]
    return pa.chunked_array(arrays, None if arrays else column.kind)


@dataclass(frozen=True)
class TableSplit:
    table: pa.Table  # its columns are named by role
    decoder: RowDecoder
    name: str
    first_row: int = 0

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        batches = self.table.to_batches(max(1, batch_bytes // row_bytes(self.table)))
        return self.decoder.read(batches, self.name, self.first_row)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled slice would carry the whole table that it was cut from.
        data = _written(self.table, pa.BufferOutputStream()).getvalue()
        return _load_split, (data, self.decoder, self.name, self.first_row)


def table_dataset(name: str, table: pa.Table, interpretation: Interpretation) -> Dataset:
    width = row_bytes(table)

    def cut(longest: int) -> list[SizedSplit]:
        splits = []
        for start, stop in even_ranges(0, len(table), -(-longest // width)):
            split = TableSplit(table[start:stop], interpretation.decoder, name, start)
            splits.append(SizedSplit(split, len(split.table) * width))
        return splits

    return interpretation.dataset(name, len(table) * width, cut)


def content_hash(table: pa.Table) -> str:
    return _written(table, _Digest()).digest.hexdigest()


class _Digest(io.RawIOBase):
    def __init__(self) -> None:
        self.digest = xxhash.xxh3_128()

    def write(self, data: Any) -> int:
        self.digest.update(data)
        return len(data)

    def writable(self) -> bool:
        return True


def _written(table: pa.Table, sink: Any) -> Any:
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table, _HASHED_ROWS)
    return sink


def _load_split(data: pa.Buffer, decoder: RowDecoder, name: str, first_row: int) -> TableSplit:
    return TableSplit(pa.ipc.open_stream(data).read_all(), decoder, name, first_row)
