"""Between NumPy and Arrow through buffers: Arrow's own converters import pandas, which is slow."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


def from_numpy(values: NDArray[Any]) -> pa.Array:
    """Numbers without a copy, or booleans."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffer = pa.py_buffer(np.ascontiguousarray(data))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def to_numpy(array: pa.Array, dtype: type = np.int64) -> NDArray[Any]:
    """A view of fixed-width values. Those at nulls are arbitrary."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def to_mask(array: pa.Array) -> Mask:
    """Booleans that hold no null."""
    return to_numpy(array.cast(pa.uint8()), np.bool_)


def text_array(values: Iterable[str]) -> pa.Array:
    encoded = [value.encode(errors="replace") for value in values]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def text_scalar(value: str) -> pa.Scalar:
    return text_array([value])[0]


def is_text(array: pa.Array) -> bool:
    return array.type in (pa.string(), pa.large_string())
