"""Estimating the memory and disk of a run from the sizes that its tasks allocate."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow.compute as pc

from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.cluster.execution import thread_count
from firmcore_dist.cluster.memory import BASELINE, Budget, default_budget, parse_budget
from firmcore_dist.cluster.task import BUFFERS
from firmcore_dist.errors import InputError
from firmcore_dist.ingestion.blocks import TEXT_BYTES_PER_ID
from firmcore_dist.ingestion.interner import table_bits
from firmcore_dist.ingestion.sizes import COPIES_OF_A_GROUP, Sizes
from firmcore_dist.peeling.directed import BYTES_PER_PAIR
from firmcore_dist.peeling.levels import peel_bytes
from firmcore_dist.readers.text.blocks import MAX_LINE_BYTES
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

# A directed level has been seen to keep up to one maximal pair for every two edges.
_EDGES_PER_PAIR = 2

# Bytes of heap.
_BUFFERS_PER_ROW = 32  # a small input does not fill a task's buffers
_DICTIONARY_PER_PLACE = 16  # a key and a code
_DICTIONARY_PER_ID = 12  # its key again, by code, and its code
_TEXT_OFFSET = 8
_NUMBERING_PER_NODE = 48  # its count, two words to sort it by, and its places in three orders
_SCAN_PER_ROW = 10  # the codes of two nodes and a layer
_SHUFFLE_PER_ROW = 24  # itself, and two entries
_SHUFFLE_PER_ID = 12  # its code, and its number in two orders
_SORT_PER_ENTRY = 16  # itself, and spare room to sort it
_LISTED_EDGE = 8  # of buckets that share shards, until all are sorted
_SORT_PER_SLOT = 38  # its part of each array, and of a vertex's

# Bytes of disk.
_GRAPH_PER_EDGE = 8  # two entries of adjacency
_GRAPH_PER_SLOT = 22  # `slot_vertex`, `slot_layer`, `degree`, `top_degree` and `offsets`
_GRAPH_PER_VERTEX = 4  # `first_slot`
_SHARD_SOURCE_BITS = 4  # sources are sorted, so they compress well; a target does not
_INTEGER_ID = 8
_ID_OVERHEAD = 4  # its number or its length
_INDEX_VALUES = 2  # of a row of core_index/, compressed
_BLOCK_PER_ROW = 6  # the occurrences of two ids and a layer, beside the packed ids
_BLOCK_PER_ID = 12  # of text: its count, its code and its number
_SHUFFLED_PER_ROW = 16  # two entries, and the blocks that have not been removed yet
_SORTED_PER_SLOT = 16  # its packed part of each array


@dataclass(frozen=True)
class Workload:
    nodes: int
    edges: int
    layers: int
    directed: bool
    slots: int  # (node, layer) pairs with edges, counted for each side
    rows: int  # edges and their repeats
    largest_degree: int  # 0 where it is not known
    text_id_bytes: int  # of an average id; 0 for integers

    @classmethod
    def of_store(cls, store: Store) -> Self:
        graph, manifest = store.graph, store.manifest
        return cls(
            nodes=graph.nodes,
            edges=graph.edges,
            layers=graph.layers,
            directed=graph.directed,
            slots=manifest.arrays["degree"].length,
            rows=graph.edges + graph.duplicates,
            largest_degree=manifest.top_degree_bounds[0],
            text_id_bytes=_average_id_bytes(store) if manifest.text_ids else 0,
        )

    @classmethod
    def of_counts(
        cls, nodes: int, edges: int, layers: int, directed: bool, id_bytes: int = 0
    ) -> Self:
        """A workload with each node in as many layers as can be. `id_bytes` is 0 for integers."""
        if min(nodes, edges, layers) < 1:
            raise InputError("A count is out of range. Give at least one node, edge and layer.")
        if id_bytes < 0:
            raise InputError("The length of an id is negative. Give its bytes, or 0 for integers.")
        vertices = 2 * nodes if directed else nodes
        slots = min(vertices * layers, 2 * edges)
        return cls(
            nodes, edges, layers, directed, slots, edges, largest_degree=0, text_id_bytes=id_bytes
        )

    @property
    def pairs(self) -> int:
        """The expected number of maximal (k, r) pairs in one level; 0 if undirected."""
        return self.edges // _EDGES_PER_PAIR if self.directed else 0

    @property
    def id_bytes(self) -> int:
        return _ID_OVERHEAD + (self.text_id_bytes or _INTEGER_ID)


def _average_id_bytes(store: Store) -> int:
    """The mean bytes of a text id, rounded up, in the first, middle and last group of nodes."""
    last = (store.graph.nodes - 1) // store.manifest.nodes_per_group
    groups = store.node_groups(sorted({0, last // 2, last}))
    lengths = np.concatenate([numpy_array(pc.binary_length(group["node"])) for group in groups])
    return math.ceil(lengths.mean())


def _past_limits(load: Workload) -> list[str]:
    """Say, in a sentence for each, which of a run's fixed limits this shape exceeds."""
    limits = [
        (load.nodes, layout.MAX_NODES, "nodes"),
        (load.layers, layout.MAX_LAYERS, "layers"),
        (load.slots, layout.MAX_SLOTS, "(node, layer) pairs that may have edges"),
        (2 * load.text_id_bytes, MAX_LINE_BYTES, "bytes of ids in a row of a text file"),
    ]
    return [
        f"{count:,} {what} are past the limit of {limit:,}."
        for count, limit, what in limits
        if count > limit
    ]


def estimate_resources(
    load: Workload, memory: int | str | None, threads: int | None
) -> dict[str, Any]:
    """Estimate one worker's heap, and a run's disk, as `estimate --json` has them."""
    total = default_budget() if memory is None else parse_budget(memory)
    budget = Budget(total, threads or thread_count())
    sizes = Sizes.for_budget(budget)
    at_once = min(budget.threads, budget.for_tasks // budget.share)
    block_rows = max(sizes.rows_per_shuffle(load.rows, at_once), 1)
    most_ids = sizes.block_ids * TEXT_BYTES_PER_ID // (TEXT_BYTES_PER_ID + load.text_id_bytes)
    block_ids = min(load.nodes, 2 * block_rows, max(most_ids, 1))
    buffers = min(BUFFERS, _BUFFERS_PER_ROW * load.rows)

    ingest_task = buffers + _ingest_task_heap(load, sizes, block_rows, block_ids)
    peel = peel_bytes(load.nodes, load.slots, load.layers, load.rows, load.directed)
    peel += buffers - BUFFERS + BYTES_PER_PAIR * load.pairs
    peels_at_once = max(min(at_once, load.layers, budget.for_tasks // peel), 1)
    spilled = max(max(ingest_task, peel) - budget.for_tasks, 0)

    mapped = _graph_disk(load)
    edge_bits = _SHARD_SOURCE_BITS + load.nodes.bit_length()
    tables = load.edges * edge_bits // 8 + load.id_bytes * load.nodes
    store = mapped + tables + _index_disk(load)
    # While the arrays are written, the work files hold them too, but only half of the entries.
    packed_entries = load.edges * (2 * load.nodes).bit_length() // 8
    assembling = mapped + tables + _SORTED_PER_SLOT * load.slots + packed_entries
    shuffling = _SHUFFLED_PER_ROW * load.rows
    ingesting = max(_blocks_disk(load, block_rows, block_ids), shuffling, assembling)
    # The client copies the densest subgraph's ids while the tasks' threads still hold their heap.
    names = COPIES_OF_A_GROUP * min(load.text_id_bytes * load.nodes, sizes.group_bytes)
    wanted = max(at_once * ingest_task, peels_at_once * peel) + 2 * names
    return {
        "graph": {name: getattr(load, name) for name in ("nodes", "layers", "edges", "directed")},
        "memory_bytes": budget.total,
        "threads": budget.threads,
        "heap_bytes": BASELINE + min(wanted, budget.for_tasks),
        "peel_bytes": peel,
        "peels_at_once": peels_at_once,
        "spilled_bytes": spilled,
        "mapped_bytes": mapped,
        "store_bytes": store,
        "disk_bytes": spilled + max(ingesting, store),
        "past_limits": _past_limits(load),
    }


def _dictionary_heap(load: Workload, ids: int) -> int:
    """The bytes of a dictionary of so many `ids`: a table at most half full, keys and text."""
    heap = _DICTIONARY_PER_PLACE * 2 ** table_bits(ids) + _DICTIONARY_PER_ID * ids
    if load.text_id_bytes:
        heap += 2 * (_TEXT_OFFSET + load.text_id_bytes) * ids  # these arrays grow by doubling
    return heap


def _ingest_task_heap(load: Workload, sizes: Sizes, block_rows: int, block_ids: int) -> int:
    """The bytes of the largest ingest task, whether it reads, numbers, shuffles or sorts."""
    room_for_ids = max(block_ids, min(2 * block_ids, sizes.stride_ids))
    scanning = _SCAN_PER_ROW * block_rows + _dictionary_heap(load, room_for_ids)

    part = math.ceil(load.nodes / sizes.parts_for(load.nodes, load.nodes * load.text_id_bytes))
    numbering = _dictionary_heap(load, part) + _NUMBERING_PER_NODE * part

    shuffling = _SHUFFLE_PER_ROW * block_rows + _SHUFFLE_PER_ID * block_ids

    entries = 2 * load.rows
    bucket = max(min(sizes.entries_per_bucket(entries, 1), entries), load.largest_degree)
    sorting = _SORT_PER_ENTRY * bucket + _SORT_PER_SLOT * min(bucket, load.slots)
    if (per_shard := sizes.buckets_per_shard(entries, load.layers, 1)) > 1:
        sorting += _LISTED_EDGE * min(per_shard * bucket, load.rows)
    return max(scanning, numbering, shuffling, sorting)


def _graph_disk(load: Workload) -> int:
    edges, slots, vertices = load.edges, load.slots, load.nodes * (2 if load.directed else 1)
    return _GRAPH_PER_EDGE * edges + _GRAPH_PER_SLOT * slots + _GRAPH_PER_VERTEX * vertices


def _index_disk(load: Workload) -> int:
    rows = load.pairs * load.layers if load.directed else load.slots
    return (load.id_bytes + _INDEX_VALUES) * rows


def _blocks_disk(load: Workload, block_rows: int, block_ids: int) -> int:
    rows = 2 * load.rows * load.nodes.bit_length() // 8 + _BLOCK_PER_ROW * load.rows
    if not load.text_id_bytes:
        return rows
    # A block ends when its dictionary is full, so at worst both ids of every row are written.
    listed = 2 * load.rows if block_ids < load.nodes else block_ids * load.rows // block_rows
    return rows + (listed + load.nodes) * (load.id_bytes + _BLOCK_PER_ID)
