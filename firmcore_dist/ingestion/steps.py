"""The steps of an ingest in order. Each step's work files go as soon as the next has read them."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import dask
import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings
from firmcore_dist.cluster.task import Task
from firmcore_dist.ingestion.assemble import assemble
from firmcore_dist.ingestion.checks.layers import check_layers, natural_order
from firmcore_dist.ingestion.checks.rows import check_nodes, numbering_notices, row_notices
from firmcore_dist.ingestion.columns import is_text
from firmcore_dist.ingestion.notice_board import NoticeBoard
from firmcore_dist.ingestion.numbering.by_dictionary import number_by_dictionary
from firmcore_dist.ingestion.numbering.by_range import bounded_range, number_by_range
from firmcore_dist.ingestion.numbering.node_table import NodeTable
from firmcore_dist.ingestion.numbering.ranking import NumberedBlock
from firmcore_dist.ingestion.resuming.replay import StepReplay
from firmcore_dist.ingestion.scan import Scanned, scan
from firmcore_dist.ingestion.shuffle import (
    BucketFiles,
    Buckets,
    Shuffle,
    group_blocks,
    regroup,
    spending,
)
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.sort import SortedBucket, Sorting
from firmcore_dist.messages.message import Message
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import GraphOptions
from firmcore_dist.readers.plan import Plan
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.arrays import write_group_metadata
from firmcore_dist.store.checksums import Checksums, write_checked
from firmcore_dist.store.manifest import GraphCounts, Manifest, Source
from firmcore_dist.store.parquet import table_writer

_NOW_INTEGERS = Notice(
    Message(
        "The ids are typed as text, but all are plain integers, so the tables have them as "
        "integers. To keep them as text, give {id_type='text'}."
    ),
    is_urgent=True,
)


class Ingest(NamedTuple):
    """What the steps of one ingest share."""

    replay: StepReplay
    options: GraphOptions
    source: Source
    graph_id: str
    draft: Location
    work: Location  # the folder for work files
    sizes: Sizes
    board: NoticeBoard


def ingest_edges(job: Ingest, plan: Plan) -> Manifest:
    """Read every split of the plan, write the graph into the draft, and return its manifest."""
    scanned = read_rows(job, plan, [*plan.splits, *plan.stored_splits])
    check_layers(job.board, job.options.every, plan, scanned)
    return write_graph(job, plan, scanned)


def read_rows(job: Ingest, plan: Plan, splits: Sequence[Any]) -> Scanned:
    """Read the splits into blocks, unless an earlier run did, and post what the rows show."""
    scanned = _scan(job, plan, splits)
    job.board.post([*scanned.notices, *row_notices(scanned, plan)])
    return scanned


def _scan(job: Ingest, plan: Plan, splits: Sequence[Any]) -> Scanned:
    numbered: list[Any] = [
        dask.delayed(tuple)([index, split]) if dask.is_dask_collection(split) else (index, split)
        for index, split in enumerate(splits)
    ]
    read, scanned = partial(scan, folder=job.work / "blocks", sizes=job.sizes), Scanned()
    for part in job.replay.map_whole("Read input", read, numbered, partial(_check_unchanged, plan)):
        scanned.extend(part)
    return scanned


def _check_unchanged(plan: Plan) -> None:
    # A worker on another host cannot tell every change to a mounted file.
    for file in plan.files:
        if file.location.is_local:
            file.pin.check()


def write_graph(job: Ingest, plan: Plan, scanned: Scanned, min_count: int = 1) -> Manifest:
    """Number, shuffle and sort the scanned rows into a graph in the draft; return its manifest."""
    if not job.draft.is_local:
        job = job._replace(sizes=job.sizes.for_remote_store(scanned.rows, job.replay.parallelism))
    replay, options, source, graph_id, draft, work, sizes, board = job
    sides, blocks = 2 if options.directed else 1, scanned.blocks
    layer_names = sorted(scanned.layer_names, key=natural_order)

    if span := bounded_range(blocks):
        numbering = number_by_range(replay, blocks, span, work / "nodes", sizes)
    else:
        numbering = number_by_dictionary(replay, blocks, work / "nodes", sizes)
    if min_count == 1:  # or else these wait for the nodes that it leaves
        check_nodes(board, numbering)
    board.post(numbering_notices(scanned, numbering, plan))
    text_ids = numbering.facts.are_text or options.id_type == "text"
    if plan.has_text_ids and not text_ids:
        board.post([_NOW_INTEGERS])
    node_table = NodeTable(numbering.parts, text_ids, numbering.nodes_per_group)

    buckets = Buckets.plan(numbering.histogram, len(layer_names), sides, sizes)
    node_checksums, shuffled = _shuffle(job, numbering.blocks, layer_names, buckets, node_table)
    done, shards = _sort(job, shuffled, buckets, min_count)

    spills = [bucket.arrays for bucket in done]
    arrays = assemble(replay, spills, buckets.layers, draft / layout.GRAPH, work, sizes)
    replay.remove_folder(work)

    edges_by_layer = np.sum([bucket.edges_by_layer for bucket in done], axis=0)
    inventory = json.dumps(write_group_metadata(draft, arrays) | shards)
    checksums = {
        layout.NODES_FILE: node_checksums,
        layout.LAYERS_FILE: _write_layers(draft, layer_names, edges_by_layer),
        layout.GRAPH_FILES: write_checked(draft / layout.GRAPH_FILES, inventory.encode()),
    }
    edges, rare = int(edges_by_layer.sum()), sum(bucket.rare_entries for bucket in done) // 2
    left_out = {why: out.rows for why, out in scanned.left_out.items()}
    left_out |= {"rare": rare} if rare else {}
    return Manifest(
        graph_id=graph_id,
        source=replace(board.recorded_in(source), left_out=left_out),
        graph=GraphCounts(
            nodes=numbering.nodes,
            layers=len(layer_names),
            edges=edges,
            self_loops=scanned.self_loops,
            duplicates=sum(block.length for block in blocks) - edges - rare,
            directed=options.directed,
        ),
        text_ids=text_ids,
        labelled=any(is_text(part.named, "label") for part in numbering.parts),
        nodes_per_group=numbering.nodes_per_group,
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


def _shuffle(
    job: Ingest, blocks: list[NumberedBlock], layers: list[str], buckets: Buckets, nodes: NodeTable
) -> tuple[Checksums, list[BucketFiles]]:
    """Shuffle rows into buckets and write nodes/. Return its checksums and the buckets' files."""
    rows = sum(numbered.block.length for numbered in blocks)
    groups = group_blocks(blocks, layers, job.sizes.rows_per_shuffle(rows, job.replay.parallelism))
    shuffle = Shuffle(buckets, job.work / "shuffled")
    items: list[Any] = [nodes, *groups]
    node_table, *shuffled = job.replay.map(
        "Shuffle edges",
        partial(_shuffle_or_write_nodes, shuffle=shuffle, draft=job.draft),
        items,
        spends=lambda item: [job.work / "nodes", *([] if item is nodes else item.files)],
    )
    return node_table.checksums, shuffle.written([starts for starts, _ in shuffled])


def _shuffle_or_write_nodes(task: Task, item: Any, shuffle: Shuffle, draft: Location) -> Any:
    return item.write(task, draft) if isinstance(item, NodeTable) else shuffle.write(task, item)


def _sort(
    job: Ingest, shuffled: list[BucketFiles], buckets: Buckets, min_count: int
) -> tuple[list[SortedBucket], dict[str, Checksums]]:
    shuffled = regroup(job.replay, shuffled, buckets.per_shard, job.work / "regrouped", job.sizes)
    sort = Sorting(buckets, min_count, job.draft, job.work / "sorted").write
    items = [part for files in shuffled for part in files.cut(buckets.per_shard)]
    results = job.replay.map("Sort and write shards", sort, items, spends=spending(shuffled))
    shards = {name: shard.checksums for _, written in results for name, shard in written.items()}
    return [bucket for done, _ in results for bucket in done], shards


def _write_layers(draft: Location, names: list[str], edges: Array) -> Checksums:
    numbers = np.arange(len(names), dtype=np.int32)
    columns = [arrow_array(numbers), arrow_strings(names), arrow_array(edges)]
    with table_writer(draft / layout.LAYERS_FILE, layout.LAYERS_SCHEMA) as writer:
        writer.write_table(pa.Table.from_arrays(columns, schema=layout.LAYERS_SCHEMA))
    return writer.checksums


def _top_degree_bounds(done: list[SortedBucket], buckets: Buckets) -> list[int]:
    """Find the largest Top-λ degree for each λ; if directed, the lesser of the two sides'."""
    bounds = np.array([bucket.top_degree_bounds for bucket in done])
    return bounds.reshape(buckets.sides, -1, buckets.layers).max(axis=1).min(axis=0).tolist()
