"""From whatever a user passes as edges to a plan of evenly sized splits."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from firmcore_dist.errors import InputError
from firmcore_dist.readers import tables
from firmcore_dist.readers.discovery import concurrently, discover, refuse_table_files
from firmcore_dist.readers.files import InputFile
from firmcore_dist.readers.formats import plan_file
from firmcore_dist.readers.node_file import plan_node_files
from firmcore_dist.readers.options import InputOptions, validated
from firmcore_dist.readers.part import Chain, Part, runs
from firmcore_dist.readers.plan import Plan, Split
from firmcore_dist.readers.reading import ONLY_LAYER

_MIN_SHARED_BYTES = 2**21  # less than this is not worth a second task
_MAX_NOTES = 10
_FILE_OPTIONS = ("layer_per_file", "format", "header", "delimiter", "comment", "encoding")
_EXTENSION = re.compile(r"(?<=[^/])(\.(snappy|zstd|gz))?\.[A-Za-z]+$")


def plan_input(edges: Any, options: InputOptions, *, split_bytes: int, parallelism: int) -> Plan:
    """Decide how to read `edges`, from the heads and footers of its files alone.

    Where the format allows, no split covers much more than `split_bytes` of decoded input, and
    there are at least `parallelism` of them.
    """
    options = validated(options)
    parts: list[Part] = []
    delayed: list[Any] = []
    notes: list[str] = []
    warnings: list[str] = []
    fingerprint: Any = None
    paths = [edges] if isinstance(edges, str | os.PathLike) else edges
    if isinstance(paths, list | tuple) and all(isinstance(p, str | os.PathLike) for p in paths):
        parts, fingerprint, notes = _plan_paths(paths, options)
    elif not (isinstance(edges, Mapping) or tables.is_table(edges)):
        raise InputError(
            f"Cannot read edges from this {type(edges).__name__}. Give a path or a list of paths, "
            "a pandas, Polars, Arrow or Dask table, or a mapping from each layer's name to a "
            "NetworkX graph or a SciPy sparse matrix."
        )
    elif misplaced := [key for key in _FILE_OPTIONS if options.get(key)]:
        raise InputError(f"The option {misplaced[0]!r} is for files. Leave it out.")
    elif isinstance(edges, Mapping):
        from firmcore_dist.readers.graphs import plan_graphs

        parts, fingerprint = plan_graphs(edges, options)
    elif tables.library_of(edges) == "dask":
        # No fingerprint: a frame's token stays the same when the data behind it changes.
        reading, delayed = tables.plan_dask_frame(edges, options)
        notes, warnings = [f"the table: {reading.description}"], reading.warnings
    else:
        part, fingerprint = tables.plan_table(edges, options)
        parts = [part]

    warnings = warnings + _check_layers(parts)
    parts += [nodes for part in parts for nodes in part.node_lists]
    parts += plan_node_files(options) if "nodes" in options else []
    side_files = [file for part in parts for file in part.side_files]
    is_known = fingerprint is not None and all(version for _, _, version in side_files)
    warnings += [warning for part in parts for warning in part.warnings]
    return Plan(
        splits=delayed + _even_splits(parts, split_bytes, parallelism),
        fingerprint={"edges": fingerprint, "side_files": side_files} if is_known else None,
        reading=_at_most(_readings(parts)) + notes,
        warnings=_at_most(list(dict.fromkeys(warnings))),
        required_layers=[str(name) for name in options.get("layers", ())],
    )


def _plan_paths(paths: Sequence[Any], options: InputOptions) -> tuple[list[Part], Any, list[str]]:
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
    parts = concurrently(lambda file: plan_file(file, options, layers.get(file, ONLY_LAYER)), files)
    fingerprint = [file.fingerprint for file in files]
    for table in found.delta_tables:
        from firmcore_dist.readers.delta import plan_delta

        table_parts, version = plan_delta(table, options)
        parts += table_parts
        fingerprint.append([str(table), None, version])
    notes = [f"not read as edges: {_some(found.passed_over)}"] if found.passed_over else []
    return parts, fingerprint if all(version for _, _, version in fingerprint) else None, notes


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


def _check_layers(parts: Sequence[Part]) -> list[str]:
    without = list(dict.fromkeys(part.name for part in parts if part.lacks_layers))
    layered = [part.name for part in parts if part.lacks_layers is False]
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


def _even_splits(parts: Sequence[Part], split_bytes: int, parallelism: int) -> list[Split]:
    total = max(1, sum(part.size for part in parts))
    count = math.ceil(total / max(1, split_bytes))
    if total > _MIN_SHARED_BYTES:
        count = math.ceil(count / parallelism) * parallelism
    target = math.ceil(total / count)
    pieces = [piece for part in parts for piece in part.cut(target)]
    splits = [piece.split for piece in pieces]
    return [
        splits[run.start] if len(run) == 1 else Chain(splits[run.start : run.stop])
        for run in runs([piece.size for piece in pieces], target)
    ]


def _readings(parts: Sequence[Part]) -> list[str]:
    names: dict[str, list[str]] = defaultdict(list)
    for name, reading in dict.fromkeys((part.name, part.reading) for part in parts):
        names[reading].append(name.rpartition("/")[2])
    return [f"{_some(alike)}: {reading}" for reading, alike in names.items() if reading]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"


def _at_most(notes: list[str]) -> list[str]:
    extra = len(notes) - _MAX_NOTES
    return notes if extra <= 1 else [*notes[:_MAX_NOTES], f"... and {extra} more."]
