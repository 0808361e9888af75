"""Whether a cell, in a matrix or in a column that is a layer, stands for an edge."""

import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.conversions import arrow_strings, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.readers.tabular.arrays import Mask, is_text, numpy_mask
from firmcore_dist.readers.tabular.values import decoded

# In lower case: empty, missing or false.
NO_EDGE_WORDS = ("", "-", ".", "na", "n/a", "nan", "null", "none", r"\n", "false", "f", "no", "n")
_ZERO = r"^[-+]?(0+[.,]?0*|[.,]0+)(e[-+]?\d+)?$"


def holds_edge(cells: pa.Array, name: str = "") -> Mask:
    """Where a cell is neither empty, false nor 0. `name` is its column's, for an error."""
    cells = decoded(cells)
    kind, is_filled = cells.type, ~numpy_mask(cells.is_null(nan_is_null=True))
    if is_text(cells):
        # A column has few distinct words, and a regular expression is slow.
        encoded = cells.dictionary_encode(null_encoding="encode")
        words = pc.utf8_lower(pc.utf8_trim_whitespace(encoded.dictionary))
        is_none = pc.or_kleene(
            pc.is_in(words, arrow_strings(NO_EDGE_WORDS)), pc.match_substring_regex(words, _ZERO)
        )
        return is_filled & ~numpy_mask(is_none)[numpy_array(encoded.indices)]
    if pa.types.is_null(kind) or pa.types.is_temporal(kind):
        return is_filled
    numeric = (pa.types.is_boolean, pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    if any(is_kind(kind) for is_kind in numeric):
        return is_filled & (numpy_array(cells.cast(pa.float64(), safe=False)) != 0)
    raise InputError(
        f"The layer column {name!r} has type {kind}, which cannot be read. Convert it to numbers, "
        "booleans or text."
    )
