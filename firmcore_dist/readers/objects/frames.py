"""Tables in Python: Arrow, pandas, Polars and Dask. No library is imported to recognise one."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
import xxhash

from firmcore_dist.errors import InputError
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.dataset import Dataset, SizedSplit, even_ranges
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.arrays import first_values, row_bytes
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import Interpretation, interpret_edges
from firmcore_dist.readers.tabular.preview import Preview

_NAME = "the table"
_SAMPLE_ROWS = 20
_HASHED_ROWS = 2**18


@dataclass(frozen=True)
class TableSplit:
    table: pa.Table  # its columns are named by role
    decoder: RowDecoder
    name: str = _NAME
    first_row: int = 0

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        batches = self.table.to_batches(max(1, batch_bytes // row_bytes(self.table)))
        return self.decoder.read(batches, self.name, self.first_row)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled slice would carry the whole table that it was cut from.
        sink = pa.BufferOutputStream()
        _write(self.table, sink)
        return _load_split, (sink.getvalue(), self.decoder, self.name, self.first_row)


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
    library = library_of(frame)
    if library == "pandas":
        names, sample = frame.columns, frame.head(_SAMPLE_ROWS).to_numpy(object).tolist()
    elif library == "polars":
        first = frame.lazy().head(_SAMPLE_ROWS).collect()
        names, sample = first.columns, first.rows()
    else:
        frame = frame if isinstance(frame, pa.Table) else pa.table(frame)
        names, sample = frame.column_names, zip(*map(first_values, frame.columns), strict=True)
    rows = [list(map(str, row)) for row in sample]
    interpretation = interpret_edges(Preview(_NAME, list(map(str, names)), rows), options)
    roles, positions = list(interpretation.roles), list(interpretation.roles.values())
    if library == "pandas":
        table = _from_pandas(frame.iloc[:, positions], roles)
    elif library == "polars":
        table = _from_polars(frame.lazy().select(names[i] for i in positions).collect(), roles)
    else:
        table = frame.select(positions).rename_columns(roles)
    return table_dataset(_NAME, table, interpretation), content_hash(table)


def plan_dask_frame(frame: Any, options: InputOptions) -> tuple[Dataset, list[Any]]:
    """A delayed split for each partition, so that no rows pass through the client."""
    import dask

    interpretation = interpret_edges(Preview(_NAME, [str(name) for name in frame.columns]), options)
    chosen = frame[[frame.columns[position] for position in interpretation.roles.values()]]
    return interpretation.dataset(_NAME, 0, lambda longest: []), [
        dask.delayed(
            partial(_partition_split, list(interpretation.roles), interpretation.decoder, index)
        )(rows)
        for index, rows in enumerate(chosen.to_delayed())
    ]


def table_dataset(name: str, table: pa.Table, interpretation: Interpretation) -> Dataset:
    width = row_bytes(table)

    def cut(longest: int) -> list[SizedSplit]:
        return [
            SizedSplit(
                TableSplit(table[start:stop], interpretation.decoder, name, start),
                (stop - start) * width,
            )
            for start, stop in even_ranges(0, len(table), -(-longest // width))
        ]

    return interpretation.dataset(name, len(table) * width, cut)


def content_hash(table: pa.Table) -> str:
    sink = _Digest()
    _write(table, sink)
    return sink.digest.hexdigest()


class _Digest(io.RawIOBase):
    def __init__(self) -> None:
        self.digest = xxhash.xxh3_128()

    def write(self, data: Any) -> int:
        self.digest.update(data)
        return len(data)

    def writable(self) -> bool:
        return True


def _write(table: pa.Table, sink: Any) -> None:
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table, _HASHED_ROWS)


def _load_split(data: pa.Buffer, decoder: RowDecoder, name: str, first_row: int) -> TableSplit:
    return TableSplit(pa.ipc.open_stream(data).read_all(), decoder, name, first_row)


def _partition_split(roles: list[str], decoder: RowDecoder, index: int, frame: Any) -> TableSplit:
    return TableSplit(_from_pandas(frame, roles), decoder, f"partition {index} of {_NAME}")


def _from_polars(frame: Any, roles: Sequence[str]) -> pa.Table:
    # Arrow has no 128-bit integers.
    wide = {name: str for name, kind in frame.schema.items() if str(kind).endswith("Int128")}
    return frame.cast(wide).to_arrow().rename_columns(roles)


def _from_pandas(frame: Any, roles: Sequence[str]) -> pa.Table:
    return pa.table({role: _from_series(frame.iloc[:, i]) for i, role in enumerate(roles)})


def _from_series(series: Any) -> pa.Array:
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):
        # Integers among text, or past 64 bits.
        return pa.array(series.astype(object).map(str, na_action="ignore"), from_pandas=True)
    except (pa.ArrowNotImplementedError, UnicodeError) as error:
        raise InputError(
            f"The column {series.name!r} cannot be read ({error}). Convert it to integers or text."
        ) from error
