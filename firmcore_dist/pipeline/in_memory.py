"""One level of a small graph, without a store: the same readers, checks and kernels."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings, numpy_array
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.ingestion.checks.layers import check_layers
from firmcore_dist.ingestion.checks.near_duplicates import find_near_duplicates, variants
from firmcore_dist.ingestion.checks.nodes import NodeFacts
from firmcore_dist.ingestion.checks.rows import check_nodes, numbering_notices, row_notices
from firmcore_dist.ingestion.interner import as_integers_if_plain
from firmcore_dist.ingestion.notice_board import NoticeBoard
from firmcore_dist.ingestion.numbering.ranking import DegreeHistogram, Numbering
from firmcore_dist.ingestion.scan import Scanned
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.ingest.counting import FLAG_BITS, SOURCE, TARGET
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.options.reading import GraphOptions
from firmcore_dist.peeling.peeler import core_indices
from firmcore_dist.readers.batches import Edges, Nodes
from firmcore_dist.readers.plan import Plan
from firmcore_dist.store.store import check_lambda

MOST_BYTES = 2**25  # of input
_UNLIMITED = 2**62


class _EdgeRows(NamedTuple):
    ids: pa.Array
    sources: Array  # positions in `ids`
    targets: Array
    layers: Array


def is_small(plan: Plan, options: GraphOptions) -> bool:
    is_plain = not plan.stores and options.min_count == 1
    return is_plain and plan.size is not None and plan.size <= MOST_BYTES


def core_numbers(plan: Plan, options: GraphOptions, lam: int) -> dict[Hashable, int]:
    board = NoticeBoard(options)
    board.post(plan.notices)
    scanned = Scanned()
    rows = _read(plan, scanned, keeps_text=options.id_type == "text")
    board.post([*scanned.notices, *row_notices(scanned, plan)])
    indices = np.zeros(len(rows.ids), np.int32)
    # A graph without edges has core numbers, though it has no store.
    if scanned.rows or scanned.left_out or plan.files or plan.required_layers:
        check_layers(board, options.every, plan, scanned)
        _check_ids(board, plan, scanned, rows)
    layers = len(scanned.layer_names)
    check_lambda(lam, max(layers, 1))
    if scanned.rows > scanned.self_loops:
        indices = core_indices(_graph(rows, layers), layers, lam)
    return dict(zip(plan.own_nodes.of(rows.ids), indices.tolist(), strict=True))


def _read(plan: Plan, scanned: Scanned, keeps_text: bool) -> _EdgeRows:
    edges, listed = list[Edges](), []
    for split in plan.splits:
        for batch in split.read(MOST_BYTES // 8):
            scanned.note(batch)
            if isinstance(batch, Edges):
                edges.append(batch)
            elif isinstance(batch, Nodes):
                listed.append(batch.node)
    ends = [*(batch.source for batch in edges), *(batch.target for batch in edges)]
    ids, codes = _encoded([*listed, *ends])
    sources, targets = np.split(codes[scanned.listed_nodes :], 2)
    names, layers = _encoded([_layer_column(batch) for batch in edges])
    scanned.rows, scanned.self_loops = len(sources), int(np.count_nonzero(sources == targets))
    scanned.layer_names = set(map(str, names.to_pylist()))
    if len(ids):
        ids = ids.cast(pa.large_string()) if keeps_text else as_integers_if_plain(ids)
    return _EdgeRows(ids, sources, targets, layers)


def _layer_column(edges: Edges) -> pa.Array:
    if not isinstance(edges.layer, str):
        return edges.layer
    return arrow_strings([edges.layer]).take(arrow_array(np.zeros(len(edges.source), np.int8)))


def _encoded(columns: list[pa.Array]) -> tuple[pa.Array, Array]:
    """The columns' distinct values, and the position among those of each value, end to end."""
    kind = pa.int64() if all(column.type == pa.int64() for column in columns) else pa.large_string()
    whole = pa.chunked_array([column.cast(kind) for column in columns], kind).combine_chunks()
    encoded = whole.dictionary_encode()
    return encoded.dictionary, numpy_array(encoded.indices).astype(np.int64)


def _check_ids(board: NoticeBoard, plan: Plan, scanned: Scanned, rows: _EdgeRows) -> None:
    is_link = rows.sources != rows.targets
    ends = np.r_[rows.sources[is_link], rows.targets[is_link]]
    entries = np.bincount(ends, minlength=len(rows.ids))
    tallies = entries << FLAG_BITS
    tallies[rows.sources] |= SOURCE
    tallies[rows.targets] |= TARGET
    facts = NodeFacts.of(rows.ids, tallies)
    if facts.are_text and len(spelled := variants(rows.ids)[0]):
        alike = find_near_duplicates(Workspace(_UNLIMITED, ""), spelled, rows.ids)
        facts = facts._replace(near_duplicates=alike)
    counts: Any = np.unique(entries, return_counts=True)
    numbering = Numbering([], [], DegreeHistogram(*counts), facts)
    check_nodes(board, numbering)
    board.post(numbering_notices(scanned, numbering, plan))


def _graph(rows: _EdgeRows, layers: int) -> Graph:
    is_link = rows.sources != rows.targets
    columns = (rows.sources, rows.targets)
    pairs = np.array([(column * layers + rows.layers)[is_link] for column in columns])
    slots = _distinct(pairs.ravel())
    if len(rows.ids) * layers <= 8 * pairs.size:
        directory = np.empty(len(rows.ids) * layers, np.int64)
        directory[slots] = np.arange(len(slots))
        ends = directory[pairs]
    else:
        ends = np.searchsorted(slots, pairs)
    entries = _distinct((ends << 32 | ends[::-1]).ravel())
    vertices, slot_layers = np.divmod(slots, layers)
    arrays = Graph(
        first_slot=np.searchsorted(vertices, np.arange(len(rows.ids) + 1)).astype(np.uint32),
        slot_vertex=vertices.astype(np.uint32),
        slot_layer=slot_layers.astype(np.uint16),
        offsets=np.searchsorted(entries, np.arange(len(slots) + 1) << 32),
        adjacency=entries.astype(np.uint32),
    )
    return Graph(*map(read_only, arrays))


def _distinct(values: Array) -> Array:
    """Sort and deduplicate. `np.unique` hashes integers, and is several times as slow."""
    values = np.sort(values)
    return values[np.r_[True, values[1:] != values[:-1]]]
