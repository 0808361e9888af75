"""From whatever a user passes as edges to a plan of evenly sized splits."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pyarrow as pa

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Text
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import at_most, some
from firmcore_dist.options.declaration import InputKind
from firmcore_dist.options.reading import GraphOptions, Input, InputOptions, ReadOptions
from firmcore_dist.readers.batches import Split
from firmcore_dist.readers.candidate import Candidate, plan_file
from firmcore_dist.readers.collection import check_layers, plan_collection
from firmcore_dist.readers.dataset import TASKS_PER_STEP, Chain, Dataset, runs, with_companions
from firmcore_dist.readers.finding.discovery import Found, discover, no_data_files
from firmcore_dist.readers.finding.files import FileContext, InputFile
from firmcore_dist.readers.finding.listing import Info
from firmcore_dist.readers.finding.table_markers import refuse_mixed_versions, refuse_table_files
from firmcore_dist.readers.formats.node_columns import NodeHints
from firmcore_dist.readers.formats.node_lists import interpret_nodes, plan_node_file
from firmcore_dist.readers.lakes import tables as lake_tables
from firmcore_dist.readers.objects import frames
from firmcore_dist.readers.objects.own_nodes import OwnNodes
from firmcore_dist.readers.objects.planning import plan_objects
from firmcore_dist.readers.objects.python_values import object_texts, uniform_array
from firmcore_dist.readers.selection.selection import Selection
from firmcore_dist.readers.selection.window import Window
from firmcore_dist.readers.stores import check_options, plan_store, unapplied_options
from firmcore_dist.readers.tabular.roles import condition_of
from firmcore_dist.readers.types.spellings import refuse_mixed_spellings
from firmcore_dist.storage.location import Location
from firmcore_dist.store.store import Store

_MIN_SHARED_BYTES = 2**21  # less than this is not worth a second task
_AMPLE_BYTES = 2**24  # and this much is worth a task even if no core is waiting for it
_MOST_READINGS = 10


@dataclass(frozen=True)
class Plan:
    splits: list[Split | Any]  # or Dask delayed objects, each of which computes to a split
    # JSON that changes when the input does; None if that cannot be told.
    fingerprint: Any
    reading: list[str]  # the reading that was chosen, in a user's words
    notices: list[Notice] = field(default_factory=list)
    window: Window | None = None
    # The inputs that are stores, each with the layers that it gives, and the splits of those.
    stores: dict[Location, Sequence[str]] = field(default_factory=dict)
    stored_splits: list[Split] = field(default_factory=list)
    # Layers that the user asked for by name. Ingest fails if one of them has no rows.
    required_layers: list[str] = field(default_factory=list)
    declared_layers: list[str] = field(default_factory=list)  # which may turn out to be empty
    has_layer_column: bool = False
    has_node_table: bool = False  # that the user has named
    may_be_two_mode: bool = False  # for all that the input says of its two columns
    # As in `Dataset`.
    if_ends_never_meet: Text | None = None
    promised_rows: dict[str, int] = field(default_factory=dict)
    files: list[InputFile] = field(default_factory=list)  # all that are read
    has_text_ids: bool = False
    own_nodes: OwnNodes = field(default_factory=OwnNodes)
    size: int | None = None  # about the bytes of its `splits`, if that is known


@dataclass
class _Planned:
    datasets: list[Dataset]
    fingerprint: Any
    notices: list[Notice] = field(default_factory=list)
    delayed_splits: list[Any] = field(default_factory=list)
    stores: dict[Location, Dataset] = field(default_factory=dict)
    keeps_ids_apart: bool = False
    files: list[InputFile] = field(default_factory=list)
    own_nodes: OwnNodes = field(default_factory=OwnNodes)


def plan_inputs(
    inputs: Sequence[Input], graph: GraphOptions, *, split_bytes: int, parallelism: int
) -> Plan:
    """Decide how to read the inputs, looking at as little of each file as possible.

    Where formats allow, large input gets `parallelism` splits or more, each up to `split_bytes`.
    """
    if window := Window.of(graph):
        # The clock is read once, so that every file has the same window.
        bounds = window.as_json()
        graph = replace(graph, since=bounds["since"], until=bounds["until"], last=None)
    options = [_read_options(edges, own, graph) for edges, own in inputs]
    found_nodes = _find_nodes(graph)
    parts = [
        _plan_paths(edges, found_nodes.files, own, window)
        if _are_paths(edges)
        else _plan_object(edges, own)
        for (edges, _), own in zip(inputs, options, strict=True)
    ]
    given = _joined(parts)
    # The nodes are read with the options of the first input, such as its encoding.
    are_listed = any(_is_list_of_nodes(edges, graph.nodes) for edges, _ in inputs)
    hints, apart = NodeHints.of(graph, given.datasets), given.keeps_ids_apart
    for table in found_nodes.tables:
        _add_lake_nodes(given, table, options[0], hints)
    if not (isinstance(graph.nodes, str | os.PathLike | None) or are_listed):
        _add_node_table(given, options[0], hints)
    datasets = with_companions(given.datasets)
    datasets += [
        plan_node_file(file, options[0], hints, keeps_ids_apart=apart) for file in found_nodes.files
    ]
    refuse_mixed_spellings(spelling for dataset in datasets for spelling in dataset.spellings)

    stored = with_companions(given.stores.values())
    splits = even_splits(datasets, split_bytes, parallelism)
    datasets += stored
    side_files = [file.fingerprint for dataset in datasets for file in dataset.side_files]
    is_known = given.fingerprint is not None and all(version for _, _, version in side_files)
    notices = [notice for dataset in datasets for notice in dataset.notices]
    return Plan(
        splits=given.delayed_splits + splits,
        fingerprint={"edges": given.fingerprint, "side_files": side_files} if is_known else None,
        window=window,
        stores={root: dataset.declared_layers for root, dataset in given.stores.items()},
        stored_splits=even_splits(stored, split_bytes, parallelism),
        reading=at_most(_MOST_READINGS, _readings(datasets)),
        notices=list(dict.fromkeys(given.notices + notices)),
        required_layers=[str(name) for name in graph.layers],
        declared_layers=[] if graph.layers else [n for d in datasets for n in d.declared_layers],
        has_layer_column=any(dataset.has_layer_column for dataset in datasets),
        has_node_table=graph.nodes is not None and not are_listed,
        may_be_two_mode=_may_be_two_mode(datasets),
        if_ends_never_meet=next(filter(None, (d.if_ends_never_meet for d in datasets)), None),
        promised_rows={d.name: d.promised_rows for d in datasets if d.promised_rows is not None},
        files=given.files + [file for dataset in datasets for file in dataset.side_files],
        has_text_ids=any(dataset.has_text_ids for dataset in datasets),
        own_nodes=given.own_nodes,
        size=None if given.delayed_splits else sum(dataset.size for dataset in datasets),
    )


def _read_options(edges: Any, own: InputOptions, graph: GraphOptions) -> ReadOptions:
    """Merge an input's options with the graph's. Raises if they clash, or do not fit the input."""
    if not _are_paths(edges):
        for_files = own.refused_by(InputKind.OBJECTS)
        # One that is off, empty or 0 asks for nothing.
        misplaced = [name for name in for_files if getattr(own, name)]
        misplaced += ["format"] if own.format and own.format.lower() != "matrix" else []
        if misplaced:
            raise InputError(f"The option {misplaced[0]!r} is for files. Leave it out.")
        own = InputOptions.among(own.given() | dict.fromkeys(for_files))
    options = ReadOptions.of(own, graph)
    condition_of(options)
    return options


def _joined(parts: Sequence[_Planned]) -> _Planned:
    if len(parts) == 1:
        return parts[0]
    fingerprints = [part.fingerprint for part in parts]
    return _Planned(
        [dataset for part in parts for dataset in part.datasets],
        None if None in fingerprints else fingerprints,
        [notice for part in parts for notice in part.notices],
        [split for part in parts for split in part.delayed_splits],
        {root: dataset for part in parts for root, dataset in part.stores.items()},
        any(part.keeps_ids_apart for part in parts),
        [file for part in parts for file in part.files],
        OwnNodes.joined([part.own_nodes for part in parts]),
    )


def _as_list(edges: Any) -> Sequence[Any]:
    return edges if isinstance(edges, list | tuple) else [edges]


def _are_paths(edges: Any) -> bool:
    return all(isinstance(item, str | os.PathLike) for item in _as_list(edges))


def _is_list_of_nodes(edges: Any, nodes: Any) -> bool:
    """Whether `edges` and `nodes` are both Python objects: no path or table, and not None."""
    is_list = not isinstance(nodes, str | os.PathLike | None) and not frames.is_table(nodes)
    return is_list and not _are_paths(edges) and not frames.is_table(edges)


def _add_lake_nodes(
    given: _Planned, table: Location, options: ReadOptions, hints: NodeHints
) -> None:
    """Add to `given` the latest version of a Delta or Iceberg table of nodes, unfiltered."""
    choose = partial(interpret_nodes, options=options, hints=hints)
    datasets, version = lake_tables.plan_table(table, ReadOptions(), choose)
    given.datasets += datasets
    given.files += [file for dataset in datasets for file in dataset.table_files]
    given.fingerprint = given.fingerprint and [given.fingerprint, [str(table), None, version]]


def _add_node_table(given: _Planned, options: ReadOptions, hints: NodeHints) -> None:
    nodes: Any = options.nodes
    if frames.library_of(nodes) == "dask":
        nodes = nodes.compute()
    if not frames.is_table(nodes):
        values = list(nodes)
        texts = uniform_array(values) or object_texts(values, "nodes", "node")
        nodes = pa.table({"node": texts})
    choose = partial(interpret_nodes, options=options, hints=hints)
    dataset, digest, own = frames.plan_frame(nodes, ReadOptions(), choose, "the table of nodes")
    given.datasets.append(dataset)
    given.fingerprint = given.fingerprint and [given.fingerprint, digest]
    if given.own_nodes != OwnNodes():
        given.own_nodes = OwnNodes.joined([given.own_nodes, replace(own, kind=None)])


def _find_nodes(options: GraphOptions) -> Found:
    if not isinstance(nodes := options.nodes, str | os.PathLike):
        return Found()
    found = discover([nodes])
    if found.stores:
        raise InputError.of("{nodes} takes a table, and no store. Export its nodes to Parquet.")
    if not (found.files or found.tables):
        raise no_data_files(os.fspath(nodes))
    return found


def _plan_paths(
    edges: Any, node_files: list[InputFile], options: ReadOptions, window: Window | None
) -> _Planned:
    if not (paths := _as_list(edges)):
        raise InputError("The list of inputs is empty. Give at least one file.")
    prune = partial(_prune_partitions, options) if window or options.where is not None else None
    found = discover(paths, options.exclude, prune)
    if options.snapshot is not None and len(found.tables) != 1:
        raise InputError.of(
            "{snapshot} is a version of one Delta or Iceberg table. Give one table."
        )
    refuse_mixed_versions(found.tables)
    if len(found.files) > 1:
        found.files = [file for file in found.files if file not in node_files]
    found.documents = [file for file in found.documents if file not in node_files]
    if options.format != "parquet":
        refuse_table_files(found.files)
    collection = plan_collection(found, options)
    datasets = [*collection.edges.values(), *collection.nodes]
    fingerprint = [file.fingerprint for file in collection.edges]
    for table in found.tables:
        table_datasets, version = lake_tables.plan_table(table, options)
        datasets += table_datasets
        fingerprint.append([str(table), None, version])
    stores = list(map(Store.open, found.stores))
    if stores:
        check_options(stores, options, are_alone=not datasets)
    stored = {store.root: plan_store(store, options, window) for store in stores}
    fingerprint += [[str(store.root), None, store.manifest.graph_id] for store in stores]
    layer_notices = check_layers([*datasets, *stored.values()], found.root)
    unapplied = unapplied_options(stores, options) if datasets else ()
    return _Planned(
        datasets,
        fingerprint if all(version for _, _, version in fingerprint) else None,
        [*found.notices(), *collection.notices, *layer_notices, *unapplied],
        stores=stored,
        keeps_ids_apart=collection.keeps_ids_apart,
        files=[*collection.edges, *(file for d in datasets for file in d.table_files)],
    )


def _plan_object(edges: Any, options: ReadOptions) -> _Planned:
    if frames.library_of(edges) == "dask" and frames.is_table(edges):
        from firmcore_dist.readers.objects.dask_frames import plan_dask_frame

        dataset, delayed_splits = plan_dask_frame(edges, options)
        own = OwnNodes(kind=str if dataset.has_text_ids else None)
        # No fingerprint: a frame's token stays the same when the data behind it changes.
        return _Planned([dataset], None, delayed_splits=delayed_splits, own_nodes=own)
    listed: Any = options.nodes if _is_list_of_nodes(edges, options.nodes) else ()
    datasets, fingerprint, own = plan_objects(edges, options, listed)
    return _Planned(datasets, fingerprint, own_nodes=own)


def _may_be_two_mode(datasets: Sequence[Dataset]) -> bool:
    """Whether the input is one table without a header, which may be bipartite unannounced."""
    profile = datasets[0].profile if len(datasets) == 1 else None
    return bool(profile and datasets[0].if_ends_never_meet and not any(profile.header))


def even_splits(datasets: Sequence[Dataset], split_bytes: int, parallelism: int) -> list[Split]:
    total = max(1, sum(dataset.size for dataset in datasets))
    count = max(math.ceil(total / max(1, split_bytes)), min(total // _AMPLE_BYTES, TASKS_PER_STEP))
    if total > _MIN_SHARED_BYTES:
        count = math.ceil(count / parallelism) * parallelism
    target = math.ceil(total / count)
    sized = [sized_split for dataset in datasets for sized_split in dataset.cut(target)]
    splits = [split for split, _ in sized]
    return [
        splits[run.start] if len(run) == 1 else Chain(splits[run.start : run.stop])
        for run in runs([size for _, size in sized], target)
    ]


def _readings(datasets: Sequence[Dataset]) -> list[str]:
    names: dict[str, list[str]] = defaultdict(list)
    for name, reading in dict.fromkeys((dataset.name, dataset.reading) for dataset in datasets):
        names[reading].append(name.rpartition("/")[2])
    return [f"{some(alike, 2)}: {reading}" for reading, alike in names.items() if reading]


def _prune_partitions(options: ReadOptions, folder: Location, files: dict[str, Info]) -> list[str]:
    """Return the files whose `key=value` folders `--where` and the window do not rule out.

    One file always stays, to show how the input is read.
    """
    context = FileContext(is_one_of_several=True, root=folder.url)
    partitions = {name: context.partitions(str(folder / name)) for name in files}
    by_keys = defaultdict(list)
    for name in sorted(files):
        by_keys[tuple(partitions[name])].append(name)
    kept = by_keys.pop((), [])
    for names in by_keys.values():
        file = replace(InputFile.at(folder / names[-1], files[names[-1]]), context=context)
        if selection := _selection_in(file, options):
            may_match = selection.may_match_partitions([partitions[name] for name in names])
            names = [name for name, is_open in zip(names, may_match, strict=True) if is_open]
        kept += names
    return kept or [max(files)]


def _selection_in(file: InputFile, options: ReadOptions) -> Selection | None:
    """Plan a file to get its row filter; None if it has none, or cannot be planned."""
    try:
        return plan_file(Candidate(file, options, file.name)).selection
    except InputError:
        return None  # it is raised again with the others
