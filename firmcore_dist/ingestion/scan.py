"""Read the input once, and leave it as blocks."""

from collections import Counter
from dataclasses import dataclass, field

from firmcore_dist.cluster.task import Task
from firmcore_dist.ingestion.blocks import Block, OpenBlock
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.stored_ids import StoredIds
from firmcore_dist.notices import Notice
from firmcore_dist.readers.batches import (
    Counted,
    Edges,
    LeftOut,
    Nodes,
    Split,
    StoredEdges,
    read_split,
)
from firmcore_dist.storage.location import Location


@dataclass
class Scanned:
    blocks: list[Block] = field(default_factory=list)
    left_out: dict[str, LeftOut] = field(default_factory=dict)
    notices: dict[Notice, None] = field(default_factory=dict)  # as a set that keeps its order
    counted: Counter[str] = field(default_factory=Counter)  # rows, by file
    listed_nodes: int = 0
    splits_with_nodes: list[int] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(block.length + block.self_loops for block in self.blocks)

    @property
    def layer_names(self) -> set[str]:
        return {name for block in self.blocks for name in block.layer_names}

    def extend(self, other: "Scanned") -> None:
        self.blocks += other.blocks
        self.notices |= other.notices
        self.counted += other.counted
        self.listed_nodes += other.listed_nodes
        self.splits_with_nodes += other.splits_with_nodes
        for rows in other.left_out.values():
            self.leave_out(rows)

    def leave_out(self, rows: LeftOut) -> None:
        earlier = self.left_out.get(rows.reason, rows._replace(rows=0))
        self.left_out[rows.reason] = earlier._replace(rows=earlier.rows + rows.rows)


def scan(task: Task, numbered: tuple[int, Split], folder: Location, sizes: Sizes) -> Scanned:
    """Read one split of the input."""
    index, split = numbered
    scanned = Scanned()
    block, stored_ids = OpenBlock(task, sizes), StoredIds(task)

    def close_block() -> None:
        if not block.is_empty:
            scanned.blocks.append(block.write(folder / f"{index}-{len(scanned.blocks)}"))

    for batch in read_split(split, sizes.batch_bytes, task.spread):
        task.checkpoint()
        match batch:
            case Edges():
                block.add_edges(batch)
            case StoredEdges():
                block.add_edges(stored_ids.named(batch))
            case Nodes():
                block.add_nodes(batch)
                scanned.listed_nodes += len(batch.node)
            case LeftOut():
                scanned.leave_out(batch)
            case Counted():
                scanned.counted[batch.file] += batch.rows
            case Notice():
                scanned.notices[batch] = None
        if block.is_full:
            close_block()
    close_block()
    scanned.splits_with_nodes = [index] if scanned.listed_nodes else []
    return scanned
