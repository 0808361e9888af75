"""NumPy's `.npy` and `.npz`: dense matrices, stacks of them, and SciPy's sparse matrices.

Arrays are read a piece at a time, and nothing is unpickled.
"""

import io
import math
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import lru_cache, partial
from tokenize import TokenError
from typing import IO, Any, Literal

import numpy as np
from numpy.lib import format as npy

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset, SizedSplit
from firmcore_dist.readers.finding.files import InputFile, open_entry, read_up_to
from firmcore_dist.readers.tabular.cells import Cells, matrix_batches, not_square
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import base_decoder
from firmcore_dist.readers.tabular.presence import edge_cells, nan_is_no_edge
from firmcore_dist.readers.tabular.roles import weight_selection
from firmcore_dist.store.layout import MAX_NODES

_MAGIC = b"\x93NUMPY"
_BYTES_PER_CELL = 16
_TINY_BYTES = 16


@dataclass(frozen=True)
class NpyArray:
    """An array in an `.npy` file or an `.npz` archive, as its header describes it."""

    file: InputFile
    entry: zipfile.ZipInfo | None  # in an archive
    start: int  # of its values
    tiny: bytes | None  # its values, if they are as few as those of a shape
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]

    def __str__(self) -> str:
        return f"{self.file}, array {self.key!r}" if self.key else str(self.file)

    @property
    def key(self) -> str:
        return self.entry.filename.removesuffix(".npy") if self.entry else ""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "biufc"

    def pieces(self, file: IO[bytes], length: int) -> Iterator[Array]:
        """Yield the array's values in stored order, `length` at a time. Pickles are refused."""
        if self.dtype.hasobject:
            raise InputError(
                f"{self} holds pickled objects, which could run code and are never loaded. Save "
                "it as an array of numbers, or with scipy.sparse.save_npz."
            )
        with open_entry(file, self.entry) if self.entry else nullcontext(file) as stream:
            read_up_to(stream, self.start)
            for start in range(0, self.size, length):
                wanted = min(length, self.size - start) * self.dtype.itemsize
                data = read_up_to(stream, wanted)
                if len(data) < wanted:
                    raise InputError(f"{self} is cut short. Download or export it again.")
                yield np.frombuffer(data, self.dtype)

    def whole(self, file: IO[bytes] | None = None) -> Array:
        if self.tiny is not None:
            return np.frombuffer(self.tiny, self.dtype)
        with nullcontext(file) if file else self.file.open() as stream:
            return np.concatenate([np.empty(0, self.dtype), *self.pieces(stream, 2**20)])


def _list_arrays(file: InputFile) -> list[NpyArray]:
    with file.open() as stream:
        if file.container != "zip" or file.member:
            return [_array(file, None, stream)]
        arrays = []
        with zipfile.ZipFile(stream) as archive:
            for entry in archive.infolist():
                with archive.open(entry) as member:
                    arrays.append(_array(file, entry, member))
        return arrays


def _array(file: InputFile, entry: zipfile.ZipInfo | None, stream: IO[bytes]) -> NpyArray:
    """Describe an array from its header, with its values if tiny. Raises if it is no array."""
    header = read_up_to(stream, 12)
    stop = 10 if header[6:7] == b"\x01" else 12
    if header.startswith(_MAGIC):
        header += read_up_to(stream, stop + int.from_bytes(header[8:stop], "little") - 12)
    try:
        shape, is_fortran, dtype = _parse_header(header)
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        name = f"{file}/{entry.filename}" if entry else file
        raise InputError(f"{name} is no NumPy array ({error}). Export it again.") from error
    size = math.prod(shape) * dtype.itemsize
    data = read_up_to(stream, size) if size <= _TINY_BYTES and not dtype.hasobject else b""
    tiny = data if data and len(data) == size else None
    return NpyArray(file, entry, len(header), tiny, shape, is_fortran, dtype)


@lru_cache(maxsize=256)  # NumPy evaluates the text as Python, and many files have the same
def _parse_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    stream = io.BytesIO(header)
    major, _ = npy.read_magic(stream)
    return (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(stream)


def recognises(candidate: Candidate) -> bool:
    file = candidate.file
    if file.container == "zip" and not file.member:
        return file.is_npz or all(name.endswith(".npy") for name in file.entries())
    return candidate.start.startswith(_MAGIC)


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("npy")
    name, arrays = str(candidate.file), _list_arrays(candidate.file)
    by_key = {array.key: array for array in arrays}
    matrices, used = _sparse_matrices(by_key)
    is_two_mode = candidate.options.bipartite
    for key, array in by_key.items():
        # Beside other arrays, one of another shape holds features or labels.
        if key not in used and (len(arrays) == 1 or _is_like_a_matrix(array, is_two_mode)):
            matrices |= _dense_matrices(array, is_two_mode)
            used.add(key)
    if not matrices:
        raise InputError.of(
            "{} holds no square matrix among {}. If the rows and the columns of one are two kinds "
            "of node, give {bipartite=True}.",
            name,
            some(list(by_key)),
        )
    splits, selection = [], weight_selection(name, candidate.options)
    for key, matrix in matrices.items():
        rows, columns = matrix.shape
        if rows != columns and not is_two_mode:
            raise not_square(name, rows, columns)
        if not 0 <= min(rows, columns) <= max(rows, columns) <= MAX_NODES:
            raise InputError(f"{name} has the shape {matrix.shape}, which is out of range.")
        decoder = base_decoder(candidate.options, _layer(candidate, key, len(matrices)), selection)
        size = _BYTES_PER_CELL * matrix.stored_cells
        splits.append(SizedSplit(MatrixSplit(name, matrix, decoder), size))
    count = "a matrix" if len(matrices) == 1 else f"{len(matrices):,} matrices"
    reading = f"npy format; {count}, with nodes numbered from 0"
    dataset = Dataset(name, sum(split.size for split in splits), lambda longest: splits, reading)
    unused = [repr(key) for key in by_key if key not in used]
    return dataset.noting(Notice(f"Not read: the arrays {some(unused)}.")) if unused else dataset


def _layer(candidate: Candidate, key: str, matrices: int) -> str:
    if matrices == 1 or candidate.options.names_layers:
        return candidate.own_layer
    return f"{candidate.short_name}/{key}" if candidate.file.context.is_one_of_several else key


@dataclass(frozen=True)
class MatrixSplit:
    name: str
    matrix: "_Matrix"
    decoder: RowDecoder

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        length = max(batch_bytes // _BYTES_PER_CELL, 1)
        cells: Callable[[], Iterable[Cells]] = partial(self.matrix.cells, length)
        if self.matrix.stored_cells <= length:
            cells = list(cells()).copy  # one batch is kept for the second pass
        row_ids, column_ids = (arrow_array(np.arange(count)) for count in self.matrix.shape)
        return matrix_batches(self.name, cells, row_ids, column_ids, self.decoder)


def _cells(rows: Array, columns: Array, values: Array, is_sparse: bool) -> Cells:
    rows, columns, values, has_nan = edge_cells(rows, columns, values)
    weights = np.real(values).astype(np.float32 if values.real.dtype == np.float32 else np.float64)
    notices = [nan_is_no_edge(is_sparse)] * has_nan
    return Cells(rows, columns, bool((values != 1).any()), arrow_array(weights), notices)


@dataclass(frozen=True)
class _DenseMatrix:
    array: NpyArray
    layer_axis: int | None = None  # of a stack
    layer: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (n for axis, n in enumerate(self.array.shape) if axis != self.layer_axis)
        return rows, columns

    @property
    def stored_cells(self) -> int:
        return self.array.size

    def cells(self, length: int) -> Iterator[Cells]:
        with self.array.file.open() as file:
            for number, values in enumerate(self.array.pieces(file, length)):
                found = np.flatnonzero(values)
                order: Literal["F", "C"] = "F" if self.array.is_fortran else "C"
                places = list(np.unravel_index(number * length + found, self.array.shape, order))
                if self.layer_axis is not None:
                    is_own = places.pop(self.layer_axis) == self.layer
                    found, places = found[is_own], [axis[is_own] for axis in places]
                yield _cells(places[0], places[1], values[found], is_sparse=False)


def _is_like_a_matrix(array: NpyArray, is_two_mode: bool) -> bool:
    sizes = array.shape
    is_square = len(set(sizes)) < len(sizes)
    return array.is_numeric and len(sizes) in (2, 3) and (is_square or is_two_mode)


def _dense_matrices(array: NpyArray, is_two_mode: bool) -> dict[str, _DenseMatrix]:
    key, sizes = array.key, array.shape
    if array.dtype.hasobject:
        array.whole()  # which refuses it
    if not array.is_numeric or len(sizes) not in (2, 3):
        raise InputError(
            f"{array} has {array.dtype} in the shape {sizes}. Give a matrix of numbers."
        )
    if len(sizes) == 2:
        if min(sizes) <= 3 < max(sizes) and not is_two_mode:
            as_rows = "array.T" if sizes[0] < sizes[1] else "array"
            raise InputError(
                f"{array} has the shape {sizes}, so it is no adjacency matrix. If it lists edges, "
                f"save them as text with numpy.savetxt(path, {as_rows}, fmt='%d')."
            )
        return {key: _DenseMatrix(array)}
    axis = 2 if sizes[0] == sizes[1] != sizes[2] else 0
    return {f"{key}/{at}".lstrip("/"): _DenseMatrix(array, axis, at) for at in range(sizes[axis])}


@dataclass(frozen=True)
class _SparseMatrix:
    """A matrix in CSR, CSC or COO form, as `scipy.sparse.save_npz` writes it."""

    layout: str
    shape: tuple[int, int]
    major: NpyArray  # `indptr`, or `row`
    minor: NpyArray  # `indices`, or `col`
    data: NpyArray

    @property
    def stored_cells(self) -> int:
        return self.data.size

    def cells(self, length: int) -> Iterator[Cells]:
        for major, minor, values in self._pieces(length):
            rows, columns = (minor, major) if self.layout == "csc" else (major, minor)
            for places, count in zip((rows, columns), self.shape, strict=True):
                if len(places) != len(values) or places.min() < 0 or places.max() >= count:
                    raise InputError(f"{self.data.file} is no valid sparse matrix. Save it again.")
            yield _cells(rows, columns, values, is_sparse=True)

    def _pieces(self, length: int) -> Iterator[tuple[Array, Array, Array]]:
        with self.data.file.open() as file:
            is_coo = self.layout == "coo"
            majors = self.major.pieces(file, length) if is_coo else self._expanded(file, length)
            minors, values = self.minor.pieces(file, length), self.data.pieces(file, length)
            yield from zip(majors, minors, values, strict=False)

    def _expanded(self, file: IO[bytes], length: int) -> Iterator[Array]:
        """Yield each cell's row (column, in CSC) from `indptr`; too few if that is invalid."""
        starts = self.major.whole(file).astype(np.int64)
        for first in range(0, self.data.size, length):
            stop = min(first + length, self.data.size)
            low, high = np.searchsorted(starts, [first, stop - 1], "right")
            low = max(low - 1, 0)
            counts = np.diff(starts[low : high + 1].clip(first, stop))
            yield np.repeat(np.arange(low, low + len(counts)), counts if (counts >= 0).all() else 0)


_Matrix = _DenseMatrix | _SparseMatrix


def _sparse_matrices(arrays: dict[str, NpyArray]) -> tuple[dict[str, _Matrix], set[str]]:
    """Return the sparse matrices by key prefix, and the keys that they use.

    Of several, only square ones count. Raises at a layout other than CSR, CSC or COO.
    """
    matrices: dict[str, _Matrix] = {}
    used: set[str] = set()
    prefixes = [key.removesuffix("shape") for key in arrays if key.endswith("shape")]
    for prefix in prefixes:
        own = {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}
        layout = "csr" if "format" not in own else own["format"].whole().astype(str)[0]
        parts = ("row", "col", "data") if layout == "coo" else ("indptr", "indices", "data")
        if "format" in own and (layout not in ("csr", "csc", "coo") or not own.keys() >= {*parts}):
            raise InputError(
                f"{own['shape'].file} is a sparse matrix in the {layout} layout. Save `.tocsr()`."
            )
        if not own.keys() >= {*parts} or own["shape"].size != 2:
            continue
        rows, columns = own["shape"].whole().tolist()
        if len(prefixes) == 1 or rows == columns:
            major, minor, data = (own[part] for part in parts)
            matrix = _SparseMatrix(layout, (rows, columns), major, minor, data)
            matrices[prefix.strip("_.")] = matrix
            used |= {prefix + part for part in (*parts, "shape", "format", "_is_array")}
    return matrices, used
