"""Converting between NumPy and Arrow arrays without a copy.

`pa.array` and `to_numpy` import pandas where it is installed, which takes longer than a small job.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def arrow_array(values: NDArray[Any]) -> pa.Array:
    """Wrap a one-dimensional NumPy array of numbers as an Arrow array."""
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def arrow_strings(values: Sequence[str]) -> pa.Array:
    encoded = [value.encode() for value in values]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(values), buffers)


def arrow_rows(matrix: NDArray[Any]) -> pa.Array:
    """Convert a matrix to an Arrow array with a list for each row."""
    offsets = np.arange(len(matrix) + 1, dtype=np.int32) * np.int32(matrix.shape[1])
    return pa.ListArray.from_arrays(arrow_array(offsets), arrow_array(matrix.reshape(-1)))


def numpy_array(column: pa.Array | pa.ChunkedArray) -> NDArray[Any]:
    """An Arrow column of numbers without nulls, in NumPy: a view, or a copy if in many chunks."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    type_name = str(column.type)
    dtype = np.dtype({"double": "float64", "float": "float32"}.get(type_name, type_name))
    data = column.buffers()[1] or b""
    return np.frombuffer(data, dtype, len(column), column.offset * dtype.itemsize)


def true_positions(mask: pa.Array | pa.ChunkedArray) -> NDArray[Any]:
    """The positions at which an Arrow column of booleans, which has no nulls, is true."""
    # Not `indices_nonzero`, which crashes pyarrow 22 on a column of no chunks.
    if not len(mask):
        return np.zeros(0, np.int64)
    if isinstance(mask, pa.ChunkedArray):
        mask = mask.combine_chunks()
    bits = np.unpackbits(np.frombuffer(mask.buffers()[1], np.uint8), bitorder="little")
    return np.flatnonzero(bits[mask.offset : mask.offset + len(mask)].view(bool))


def numpy_rows(column: pa.ChunkedArray, width: int) -> NDArray[Any]:
    """Convert an Arrow column of lists, all of `width` numbers, to a matrix."""
    return numpy_array(column.combine_chunks().flatten()).reshape(-1, width)
