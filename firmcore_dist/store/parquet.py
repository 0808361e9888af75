"""Parquet files as the store writes and reads them."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.storage.disk import start_writing_back
from firmcore_dist.storage.host_copies import keep_copy
from firmcore_dist.storage.location import Location
from firmcore_dist.store.checksums import BlockReader, Checksums, ChecksumWriter

_BUFFER_BYTES = 2**16
# Every reader of Parquet knows these pages. Left to itself, pyarrow 27 writes version 2.
DATA_PAGE_VERSION = "1.0"


class TableWriter(pq.ParquetWriter):  # type: ignore[misc]
    def __init__(self, file: IO[bytes], schema: pa.Schema, **options: Any) -> None:
        self._sink = ChecksumWriter(file)
        # Arrow writes a small table in a dozen pieces, and each would have to take the GIL.
        self._buffer = pa.output_stream(self._sink, compression=None, buffer_size=_BUFFER_BYTES)
        super().__init__(self._buffer, schema, **options)

    def close(self) -> None:
        if self.is_open:
            super().close()
            self._buffer.close()

    @property
    def checksums(self) -> Checksums:
        return self._sink.checksums


@contextmanager
def table_writer(
    location: Location,
    schema: pa.Schema,
    scratch: str | None = None,
    statistics: bool | Collection[str] = True,
    copy_up_to: float = 0,
) -> Iterator[TableWriter]:
    """Open a Parquet writer with the store's encodings. The file appears only once it is whole.

    A remote file of at most `copy_up_to` bytes also stays in `scratch`, for this job to read.
    """
    # Delta packing is several times as fast to write as a dictionary, and as small.
    packed = [field.name for field in schema if field.type == pa.int32()]
    packed += [f"{field.name}.list.element" for field in schema if pa.types.is_list(field.type)]
    text = [field.name for field in schema if field.type == pa.string()]
    with location.create(scratch) as file:
        with TableWriter(
            file,
            schema,
            use_dictionary=["side"],
            column_encoding=dict.fromkeys(packed, "DELTA_BINARY_PACKED"),
            compression=dict.fromkeys(text, "snappy") if text else "none",
            write_statistics=statistics if isinstance(statistics, bool) else list(statistics),
            data_page_version=DATA_PAGE_VERSION,
            write_page_checksum=True,
            write_batch_size=2**14,
            store_schema=False,
        ) as writer:
            yield writer
        if location.is_local:
            start_writing_back(file)
        elif scratch and file.tell() <= copy_up_to:
            keep_copy(file, scratch, writer.checksums["blocks"])


class TableReader:
    """A Parquet file of a store. Whatever is wrong with it is reported as damage.

    Unless it `is_checked`, its footer may say anything: its statistics are not used, and its
    counts are compared with the rows that are read.
    """

    def __init__(
        self, place: Location, file: BlockReader, schema: pa.Schema, is_checked: bool
    ) -> None:
        self.place, self.is_checked = place, is_checked
        self.size = file.size
        self._file, self._schema = file, schema
        with self._parsing():
            self._parquet = pq.ParquetFile(
                file, page_checksum_verification=not is_checked, pre_buffer=False
            )
            if not is_checked:
                self._check_schema()

    @property
    def groups(self) -> range:
        return range(self._parquet.num_row_groups)

    def rows_in(self, group: int) -> int:
        return self._parquet.metadata.row_group(group).num_rows

    @property
    def rows(self) -> int:
        return sum(map(self.rows_in, self.groups))

    def require_rows(self, expected: int) -> None:
        if not self.is_checked and self.rows != expected:
            raise DamagedStoreError(f"{self.place} has {self.rows:,} rows instead of {expected:,}")

    def bounds(self, group: int, column: str) -> tuple[int, int] | None:
        """A column's least and greatest value in a row group, or None if not known for sure."""
        # Asking Arrow for the statistics of a damaged footer can abort the process.
        if not self.is_checked:
            return None
        chunk = self._parquet.metadata.row_group(group).column(self._schema.names.index(column))
        return (chunk.statistics.min, chunk.statistics.max) if chunk.is_stats_set else None

    def read_group(self, group: int, columns: Sequence[str] | None = None) -> pa.Table:
        names = list(columns or self._schema.names)
        with self._parsing():
            table = self._parquet.read_row_group(group, columns=names, use_threads=False)
            if not self.is_checked:
                table.validate(full=True)
                self._check_length(len(table), self.rows_in(group))
        return table

    def read(self) -> pa.Table:
        tables = [self.read_group(group) for group in self.groups]
        return pa.concat_tables(tables) if tables else pa.Table.from_batches([], self._schema)

    def batches(self, rows: int) -> Iterator[pa.RecordBatch]:
        """Read the whole table in batches of `rows`, however large its row groups are."""
        count, names = 0, self._schema.names
        with self._parsing():
            for batch in self._parquet.iter_batches(rows, columns=names, use_threads=False):
                batch.validate(full=True)
                count += len(batch)
                yield batch
            self._check_length(count, self.rows)

    def _check_schema(self) -> None:
        stored = self._parquet.schema_arrow
        if not all(stored.names.count(name) == 1 for name in self._schema.names):
            names = ", ".join(self._schema.names)
            raise DamagedStoreError(f"{self.place}: the columns are not {names}")
        for field in self._schema:
            found = stored.field(field.name)
            # A table that pandas has written again has large strings.
            kind = pa.string() if found.type == pa.large_string() else found.type
            if kind != field.type or not found.nullable:
                raise DamagedStoreError(f"{self.place}: {field.name} is not of type {field.type}")

    def _check_length(self, found: int, expected: int) -> None:
        # Arrow stops early, without an error, where a page holds too few values.
        if found != expected:
            raise DamagedStoreError(f"{self.place} does not hold as many rows as its footer says")

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, ValueError) as error:
            if self._file.failure:
                raise self._file.failure from None
            if isinstance(error, MemoryError):
                raise
            raise DamagedStoreError(f"{self.place} cannot be read ({error})") from error
