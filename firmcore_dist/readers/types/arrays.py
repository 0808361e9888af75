"""Small operations on Arrow arrays. None imports pandas, as Arrow's own converters do."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from firmcore_dist.arrays.arrow import arrow_strings, numpy_array

Mask = NDArray[np.bool_]


def arrow_mask(mask: Mask) -> pa.Array:
    bits = pa.py_buffer(np.packbits(mask, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, bits])


def numpy_mask(booleans: pa.Array, nulls: bool = False) -> Mask:
    """Convert Arrow booleans to a NumPy mask, with the value `nulls` for each null."""
    if booleans.null_count:
        booleans = pc.coalesce(booleans, arrow_mask(np.array([nulls]))[0])
    return numpy_array(booleans.cast(pa.uint8())).view(bool)


def nulled(array: pa.Array, unwanted: Mask) -> pa.Array:
    if not unwanted.any():
        return array
    return pc.if_else(arrow_mask(unwanted), pa.nulls(1, array.type)[0], array)


def text_scalar(value: str) -> pa.Scalar:
    return arrow_strings([value])[0]


def is_text(array: pa.Array) -> bool:
    return array.type in (pa.string(), pa.large_string())


def row_bytes(table: pa.Table | pa.RecordBatch) -> int:
    """Estimate how many bytes one row of a table takes once it is decoded."""

    def value_bytes(column: pa.Array | pa.ChunkedArray) -> int:
        if isinstance(column, pa.ChunkedArray):
            return max(map(value_bytes, column.chunks), default=8)
        values = column.dictionary if pa.types.is_dictionary(column.type) else column
        return max(8, _array_bytes(values) // max(1, len(values)))

    return sum(map(value_bytes, table.columns))


def _array_bytes(values: pa.Array) -> int:
    try:
        return values.nbytes
    except pa.ArrowTypeError:
        # pyarrow 22 cannot size views. Their whole buffers are too much only for a slice.
        return values.get_total_buffer_size()
