"""Delta Lake: the Parquet files that a table's latest version lists."""

from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from firmcore_dist.errors import InputError
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.finding.context import FileContext
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes.parquet import plan_parquet
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.interpretation import interpret_edges
from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.delta_options import delta_storage_options
from firmcore_dist.storage.location import Location

# Reader features that leave the Parquet files' rows and names as they are, or that are checked.
_UNDERSTOOD = {
    *("timestampNtz", "timestampWithoutTimezone", "v2Checkpoint", "vacuumProtocolCheck"),
    *("typeWidening", "variantType", "columnMapping", "deletionVectors"),
}


def plan(candidate: Candidate) -> Dataset:
    """A table is a folder, which `plan_delta` takes. One file is never a table."""
    raise InputError(f"{candidate.file} is not a Delta table. Give the folder with the _delta_log.")


def plan_delta(location: Location, options: InputOptions) -> tuple[list[Dataset], str]:
    """A dataset for each live file, and the table's identity and version."""
    if options.get("format", "delta") != "delta" or options.get("layer_per_file"):
        raise InputError(f"{location} is a Delta table. Leave out --format and --layer-per-file.")
    try:
        import deltalake
    except ImportError as error:
        raise InputError(
            f"{location} is a Delta table. Install the `delta` extra of firmcore-dist."
        ) from error
    try:
        table = deltalake.DeltaTable(location.url, storage_options=delta_storage_options(location))
        _refuse_unsupported(table, location)
        actions = pa.table(table.get_add_actions(flatten=True))
    except deltalake.exceptions.DeltaError as error:
        raise InputError(
            f"Cannot read the Delta table {location} ({error}). Check its _delta_log."
        ) from error
    keys = table.metadata().partition_columns
    schema = [field.name for field in table.schema().fields if field.name not in keys]

    def plan_listed(position: int) -> Dataset:
        action = listed[position]
        path = unquote(action["path"])
        place = Location.parse(path) if "://" in path else location / path
        if not place.exists():
            raise InputError(f"{location} lists {path}, which is missing. Restore that file.")
        values = {key: action[f"partition.{key}"] for key in keys}
        partitions = {key: None if value is None else str(value) for key, value in values.items()}
        choose = partial(interpret_edges, options=options)
        file = replace(InputFile.at(place), context=FileContext(position=position))
        dataset = plan_parquet(file, choose, options, schema, partitions)
        reading = dataset.reading.replace("Parquet", f"Delta table, version {table.version()}", 1)
        return replace(dataset, name=str(location), reading=reading, table_file=file)

    live = actions.select(["path", *(f"partition.{key}" for key in keys)]) if actions else actions
    listed = sorted(live.to_pylist(), key=lambda action: action["path"])
    datasets = concurrently(plan_listed, range(len(listed)))
    return datasets, f"{table.metadata().id}@{table.version()}"


def _refuse_unsupported(table: Any, location: Location) -> None:
    features = set(table.protocol().reader_features or ())
    used = features - _UNDERSTOOD
    if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
        used.add("columnMapping")
    if "deletionVectors" in features and _has_deletion_vectors(table):
        used.add("deletionVectors")
    if used:
        raise InputError(
            f"The Delta table {location} uses {' and '.join(sorted(used))}, which is not "
            "supported. Export it to plain Parquet, or to a table without that feature."
        )


def _has_deletion_vectors(table: Any) -> bool:
    if not hasattr(table, "deletion_vectors"):
        return True  # an older deltalake cannot tell
    return any(batch.num_rows for batch in table.deletion_vectors())
