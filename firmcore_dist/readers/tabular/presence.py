"""Whether a cell, in a matrix or in a column that is a layer, stands for an edge."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_strings, numpy_array
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.types.arrays import Mask, is_text, numpy_mask
from firmcore_dist.readers.types.families import TypeFamily, decoded, family_of
from firmcore_dist.readers.types.text import are_empty, as_text

# As C libraries print it, those of Windows too.
_NAN_WORDS = tuple(
    sign + word
    for word in ("nan", "nan(ind)", "nan(snan)", "1.#qnan", "1.#ind")
    for sign in ("", "-", "+")
)
# In lower case: empty, missing or false.
NO_EDGE_WORDS = (
    *("", "-", ".", "na", "n/a", *_NAN_WORDS, "null", "none", r"\n"),
    *("false", "f", "no", "n"),
)
_ZERO = r"^[-+]?(0+[.,]?0*|[.,]0+)(e[-+]?\d+|d[-+]\d+)?$"  # Fortran writes 0.0D+00


def holds_edge(cells: pa.Array) -> Mask:
    """Mark the cells that are neither empty, false nor 0."""
    cells = decoded(cells)
    is_filled = ~are_empty(cells)
    match family_of(cells.type):
        case TypeFamily.TEXT:
            return is_filled & ~_say_no(cells)
        case TypeFamily.BINARY:
            return is_filled & ~_say_no(as_text(cells))
        case TypeFamily.DURATION:
            return is_filled & (numpy_array(cells.view(pa.int64())) != 0)
        case TypeFamily.BOOLEAN | TypeFamily.INTEGER | TypeFamily.FLOAT | TypeFamily.DECIMAL:
            return is_filled & (numpy_array(cells.cast(pa.float64(), safe=False)) != 0)
        case _:
            return is_filled


def has_negative(cells: pa.Array) -> bool:
    """Whether any of the cells, all of which hold an edge, is a negative number."""
    if is_text(cells):
        return bool(pc.any(pc.starts_with(cells, "-")).as_py())
    return bool((numpy_array(cells.cast(pa.float64(), safe=False)) < 0).any())


def spell_nan(cells: pa.Array) -> Mask:
    if not is_text(cells):
        return np.zeros(len(cells), bool)
    encoded = cells.dictionary_encode(null_encoding="encode")
    is_nan = pc.is_in(pc.utf8_lower(encoded.dictionary), arrow_strings(_NAN_WORDS))
    return numpy_mask(is_nan)[numpy_array(encoded.indices)]


def edge_cells(rows: Array, columns: Array, values: Array) -> tuple[Array, Array, Array, bool]:
    """Return rows, columns and values of the cells that are not 0 or NaN, and if any is NaN."""
    is_nan = np.isnan(values)
    is_edge = (values != 0) & ~is_nan
    kept = slice(None) if is_edge.all() else is_edge
    rows, columns = (places[kept].astype(np.int64, copy=False) for places in (rows, columns))
    return rows, columns, values[kept], bool(is_nan.any())


def nan_is_no_edge(is_sparse: bool) -> Notice:
    """Make the notice that NaN cells are read as no edges; a warning for a sparse matrix."""
    text = (
        f"A {'sparse ' * is_sparse}matrix has cells that are NaN, which are read as no edges. If "
        "they are edges of unknown weight, use `matrix != 0` in its place."
    )
    return Notice(text, "nulls") if is_sparse else Notice(text, is_urgent=True)


def _say_no(text: pa.Array) -> Mask:
    # A column has few distinct words, and a regular expression is slow.
    encoded = text.dictionary_encode(null_encoding="encode")
    words = pc.utf8_lower(pc.utf8_trim_whitespace(encoded.dictionary))
    is_none = pc.or_kleene(
        pc.is_in(words, arrow_strings(NO_EDGE_WORDS)), pc.match_substring_regex(words, _ZERO)
    )
    return numpy_mask(is_none)[numpy_array(encoded.indices)]
