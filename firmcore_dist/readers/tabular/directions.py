"""Directions that an input declares, for all its edges or row by row."""

import unicodedata
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays.arrow import arrow_strings
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.tabular.names import plain
from firmcore_dist.readers.types.arrays import Mask, numpy_mask

_UNDIRECTED_READING = "The input declares itself directed, but is read as undirected."
READ_AS_UNDIRECTED = Notice.of(
    "direction", "{} Give {directed=True} to keep the directions.", _UNDIRECTED_READING
)
# A collection's remark on where its data came from is no instruction, and SNAP calls even
# symmetric graphs directed.
DESCRIBED_AS_DIRECTED = Notice.of(
    None, "{} With {directed=True}, the directions are kept.", _UNDIRECTED_READING
)
NOT_SYMMETRIC = Notice.of(
    "direction",
    "A matrix is not symmetric, but is read as undirected. Give {directed=True} to keep the "
    "directions.",
)
READ_BOTH_WAYS = Notice("Where the input declares itself undirected, each edge goes both ways.")

# Gephi writes its `Type` column in the user's language.
_DIRECTED_WORDS = (
    "directed, orienté, dirigé, dirigida, dirigido, direcionado, direcionada, gerichtet, diretto, "
    "orientato, orientovaný, orientované, skierowana, skierowany, gericht, yönlü, orientat, "
    "irányított, ориентированный, ориентированное, направленный, 有向, 有向的, 방향성"
)
_UNDIRECTED_WORDS = (
    "mutual, mutuel, indiretto, yönsüz, irányítatlan, 无向, 无向的, 無向, 無向的, 비방향성"
)
_NEGATIONS = ("un", "non", "no", "não", "ne", "nie", "on", "не")


def _word(text: str) -> str:
    return plain(unicodedata.normalize("NFC", text))


_DIRECTED = frozenset(map(_word, _DIRECTED_WORDS.split(",")))
_UNDIRECTED = frozenset(map(_word, _UNDIRECTED_WORDS.split(","))).union(
    negation + word for negation in _NEGATIONS for word in _DIRECTED
)


def are_directions(values: Sequence[str]) -> bool:
    words = set(map(_word, values)) - {""}
    return bool(words) and words <= _DIRECTED | _UNDIRECTED


def declared(directions: pa.Array, directed: bool) -> Mask:
    """Mark the cells with Gephi's word for directed or, if not `directed`, for undirected."""
    words, text = _DIRECTED if directed else _UNDIRECTED, directions.cast(pa.string())
    spellings = [value for value in text.unique().to_pylist() if _word(value or "") in words]
    return numpy_mask(pc.is_in(text, arrow_strings(spellings)))
