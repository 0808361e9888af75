"""Blocks: consecutive rows of the input as 32-bit numbers, with a count of each id.

While every id is an integer that fits, a block holds the ids themselves. From the first that is
not, it holds codes, and has a dictionary.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.cluster.task import Task
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.errors import InputError
from firmcore_dist.ingestion.columns import Labels, column_arrays
from firmcore_dist.ingestion.interner import Interner, as_integers_if_plain
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.spill import Spill
from firmcore_dist.kernels.ingest import counting
from firmcore_dist.kernels.ingest.interning import look_up_small
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.readers.batches import Edges, Nodes
from firmcore_dist.storage.location import Location
from firmcore_dist.store.layout import MAX_LAYERS

# The columns of a block that name nodes, in the order of the roles in `kernels.ingest.counting`.
ID_COLUMNS = ("sources", "targets", "loops", "listed")

TEXT_BYTES_PER_ID = 32  # this much text fills a block as much as one more id does
_MOST_PLAIN_ID = 2**31 - 1
_SAMPLES = 256
_PIECE = 2**18
_SMALL_INTEGERS = 2**12


@dataclass(frozen=True)
class Block:
    rows: Spill  # those of `ID_COLUMNS`, and "layers" unless there is only one
    # With a dictionary: "id", "label" and "counts", by code. Without: "counts" for each id of
    # `span`, or "occurrences" and the "page_starts" among them.
    ids: Spill
    span: range | None  # from the lowest id to the highest; None if there is a dictionary
    samples: Array  # uint64: some of its ids, if they are integers
    layer_names: list[str]

    @property
    def length(self) -> int:
        return self.rows["sources"].length

    @property
    def self_loops(self) -> int:
        return self.rows["loops"].length

    @property
    def occurrences(self) -> int:
        return sum(self.rows[name].length for name in ID_COLUMNS)

    @property
    def most_ids(self) -> int:
        counted = self.ids["counts"].length if "counts" in self.ids else self.occurrences
        return min(counted, self.occurrences)


def encode(ids: Array, dictionary: Interner) -> None:
    """Replace each uint32 id by its code in the dictionary, which adds new ones."""
    for start in range(0, len(ids), _PIECE):
        piece = ids[start : start + _PIECE]
        dictionary.add(arrow_array(piece.astype(np.int64)), piece)


def id_counts(workspace: Workspace, columns: dict[str, Array], span: range) -> Array:
    counts = workspace.zeros(len(span), np.uint32)
    for role, name in enumerate(ID_COLUMNS):
        counting.count_ids(columns[name], role, span.start, counts)
    return counts


class BlockBuilder:
    """Collects batches of edges and nodes into a block, then reuses its memory for the next."""

    def __init__(self, task: Task, sizes: Sizes) -> None:
        self._task, self._sizes = task, sizes
        # Untouched pages cost nothing, and a batch seldom has more rows than this leaves room for.
        rows = sizes.block_rows + sizes.batch_bytes // 4
        self._sources = task.workspace.empty(rows, np.uint32)
        self._targets = task.workspace.empty(rows, np.uint32)
        self._layers = task.workspace.empty(rows, np.uint16)
        self._listed = np.zeros(0, np.uint32)
        self._dictionary = Interner(task.workspace, sizes.stride_ids)
        self._has_dictionary = False
        self._clear()

    def _clear(self) -> None:
        self._rows = self._listed_count = 0
        self._lowest, self._highest = _MOST_PLAIN_ID, 0
        self._dictionary.clear()
        self._layer_codes = LayerCodes(self._task.workspace)
        self._labels = Labels(self._task.workspace)

    @property
    def is_empty(self) -> bool:
        return not self._rows and not self._listed_count

    @property
    def is_full(self) -> bool:
        text_bytes = self._dictionary.text_bytes + self._labels.text_bytes
        ids = self._dictionary.count + text_bytes // TEXT_BYTES_PER_ID
        rows = self._rows + self._listed_count
        return rows >= self._sizes.block_rows or ids >= self._sizes.block_ids

    def add_edges(self, edges: Edges) -> None:
        added = slice(self._rows, self._rows + len(edges.source))
        self._sources, self._targets, self._layers = (
            self._task.workspace.grown(column, added.stop)
            for column in (self._sources, self._targets, self._layers)
        )
        self._layer_codes.put(edges.layer, self._layers[added])
        self._put((edges.source, self._sources[added]), (edges.target, self._targets[added]))
        self._rows = added.stop

    def add_nodes(self, nodes: Nodes) -> None:
        if nodes.label is not None and nodes.label.null_count < len(nodes.label):
            self._start_dictionary()
        added = slice(self._listed_count, self._listed_count + len(nodes.node))
        self._listed = self._task.workspace.grown(self._listed, added.stop)
        self._put((nodes.node, self._listed[added]))
        self._labels.add(self._listed[added], nodes.label)
        self._listed_count = added.stop

    def write(self, stem: Location) -> Block:
        columns = self._columns()
        if self._has_dictionary:
            span, (index, ids) = None, self._dictionary_arrays(columns)
        else:
            span = range(int(self._lowest), int(self._highest) + 1)
            index, ids = self._count_arrays(columns, span), columns["targets"]
        block = Block(
            Spill.write(self._task, stem / "rows", **columns),
            Spill.write(self._task, stem / "ids", **index),
            span,
            samples=ids[:: len(ids) // _SAMPLES + 1].astype(np.uint64),
            layer_names=list(self._layer_codes.by_name),
        )
        self._clear()
        return block

    def _put(self, *pairs: tuple[pa.Array, Array]) -> None:
        """Copy ids to their paired arrays. Once one is no 31-bit integer, all become codes.

        That starts the dictionary, and recodes the block's earlier rows too.
        """
        if self._has_dictionary or not all(self._narrow(ids, out) for ids, out in pairs):
            self._start_dictionary()
            for ids, out in pairs:
                self._dictionary.add(ids, out)

    def _narrow(self, ids: pa.Array, out: Array) -> bool:
        if not pa.types.is_integer(ids.type):
            return False
        if len(ids):
            least, greatest = counting.narrow(read_only(numpy_array(ids)), out)
            self._lowest, self._highest = min(self._lowest, least), max(self._highest, greatest)
        return self._lowest >= 0 and self._highest <= _MOST_PLAIN_ID

    def _start_dictionary(self) -> None:
        if not self._has_dictionary:
            self._has_dictionary = True
            for ids in (self._sources[: self._rows], self._targets[: self._rows]):
                encode(ids, self._dictionary)
            encode(self._listed[: self._listed_count], self._dictionary)

    def _columns(self) -> dict[str, Array]:
        rows = {"sources": self._sources, "targets": self._targets, "layers": self._layers}
        sources, targets, layers = (column[: self._rows] for column in rows.values())
        loops = self._task.workspace.empty(int(np.count_nonzero(sources == targets)), np.uint32)
        if len(loops):
            counting.drop_loops(sources, targets, layers, loops)
        if len(self._layer_codes.by_name) <= 1:
            del rows["layers"]
        kept = {name: column[: self._rows - len(loops)] for name, column in rows.items()}
        return kept | {"loops": loops, "listed": self._listed[: self._listed_count]}

    def _dictionary_arrays(self, columns: dict[str, Array]) -> tuple[dict[str, Array], Array]:
        """Return the id, count and label arrays, and the ids alone if integers, else nothing."""
        ids = as_integers_if_plain(self._dictionary.ids())
        arrays = {"counts": id_counts(self._task.workspace, columns, range(len(ids)))}
        arrays |= column_arrays("id", ids)
        if self._listed_count:
            arrays |= column_arrays("label", self._labels.of(np.arange(len(ids))))
        return arrays, arrays.get("id", np.zeros(0))

    def _count_arrays(self, columns: dict[str, Array], span: range) -> dict[str, Array]:
        count = sum(len(columns[name]) for name in ID_COLUMNS)
        if 2 * len(span) <= count:  # so the counts take no more room than the occurrences would
            return {"counts": id_counts(self._task.workspace, columns, span)}
        first_page, last_page = span[0] >> counting.PAGE_BITS, span[-1] >> counting.PAGE_BITS
        starts = np.zeros(last_page - first_page + 2, np.int64)
        for name in ID_COLUMNS:
            counting.count_by_page(columns[name], first_page, starts[1:])
        cursors = np.cumsum(starts, out=starts).copy()
        occurrences = self._task.workspace.empty(count, np.uint16)
        for role, name in enumerate(ID_COLUMNS):
            counting.list_occurrences(columns[name], role, first_page, cursors, occurrences)
        return {"occurrences": occurrences, "page_starts": starts}


def check_layer_count(count: int) -> None:
    if count > MAX_LAYERS:
        raise InputError.of(
            "The input has more than {:,} layers, which is the limit. If the layer column holds "
            "times, give {time} and {every}; otherwise name it with {layer}.",
            MAX_LAYERS,
        )


class LayerCodes:
    """Gives each layer of one block a code, in order of first appearance."""

    def __init__(self, workspace: Workspace) -> None:
        self.by_name: dict[str, int] = {}
        self._in_columns, self._column_codes = Interner(workspace), np.zeros(0, np.uint16)
        self._after_small = np.zeros(_SMALL_INTEGERS, np.uint16)  # code + 1, by integer name

    def put(self, layers: pa.Array | str, out: Array) -> None:
        if isinstance(layers, str):
            out[:] = self._code(layers)
            return
        known = 0
        if pa.types.is_integer(layers.type):
            known = look_up_small(read_only(numpy_array(layers)), self._after_small, out)
        if known < len(layers):
            places, seen = np.empty(len(layers) - known, np.uint32), self._in_columns.count
            self._in_columns.add(layers.slice(known), places)
            check_layer_count(self._in_columns.count)
            new = [self._code(name) for name in self._in_columns.ids()[seen:].to_pylist()]
            self._column_codes = np.append(self._column_codes, np.array(new, np.uint16))
            self._column_codes.take(places, out=out[known:], mode="clip")

    def _code(self, name: str | int) -> int:
        code = self.by_name.setdefault(str(name), len(self.by_name))
        check_layer_count(len(self.by_name))
        if isinstance(name, int) and 0 <= name < _SMALL_INTEGERS:
            self._after_small[name] = code + 1
        return code
