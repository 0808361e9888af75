"""Exporting the core index to a Delta table: data files first, then one commit for a tag.

The files' names are random, and the tag is only in the table's log, so no tag can steer a path.
"""

import json
import os
import random
import re
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from firmcore_dist.errors import FirmCoreError, InputError, import_extra
from firmcore_dist.exports.files import (
    check_outside_parts,
    check_writable,
    delta_table_around,
    with_ancestors,
)
from firmcore_dist.messages.message import SAME_COMMAND
from firmcore_dist.readers.lakes.delta_storage import delta_storage_options
from firmcore_dist.storage.disk import Disk
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.ownership import StoreFinder, visible
from firmcore_dist.store.parquet import DATA_PAGE_VERSION
from firmcore_dist.store.store import Store

_ATTEMPTS = 10
_LONGEST_PAUSE = 0.2  # seconds
# deltalake's messages come with colours, and may end in a Rust backtrace.
_DECORATION = re.compile(r"\x1b\[\d+m|\n +0: .*", re.DOTALL)
_UNSUPPORTED = re.compile(r"Unsupported (?:table|reader|writer) features required: (.*)")

DATA_FILE = re.compile(r"firmcore-[0-9a-f]{32}\.parquet")

_GROUP_ROWS = 2**17  # the fewest rows in a row group, but for the last
_GROUPS_PER_FILE = 64

TAG = "tag"

_LOG = "_delta_log"
_LOG_ENTRY = re.compile(r"\d{20}\..*(json|parquet)")
_NEW_TABLE = "Export to a new table."
# Before this version, an overwrite of a partition leaves its old rows in, without a word.
_OLDEST_LIBRARY = (1, 5)


class DataFile(NamedTuple):
    name: str
    size: int
    rows: int
    first_lam: int
    last_lam: int


def export_index(store: Store, lams: list[int], place: Location, tag: str) -> dict[str, Any]:
    """Write the index of `lams` to a Delta table, created if need be, in place of `tag`'s rows.

    Returns a dict of `table`, `tag`, `rows` and `version`.
    """
    _check_tag(tag)
    check_place(place, store)
    with _failures_explained(place):
        schema = row_schema(open_table(place), place, store)
    files = write_index(store, lams, schema, place)
    with _failures_explained(place):
        version = _commit(store, place, schema, files, tag)
    rows = sum(file.rows for file in files)
    return {"table": place.url, "tag": tag, "rows": rows, "version": version}


@contextmanager
def _failures_explained(place: Location) -> Iterator[None]:
    failures = (delta_library().exceptions.DeltaError, OSError)
    try:
        yield
    except failures as error:
        cause = " ".join(_DECORATION.sub("", str(error)).split())
        raise FirmCoreError.of(
            "Cannot export to {} ({}). Check the table, its storage and the credentials, and then "
            "run {} again.",
            place,
            cause,
            SAME_COMMAND,
        ) from error


def _check_tag(tag: Any) -> None:
    if not isinstance(tag, str) or not tag:
        # Delta reads an empty partition value as null.
        raise InputError(f"The tag is {tag!r}. Give some text, such as '2026-03-31'.")
    if tag.encode(errors="replace").decode() != tag:
        raise InputError(f"The tag {tag!a} is not valid Unicode. Give it in UTF-8.")


def _commit(
    store: Store, place: Location, schema: pa.Schema, files: list[DataFile], tag: str
) -> int:
    """Commit `files` in place of the tag's old ones, and return the table's new version.

    Each attempt replaces the tag's files in the version that it read, and fails if any commit has
    followed that. deltalake's own retries would let two exports both add a tag that is new.
    A refusal removes `files`. Any other failure leaves them, as a commit may still be on its way.
    """
    table = open_table(place)
    refusal = FirmCoreError.of(
        "Another writer changed {} meanwhile, so nothing was exported. Run {} again.",
        place,
        SAME_COMMAND,
    )
    for _ in range(_ATTEMPTS):
        with _removed_on_failure(files, place):
            if table is not None and row_schema(table, place, store) != schema:
                break
        version = 0 if table is None else table.version() + 1
        try:
            _attempt(table, place, schema, files, tag)
        except delta_library().exceptions.DeltaError as error:
            if features := _UNSUPPORTED.search(_DECORATION.sub("", str(error))):
                refusal = InputError(
                    f"{place} uses {features[1]}, which deltalake cannot write. {_NEW_TABLE}"
                )
                break
            time.sleep(random.uniform(0, _LONGEST_PAUSE))
            table = open_table(place)
            if table is None or table.version() < version:
                raise  # no other commit was in the way
            # The commit in the way is this very one, if only the answer to it was lost.
            if not (files and any(uri.endswith(files[0].name) for uri in table.file_uris())):
                continue
        return version
    with _removed_on_failure(files, place):
        raise refusal


@contextmanager
def _removed_on_failure(files: list[DataFile], folder: Location) -> Iterator[None]:
    try:
        yield
    except BaseException:
        for file in files:
            (folder / file.name).remove_file()
        raise


def _attempt(
    table: Any, place: Location, schema: pa.Schema, files: list[DataFile], tag: str
) -> None:
    deltalake = delta_library()
    actions = [_add_action(file, tag) for file in files]
    once = deltalake.CommitProperties(max_commit_retries=0)
    if table is None:
        deltalake.transaction.create_table_with_add_actions(
            place.url,
            deltalake.Schema.from_arrow(schema.append(pa.field(TAG, pa.string()))),
            actions,
            partition_by=[TAG],
            storage_options=delta_storage_options(place),
            commit_properties=once,
        )
        return
    table.create_write_transaction(
        actions, "overwrite", table.schema(), [TAG], [(TAG, "=", tag)], commit_properties=once
    )


def _add_action(file: DataFile, tag: str) -> Any:
    statistics = {
        "numRecords": file.rows,
        "minValues": {"lam": file.first_lam},
        "maxValues": {"lam": file.last_lam},
        "nullCount": {"lam": 0},
    }
    return delta_library().transaction.AddAction(
        path=file.name,
        size=file.size,
        partition_values={TAG: tag},
        modification_time=time.time_ns() // 10**6,
        data_change=True,
        stats=json.dumps(statistics),
    )


def write_index(
    store: Store, lams: list[int], schema: pa.Schema, folder: Location
) -> list[DataFile]:
    """Write levels of the core index as Parquet files, and list them. A failure removes them."""
    files: list[DataFile] = []
    groups = _row_groups(store, lams, schema)
    with _removed_on_failure(files, folder):
        for first in groups:
            rest = islice(groups, _GROUPS_PER_FILE - 1)
            files.append(_write_file(chain([first], rest), schema, folder))
        if files:
            Disk(folder.is_local).sync([*(folder / file.name for file in files), folder])
    return files


def _row_groups(store: Store, lams: list[int], schema: pa.Schema) -> Iterator[pa.Table]:
    """Yield the core index in tables that, but for the last, fill a row group or more."""
    waiting, count = [], 0
    for rows in store.level_rows(layout.CORE_INDEX, lams):
        waiting.append(rows.cast(schema))
        count += len(rows)
        if count >= _GROUP_ROWS:
            yield pa.concat_tables(waiting)
            waiting, count = [], 0
    if count:
        yield pa.concat_tables(waiting)


def _write_file(groups: Iterable[pa.Table], schema: pa.Schema, folder: Location) -> DataFile:
    name, rows, lams = f"firmcore-{uuid.uuid4().hex}.parquet", 0, []
    repetitive = [column for column in schema.names if column != "node"]
    with (folder / name).create() as file:
        with pq.ParquetWriter(
            file, schema, use_dictionary=repetitive, data_page_version=DATA_PAGE_VERSION
        ) as writer:
            for group in groups:
                writer.write_table(group)
                rows += len(group)
                lams += [group["lam"][end].as_py() for end in (0, -1)]
        return DataFile(name, file.tell(), rows, min(lams), max(lams))


def delta_library() -> Any:
    deltalake = import_extra("deltalake", "delta")
    if tuple(map(int, deltalake.__version__.split(".")[:2])) < _OLDEST_LIBRARY:
        raise FirmCoreError(
            f"deltalake {deltalake.__version__} cannot replace the rows of a tag. "
            "Run `pip install --upgrade deltalake`."
        )
    return deltalake


def check_place(place: Location, store: Store) -> None:
    # deltalake reads these as parts of a URL, and would put the log in another folder.
    if found := re.search("%[0-9A-Fa-f]{2}" + ("" if place.is_local else "|[?#]"), place.real.url):
        raise InputError(f"deltalake misreads the {found[0]} in {place.real}. Give another path.")
    check_outside_parts(place, store.root)
    finder = StoreFinder()
    for folder in (*with_ancestors(place), *with_ancestors(place.real)):
        if finder.is_store(folder):
            raise InputError(f"{place} lies in the store {folder}. Give a path outside it.")
    if outer := delta_table_around(place.real):
        raise InputError(f"{place} lies in the Delta table {outer}. Give a path outside it.")
    if os.path.isfile(place.url) if place.is_local else place.fs.isfile(place.path):
        raise InputError(f"{place} is a file, and a Delta table is a folder. Give another path.")
    check_writable(place / _LOG)


def open_table(place: Location) -> Any:
    """Open a Delta table; None if one may be created there. Refuse a folder of other files."""
    if any(map(_LOG_ENTRY.fullmatch, (place / _LOG).children())):
        return delta_library().DeltaTable(place.url, storage_options=delta_storage_options(place))
    # An export that has not committed yet, or never will, leaves only data files.
    names = visible(dict.fromkeys(place.children(), 0))
    if foreign := [name for name in names if not DATA_FILE.fullmatch(name)]:
        raise InputError(
            f"{place} is no Delta table, and holds other files, such as {foreign[0]}. "
            "Give a new or empty folder."
        )
    return None


def row_schema(table: Any, place: Location, store: Store) -> pa.Schema:
    """`table`'s schema without the tag, or the store's if it is None. Raises if they clash."""
    if table is None:
        return store.schema(layout.CORE_INDEX)
    directed, schema = _kind_of(table, place)
    if directed != store.graph.directed:
        kinds = {True: "a directed", False: "an undirected"}
        raise InputError(
            f"{place} holds the index of {kinds[directed]} graph, and {store.root} has "
            f"{kinds[not directed]} one, whose columns differ. {_NEW_TABLE}"
        )
    if store.manifest.text_ids and schema.field("node").type != pa.string():
        raise InputError.of(
            "{} has integer ids, and {} has text ids. {} Make the store with {id_type='text'}, so "
            "that ids have one type every time.",
            place,
            store.root,
            _NEW_TABLE,
        )
    _check_plain(table, place)
    return schema


def _kind_of(table: Any, place: Location) -> tuple[bool, pa.Schema]:
    """Return (is directed, schema without the tag). Raises if the columns are no core index's."""
    found = {field.name: field.type for field in pa.schema(table.schema().to_arrow())}
    for directed in (False, True):
        for node_type in (pa.int64(), pa.string()):
            schema = layout.core_index_schema(node_type, directed)
            if found == {field.name: field.type for field in schema} | {TAG: pa.string()}:
                return directed, schema
    columns = ", ".join(f"{name} ({kind})" for name, kind in found.items())
    raise InputError(f"{place} holds no core index: its columns are {columns}. {_NEW_TABLE}")


def _check_plain(table: Any, place: Location) -> None:
    """Raise unless a table is partitioned by tag alone and has no feature that export breaks."""
    metadata = table.metadata()
    if metadata.partition_columns != [TAG]:
        raise InputError(f"{place} is not partitioned by {TAG} alone. {_NEW_TABLE}")
    settings = metadata.configuration
    column_rules = {key for field in table.schema().fields for key in field.metadata}
    features = {
        "column mapping": settings.get("delta.columnMapping.mode", "none") != "none",
        "constraints": any(key.startswith("delta.constraints.") for key in settings),
        "rules on its columns": any(key.startswith("delta.") for key in column_rules),
        "row tracking": "rowTracking" in (table.protocol().writer_features or ()),
        "delta.appendOnly": settings.get("delta.appendOnly", "").lower() == "true",
    }
    if used := [feature for feature, is_used in features.items() if is_used]:
        raise InputError(f"{place} uses {used[0]}, which export does not support. {_NEW_TABLE}")
