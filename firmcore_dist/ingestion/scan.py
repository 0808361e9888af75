"""Read the input once, and leave it as blocks."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.cluster.task import Task
from firmcore_dist.ingestion.blocks import Block, BlockBuilder
from firmcore_dist.ingestion.interner import TextList, arrow_text, text_of
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.batches import (
    Batch,
    Counted,
    Edges,
    LeftOut,
    Nodes,
    Split,
    StoredEdges,
    read_split,
)
from firmcore_dist.storage.location import Location
from firmcore_dist.store.store import Store


@dataclass
class Scanned:
    blocks: list[Block] = field(default_factory=list)
    left_out: dict[str, LeftOut] = field(default_factory=dict)
    notices: dict[Notice, None] = field(default_factory=dict)  # as a set that keeps its order
    counted: Counter[str] = field(default_factory=Counter)  # rows, by file
    listed_nodes: int = 0
    splits_with_nodes: list[int] = field(default_factory=list)
    rows: int = 0  # of edges, self-loops included
    self_loops: int = 0
    layer_names: set[str] = field(default_factory=set)

    def add_block(self, block: Block) -> None:
        self.blocks.append(block)
        self.rows += block.length + block.self_loops
        self.self_loops += block.self_loops
        self.layer_names.update(block.layer_names)

    def note(self, batch: Batch) -> None:
        """Record a batch's counts of listed nodes and of rows, or its notice. Edges are ignored."""
        match batch:
            case Nodes():
                self.listed_nodes += len(batch.node)
            case LeftOut():
                self.leave_out(batch)
            case Counted():
                self.counted[batch.file] += batch.rows
            case Notice():
                self.notices[batch] = None

    def extend(self, other: "Scanned") -> None:
        for block in other.blocks:
            self.add_block(block)
        self.notices |= other.notices
        self.counted += other.counted
        self.listed_nodes += other.listed_nodes
        self.splits_with_nodes += other.splits_with_nodes
        for rows in other.left_out.values():
            self.leave_out(rows)

    def leave_out(self, rows: LeftOut) -> None:
        earlier = self.left_out.get(rows.reason, rows._replace(rows=0))
        count, layers = earlier.rows + rows.rows, earlier.layers | rows.layers
        self.left_out[rows.reason] = earlier._replace(rows=count, layers=layers)


def scan(task: Task, numbered: tuple[int, Split], folder: Location, sizes: Sizes) -> Scanned:
    """Write the rows of one split as blocks, and return those with its counts and notices."""
    index, split = numbered
    scanned = Scanned()
    block, stored_ids = BlockBuilder(task, sizes), StoredIds(task)

    def close_block() -> None:
        if not block.is_empty:
            scanned.add_block(block.write(folder / f"{index}-{len(scanned.blocks)}"))

    for batch in read_split(split, sizes.batch_bytes, task.spread):
        task.checkpoint()
        match batch:
            case Edges():
                block.add_edges(batch)
            case StoredEdges():
                block.add_edges(stored_ids.named(batch))
            case Nodes():
                block.add_nodes(batch)
        scanned.note(batch)
        if block.is_full:
            close_block()
    close_block()
    scanned.splits_with_nodes = [index] if scanned.listed_nodes else []
    return scanned


class StoredIds:
    """Turns the node numbers of a store that is an input into ids, which it loads once."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._graph_id: str | None = None
        self._ids = pa.nulls(0)

    def named(self, batch: StoredEdges) -> Edges:
        store, (sources, targets, layer) = batch
        if store.manifest.graph_id != self._graph_id:
            self._graph_id, self._ids = store.manifest.graph_id, self._load(store)
        return Edges(self._ids.take(sources), self._ids.take(targets), layer)

    def _load(self, store: Store) -> pa.Array:
        is_text, workspace, count = store.manifest.text_ids, self._task.workspace, 0
        text = TextList(workspace)
        integers = workspace.empty(0 if is_text else store.graph.nodes, np.int64)
        for group in store.node_groups():
            self._task.checkpoint()
            ids = group["node"].combine_chunks()
            if is_text:
                text.append(count, text_of(ids))
            else:
                integers[count : count + len(ids)] = numpy_array(ids)
            count += len(ids)
        return arrow_text(text.text, count) if is_text else arrow_array(integers)
