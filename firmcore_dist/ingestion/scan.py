"""Step 1: read the input once, and leave it as blocks of codes with a dictionary each."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from firmcore_dist.aliases import Array
from firmcore_dist.cluster.task import Task
from firmcore_dist.conversions import arrow_array, arrow_strings, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.ingestion.interner import (
    Interner,
    TextList,
    arrow_text,
    as_integers_if_plain,
    text_of,
)
from firmcore_dist.ingestion.marks.ends import EndsWanted, block_ends
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.stored_ids import StoredIds
from firmcore_dist.kernels.ingest.interning import Text
from firmcore_dist.kernels.ingest.numbering import drop_loops_and_count
from firmcore_dist.limits import MAX_LAYERS
from firmcore_dist.notices import Notice
from firmcore_dist.readers.batches import Counted, Edges, LeftOut, Nodes, Split, StoredEdges
from firmcore_dist.storage.location import Location
from firmcore_dist.store.spill import Spill

_TEXT_BYTES_PER_ID = 32  # this much text fills a block as much as one more id does


@dataclass(frozen=True)
class Block:
    """Consecutive rows of the input, without their self-loops."""

    # "ids", or "id_offsets" and "id_data"; for a node file also "labelled" and the labels' text.
    dictionary: Spill
    # "sources", "targets", "layers" (unless there is one), and "uses": entries by side and code.
    # "ends" tells whether each code is a source or a target. It may be left out.
    rows: Spill
    layer_names: list[str]
    self_loops: int

    @property
    def length(self) -> int:
        return self.rows["sources"].length

    def ids(self, task: Task) -> pa.Array:
        if "ids" in self.dictionary:
            return arrow_array(self.dictionary["ids"].load(task.workspace))
        text = self.text("id", task)
        return arrow_text(text, len(text.offsets) - 1)

    def text(self, name: str, task: Task) -> Text:
        return Text(
            offsets=self.dictionary[f"{name}_offsets"].load(task.workspace),
            data=self.dictionary[f"{name}_data"].load(task.workspace),
        )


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


def check_layer_count(count: int) -> None:
    if count > MAX_LAYERS:
        raise InputError(
            f"The input has more than {MAX_LAYERS:,} layers, which is the limit. If the layer "
            "column holds times, give --time and --every; otherwise name it with --layer."
        )


def scan(
    task: Task,
    numbered: tuple[int, Split],
    folder: Location,
    sizes: Sizes,
    sides: int,
    wanted: EndsWanted,
) -> Scanned:
    """Read one split of the input."""
    index, split = numbered
    scanned = Scanned()
    block, stored_ids = _OpenBlock(task, sizes), StoredIds(task)

    def close_block() -> None:
        scanned.blocks.append(block.write(folder / f"{index}-{len(scanned.blocks)}", sides, wanted))

    for batch in split.read(sizes.batch_bytes):
        task.checkpoint()
        if isinstance(batch, Edges | StoredEdges | Nodes) and block.is_full:
            close_block()
            block.clear()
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
    close_block()
    scanned.splits_with_nodes = [index] if scanned.listed_nodes else []
    return scanned


class _OpenBlock:
    def __init__(self, task: Task, sizes: Sizes) -> None:
        self._task, self._sizes = task, sizes
        # Untouched pages cost nothing, and a batch seldom has more rows than this leaves room for.
        rows = sizes.block_rows + sizes.batch_bytes // 4
        self._sources = task.workspace.empty(rows, np.uint32)
        self._targets = task.workspace.empty(rows, np.uint32)
        self._layers = task.workspace.empty(rows, np.uint16)
        self._nodes = Interner(task.workspace, sizes.stride_ids)
        self.clear()

    def clear(self) -> None:
        workspace = self._task.workspace
        self._rows = 0
        self._label_count = 0
        self._nodes.clear()
        self._layer_names = Interner(workspace)
        self._labels = TextList(workspace)
        self._labelled = np.zeros(0, np.uint32)

    @property
    def is_full(self) -> bool:
        text_bytes = self._nodes.text_bytes + self._labels.text.offsets[self._label_count]
        ids = self._nodes.count + text_bytes // _TEXT_BYTES_PER_ID
        return self._rows >= self._sizes.block_rows or ids >= self._sizes.block_ids

    def add_edges(self, edges: Edges) -> None:
        start = self._rows
        self._rows += len(edges.source)
        self._sources, self._targets, self._layers = (
            self._task.workspace.grown(column, self._rows)
            for column in (self._sources, self._targets, self._layers)
        )
        names = arrow_strings([edges.layer]) if isinstance(edges.layer, str) else edges.layer
        layers = np.empty(len(names), np.uint32)
        self._layer_names.add(names, layers)
        check_layer_count(self._layer_names.count)
        self._layers[start : self._rows] = layers
        self._nodes.add(edges.source, self._sources[start : self._rows])
        self._nodes.add(edges.target, self._targets[start : self._rows])

    def add_nodes(self, nodes: Nodes) -> None:
        codes = np.empty(len(nodes.node), np.uint32)
        self._nodes.add(nodes.node, codes)
        if nodes.label is None or nodes.label.null_count == len(codes):
            return
        labelled = numpy_array(arrow_array(codes).filter(nodes.label.is_valid()))
        self._labels.append(self._label_count, text_of(nodes.label.drop_null()))
        start = self._label_count
        self._label_count += len(labelled)
        self._labelled = self._task.workspace.grown(self._labelled, self._label_count)
        self._labelled[start : self._label_count] = labelled

    def write(self, stem: Location, sides: int, wanted: EndsWanted) -> Block:
        uses = self._task.workspace.zeros(sides * self._nodes.count, np.uint32).reshape(sides, -1)
        columns = {"sources": self._sources, "targets": self._targets, "layers": self._layers}
        sources, targets, layers = (column[: self._rows] for column in columns.values())
        ends = block_ends(sources, targets, self._nodes.count, self._task.workspace, wanted)
        kept = drop_loops_and_count(sources, targets, layers, uses[0], uses[-1])
        if self._layer_names.count <= 1:
            del columns["layers"]
        rows = {name: column[:kept] for name, column in columns.items()}
        if ends is not None:
            rows["ends"] = ends
        return Block(
            Spill.write(stem / "dictionary", self._task.scratch, **self._dictionary()),
            Spill.write(stem / "rows", self._task.scratch, uses=uses, **rows),
            layer_names=[str(name) for name in self._layer_names.ids().to_pylist()],
            self_loops=self._rows - kept,
        )

    def _dictionary(self) -> dict[str, Array]:
        ids = as_integers_if_plain(self._nodes.ids())
        if pa.types.is_integer(ids.type):
            arrays = {"ids": numpy_array(ids)}
        else:
            arrays = _text_arrays("id", text_of(ids), len(ids))
        if self._label_count:
            arrays["labelled"] = self._labelled[: self._label_count]
            arrays |= _text_arrays("label", self._labels.text, self._label_count)
        return arrays


def _text_arrays(name: str, text: Text, count: int) -> dict[str, Array]:
    offsets = text.offsets[: count + 1]
    return {f"{name}_offsets": offsets, f"{name}_data": text.data[: offsets[-1]]}
