"""Telling files that belong to a lake table, whose log says which of their rows count."""

import re
from collections.abc import Iterable
from contextlib import suppress

from firmcore_dist.errors import InputError
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.storage.location import Location

# A table format keeps deleted and uncommitted rows in its Parquet files.
_TABLE_MARKERS = {
    "Delta Lake": re.compile(r"(^|/)_delta_log/"),
    "Iceberg": re.compile(r"(^|/)metadata/([^/]*\.metadata\.json(\.gz)?|version-hint\.text)$"),
    "Hudi": re.compile(r"(^|/)\.hoodie/"),
    "Paimon": re.compile(r"(^|/)snapshot/snapshot-\d+$"),
    "Lance": re.compile(r"(^|/)_versions/[^/]*\.manifest$"),
    "Spark streaming": re.compile(r"(^|/)_spark_metadata/"),
}


def refuse_table_files(files: Iterable[InputFile]) -> None:
    """Stop if Parquet files were picked out of a table, whose log says which rows count."""
    folders = {
        _table_root(file) for file in files if file.container == "Parquet" and not file.is_on_web
    }
    for folder in sorted(folders, key=str):
        # Whoever may read a file need not be allowed to list the folders above it.
        with suppress(PermissionError):
            names = [f"{name}/" for name in folder.children()]
            if folder.name == "data":
                metadata = Location(folder.url.removesuffix("data") + "metadata")
                names += [f"metadata/{name}" for name in metadata.children()]
            refuse_table(folder, names)


def _table_root(file: InputFile) -> Location:
    return Location(file.location.url.rsplit("/", 1 + len(file.partitions))[0] or "/")


def refuse_table(folder: Location, names: Iterable[str]) -> None:
    for kind, marker in _TABLE_MARKERS.items():
        if any(map(marker.search, names)):
            remedy = (
                "Give the folder that holds its _delta_log."
                if kind == "Delta Lake"
                else "That format is not supported: export the table to plain Parquet."
            )
            raise InputError(
                f"{folder} holds files of a table in the {kind} format, which may include deleted "
                f"rows. {remedy}"
            )
