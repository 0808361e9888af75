"""Whether a cell, in a matrix or in a column that is a layer, stands for an edge."""

import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.conversions import arrow_strings, numpy_array
from firmcore_dist.readers.types.arrays import Mask, numpy_mask
from firmcore_dist.readers.types.encodings import decoded
from firmcore_dist.readers.types.families import TypeFamily, family_of
from firmcore_dist.readers.types.text import are_empty, as_text

# In lower case: empty, missing or false.
NO_EDGE_WORDS = ("", "-", ".", "na", "n/a", "nan", "null", "none", r"\n", "false", "f", "no", "n")
_ZERO = r"^[-+]?(0+[.,]?0*|[.,]0+)(e[-+]?\d+)?$"


def holds_edge(cells: pa.Array) -> Mask:
    """Where a cell is neither empty, false nor 0."""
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


def _say_no(text: pa.Array) -> Mask:
    # A column has few distinct words, and a regular expression is slow.
    encoded = text.dictionary_encode(null_encoding="encode")
    words = pc.utf8_lower(pc.utf8_trim_whitespace(encoded.dictionary))
    is_none = pc.or_kleene(
        pc.is_in(words, arrow_strings(NO_EDGE_WORDS)), pc.match_substring_regex(words, _ZERO)
    )
    return numpy_mask(is_none)[numpy_array(encoded.indices)]
