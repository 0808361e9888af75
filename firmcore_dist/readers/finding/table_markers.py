"""Telling files that belong to a lake table, whose log says which of their rows count."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message, Text
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.drivers import WEB
from firmcore_dist.storage.location import Location

ICEBERG_CATALOG = "iceberg://"
ICEBERG_METADATA = re.compile(r"(\.gz)?\.metadata\.json(\.gz)?$")

# A table format keeps deleted and uncommitted rows in its Parquet files.
_TABLE_MARKERS = {
    "Delta Lake": re.compile(r"(^|/)_delta_log/"),
    "Iceberg": re.compile(r"(^|/)metadata/([^/]*\.metadata\.json(\.gz)?|version-hint\.text)$"),
    "Hudi": re.compile(r"(^|/)\.hoodie/"),
    "Paimon": re.compile(r"(^|/)snapshot/snapshot-\d+$"),
    "Lance": re.compile(r"(^|/)_versions/[^/]*\.manifest$"),
    "Spark streaming": re.compile(r"(^|/)_spark_metadata/"),
}
_REMEDIES = {
    "Delta Lake": "Give the folder that holds its _delta_log.",
    "Iceberg": "Give the folder that holds its metadata folder.",
}
_UNSUPPORTED = "That format is not supported: export the table to plain Parquet."


def is_table(location: Location) -> bool:
    return any(table_formats(location))


def table_formats(location: Location) -> Iterator[str]:
    """Yield the lake formats, "delta" and "iceberg", in which a location has a table's log."""
    if location.url.startswith(ICEBERG_CATALOG):
        yield "iceberg"
    elif ICEBERG_METADATA.search(location.name):
        if not glob.has_magic(location.name):
            yield "iceberg"
    elif location.scheme not in WEB:  # which may answer to any name
        if (location / "_delta_log").exists():
            yield "delta"
        if _has_iceberg_metadata(location):
            yield "iceberg"


def _has_iceberg_metadata(folder: Location) -> bool:
    # Whoever may read a file need not be allowed to list what lies below its name.
    try:
        return any(map(ICEBERG_METADATA.search, (folder / "metadata").children()))
    except (NotADirectoryError, PermissionError):
        return False


def refuse_log_folder(folder: Location) -> None:
    """Raise if the folder is a lake table's log, whose JSON would be taken for edges."""
    if folder.name in ("_delta_log", "metadata") and is_table(folder.parent):
        raise InputError(f"{folder} is the log of a table. Give the table, {folder.parent}.")


def refuse_mixed_versions(tables: Sequence[Location]) -> None:
    """Raise if two inputs are versions of one Iceberg table, which would revive deleted rows."""
    for file in (table for table in tables if ICEBERG_METADATA.search(table.name)):
        for other in tables:
            folder = other.parent if ICEBERG_METADATA.search(other.name) else other / "metadata"
            if other != file and folder == file.parent:
                raise InputError(f"{file} and {other} are versions of one table. Give only one.")


def refuse_table_files(files: Iterable[InputFile]) -> None:
    """Raise if Parquet files were picked out of a lake table, however deep in it they lie."""
    parquet = (file for file in files if file.container == "Parquet" and not file.is_on_web)
    places = (place for file in parquet for place in (file.location, file.location.real))
    folders = {place.url.rpartition("/")[0] for place in places}
    by_depth: dict[int, set[str]] = defaultdict(set)
    for folder in folders:
        for ancestor in _ancestors(folder):
            by_depth[ancestor.count("/")].add(ancestor)
    # From the top, as a table may spread its files over thousands of folders.
    for depth in sorted(by_depth):
        concurrently(_refuse_table_folder, list(map(Location, sorted(by_depth[depth]))))


def _ancestors(folder: str) -> Iterator[str]:
    """Yield a folder and those above it, except partitions, which hold no table of their own."""
    while folder and not folder.endswith((":", "/")):
        above, _, name = folder.rpartition("/")
        if "=" not in name:
            yield folder
        folder = above


def _refuse_table_folder(folder: Location) -> None:
    # Whoever may read a file need not be allowed to list the folders above it.
    with suppress(PermissionError):
        names = [f"{name}/" for name in folder.children()]
        for name in ("metadata", "snapshot", "_versions"):
            # Iceberg keeps its files in `data`. Without that, its metadata is of other files.
            if f"{name}/" in names and (name != "metadata" or "data/" in names):
                with suppress(NotADirectoryError):
                    names += [f"{name}/{child}" for child in (folder / name).children()]
        otherwise = Message("If these files are no part of it, give {format='parquet'}.")
        refuse_table(folder, names, otherwise)


def refuse_table(folder: Location, names: Iterable[str], otherwise: Text = "") -> None:
    for kind, marker in _TABLE_MARKERS.items():
        if any(map(marker.search, names)):
            table = f"a table in the {kind} format, which may include deleted rows"
            remedy = _REMEDIES.get(kind, _UNSUPPORTED) + (otherwise and " " + otherwise)
            raise InputError.of("{} holds files of {}. {}", folder, table, remedy)
