"""Projecting the memory and disk of a run from the sizes that its tasks allocate."""

from dataclasses import dataclass
from typing import Any, Self

from dask.system import CPU_COUNT

from firmcore_dist.cluster.memory import BASELINE, Budget, default_budget, parse_budget
from firmcore_dist.cluster.task import BUFFERS
from firmcore_dist.errors import InputError
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.peeling.levels import peel_bytes
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

_USUAL_TEXT_ID_BYTES = 16
# A directed level has been seen to keep up to one maximal pair for every two edges.
_EDGES_PER_PAIR = 2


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
        # Parquet compresses ids, by half at most for those that people use.
        text = max(2 * manifest.part_bytes[layout.NODES] // graph.nodes, _USUAL_TEXT_ID_BYTES)
        return cls(
            *(graph.nodes, graph.edges, graph.layers, graph.directed),
            slots=manifest.arrays["degree"].length,
            rows=graph.edges + graph.duplicates,
            largest_degree=manifest.top_degree_bounds[0],
            text_id_bytes=text if manifest.text_ids else 0,
        )

    @classmethod
    def of_counts(cls, nodes: int, edges: int, layers: int, directed: bool) -> Self:
        """Taking ids to be integers, and every node to be in as many layers as it can."""
        if min(nodes, edges, layers) < 1:
            raise InputError("A count is out of range. Give at least one node, edge and layer.")
        slots = min((1 + directed) * nodes * layers, 2 * edges)
        return cls(nodes, edges, layers, directed, slots, edges, largest_degree=0, text_id_bytes=0)

    @property
    def sides(self) -> int:
        return 1 + self.directed


def estimate_resources(
    load: Workload, memory: int | str | None, threads: int | None
) -> dict[str, Any]:
    """What one worker with this budget needs, and what the store does."""
    budget = Budget(
        default_budget() if memory is None else parse_budget(memory), threads or CPU_COUNT
    )
    sizes = Sizes.for_budget(budget)
    at_once = min(budget.threads, budget.for_tasks // budget.share)
    block_rows = max(min(sizes.block_rows, load.rows // at_once), 1)
    block_ids = min(load.nodes, 2 * block_rows, sizes.block_ids)
    stride = min(2 * block_ids, sizes.stride_ids)
    buffers = min(BUFFERS, 32 * load.rows)

    numbering = buffers + _dictionary_bytes(load, load.nodes) + (28 + 8 * load.sides) * load.nodes
    bucket = max(min(sizes.entries_per_bucket(2 * load.rows), 2 * load.rows), load.largest_degree)
    ingest_task = buffers + max(
        10 * block_rows + _dictionary_bytes(load, max(block_ids, stride)),
        16 * block_rows + (8 + 12 * load.sides) * block_ids,
        16 * bucket + 34 * min(bucket, load.slots),
    )
    pairs = load.edges // _EDGES_PER_PAIR if load.directed else 0
    peel = peel_bytes(load.nodes, load.slots, load.directed) - BUFFERS + buffers + 24 * pairs
    peels_at_once = max(min(at_once, load.layers, budget.for_tasks // peel), 1)
    wanted = max(numbering, at_once * ingest_task, peels_at_once * peel)
    spilled = max(max(numbering, ingest_task, peel) - budget.for_tasks, 0)

    mapped = 8 * load.edges + 22 * load.slots + 4 * load.sides * load.nodes
    shards = load.edges * (load.nodes.bit_length() + 4) // 8
    id_bytes = 4 + (load.text_id_bytes or 8)
    index = (id_bytes + 2) * (pairs * load.layers if load.directed else load.slots)
    store = mapped + shards + id_bytes * load.nodes + index
    scanning = 9 * load.rows + load.rows * block_ids * (id_bytes + 2 * load.sides) // block_rows
    # Writing adjacency reads a work file of the same size.
    ingesting = max(scanning, 18 * load.rows, 2 * mapped + shards + id_bytes * load.nodes)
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
    }


def _dictionary_bytes(load: Workload, ids: int) -> int:
    """A hash table that is at most half full, with the keys and the text behind it."""
    cells = 1 << (2 * ids - 1).bit_length()
    text = 2 * (8 + load.text_id_bytes) * ids if load.text_id_bytes else 0
    return 16 * cells + 12 * ids + text
