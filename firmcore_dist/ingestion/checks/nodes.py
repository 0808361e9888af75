"""Checks of the node ids: for null markers, words of a header, and two numberings read as one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings, numpy_array, true_positions
from firmcore_dist.ingestion.checks.near_duplicates import NearDuplicates
from firmcore_dist.kernels.ingest.counting import BOTH, FLAG_BITS, SOURCE, TARGET
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.tabular.names import ENDPOINTS
from firmcore_dist.readers.tabular.roles import TWO_SIDES

_FEWEST_ON_A_SIDE = 10
SURE_NULLS = (r"\N", "#N/A", "<NA>", "(null)", "<null>", "NULL", "NaN", "N/A", "NaT")
# What programs write where they have no id. Some are also real names, as `NA` is Namibia, so only
# as a hub is one suspect.
_PLACEHOLDERS = (
    r"NA|nan|nil|-1|-+|\?+|\.|\*{3,}",
    r"(?i:none|null|n/a|undefined|unknown|unspecified|anonymous|not[ _](set|available|provided))",
    r"(?i:[(\[<](none|null|unknown|missing|blank|empty|deleted|removed|redacted|not set)[)\]>])",
    # Addresses, UUIDs, hashes and phone numbers with every digit at its least or its greatest
    r"0x0+|0{8,}|\{?0+([-.:]0+){2,}\}?|::|9{9,}|9+(-9+){2,}|255(\.255){3}",
    r"(?i:(0x)?f{8,}|f{2,}([-:]f{2,}){2,})",
)
_NEGATIVE_NULLS = (-1, -9, -99, -999, -9999)
_NINES = [10**digits - 1 for digits in range(9, 19)]
_HUB_SHARE = 0.01  # of the nodes, which are those with most edges
_FEWEST_HUB_EDGES = 3
_MOST_NON_INTEGERS = 4
_FEWEST_INTEGERS = 20

_HEADER_PAIRS = [
    (case(source), case(target))
    for source, target in ENDPOINTS
    for case in (str.lower, str.title, str.upper)
    # `SRC` and `DST` are genes.
    if len(source) > 3 or (len(source) > 1 and case is str.lower)
]
_SIDES = ("", *set(TWO_SIDES.values()))
_PLACEHOLDER = f"^({'|'.join(_SIDES)})({'|'.join(_PLACEHOLDERS)})$"
_SUSPECTS = [
    *(side + word for side in _SIDES for word in SURE_NULLS),
    *{word for pair in _HEADER_PAIRS for word in pair},
]


class IdsAtEnd(NamedTuple):
    """How many integer ids are at one end of the edges, and the least and greatest."""

    ids: int = 0
    least: int = 0
    greatest: int = 0

    @classmethod
    def of(cls, ids: Array) -> "IdsAtEnd":
        return cls(len(ids), int(ids.min()), int(ids.max())) if len(ids) else cls()

    @classmethod
    def joined(cls, parts: Sequence["IdsAtEnd"]) -> "IdsAtEnd":
        counts, least, greatest = zip(*[part for part in parts if part.ids] or [cls()], strict=True)
        return cls(sum(counts), min(least), max(greatest))

    @property
    def has_no_gaps(self) -> bool:
        return self.ids >= _FEWEST_ON_A_SIDE and self.greatest - self.least == self.ids - 1


def two_numberings_notice(sources: IdsAtEnd, targets: IdsAtEnd) -> Notice | None:
    """A warning that the ends may be two kinds of node, or None.

    The sign: both run without gaps from the same 0 or 1, to numbers over a tenth apart.
    """
    if not (sources.has_no_gaps and targets.has_no_gaps):
        return None
    first, last_source, last_target = sources.least, sources.greatest, targets.greatest
    is_lopsided = 10 * abs(last_source - last_target) > max(last_source, last_target)
    if first != targets.least or first not in (0, 1) or not is_lopsided:
        return None
    return Notice.of(
        "sides",
        "The sources are all the numbers from {} to {:,}, and the targets all up to {:,}. If they "
        "number two kinds of node, give {bipartite=True}.",
        first,
        last_source,
        last_target,
    )


class NodeFacts(NamedTuple):
    """A summary of some nodes for the checks. It is small, however many the nodes are."""

    are_text: bool
    ends_meet: bool  # whether any source is also a target
    # The degrees of ids that are suspect by their spelling; of integers, a few that are negative.
    suspects: dict[str, int]
    non_integers: Sequence[str] = ()  # a few that are no whole numbers
    sources: IdsAtEnd = IdsAtEnd()
    targets: IdsAtEnd = IdsAtEnd()
    near_duplicates: NearDuplicates = NearDuplicates()
    placeholders: Mapping[str, int] = {}  # the degrees of ids that are suspect only as hubs
    ends_are_numbers: bool = True  # whether every node that has edges is a whole number

    @classmethod
    def of(cls, ids: pa.Array, counts: Array) -> "NodeFacts":
        def degrees(rows: Array) -> dict[str, int]:
            names = map(str, ids.take(arrow_array(rows)).to_pylist())
            return dict(zip(names, (counts[rows] >> FLAG_BITS).tolist(), strict=True))

        flags = counts.astype(np.uint8)
        ends_meet = bool((flags & BOTH == BOTH).any())
        if pa.types.is_integer(ids.type):
            numbers = numpy_array(ids)
            sources, targets = (IdsAtEnd.of(numbers[flags & end != 0]) for end in (SOURCE, TARGET))
            negative = degrees(np.flatnonzero(numbers < 0)[:2])
            is_large = max(sources.greatest, targets.greatest) >= _NINES[0]
            nines = degrees(np.flatnonzero(np.isin(numbers, _NINES))) if is_large else {}
            return cls(False, ends_meet, negative, (), sources, targets, placeholders=nines)
        is_suspect = pc.is_in(ids, value_set=arrow_strings(_SUSPECTS).cast(ids.type))
        names = true_positions(pc.invert(pc.ascii_is_decimal(ids)))
        suspects = degrees(true_positions(is_suspect))
        matches = true_positions(pc.match_substring_regex(ids, _PLACEHOLDER))
        placeholders = degrees(matches[counts[matches] >> FLAG_BITS >= _FEWEST_HUB_EDGES])
        return cls(
            True,
            ends_meet,
            suspects,
            non_integers=[*degrees(names[: _MOST_NON_INTEGERS + 1])],
            placeholders=placeholders,
            ends_are_numbers=not (flags[names] & BOTH).any(),
        )

    @classmethod
    def joined(cls, parts: Sequence["NodeFacts"]) -> "NodeFacts":
        return cls(
            are_text=any(part.are_text for part in parts),
            ends_meet=any(part.ends_meet for part in parts),
            suspects=dict(sorted(item for part in parts for item in part.suspects.items())),
            non_integers=sorted(name for part in parts for name in part.non_integers),
            sources=IdsAtEnd.joined([part.sources for part in parts]),
            targets=IdsAtEnd.joined([part.targets for part in parts]),
            placeholders=dict(sorted(item for part in parts for item in part.placeholders.items())),
            ends_are_numbers=all(part.ends_are_numbers for part in parts),
        )


def node_notices(facts: NodeFacts, degrees: Array, nodes: Array) -> list[Notice]:
    """List the doubts about node ids. `nodes[i]` nodes have the degree `degrees[i]`."""
    if not facts.are_text:
        return [*_negative_null(facts.suspects, degrees, nodes), *_nulls(facts, degrees, nodes)]
    notices = [*_nulls(facts, degrees, nodes), *_header(facts.suspects)]
    notices = notices or list(_text_among_integers(facts.non_integers, int(nodes.sum())))
    return [*notices, *filter(None, [facts.near_duplicates.notice("nodes")])]


def null_notice(role: str, name: str, fact: str = "") -> Notice:
    return Notice.of(
        "nulls",
        "{} is read as a {}{}, but usually marks a missing value. If it does here, give "
        "{null_values}.",
        name,
        role,
        fact,
        null_values=[_unprefixed(name)],
    )


def _nulls(facts: NodeFacts, degrees: Array, nodes: Array) -> Iterator[Notice]:
    for name, count in sorted({**facts.suspects, **facts.placeholders}.items()):
        is_hub = name in facts.placeholders and _is_hub(count, degrees, nodes)
        if is_hub or (count and _unprefixed(name) in SURE_NULLS):
            yield _null_node(name, count, degrees)


def _negative_null(negative: dict[str, int], degrees: Array, nodes: Array) -> Iterator[Notice]:
    if len(negative) == 1 < nodes.sum() - 2:
        [(name, count)] = negative.items()
        if int(name) in _NEGATIVE_NULLS:
            yield _null_node(name, count, degrees)


def _null_node(name: str, count: int, degrees: Array) -> Notice:
    rank = ", and the graph's hub" if count == degrees.max() > 1 else ""
    return null_notice("node", name, f" (in {count:,} of the rows{rank})")


def _is_hub(count: int, degrees: Array, nodes: Array) -> bool:
    is_among_first = nodes[degrees > count].sum() <= _HUB_SHARE * nodes.sum()
    is_above_mean = count > np.average(degrees, weights=nodes)
    return bool(is_among_first and count >= _FEWEST_HUB_EDGES and is_above_mean)


def _header(suspects: dict[str, int]) -> Iterator[Notice]:
    """Yield a warning for each pair like `source`, `target` with equal degrees in `suspects`."""
    for source, target in _HEADER_PAIRS:
        if source in suspects and suspects[source] == suspects.get(target):
            yield Notice.of(
                "header",
                "{!r} and {!r} are nodes, which suggests a header among the rows. To leave it "
                "out, give {null_values}.",
                source,
                target,
                null_values=[source, target],
            )


def _text_among_integers(non_integers: Sequence[str], nodes: int) -> Iterator[Notice]:
    if 0 < len(non_integers) <= _MOST_NON_INTEGERS and nodes >= _FEWEST_INTEGERS:
        yield Notice.of(
            "header",
            "All ids are whole numbers but {}. If that is a header, a total or a missing value, "
            "give {null_values}.",
            ", ".join(repr(name[:40]) for name in non_integers),
            null_values=non_integers,
        )


def _unprefixed(name: str) -> str:
    return next((name.removeprefix(side) for side in _SIDES[1:] if name.startswith(side)), name)
