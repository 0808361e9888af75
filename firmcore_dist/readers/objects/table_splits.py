"""An Arrow table in memory as splits, and the hash of its content."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import xxhash

from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.dataset import Dataset, SizedSplit, even_ranges
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import Interpretation
from firmcore_dist.readers.types.arrays import row_bytes

_HASHED_ROWS = 2**18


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
        sink = pa.BufferOutputStream()
        _write(self.table, sink)
        return _load_split, (sink.getvalue(), self.decoder, self.name, self.first_row)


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
