"""From whatever a user passes as edges to a plan of evenly sized splits."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from firmcore_dist.errors import InputError
from firmcore_dist.readers.batches import Split
from firmcore_dist.readers.dataset import Chain, Dataset, runs
from firmcore_dist.readers.finding.discovery import discover
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.finding.table_markers import refuse_table_files
from firmcore_dist.readers.formats.candidate import plan_file
from firmcore_dist.readers.formats.node_file import plan_node_files
from firmcore_dist.readers.objects import frames
from firmcore_dist.readers.options import InputOptions, validated
from firmcore_dist.readers.tabular.interpretation import ONLY_LAYER
from firmcore_dist.storage.concurrency import concurrently

_MIN_SHARED_BYTES = 2**21  # less than this is not worth a second task
_MAX_NOTES = 10
_FILE_OPTIONS = ("layer_per_file", "format", "header", "delimiter", "comment", "encoding")
_EXTENSION = re.compile(r"(?<=[^/])(\.(snappy|zstd|gz))?\.[A-Za-z]+$")


@dataclass(frozen=True)
class Plan:
    """How an input will be read."""

    splits: list[Split | Any]  # or Dask delayed objects, each of which computes to a split
    # JSON that changes when the input does; None if that cannot be told.
    fingerprint: Any
    reading: list[str]  # the reading that was chosen, in a user's words
    warnings: list[str] = field(default_factory=list)
    # Layers that the user asked for by name. Ingest fails if one of them has no rows.
    required_layers: list[str] = field(default_factory=list)


def plan_input(edges: Any, options: InputOptions, *, split_bytes: int, parallelism: int) -> Plan:
    """Decide how to read `edges`, from the first lines and footers of its files alone.

    Where the format allows, no split covers much more than `split_bytes` of decoded input, and
    there are at least `parallelism` of them.
    """
    options = validated(options)
    datasets: list[Dataset] = []
    delayed: list[Any] = []
    notes: list[str] = []
    warnings: list[str] = []
    fingerprint: Any = None
    paths = [edges] if isinstance(edges, str | os.PathLike) else edges
    if isinstance(paths, list | tuple) and all(isinstance(p, str | os.PathLike) for p in paths):
        datasets, fingerprint, notes = _plan_paths(paths, options)
    elif not (isinstance(edges, Mapping) or frames.is_table(edges)):
        raise InputError(
            f"Cannot read edges from this {type(edges).__name__}. Give a path or a list of paths, "
            "a pandas, Polars, Arrow or Dask table, or a mapping from each layer's name to a "
            "NetworkX graph or a SciPy sparse matrix."
        )
    elif misplaced := [key for key in _FILE_OPTIONS if options.get(key)]:
        raise InputError(f"The option {misplaced[0]!r} is for files. Leave it out.")
    elif isinstance(edges, Mapping):
        from firmcore_dist.readers.objects.graphs import plan_graphs

        datasets, fingerprint = plan_graphs(edges, options)
    elif frames.library_of(edges) == "dask":
        # No fingerprint: a frame's token stays the same when the data behind it changes.
        interpretation, delayed = frames.plan_dask_frame(edges, options)
        notes, warnings = [f"the table: {interpretation.description}"], interpretation.warnings
    else:
        dataset, fingerprint = frames.plan_table(edges, options)
        datasets = [dataset]

    warnings = warnings + _check_layers(datasets)
    datasets += [nodes for dataset in datasets for nodes in dataset.node_lists]
    datasets += plan_node_files(options) if "nodes" in options else []
    side_files = [file.fingerprint for dataset in datasets for file in dataset.side_files]
    is_known = fingerprint is not None and all(version for _, _, version in side_files)
    warnings += [warning for dataset in datasets for warning in dataset.warnings]
    return Plan(
        splits=delayed + _even_splits(datasets, split_bytes, parallelism),
        fingerprint={"edges": fingerprint, "side_files": side_files} if is_known else None,
        reading=_at_most(_readings(datasets)) + notes,
        warnings=_at_most(list(dict.fromkeys(warnings))),
        required_layers=[str(name) for name in options.get("layers", ())],
    )


def _plan_paths(
    paths: Sequence[Any], options: InputOptions
) -> tuple[list[Dataset], Any, list[str]]:
    if not paths:
        raise InputError("The list of inputs is empty. Give at least one file.")
    found = discover(paths)
    files = found.files
    if "nodes" in options and len(files) > 1:
        node_files = set(map(str, discover([options["nodes"]]).files))
        files = [file for file in files if str(file) not in node_files]
    if options.get("format") == "delta" and files:
        raise InputError(f"{files[0]} is not a Delta table. Give the folder with the _delta_log.")
    if options.get("format") != "parquet":
        refuse_table_files(files)
    layers = _layer_names(files) if options.get("layer_per_file") else {}
    datasets = concurrently(
        lambda file: plan_file(file, options, layers.get(file, ONLY_LAYER)), files
    )
    fingerprint = [file.fingerprint for file in files]
    for table in found.delta_tables:
        from firmcore_dist.readers.lakes.delta import plan_delta

        table_datasets, version = plan_delta(table, options)
        datasets += table_datasets
        fingerprint.append([str(table), None, version])
    notes = [f"not read as edges: {_some(found.passed_over)}"] if found.passed_over else []
    return datasets, fingerprint if all(version for _, _, version in fingerprint) else None, notes


def _layer_names(files: Sequence[InputFile]) -> dict[InputFile, str]:
    """The files' names without extensions, or as much of their paths as tells them apart."""
    paths = [str(file) for file in files]
    shared = len(os.path.commonprefix(paths).rpartition("/")[0]) + 1  # noqa: RUF071 (URLs too)
    stems = [_EXTENSION.sub("", file.name) for file in files]
    folders = [path[shared:].rpartition("/")[0] for path in paths]
    spellings = (
        stems,
        folders,
        [f"{folder}/{stem}".lstrip("/") for folder, stem in zip(folders, stems, strict=True)],
        [path[shared:] for path in paths],
    )
    names = next((s for s in spellings if all(s) and len(set(s)) == len(files)), paths)
    # A file's name need not be valid Unicode.
    names = [name.encode(errors="backslashreplace").decode() for name in names]
    return dict(zip(files, names, strict=True))


def _check_layers(datasets: Sequence[Dataset]) -> list[str]:
    without = list(dict.fromkeys(dataset.name for dataset in datasets if dataset.lacks_layers))
    layered = [dataset.name for dataset in datasets if dataset.lacks_layers is False]
    if without and layered:
        raise InputError(
            f"{layered[0]} has a layer column, but {without[0]} has none. Give only the edge "
            "lists of one graph; a list of nodes goes to --nodes."
        )
    if len(without) > 1:
        return [
            f"All {len(without)} files are read as one layer. Give --layer-per-file if each is a "
            "layer, or --single-layer if this is right."
        ]
    return []


def _even_splits(datasets: Sequence[Dataset], split_bytes: int, parallelism: int) -> list[Split]:
    total = max(1, sum(dataset.size for dataset in datasets))
    count = math.ceil(total / max(1, split_bytes))
    if total > _MIN_SHARED_BYTES:
        count = math.ceil(count / parallelism) * parallelism
    target = math.ceil(total / count)
    sized = [sized_split for dataset in datasets for sized_split in dataset.cut(target)]
    splits = [sized_split.split for sized_split in sized]
    return [
        splits[run.start] if len(run) == 1 else Chain(splits[run.start : run.stop])
        for run in runs([sized_split.size for sized_split in sized], target)
    ]


def _readings(datasets: Sequence[Dataset]) -> list[str]:
    names: dict[str, list[str]] = defaultdict(list)
    for name, reading in dict.fromkeys((dataset.name, dataset.reading) for dataset in datasets):
        names[reading].append(name.rpartition("/")[2])
    return [f"{_some(alike)}: {reading}" for reading, alike in names.items() if reading]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"


def _at_most(notes: list[str]) -> list[str]:
    extra = len(notes) - _MAX_NOTES
    return notes if extra <= 1 else [*notes[:_MAX_NOTES], f"... and {extra} more."]
