"""Nodes that were not meant to be: null markers, words of a header, and twins."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.aliases import Array
from firmcore_dist.cluster.task import Task
from firmcore_dist.conversions import arrow_array, arrow_strings, numpy_array
from firmcore_dist.ingestion.marks.twins import twin_nodes
from firmcore_dist.notices import Notice
from firmcore_dist.readers.options import list_argument
from firmcore_dist.readers.tabular.names import ENDPOINTS
from firmcore_dist.readers.tabular.roles import TWO_SIDES

SURE_NULLS = (r"\N", "#N/A", "<NA>", "(null)", "<null>", "NULL", "NaN", "N/A", "NaT")
# These are also names, words and codes: `NA` is Namibia. Only as a hub is one suspect.
_POSSIBLE_NULLS = (
    "NA",
    "null",
    "nan",
    "None",
    "none",
    "n/a",
    "nil",
    "undefined",
    "unknown",
    "Unknown",
    "-",
    "?",
    ".",
    "-1",
)
_NEGATIVE_NULLS = (-1, -9, -99, -999, -9999)
_HUB_SHARE = 0.01  # of the nodes, which are those with most edges
_FEWEST_HUB_EDGES = 3
_MOST_STRANGERS = 4
_FEWEST_INTEGERS = 20
_PIECE = 2**18

_HEADER_PAIRS = [
    (case(source), case(target))
    for source, target in ENDPOINTS
    for case in (str.lower, str.title, str.upper)
    # `SRC` and `DST` are genes.
    if len(source) > 3 or (len(source) > 1 and case is str.lower)
]
_SIDES = ("", *set(TWO_SIDES.values()))
_SUSPECTS = [
    *(side + word for side in _SIDES for word in (*SURE_NULLS, *_POSSIBLE_NULLS)),
    *{word for pair in _HEADER_PAIRS for word in pair},
]


def node_marks(task: Task, ids: pa.Array, uses: Array) -> list[Notice]:
    """`uses` has the number of rows that each of `ids` is in."""
    if pa.types.is_integer(ids.type):
        return list(_negative_null(numpy_array(ids), uses))
    suspects = _suspects(task, ids, uses)
    notices = [*_nulls(suspects, uses), *_header(suspects)]
    notices = notices or list(_text_among_integers(ids))
    return [*notices, *filter(None, [twin_nodes(task, ids)])]


def null_notice(role: str, name: str, fact: str = "") -> Notice:
    return Notice(
        f"{name} is read as a {role}{fact}, but usually marks a missing value. If it does here, "
        f"give --null-values={list_argument([_unprefixed(name)])}.",
        "nulls",
    )


def _suspects(task: Task, ids: pa.Array, uses: Array) -> dict[str, int]:
    """The uses of the ids that are suspect by their spelling."""
    words = arrow_strings(_SUSPECTS).cast(ids.type)
    found: dict[str, int] = {}
    for start in range(0, len(ids), _PIECE):
        task.checkpoint()
        matches = pc.is_in(ids.slice(start, _PIECE), value_set=words)
        if matches.true_count:
            places = start + numpy_array(pc.indices_nonzero(matches)).astype(np.int64)
            names = ids.take(arrow_array(places)).to_pylist()
            found |= zip(names, uses[places].tolist(), strict=True)
    return dict(sorted(found.items()))


def _nulls(suspects: dict[str, int], uses: Array) -> Iterator[Notice]:
    for name, count in suspects.items():
        word = _unprefixed(name)
        if count and (word in SURE_NULLS or (word in _POSSIBLE_NULLS and _is_hub(count, uses))):
            yield _null_node(name, count, uses)


def _negative_null(ids: Array, uses: Array) -> Iterator[Notice]:
    lowest = int(ids.argmin())
    if ids[lowest] in _NEGATIVE_NULLS and np.count_nonzero(ids < 0) == 1 < len(ids) - 2:
        yield _null_node(str(ids[lowest]), int(uses[lowest]), uses)


def _null_node(name: str, count: int, uses: Array) -> Notice:
    rank = ", and the graph's hub" if count == uses.max() > 1 else ""
    return null_notice("node", name, f" (in {count:,} of the rows{rank})")


def _is_hub(count: int, uses: Array) -> bool:
    is_among_first = np.count_nonzero(uses > count) <= _HUB_SHARE * len(uses)
    return bool(is_among_first and count >= _FEWEST_HUB_EDGES and count > uses.mean())


def _header(suspects: dict[str, int]) -> Iterator[Notice]:
    """In a graph of words, `source` and `target` would not have just as many edges."""
    for source, target in _HEADER_PAIRS:
        if source in suspects and suspects[source] == suspects.get(target):
            yield Notice(
                f"{source!r} and {target!r} are nodes, which suggests a header among the rows. "
                f"To leave it out, give --null-values {source},{target}.",
                "header",
            )


def _text_among_integers(ids: pa.Array) -> Iterator[Notice]:
    strangers: list[str] = []
    for start in range(0, len(ids), _PIECE):
        piece = ids.slice(start, _PIECE)
        is_other = pc.invert(pc.ascii_is_decimal(piece))
        if len(strangers) + is_other.true_count > _MOST_STRANGERS:
            return
        strangers += piece.filter(is_other).to_pylist()
    if strangers and len(ids) >= _FEWEST_INTEGERS:
        strangers.sort()
        yield Notice(
            f"All ids are whole numbers but {', '.join(repr(name[:40]) for name in strangers)}. "
            "If that is a header, a total or a missing value, give "
            f"--null-values={list_argument(strangers)}.",
            "header",
        )


def _unprefixed(name: str) -> str:
    return next((name.removeprefix(side) for side in _SIDES[1:] if name.startswith(side)), name)
