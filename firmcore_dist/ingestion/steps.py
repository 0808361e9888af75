"""The steps of an ingest in order. Each step's work files go as soon as the next has read them."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np
import pyarrow as pa

from firmcore_dist.aliases import Array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.conversions import arrow_array, arrow_strings
from firmcore_dist.errors import InputError
from firmcore_dist.ingestion.assemble import assemble
from firmcore_dist.ingestion.marks.ends import EndsWanted
from firmcore_dist.ingestion.marks.layers import layer_marks
from firmcore_dist.ingestion.marks.rows import numbering_marks, row_marks
from firmcore_dist.ingestion.number import Numbering, number_nodes
from firmcore_dist.ingestion.scan import Block, Scanned, check_layer_count, scan
from firmcore_dist.ingestion.shuffle import Buckets, NumberedBlock, Shuffled, shuffle
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.sort import SortedBucket, sort_bucket
from firmcore_dist.notices import NoticeBoard
from firmcore_dist.readers.plan import Plan
from firmcore_dist.readers.tabular.review import without_edges
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.arrays import ChunkedArray, write_group_metadata
from firmcore_dist.store.checksums import Checksums, write_checked
from firmcore_dist.store.manifest import GraphCounts, Manifest, Source
from firmcore_dist.store.parquet import table_writer
from firmcore_dist.store.spill import Section


def ingest(
    runner: Runner,
    plan: Plan,
    source: Source,
    graph_id: str,
    draft: Location,
    sizes: Sizes,
    board: NoticeBoard,
) -> Manifest:
    """Write the graph's parts into `draft`, and return the manifest that describes them."""
    directed = bool(source.options.get("directed"))
    sides = 2 if directed else 1
    work = draft / "work"

    scanned = _scan(runner, plan, work / "blocks", sizes, sides)
    blocks = scanned.blocks
    layer_names = _layer_names(blocks, plan)
    board.post([*scanned.notices, *row_marks(scanned, plan)])
    board.post(layer_marks(layer_names, scanned.rows, plan.has_layer_column))
    board.post(without_edges(name) for name in plan.declared_layers if name not in layer_names)

    number = partial(
        number_nodes,
        draft=draft,
        folder=work / "codes",
        sizes=sizes,
        sides=sides,
        counts_sides=plan.may_be_two_mode,
    )
    [numbering] = runner.map("Number nodes", number, [blocks], heap=runner.budget.for_tasks)
    # A header that is in doubt would show again among the nodes.
    board.post(
        mark for mark in numbering.notices if mark.doubt != "header" or not board.has("header")
    )
    board.post(numbering_marks(scanned, numbering, plan))
    buckets = Buckets(numbering.nodes, len(layer_names), sides, numbering.bounds)

    shuffled = _shuffle(runner, blocks, numbering, layer_names, buckets, work / "shuffled", sizes)
    done = _sort(runner, shuffled, buckets, draft, work)

    spills = [bucket.arrays for bucket in done]
    arrays = assemble(runner, spills, buckets.layers, draft / layout.GRAPH, work, sizes.chunk_bytes)
    work.remove()

    edges_by_layer = np.sum([bucket.edges_by_layer for bucket in done], axis=0)
    shards = {name: shard for bucket in done for name, shard in bucket.shards.items()}
    checksums = {
        layout.NODES_FILE: numbering.checksums,
        layout.LAYERS_FILE: _write_layers(draft, layer_names, edges_by_layer),
        layout.GRAPH_FILES: _write_inventory(draft, shards, arrays),
    }
    edges = int(edges_by_layer.sum())
    return Manifest(
        graph_id=graph_id,
        source=replace(
            source,
            left_out={why: out.rows for why, out in scanned.left_out.items()},
            warnings=board.warnings,
            notes=board.notes,
        ),
        graph=GraphCounts(
            nodes=numbering.nodes,
            layers=len(layer_names),
            edges=edges,
            self_loops=sum(block.self_loops for block in blocks),
            duplicates=sum(block.length for block in blocks) - edges,
            directed=directed,
        ),
        text_ids=numbering.text_ids,
        labelled=numbering.labelled,
        nodes_per_group=sizes.nodes_per_group,
        top_degree_bounds=_top_degree_bounds(done, buckets),
        arrays=arrays,
        edge_shards=len(shards),
        part_bytes={
            layout.NODES: checksums[layout.NODES_FILE]["size"],
            layout.LAYERS: checksums[layout.LAYERS_FILE]["size"],
            layout.EDGES: sum(shard["size"] for shard in shards.values()),
        },
        checksums=checksums,
    )


def _scan(runner: Runner, plan: Plan, folder: Location, sizes: Sizes, sides: int) -> Scanned:
    splits: list[Any] = [
        dask.delayed(tuple)([index, split]) if dask.is_dask_collection(split) else (index, split)
        for index, split in enumerate(plan.splits)
    ]
    read = partial(scan, folder=folder, sizes=sizes, sides=sides, wanted=EndsWanted.by(plan))
    whole = Scanned()
    for part in runner.map("Read input", read, splits):
        whole.extend(part)
    # A worker on another host cannot tell every change to a mounted file.
    for file in plan.files:
        if file.location.is_local:
            file.pin.check()
    return whole


def _layer_names(blocks: list[Block], plan: Plan) -> list[str]:
    names = {name for block in blocks for name in block.layer_names}
    if unseen := [name for name in plan.required_layers if name not in names]:
        raise InputError(
            f"The input has no layer named {', '.join(map(repr, unseen))}. "
            "Check the spelling; without --layers, `firmcore info` lists them all."
        )
    if not any(block.length or block.self_loops for block in blocks):
        raise InputError("The input holds no edges. Check that these are the right files.")
    check_layer_count(len(names))
    return sorted(names, key=_natural_order)


def _natural_order(name: str) -> tuple[list[Any], str]:
    """Puts 2 before 10, and l2 before l10."""
    parts = re.split(r"([0-9]{1,100})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def _shuffle(
    runner: Runner,
    blocks: list[Block],
    numbering: Numbering,
    layer_names: list[str],
    buckets: Buckets,
    folder: Location,
    sizes: Sizes,
) -> list[Shuffled]:
    layer_number = {name: number for number, name in enumerate(layer_names)}
    numbered = []
    for block, codes in zip(blocks, numbering.codes, strict=True):
        layers = np.array([layer_number[name] for name in block.layer_names], np.uint16)
        numbered.append(NumberedBlock(block, codes, layers))

    def remove_files(group: tuple[int, list[NumberedBlock]]) -> None:
        for block, codes, _ in group[1]:
            for file in (block.dictionary.file, block.rows.file, codes.file):
                file.remove()

    rows = min(sizes.block_rows, sum(block.length for block in blocks) // runner.parallelism)
    groups = list(enumerate(_grouped(numbered, rows, sizes.block_ids)))
    task = partial(shuffle, folder=folder, number_of=numbering.number_of, buckets=buckets)
    return runner.map("Shuffle edges", task, groups, on_done=remove_files)


def _grouped(blocks: list[NumberedBlock], rows: int, ids: int) -> Iterator[list[NumberedBlock]]:
    """Small blocks together, so that many small files do not mean as many reads for each bucket."""
    group: list[NumberedBlock] = []
    group_rows, group_ids = 0, 0
    for numbered in blocks:
        group_rows += numbered.block.length
        group_ids += numbered.codes.length
        if group and (group_rows > rows or group_ids > ids):
            yield group
            group = []
            group_rows, group_ids = numbered.block.length, numbered.codes.length
        group.append(numbered)
    yield group


def _sort(
    runner: Runner, shuffled: list[Shuffled], buckets: Buckets, draft: Location, work: Location
) -> list[SortedBucket]:
    unsorted = Counter(index // buckets.per_band for index in range(buckets.count))

    def remove_finished_band(bucket: tuple[int, list[Section]]) -> None:
        band = bucket[0] // buckets.per_band
        unsorted[band] -= 1
        if not unsorted[band]:
            (work / f"shuffled/{band}").remove()

    parts = [(i, [file.bucket(i, buckets) for file in shuffled]) for i in range(buckets.count)]
    task = partial(sort_bucket, draft=draft, folder=work / "sorted", buckets=buckets)
    return runner.map("Sort and write shards", task, parts, on_done=remove_finished_band)


def _write_layers(draft: Location, names: list[str], edges: Array) -> Checksums:
    numbers = np.arange(len(names), dtype=np.int32)
    columns = [arrow_array(numbers), arrow_strings(names), arrow_array(edges)]
    with table_writer(draft / layout.LAYERS_FILE, layout.LAYERS_SCHEMA) as writer:
        writer.write_table(pa.Table.from_arrays(columns, schema=layout.LAYERS_SCHEMA))
    return writer.checksums


def _write_inventory(
    draft: Location, shards: dict[str, Checksums], arrays: dict[str, ChunkedArray]
) -> Checksums:
    """Describe the arrays to Zarr, and list the checksums of those documents and of the shards."""
    files = write_group_metadata(draft, arrays) | shards
    return write_checked(draft / layout.GRAPH_FILES, json.dumps(files).encode())


def _top_degree_bounds(done: list[SortedBucket], buckets: Buckets) -> list[int]:
    """The largest Top-λ degree for each λ; for a directed graph, the lesser of the two sides'."""
    by_side = np.zeros((buckets.sides, buckets.layers), np.int64)
    for bucket, first_vertex in zip(done, buckets.bounds, strict=False):
        side = by_side[int(first_vertex) // buckets.nodes]
        np.maximum(side, bucket.top_degree_bounds, out=side)
    return by_side.min(axis=0).tolist()
