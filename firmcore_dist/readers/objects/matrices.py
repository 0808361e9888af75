"""Reading adjacency matrices in Python: dense, sparse or labelled."""

from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.objects.frames import library_of
from firmcore_dist.readers.objects.indexed_graph import IndexedGraph
from firmcore_dist.readers.tabular.cells import NEGATIVE_CELLS
from firmcore_dist.readers.tabular.directions import NOT_SYMMETRIC
from firmcore_dist.readers.tabular.presence import edge_cells, nan_is_no_edge
from firmcore_dist.readers.tabular.review import weights_ignored
from firmcore_dist.readers.tabular.roles import WEIGHT, weight_selection

WIDEST_EDGE = 3  # columns: a square array that is no wider could list edges
_COMPLETE = Notice(
    "A matrix of weights has no zero, so it is read as a complete graph. Keep the ties that count, "
    "as in `matrix > 0.5`.",
    "zeros",
)


def is_sparse(value: object) -> bool:
    return hasattr(type(value), "asformat" if library_of(value) == "sparse" else "tocoo")


def is_labelled_matrix(frame: Any, options: ReadOptions) -> bool:
    """Whether a pandas frame is an adjacency matrix: by `format`, or as numbers labelled alike.

    It never is if the options name a source or target column.
    """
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
    """Read an adjacency matrix into a graph. `labels`, if any, name its rows and its columns.

    It must be square unless `bipartite`. If undirected and symmetric, only one half is kept.
    """
    is_two_mode, shape = options.bipartite, tuple(matrix.shape)
    if len(shape) != 2 or (shape[0] != shape[1] and not is_two_mode):
        raise InputError.of(
            "A matrix has shape {}. Give a square matrix; if its rows and columns are two kinds "
            "of node, give {bipartite=True}.",
            shape,
        )
    sources, targets, values, has_nan = _entries(matrix)
    left, right = labels or map(range, shape)
    columns, is_wanted = {}, np.ones(len(values), bool)
    if selection := weight_selection("the matrix", options):
        weights = np.real(values)
        columns["weight"] = arrow_array(weights if weights.dtype == "f4" else weights.astype("f8"))
        is_wanted = selection.judge({WEIGHT: columns["weight"]}).wanted
    is_ignored = not selection and bool((values != 1).any())
    pairs = len(left) * (len(left) - 1)
    is_full = len(left) > WIDEST_EDGE and np.count_nonzero(sources != targets) == pairs
    notices = [_COMPLETE if is_full and not is_two_mode else weights_ignored()] * is_ignored
    notices += [NEGATIVE_CELLS] * (is_ignored and bool((np.real(values) < 0).any()))
    notices += [nan_is_no_edge(is_sparse(matrix))] * has_nan
    kind = f"a {'sparse ' * is_sparse(matrix)}matrix, its nodes numbered from 0"
    numbered = 0 if labels else shape[0]
    indexed = IndexedGraph(left, sources, targets, kind, notices, None, columns, numbered)
    if is_two_mode:
        return IndexedGraph.two_mode(left, right, indexed)
    return indexed if options.directed else _undirected(indexed, is_wanted)


def _entries(matrix: Any) -> tuple[Array, Array, Array, bool]:
    """The rows, columns and values of the entries but 0 and NaN, and whether any was NaN."""
    if matrix.dtype.kind not in "biufc":
        raise InputError(f"A matrix has the type {matrix.dtype}. Give one of numbers.")
    if is_sparse(matrix):
        (rows, columns), values = _stored_entries(matrix)
    else:
        dense = np.asarray(np.ma.filled(matrix, 0))
        rows, columns = dense.nonzero()
        values = dense[rows, columns]
    return edge_cells(rows, columns, values)


def _stored_entries(matrix: Any) -> tuple[Sequence[Array], Array]:
    """The coordinates and values of a sparse matrix, in order, with repeated entries added up."""
    if library_of(matrix) != "sparse":
        entries = matrix.tocsr(copy=True)
        entries.sum_duplicates()
        entries = entries.tocoo()
        return (entries.row, entries.col), entries.data
    if matrix.fill_value != 0 and not np.isnan(matrix.fill_value):
        raise InputError(
            f"This {type(matrix).__name__} has the fill value {matrix.fill_value}, so every pair "
            "would be an edge. Keep the ties that count, as in `matrix != matrix.fill_value`."
        )
    entries = matrix.asformat("coo")
    return entries.coords, entries.data


def _undirected(indexed: IndexedGraph, is_wanted: Array) -> IndexedGraph:
    """Drop the lower triangle's wanted entries if those are symmetric. Else keep all entries.

    In that case, add a warning if both triangles have wanted entries.
    """
    sources, targets = indexed.sources[is_wanted], indexed.targets[is_wanted]
    size = len(indexed.nodes)
    if np.array_equal(sources * size + targets, np.sort(targets * size + sources)):
        # Each edge is there twice, which is no repeat. The filter will count the other entries.
        return indexed.taking(np.flatnonzero((indexed.sources <= indexed.targets) | ~is_wanted))
    if (sources < targets).any() and (sources > targets).any():
        return indexed._replace(notices=[*indexed.notices, NOT_SYMMETRIC])
    return indexed


def unstacked(stack: Any) -> dict[Any, Any]:
    """Split a 3-D array into a dict of matrices by number, or by label for an xarray.

    It is split along the one axis whose size differs, or else the first. An xarray is split along
    the axis without like labels, or else by size, and raises if both leave that in doubt.
    """
    sizes = tuple(stack.shape)
    unique = [at for at in range(3) if sizes.count(sizes[at]) == 1]
    if library_of(stack) == "xarray":
        return _labelled_layers(stack, unique)
    axis = unique[0] if len(unique) == 1 else 0
    if not is_sparse(stack):
        return dict(enumerate(np.moveaxis(as_array(stack), axis, 0)))
    if library_of(stack) == "sparse":
        entries = stack.asformat("coo")
        return {layer: entries[(slice(None),) * axis + (layer,)] for layer in range(sizes[axis])}
    ends, shape = list(stack.coords), [size for at, size in enumerate(sizes) if at != axis]
    layers = ends.pop(axis)
    masks = ((layers == layer) for layer in range(sizes[axis]))
    return {
        layer: type(stack)((stack.data[own], (ends[0][own], ends[1][own])), shape=tuple(shape))
        for layer, own in enumerate(masks)
    }


def _labelled_layers(stack: Any, axes_of_unique_size: list[int]) -> dict[Any, Any]:
    labels = {name: set(stack.indexes[name]) for name in stack.dims if name in stack.indexes}
    alike = [pair for pair in combinations(labels, 2) if labels[pair[0]] == labels[pair[1]]]
    if len(alike) == 1:
        [name] = set(stack.dims).difference(*alike)
    elif len(axes_of_unique_size) == 1:
        name = stack.dims[axes_of_unique_size[0]]
    else:
        raise InputError(
            f"Cannot tell which of the dimensions {stack.dims} of this DataArray holds the layers. "
            "Give the same labels to the other two only, or give `{layer: array.sel({name: layer}) "
            "for layer in array[name].values}` with that dimension's `name`."
        )
    names = stack[name].values.tolist()
    if len(set(names)) < len(names):
        raise InputError(f"The dimension {name!r} has a label twice. Give each layer its own.")
    return {label: stack.isel({name: at}) for at, label in enumerate(names)}


def as_array(value: Any) -> Array:
    """Convert another library's array to NumPy, or raise an error that names its type."""
    try:
        return np.asanyarray(value)
    except (TypeError, RuntimeError, ValueError) as error:
        raise InputError(
            f"This {type(value).__name__} cannot be converted to NumPy ({error}). Give a NumPy "
            "array or a SciPy sparse matrix."
        ) from error
