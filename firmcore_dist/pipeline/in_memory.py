"""One level of a small graph, without a store: the same readers, checks and kernels."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_strings, numpy_array
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.ingestion.checks.layers import check_layers
from firmcore_dist.ingestion.checks.near_duplicates import find_near_duplicates, variants
from firmcore_dist.ingestion.checks.nodes import NodeFacts
from firmcore_dist.ingestion.checks.rows import check_nodes, numbering_notices, row_notices
from firmcore_dist.ingestion.checks.sides import one_layer_side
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

MOST_BYTES = 2**25  # of input, as it is read: decompressed, and in Arrow's arrays
_UNLIMITED = 2**62


class _EdgeRows(NamedTuple):
    ids: pa.Array
    sources: Array  # positions in `ids`
    targets: Array
    layers: Array


def is_small(plan: Plan, options: GraphOptions) -> bool:
    """Whether the input has a known size within `MOST_BYTES`, no store and no `min_count`.

    If so it may do without a store. The size of a compressed file is only a guess.
    """
    is_plain = not plan.stores and options.min_count == 1
    return is_plain and plan.size is not None and plan.size <= MOST_BYTES


def core_numbers(plan: Plan, options: GraphOptions, lam: int) -> dict[Hashable, int] | None:
    """Return each node's core index and log the notices; or None, if the input proves too large."""
    board, scanned = NoticeBoard(options), Scanned()
    board.stop_if_strict(plan.notices)
    if (rows := _read(plan, scanned, keeps_text=options.id_type == "text")) is None:
        return None
    board.post(plan.notices)
    board.post([*scanned.notices, *row_notices(scanned, plan)])
    indices = np.zeros(len(rows.ids), np.int32)
    # A graph without edges has core numbers, though it has no store.
    if scanned.rows or scanned.left_out or plan.files or plan.required_layers:
        check_layers(board, options.every, plan, scanned)
        _check_ids(board, plan, scanned, rows)
    layers = len(scanned.layer_names)
    check_lambda(lam, max(layers, 1))
    if scanned.rows > scanned.self_loops:
        graph = _graph(rows, layers)
        if options.bipartite and layers > 1:
            board.post(one_layer_side([(rows.ids, np.diff(graph.first_slot))]))
        indices = core_indices(graph, layers, lam)
    return dict(zip(plan.own_nodes.of(rows.ids), indices.tolist(), strict=True))


def _read(plan: Plan, scanned: Scanned, keeps_text: bool) -> _EdgeRows | None:
    """Read all rows, recording counts in `scanned`; None once they exceed `MOST_BYTES`.

    Ids that are all plain integers become integers, unless `keeps_text`.
    """
    edges, listed, size = list[Edges](), [], 0
    for split in plan.splits:
        for batch in split.read(MOST_BYTES // 8):
            scanned.note(batch)
            if isinstance(batch, Edges):
                edges.append(batch)
            elif isinstance(batch, Nodes):
                listed.append(batch.node)
            size += sum(part.nbytes for part in batch if isinstance(part, pa.Array))
            if size > MOST_BYTES:
                return None
    ends = [*(batch.source for batch in edges), *(batch.target for batch in edges)]
    ids, codes = _encoded([*listed, *ends])
    sources, targets = np.split(codes[scanned.listed_nodes :], 2)
    names, layers = _layer_codes(edges)
    scanned.rows, scanned.self_loops = len(sources), int(np.count_nonzero(sources == targets))
    scanned.layer_names = set(map(str, names.to_pylist()))
    if len(ids):
        ids = ids.cast(pa.large_string()) if keeps_text else as_integers_if_plain(ids)
    return _EdgeRows(ids, sources, targets, layers)


def _layer_codes(batches: list[Edges]) -> tuple[pa.Array, Array]:
    """The layers' names, and each row's position among those. A batch may have one name for all."""
    columns = [arrow_strings([b.layer]) if isinstance(b.layer, str) else b.layer for b in batches]
    names, codes = _encoded(columns)
    pieces = np.split(codes, np.cumsum([len(column) for column in columns], dtype=np.int64))
    by_batch = map(np.broadcast_to, pieces, (len(batch.source) for batch in batches))
    return names, np.concatenate([codes[:0], *by_batch])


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
