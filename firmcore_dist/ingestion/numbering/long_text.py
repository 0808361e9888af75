"""Working on long ids a slice at a time, as Arrow's results lie outside a task's workspace."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.cluster.memory import MIB
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.ingestion.interner import TextList, arrow_text, text_of

_SLICE_BYTES = 4 * MIB


def text_lengths(values: pa.Array) -> Array:
    """Return the bytes of text in each value, which are none for an integer."""
    if pa.types.is_integer(values.type):
        return np.zeros(len(values), np.int64)
    return np.diff(text_of(values).offsets)


def is_long(values: pa.Array) -> bool:
    """Tell whether a column has too much text to copy it outside the workspace."""
    if pa.types.is_integer(values.type):
        return False
    offsets = text_of(values).offsets
    return bool(offsets[-1] - offsets[0] > _SLICE_BYTES)


def text_slices(values: pa.Array) -> Iterator[pa.Array]:
    """Cut a column of text into consecutive slices of a few megabytes, or of one longer value."""
    return (values[start:stop] for start, stop in _even_runs(text_lengths(values)))


def joined(workspace: Workspace, slices: Iterable[pa.Array]) -> pa.Array:
    """Concatenate columns of text that have no nulls, in the workspace."""
    text, count = TextList(workspace), 0
    for values in slices:
        text.append(count, text_of(values))
        count += len(values)
    return arrow_text(text.text, count)


def taken(workspace: Workspace, values: pa.Array, rows: Array) -> pa.Array:
    """Return the values at `rows`, in the workspace if they are much text."""
    if not is_long(values):
        return values.take(arrow_array(rows))
    runs = _even_runs(text_lengths(values)[rows])
    result = joined(workspace, (values.take(arrow_array(rows[start:stop])) for start, stop in runs))
    if not values.null_count:
        return result
    validity = values.is_valid().take(arrow_array(rows)).buffers()[1]
    return pa.Array.from_buffers(result.type, len(result), [validity, *result.buffers()[1:]])


def _even_runs(lengths: Array) -> Iterator[tuple[int, int]]:
    ends = lengths.cumsum()
    cuts = np.searchsorted(ends, np.arange(_SLICE_BYTES, lengths.sum(), _SLICE_BYTES))
    return pairwise(np.unique([0, *cuts.tolist(), len(lengths)]).tolist())
