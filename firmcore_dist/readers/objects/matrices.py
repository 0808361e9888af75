"""Reading adjacency matrices in Python: dense, sparse or labelled."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.objects.frames import library_of
from firmcore_dist.readers.objects.indexed_graph import IndexedGraph
from firmcore_dist.readers.tabular.directions import NOT_SYMMETRIC
from firmcore_dist.readers.tabular.presence import edge_cells, nan_is_no_edge
from firmcore_dist.readers.tabular.review import WEIGHTS_IGNORED

WIDEST_EDGE = 3  # columns: a square array that is no wider could list edges
_COMPLETE = Notice(
    "A matrix of weights has no zero, so it is read as a complete graph. Keep the ties that count, "
    "as in `matrix > 0.5`.",
    "zeros",
)


def is_sparse(value: object) -> bool:
    return hasattr(type(value), "tocoo")


def is_labelled_matrix(frame: Any, options: ReadOptions) -> bool:
    """Whether a frame is a pandas adjacency matrix, by `format` or by like labels on both axes."""
    if library_of(frame) != "pandas" or options.single_columns.keys() & {"source", "target"}:
        return False
    if options.format:
        return True
    if frame.shape[0] != frame.shape[1] or set(frame.index) != set(frame.columns):
        return False
    if not is_of_numbers(frame):
        return False
    if len(frame) > WIDEST_EDGE or list(frame.columns) != list(range(len(frame))):
        return True
    # A few rows under the default names are edges, unless they are just like a matrix.
    entries = frame.to_numpy(float, na_value=0)
    return bool(np.array_equal(entries, entries.T) and not entries.diagonal().any())


def is_of_numbers(frame: Any) -> bool:
    return library_of(frame) == "pandas" and all(dtype.kind in "biuf" for dtype in frame.dtypes)


def read_labelled(frame: Any, options: ReadOptions) -> IndexedGraph:
    if not (frame.index.is_unique and frame.columns.is_unique):
        raise InputError("A matrix has the same label twice. Give each row and column its own.")
    if not options.bipartite:
        if odd := set(frame.index) ^ set(frame.columns):
            raise InputError.of(
                "The labels of a matrix's rows and columns differ, as in {!r}. Make them the "
                "same; if they are two kinds of node, give {bipartite=True}.",
                odd.pop(),
            )
        frame = frame.iloc[:, frame.columns.get_indexer(frame.index)]
    try:
        values = frame.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"A matrix holds more than numbers ({error}). Mend it.") from error
    indexed = read_matrix(values, options, frame.index.tolist(), frame.columns.tolist())
    return indexed._replace(kind="a labelled matrix")


def read_matrix(matrix: Any, options: ReadOptions, *labels: Sequence[Hashable]) -> IndexedGraph:
    """Read an adjacency matrix into a graph. `labels` name its rows and its columns."""
    is_two_mode = options.bipartite
    if matrix.ndim != 2 or (matrix.shape[0] != matrix.shape[1] and not is_two_mode):
        raise InputError.of(
            "A matrix has shape {}. Give a square matrix; if its rows and columns are two kinds "
            "of node, give {bipartite=True}.",
            matrix.shape,
        )
    sources, targets, values, has_nan = _entries(matrix)
    left, right = labels or map(range, matrix.shape)
    is_weighted = bool((values != 1).any())
    kind = f"a {'sparse ' * is_sparse(matrix)}matrix, its nodes numbered from 0"
    of_nan = [nan_is_no_edge(is_sparse(matrix))] * has_nan
    indexed = IndexedGraph(left, sources, targets, kind, [WEIGHTS_IGNORED] * is_weighted + of_nan)
    if is_two_mode:
        return IndexedGraph.two_mode(left, right, indexed)
    pairs = len(left) * (len(left) - 1)
    if is_weighted and len(left) > WIDEST_EDGE and np.count_nonzero(sources != targets) == pairs:
        indexed = indexed._replace(notices=[_COMPLETE, *of_nan])
    return indexed if options.directed else _undirected(indexed)


def _entries(matrix: Any) -> tuple[Array, Array, Array, bool]:
    """The rows, columns and values of a matrix's edges, and whether any entry is NaN."""
    if is_sparse(matrix):
        entries = matrix.tocsr(copy=True)
        entries.sum_duplicates()
        entries = entries.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    elif matrix.dtype.kind not in "biufc":
        raise InputError(f"A matrix has the type {matrix.dtype}. Give one of numbers.")
    else:
        dense = np.asarray(np.ma.filled(matrix, 0))
        rows, columns = dense.nonzero()
        values = dense[rows, columns]
    return edge_cells(rows, columns, values)


def _undirected(indexed: IndexedGraph) -> IndexedGraph:
    sources, targets, size = indexed.sources, indexed.targets, len(indexed.nodes)
    if np.array_equal(sources * size + targets, np.sort(targets * size + sources)):
        return indexed.one_way()  # a symmetric matrix holds each edge twice, which is no repeat
    if (sources < targets).any() and (sources > targets).any():
        return indexed._replace(notices=[*indexed.notices, NOT_SYMMETRIC])
    return indexed


def unstacked(stack: Any) -> dict[Any, Any]:
    """Split a 3-D array into matrices by layer, along the axis of unique size or the first."""
    sizes = stack.shape
    axis = next((at for at in (2, 1) if sizes.count(sizes[at]) == 1 and len(set(sizes)) == 2), 0)
    if hasattr(stack, "dims"):  # xarray
        name = stack.dims[axis]
        labels = enumerate(stack[name].values.tolist())
        return {label: stack.isel({name: at}).to_pandas() for at, label in labels}
    if not is_sparse(stack):
        return dict(enumerate(np.moveaxis(stack, axis, 0)))
    ends, shape = list(stack.coords), [size for at, size in enumerate(sizes) if at != axis]
    layers = ends.pop(axis)
    entries = ((layers == layer) for layer in range(sizes[axis]))
    return {
        layer: type(stack)((stack.data[own], (ends[0][own], ends[1][own])), shape=tuple(shape))
        for layer, own in enumerate(entries)
    }
