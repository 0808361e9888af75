"""Checks of the layers: that there are some, and that they are no scores, times, ids or nulls."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from firmcore_dist.errors import InputError
from firmcore_dist.ingestion.blocks import check_layer_count
from firmcore_dist.ingestion.checks.near_duplicates import near_duplicate_layers
from firmcore_dist.ingestion.checks.nodes import SURE_NULLS, null_notice
from firmcore_dist.ingestion.notice_board import NoticeBoard
from firmcore_dist.ingestion.scan import Scanned
from firmcore_dist.messages.message import Invocation, Message
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import counted, some
from firmcore_dist.readers.plan import Plan
from firmcore_dist.readers.selection.selection import FILTERED, TIMELESS
from firmcore_dist.readers.tabular.preview import is_number
from firmcore_dist.readers.tabular.review import without_edges
from firmcore_dist.readers.types.times import Period

_NULLS = (*SURE_NULLS, "null", "nan")
_FRACTION = re.compile(r"[-+]?\d*[.,]0*[1-9]\d*([eE][-+]?\d+)?|.*[eE]-\d+")
_INSTANT = re.compile(r"[1-9]\d{8,18}|\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*")
# A manifest keeps notices as text, so these are known by their first words.
_LOST_LAYERS = re.compile(r"(The filter|Layers that \S+) leaves no edges|The layer .* has no edges")
_MANY_LAYERS = 20
_OTHER_ORIGINS = Message("give another column with {layer}, or {single_layer=True} in its place")


def check_layers(
    board: NoticeBoard,
    every: str | int | None,
    plan: Plan,
    scanned: Scanned,
    others: Iterable[str] = (),
) -> None:
    """Raise if there are no layers, too many, or a required one is absent. Post other doubts.

    `others` are layers' names beyond those scanned. `every` is the period, for gaps in a window.
    """
    names = scanned.layer_names.union(others)
    unmet = {why: out.rows for why, out in scanned.left_out.items() if why in (FILTERED, TIMELESS)}
    if not names and unmet:
        window = f" The window is {plan.window}." if plan.window else ""
        if timeless := unmet.get(TIMELESS):
            window += f" {counted(timeless, 'row')} had no time: check the time column."
        raise InputError.of(
            "The filter leaves no edges: none of {} meets it.{} Loosen {where}, or give another "
            "{since} or {until}.",
            counted(sum(unmet.values()), "row"),
            window,
        )
    if unseen := [name for name in plan.required_layers if name not in names]:
        raise InputError.of(
            "The input has no layer named {}. Check the spelling; without {layers}, {} lists them "
            "all.",
            ", ".join(map(repr, unseen)),
            Invocation(".info"),
        )
    if not names:
        remedy = "Check that these are the right files" if plan.files else "Give at least one"
        raise InputError(f"The input holds no edges. {remedy}.")
    check_layer_count(len(names))
    in_order = sorted(names, key=natural_order)
    board.post(layer_notices(in_order, scanned.rows, plan.has_layer_column))
    filtered = scanned.left_out.get(FILTERED)
    emptied = filtered.layers - names if filtered and not plan.required_layers else frozenset()
    board.post([_emptied_notice(emptied)] if emptied else [])
    absent = (name for name in plan.declared_layers if name not in names and name not in emptied)
    board.post(map(without_edges, absent))
    if plan.window and every and not plan.required_layers:
        board.post(plan.window.gaps(Period.parse(every), names))


def _emptied_notice(layers: Iterable[str]) -> Notice:
    names = [repr(name) for name in sorted(layers, key=natural_order)]
    return Notice(
        f"The filter leaves no edges in {counted(len(names), 'layer')}, which λ does not count: "
        f"{some(names, 12)}.",
        is_urgent=True,
    )


def lost_layer_notices(notices: Iterable[Notice]) -> list[Notice]:
    """Pick those of a store's notices that name layers which were left out for lack of edges."""
    return [notice for notice in notices if _LOST_LAYERS.match(str(notice.text))]


def natural_order(name: str) -> tuple[list[Any], str]:
    """Return a sort key that puts 2 before 10, and l2 before l10."""
    parts = re.split(r"([0-9]{1,100})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def layer_notices(names: Sequence[str], rows: int, are_from_a_column: bool) -> Iterator[Notice]:
    yield from filter(None, [near_duplicate_layers(names).notice("layers")])
    if not are_from_a_column:
        return
    yield from (null_notice("layer", name) for name in names if name in _NULLS)
    layers = f"The {len(names):,} layers ({some([name[:30] for name in names])})"
    are_fractions = all(map(is_number, names)) and any(map(_FRACTION.fullmatch, names))
    if are_fractions and len(names) > 1:
        yield Notice.of("layers", "{} look like scores. If they are, {}.", layers, _OTHER_ORIGINS)
    elif len(names) < _MANY_LAYERS:
        return
    elif all(map(_INSTANT.fullmatch, names)):
        yield Notice.of(
            "layers",
            "{} look like times. To cut them into periods, give their column to {time} in place "
            "of {layer}, and add {every='month'}, or day.",
            layers,
        )
    elif rows < 2 * len(names):
        yield Notice.of(
            "layers",
            "{} have under two rows each, so they may be ids or weights. If they are, {}.",
            layers,
            _OTHER_ORIGINS,
        )
