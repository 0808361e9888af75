"""The cells of an adjacency matrix as edges, wherever the matrix comes from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.batches import Batch, LeftOut
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.directions import NOT_SYMMETRIC
from firmcore_dist.readers.tabular.presence import has_negative
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.tabular.review import negative_weights, weights_ignored, without_edges
from firmcore_dist.readers.tabular.roles import WEIGHT

_FEWEST_IN_FULL_MATRIX = 5  # nodes; a smaller clique is nothing strange
NEGATIVE_CELLS = negative_weights("A matrix")
_FULL_MATRIX = Notice.of(
    "zeros",
    "A matrix has no 0 off its diagonal, so every pair of nodes is an edge. If it holds "
    "correlations or distances, give a threshold such as {where='weight >= 0.5'}.",
)


class Cells(NamedTuple):
    rows: Array
    columns: Array
    has_weights: bool = False
    values: pa.Array | None = None
    notices: Sequence[Notice] = ()  # about the cells that are left out


class Symmetry:
    """A streaming test of a matrix's symmetry, which compares its triangles by sums of hashes."""

    def __init__(self) -> None:
        self.above = self.below = 0
        self._balance = 0

    def add(self, cells: Cells) -> None:
        sides = np.sign(cells.columns.astype(np.int64, copy=False) - cells.rows)
        off_diagonal, surplus = int(np.count_nonzero(sides)), int(sides.sum())
        self.above += (off_diagonal + surplus) // 2
        self.below += (off_diagonal - surplus) // 2
        hashes = np.minimum(cells.rows, cells.columns).astype(np.uint64) << np.uint64(32)
        hashes |= np.maximum(cells.rows, cells.columns).astype(np.uint64)
        for odd_number in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
            hashes *= np.uint64(odd_number)
            hashes ^= hashes >> np.uint64(32)
        self._balance += int(hashes @ sides.view(np.uint64))  # modulo 2⁶⁴

    @property
    def holds(self) -> bool:
        return self.above == self.below and self._balance % 2**64 == 0

    def notices(self, decoder: RowDecoder) -> Iterator[Notice]:
        """Warn if an asymmetric matrix is read as undirected, unless it is just one triangle."""
        if self.above and self.below and not self.holds and not decoder.keeps_directions:
            yield NOT_SYMMETRIC


def matrix_batches(
    name: str,
    cells: Callable[[], Iterable[Cells]],
    row_ids: pa.Array,
    column_ids: pa.Array,
    decoder: RowDecoder,
) -> Iterator[Batch]:
    """Yield the nodes and edges of one matrix. `cells` is called twice: first to test symmetry.

    Unless the graph is bipartite, the two arrays of ids are the same.
    """
    rejects, symmetry, count = Rejects(decoder.skip_bad_rows), Symmetry(), 0
    for role, ids in (("source", row_ids), ("target", column_ids)):
        prefixes = {"node": decoder.prefixes[role]} if decoder.prefixes else {}
        nodes = RawRows({"node": ids}, lambda row: f"{name}, label {row + 1}")
        yield from replace(decoder, prefixes=prefixes).batches(nodes, rejects)
    is_full = False
    if not decoder.is_two_mode:
        for some in cells():
            symmetry.add(_selected(name, some, decoder, Rejects(skip=True))[0])
        yield from symmetry.notices(decoder)
        pairs = len(row_ids) * (len(row_ids) - 1)
        is_full = symmetry.above + symmetry.below == pairs and not decoder.selection
        if is_full := is_full and len(row_ids) >= _FEWEST_IN_FULL_MATRIX:
            yield _FULL_MATRIX
    # A symmetric matrix holds each edge twice, which is no repeat.
    is_halved = symmetry.holds and not decoder.keeps_directions and not decoder.is_two_mode
    for some in cells():
        (rows, columns, has_weights, *_), left_out = _selected(name, some, decoder, rejects)
        yield from left_out
        yield from some.notices
        kept = rows <= columns if is_halved else slice(None)
        ends = {
            "source": row_ids.take(arrow_array(rows[kept])),
            "target": column_ids.take(arrow_array(columns[kept])),
        }
        count += len(rows)
        yield from replace(decoder, selection=None).batches(RawRows(ends, lambda _: name), rejects)
        if has_weights:
            yield weights_ignored()
            # The warning of a full matrix asks for a threshold already.
            if not is_full and some.values is not None and has_negative(some.values):
                yield NEGATIVE_CELLS
    if not count:
        yield without_edges(decoder.layer)
    yield from rejects.report()


def _selected(
    name: str, cells: Cells, decoder: RowDecoder, rejects: Rejects
) -> tuple[Cells, list[LeftOut]]:
    """Return the cells that meet `--where`, and counts of the rest. Filtering drops the values."""
    if not decoder.selection:
        return cells, []
    places = arrow_array(np.arange(len(cells.rows)))
    rows = RawRows({"place": places, WEIGHT: cells.values}, lambda _: name)
    left_out = list(decoder.select(rows, rejects))
    kept = numpy_array(rows.columns["place"])
    return Cells(cells.rows[kept], cells.columns[kept]), left_out


def not_square(name: str, rows: int, columns: int) -> InputError:
    cause = f"{name} has {rows:,} rows and {columns:,} columns, so it is no adjacency matrix"
    return InputError.of(
        "{}. If its rows and its columns are two kinds of node, give {bipartite=True}.", cause
    )
