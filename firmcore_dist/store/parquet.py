"""Parquet files as the store writes and reads them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from firmcore_dist.errors import DamagedStoreError
from firmcore_dist.storage.location import Location


@contextmanager
def table_writer(
    location: Location,
    schema: pa.Schema,
    scratch: str | None = None,
    statistics: bool | Collection[str] = True,
) -> Iterator[pq.ParquetWriter]:
    """A writer whose file appears only once it is whole."""
    # Delta packing is several times as fast to write as a dictionary, and as small.
    packed = [field.name for field in schema if field.type == pa.int32()]
    packed += [f"{field.name}.list.element" for field in schema if pa.types.is_list(field.type)]
    text = [field.name for field in schema if field.type == pa.string()]
    with (
        location.create(scratch) as file,
        pq.ParquetWriter(
            file,
            schema,
            use_dictionary=["side"],
            column_encoding=dict.fromkeys(packed, "DELTA_BINARY_PACKED"),
            compression=dict.fromkeys(text, "snappy") if text else "none",
            write_statistics=statistics if isinstance(statistics, bool) else list(statistics),
            write_page_checksum=True,
            write_batch_size=2**14,
            store_schema=False,
        ) as writer,
    ):
        yield writer


@contextmanager
def table_reader(location: Location) -> Iterator[pq.ParquetFile]:
    """An open file of the store. Whatever is wrong with it is reported as damage."""
    try:
        with location.open() as file:
            yield pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
    except FileNotFoundError as error:
        raise DamagedStoreError(f"{location} is missing") from error
    except (pa.ArrowInvalid, OSError) as error:
        # Arrow reports a bad page as a bare OSError, without the number that the system's have.
        if isinstance(error, OSError) and (type(error) is not OSError or error.errno):
            raise
        raise DamagedStoreError(f"{location} cannot be read ({error})") from error
