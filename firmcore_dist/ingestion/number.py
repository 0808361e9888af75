"""Step 2: merge the blocks' dictionaries, number the nodes by falling degree, and write nodes/.

This is one task. It reads the dictionaries but none of the rows, and holds O(nodes) in its
workspace.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from firmcore_dist.aliases import Array
from firmcore_dist.cluster.task import Task
from firmcore_dist.conversions import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.ingestion.interner import Interner, TextList, arrow_text
from firmcore_dist.ingestion.marks.ends import Ends
from firmcore_dist.ingestion.marks.nodes import node_marks
from firmcore_dist.ingestion.scan import Block
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.kernels.ingest.numbering import add_at, number_by_count
from firmcore_dist.limits import MAX_NODES
from firmcore_dist.notices import Notice
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.arrays import ChunkedArray, StoredArray
from firmcore_dist.store.checksums import Checksums
from firmcore_dist.store.parquet import table_writer
from firmcore_dist.store.spill import Section, Spill

# An entry is one word: its owner's place in the bucket, its layer, and its neighbour.
_ENTRY_BITS = 64
_LAYER_BITS = 15
_PIECE = 2**18


@dataclass(frozen=True)
class Numbering:
    nodes: int
    text_ids: bool
    labelled: bool
    checksums: Checksums  # of nodes/
    codes: list[Section]  # for each block: the merged code of each id in its dictionary
    number_of: StoredArray  # by merged code
    bounds: Array  # uint64: the first vertex of each bucket, and the number of vertices
    ends_meet: bool  # whether any source is also a target
    isolated: int
    notices: list[Notice]


def number_nodes(
    task: Task,
    blocks: list[Block],
    draft: Location,
    folder: Location,
    sizes: Sizes,
    sides: int,
    counts_sides: bool,
    keeps_text: bool,
) -> Numbering:
    workspace = task.workspace
    nodes = Interner(workspace)
    labels = _Labels(task)
    uses = [np.zeros(0, np.int64) for _ in range(sides)]
    ends = Ends(workspace)
    are_ends_known = all("ends" in block.rows for block in blocks)
    block_codes = []
    for index, block in enumerate(blocks):
        task.checkpoint(0.8 * index / len(blocks))
        ids = block.ids(task)
        codes = workspace.empty(len(ids), np.uint32)
        nodes.add(ids, codes)
        if nodes.count > MAX_NODES:
            raise InputError(
                f"The input has more than {MAX_NODES:,} nodes, which is the limit. "
                "Check that --source and --target name the columns of node ids."
            )
        for side, block_uses in enumerate(block.rows["uses"].load(workspace).reshape(sides, -1)):
            uses[side] = workspace.grown(uses[side], nodes.count)
            add_at(uses[side], codes, block_uses)
        labels.add(block, codes, nodes.count)
        if are_ends_known:
            ends.add(codes, block.rows["ends"].load(workspace), nodes.count)
        block_codes.append(Spill.write(folder / str(index), task.scratch, codes=codes)["codes"])

    count = nodes.count
    ids = nodes.ids()
    in_key_order = nodes.codes_by_key()
    del nodes  # its hash table makes room for the arrays below
    task.checkpoint()
    total_uses = workspace.zeros(count, np.int64)
    for side_uses in uses:
        total_uses += side_uses[:count]
    notices = node_marks(task, ids, total_uses)
    if counts_sides and (mark := ends.counted_twice(ids)):
        notices.append(mark)
    number_of, code_of = workspace.empty(count, np.uint32), workspace.empty(count, np.uint32)
    number_by_count(in_key_order, total_uses, number_of, code_of)
    text_ids = keeps_text or not pa.types.is_integer(ids.type)
    schema = layout.nodes_schema(pa.string() if text_ids else pa.int64())
    checksums = _write_nodes(task, draft, schema, ids, labels, code_of, sizes.nodes_per_group)
    return Numbering(
        nodes=count,
        text_ids=text_ids,
        labelled=labels.count > 0,
        checksums=checksums,
        codes=block_codes,
        number_of=_write_array(task, folder / "number_of", number_of, sizes.chunk_bytes),
        bounds=_bucket_bounds(task, uses, code_of, sizes),
        ends_meet=ends.have_met or not are_ends_known,
        isolated=count - int(np.count_nonzero(total_uses)),
        notices=notices,
    )


class _Labels:
    """The label of each node that has one. Of two labels for a node, the later stands."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._text = TextList(task.workspace)
        self._row_after = np.zeros(0, np.int64)  # by code; 0 where there is no label
        self.count = 0

    def add(self, block: Block, codes: Array, nodes: int) -> None:
        if "labelled" not in block.dictionary:
            return
        labelled = codes[block.dictionary["labelled"].load(self._task.workspace)]
        self._text.append(self.count, block.text("label", self._task))
        self._row_after = self._task.workspace.grown(self._row_after, nodes)
        self._row_after[labelled] = self.count + 1 + np.arange(len(labelled))
        self.count += len(labelled)

    def of(self, codes: Array) -> pa.Array:
        if not self.count:
            return pa.nulls(len(codes), pa.string())
        rows = np.where(codes < len(self._row_after), self._row_after.take(codes, mode="clip"), 0)
        return arrow_text(self._text.text, self.count).take(pa.array(rows - 1, mask=rows == 0))


def _write_nodes(
    task: Task,
    draft: Location,
    schema: pa.Schema,
    ids: pa.Array,
    labels: _Labels,
    code_of: Array,
    group: int,
) -> Checksums:
    with table_writer(draft / layout.NODES_FILE, schema, task.scratch, ["number"]) as writer:
        for start in range(0, len(code_of), group):
            task.checkpoint()
            codes = code_of[start : start + group]
            numbers = np.arange(start, start + len(codes), dtype=np.int32)
            columns = [arrow_array(numbers), ids.take(arrow_array(codes)), labels.of(codes)]
            writer.write_table(pa.Table.from_arrays(columns, schema.names).cast(schema), group)
    return writer.checksums


def _write_array(task: Task, folder: Location, values: Array, chunk_bytes: int) -> StoredArray:
    array = StoredArray(folder, ChunkedArray.plan(values.dtype.name, len(values), chunk_bytes))
    checksums = []
    for index in range(array.shape.chunks):
        start, stop = array.shape.chunk_range(index)
        checksums.append(array.write_chunk(index, [values[start:stop]], task.scratch))
    return array.with_checksums(checksums)


def _bucket_bounds(task: Task, uses: list[Array], code_of: Array, sizes: Sizes) -> Array:
    """Cut the vertices into runs that each have about as many entries. No run spans two sides."""
    nodes = len(code_of)
    most_entries = sizes.entries_per_bucket(sum(int(side.sum()) for side in uses))
    owner_bits = _ENTRY_BITS - _LAYER_BITS - (2 * nodes).bit_length()
    # A vertex takes about as much of the sorting task's memory as an entry.
    most_vertices = min(most_entries, 2**owner_bits)
    bounds = [0]
    before = task.workspace.zeros(nodes + 1, np.int64)
    for side, side_uses in enumerate(uses):
        # In pieces, as NumPy's temporaries are outside the workspace.
        for start in range(0, nodes, _PIECE):
            counts = side_uses[code_of[start : start + _PIECE]]
            before[start + 1 : start + 1 + _PIECE] = before[start] + counts.cumsum()
        start = 0
        while start < nodes:
            fitting = int(np.searchsorted(before, before[start] + most_entries, "right")) - 1
            start = min(max(fitting, start + 1), start + most_vertices)
            bounds.append(side * nodes + start)
    return np.array(bounds, np.uint64)
