"""Writing a result to a file, unless that would destroy a store, an input or a protected file."""

import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from firmcore_dist.errors import InputError
from firmcore_dist.messages.wording import counted
from firmcore_dist.storage.location import FilePath, Location
from firmcore_dist.storage.stamps import Stamp
from firmcore_dist.store import layout
from firmcore_dist.store.ownership import check_outside_stores
from firmcore_dist.store.parquet import DATA_PAGE_VERSION
from firmcore_dist.store.store import Store, recorded_inputs

log = logging.getLogger(__name__)

TABLE_FILES = (".csv", ".parquet")
SUBGRAPH_FILES = (*TABLE_FILES, ".graphml")

# Text that already starts with apostrophes gets one more, so that the escape can be undone.
_FORMULA = r"^'*(\s*[=+\-@]|[\t\r])"
_NEGATIVE_INTEGER = r"^-[0-9]+$"

_ANY_WRITE_BIT = 0o222


class _StandardOutput(Location):
    def __str__(self) -> str:
        return "standard output"

    @contextmanager
    def create(self, scratch: str | None = None) -> Iterator[IO[bytes]]:
        sys.stdout.flush()
        if not hasattr(sys.stdout, "buffer"):
            raise InputError("Standard output takes no bytes here. Give the name of a file.")
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()


def output_file(
    path: FilePath, store: FilePath | None, endings: tuple[str, ...] = TABLE_FILES
) -> Location:
    """Locate an output file; `-` is standard output. Nothing is created.

    Raises if it has none of `endings`, cannot be written, or would harm a store or `store`'s input.
    """
    if path == "-":
        return _StandardOutput(f"/standard output{endings[0]}")
    file = Location.parse(path)
    if not file.name.lower().endswith(endings):
        raise InputError(
            f"Cannot tell a format that suits this result from {file.name!r}. "
            f"End it in {' or '.join(endings)}."
        )
    check_replaceable(file, None if store is None else Location.parse(store))
    if file.is_local and os.path.isdir(file.url):
        raise InputError(f"{file} is a folder. Give the name of a file.")
    check_writable(file)
    return file


def write_rows(rows: pa.RecordBatchReader, location: Location) -> None:
    """Write rows as CSV or Parquet. In CSV, text that looks like a formula gets an apostrophe."""
    is_csv, escaped = location.name.lower().endswith(".csv"), 0
    parquet_writer = partial(pq.ParquetWriter, data_page_version=DATA_PAGE_VERSION)
    writer_type = pyarrow.csv.CSVWriter if is_csv else parquet_writer
    with location.create() as file, writer_type(file, rows.schema) as writer:
        for batch in rows:
            if is_csv:
                batch, count = _without_formulas(batch)
                escaped += count
            writer.write_batch(batch)
    if escaped:
        log.warning(
            "%s in %s got a leading apostrophe, so that no spreadsheet runs them as "
            "formulas. A .parquet file keeps every name exactly.",
            counted(escaped, "name"),
            location,
        )


def _without_formulas(batch: pa.RecordBatch) -> tuple[pa.RecordBatch, int]:
    columns, escaped = batch.columns, 0
    for index, column in enumerate(columns):
        if column.type == pa.string():
            risky = pc.and_not(
                pc.match_substring_regex(column, _FORMULA),
                pc.match_substring_regex(column, _NEGATIVE_INTEGER),
            )
            if risky.true_count:
                escaped += risky.true_count
                quoted = pc.utf8_replace_slice(column, 0, 0, "'")
                columns[index] = pc.if_else(risky, quoted, column)
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema), escaped


def check_replaceable(target: Location, root: Location | None = None) -> None:
    """Raise if writing `target` harms a store, `root`'s input, a Delta table or read-only file."""
    target.check_writable()
    check_outside_stores(target)
    if root:
        check_outside_parts(target, root)
    if not _is_file(target):
        return
    if target.is_local and _is_read_only(target):
        raise InputError(f"{target} is read-only. Give another path, or make it writable.")
    if target.real.name.endswith(".parquet") and (table := delta_table_around(target.real)):
        raise InputError(f"{target} belongs to the Delta table {table}. Give a path outside it.")
    if root and _is_input(target, Store.open(root)):
        raise InputError(f"{target} is an input of the store {root}. Give another path.")


def check_outside_parts(target: Location, root: Location) -> None:
    """Raise if `target` is in a part of the store, even one that links to another disk."""
    if any(target.real.is_within((root / part).real) for part in layout.PARTS):
        raise InputError(f"{target} would be part of the store {root}. Give a path outside it.")


def check_writable(target: Location) -> None:
    if target.is_local:
        folder = next(parent for parent in Path(target.url).parents if os.path.exists(parent))
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"{folder} is not a folder that can be written to. Give another path.")


def delta_table_around(place: Location) -> Location | None:
    for folder in with_ancestors(place.parent):
        with suppress(PermissionError):
            if (folder / "_delta_log").exists():
                return folder
    return None


def with_ancestors(folder: Location) -> Iterator[Location]:
    while folder.name:
        yield folder
        folder = folder.parent


def _is_file(target: Location) -> bool:
    if target.is_local:
        return os.path.isfile(target.url)
    try:
        return target.exists()
    except PermissionError:  # a place that may be written to, but not read
        return False


def _is_read_only(file: Location) -> bool:
    """Whether a file is write-protected, which neither a rename nor the superuser would heed."""
    return not os.access(file.url, os.W_OK) or not os.stat(file.url).st_mode & _ANY_WRITE_BIT


def _is_input(file: Location, store: Store) -> bool:
    if (inputs := recorded_inputs(store)) is None:
        return _may_be_input(file, store)
    real, stamp = file.real, Stamp.at(file)
    for known in inputs:
        if file.url == known.url or real.url == known.real_url:
            return True
        # The input may have been moved or copied along with the store.
        is_alike = (stamp.size, stamp.version) == (known.stamp.size, known.stamp.version)
        if is_alike and file.is_local and real.name == Path(known.real_url).name:
            return True
    return False


def _may_be_input(file: Location, store: Store) -> bool:
    """Guess by name and age whether a file is an input of a 0.1.0 store, which kept few names."""
    real, suspected = file.real, False
    for line in store.manifest.source.reading:
        listed = line.partition(": ")[0]
        if many := re.fullmatch(r"(.+) and \d+ more", listed):
            # It may lie beside the first, or in another partition.
            is_near = (real.parent / many[1]).exists() or "=" in real.parent.name
            suspected |= is_near and Path(many[1]).suffix == Path(real.name).suffix
        else:
            suspected |= not {file.name, real.name}.isdisjoint(listed.split(", "))
    if not suspected:
        return False
    # An earlier result is newer than the store that it came from.
    ingested = datetime.fromisoformat(store.manifest.stages["ingest"]["finished_at"])
    return int(file.fs.modified(file.path).timestamp()) <= ingested.timestamp()
