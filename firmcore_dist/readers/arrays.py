"""Masks between NumPy and Arrow, and scalars, made without importing pandas."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from firmcore_dist.store.columns import arrow_strings, numpy_array

Mask = NDArray[np.bool_]


def arrow_mask(mask: Mask) -> pa.Array:
    bits = pa.py_buffer(np.packbits(mask, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, bits])


def numpy_mask(booleans: pa.Array) -> Mask:
    """`booleans` holds no null."""
    return numpy_array(booleans.cast(pa.uint8())).view(bool)


def text_scalar(value: str) -> pa.Scalar:
    return arrow_strings([value])[0]


def is_text(array: pa.Array) -> bool:
    return array.type in (pa.string(), pa.large_string())
