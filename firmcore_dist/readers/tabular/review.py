"""Notes and warnings on a table whose columns have roles: unused columns, and likely misreads."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from firmcore_dist.messages.message import Message, Options, Text
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.dataset import TableProfile
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.column_profile import ColumnProfile
from firmcore_dist.readers.tabular.preview import Preview, Roles, are_numbers, is_negative, is_zero
from firmcore_dist.readers.tabular.roles import ENDS, TWO_SIDES

WEIGHTS_IGNORED = Notice("Weights are ignored: an edge counts once, whatever its weight.")
_MOST_COLUMNS = 60
_ROW_NUMBERS = ["0", "1", "2", "3"]
_MULTIGRAPH_KEY = "key"  # NetworkX numbers parallel edges in it, from 0
_MOST_CHOICES = 3


class UnreadWeights(NamedTuple):
    """A column that seems to hold weights, and the warnings if one is 0 or negative."""

    column: int
    if_zero: Notice
    if_negative: Sequence[Notice]  # none if the sign does not seem to tell edges from others


def review_columns(preview: Preview, options: ReadOptions, roles: Roles) -> Iterator[Notice]:
    unused = _unused(preview, roles)
    if unused:
        yield Notice(f"Not read: {some([preview.title(column) for column in unused], 12)}.")
    yield from _positions_against_names(preview, options, roles, unused)
    if not options.names_layers and "layer" not in roles:
        yield from _lost_layers(preview, roles, [c for c in unused if c not in preview.extras])
    if preview.context.is_sampled or preview.rows:
        yield from _weights(preview, options, roles)
        yield from _two_kinds_of_id(preview, options, roles)
        yield from _floats_among_ids(preview, roles)
    yield from _unused_extras(preview, options, roles)


def weights_ignored(column: str = "weight") -> Notice:
    advice = Message(" For a threshold, give one such as {where}.", where=f"{column} >= 2")
    return Notice(WEIGHTS_IGNORED.text + advice)


def without_edges(layer: str) -> Notice:
    """Make the warning that a layer is empty and left out. It matters, since λ counts layers."""
    return Notice(f"The layer {layer!r} has no edges, so it is left out.", "layers")


def share_one_layer(which: str) -> Notice:
    return Notice.of(
        "layers",
        "{} are read as one layer. {}.",
        which,
        Message(
            "Give {layer_per_file=True} if each is a layer, or {single_layer=True} if this is right"
        ),
    )


def profile(preview: Preview, options: ReadOptions, roles: Roles) -> TableProfile:
    header = tuple(name if preview.has_own_names else None for name in preview.columns)
    titles = [preview.names[roles[end]] or "" for end in ENDS]
    are_given = [str(options.single_columns.get(end)) for end in ENDS] == titles
    has_named_ends = preview.has_own_names and (are_given or names.names_endpoints(titles))
    is_at_hand = preview.rows or preview.context.is_sampled or not has_named_ends
    sources, targets = (preview.values(roles[end]) if is_at_hand else [] for end in ENDS)
    return TableProfile(
        header,
        has_named_ends,
        numeric_ends=(are_numbers(sources), are_numbers(targets)),
        ids=frozenset([*sources, *targets]),
        is_regular=len(set(map(len, preview.rows))) <= 1,
        has_unique_sources=len(set(sources)) == len(sources),
    )


def if_ends_never_meet(preview: Preview, roles: Roles) -> Text | None:
    """Word a warning to give later if no source is ever a target, naming any likelier column.

    None if the ids have the prefixes of a bipartite export.
    """
    source, target = (preview.title(roles[end]) for end in ENDS)
    fact = f"No value of {source} is ever a target"
    if preview.context.is_sampled:
        ids = {end: set(preview.values(roles[end])) for end in ENDS}
        if all(name.startswith(TWO_SIDES[end]) for end in ENDS for name in ids[end] or [""]):
            return None  # an export of a graph that was read as bipartite
        are_apart = ids["source"].isdisjoint(ids["target"])
        for column in _unused(preview, roles)[:_MOST_COLUMNS] if are_apart else ():
            values = set(preview.values(column)) - {""}
            for end, other in (ENDS, ENDS[::-1]):
                if len(values & ids[other]) > 1 and _could_be_an_end(preview, column):
                    fact += f", while those of {preview.title(column)} are {other}s"
                    remedy = preview.choices(end, [column])
                    return Message("{}. If that column holds the {}, give {}.", fact, end, remedy)
    return f"{fact}. If {source} and {target} are two kinds of node, " + Message(
        "give {bipartite=True}. If not, check that they are the right columns, and that they spell "
        "their ids alike."
    )


def _could_be_an_end(preview: Preview, column: int) -> bool:
    is_measure = _is_weight(preview, column)
    return not is_measure and ColumnProfile(preview, column, is_unnamed=False).could_hold_ids


def _unused(preview: Preview, roles: Roles) -> list[int]:
    named = enumerate(preview.names)
    return [column for column, name in named if name != "" and column not in roles.values()]


def _positions_against_names(
    preview: Preview, options: ReadOptions, roles: Roles, unused: Sequence[int]
) -> Iterator[Notice]:
    """Warn if one file's header contradicts the positions that were given for all the files."""
    if not (preview.context.is_one_of_several and preview.has_own_names):
        return
    by_position = any(str(options.single_columns.get(end)) == str(roles[end] + 1) for end in ENDS)
    read = [preview.names[roles[end]] or "" for end in ENDS]
    unread = [preview.names[column] or "" for column in unused]
    if by_position and not names.names_endpoints(read) and names.names_endpoints(read + unread):
        yield Notice(
            f"In {preview.name.rpartition('/')[2]}, the positions make {read[0]!r} the source and "
            f"{read[1]!r} the target, but its header names others. Put the columns of every file "
            "in one order, or give them all a header and name the columns.",
            "header",
        )


def _lost_layers(preview: Preview, roles: Roles, unused: Sequence[int]) -> Iterator[Notice]:
    """Warn that all edges are in one layer, beside Gephi's `Type` or unread partition keys."""
    likely = [c for c in unused if c not in preview.find({"id"}) and not _is_weight(preview, c)]
    choices = preview.choices("layer", (likely or unused)[:_MOST_CHOICES])
    otherwise = Message(" If the layers are elsewhere, give {}.", choices) if unused else ""
    if "direction" in roles:
        yield Notice.of(
            "layers",
            "{} holds Gephi's directions, not layers, so all edges are in one layer. If that is "
            "right, give {single_layer=True}.{}",
            preview.title(roles["direction"]),
            otherwise,
        )
    elif unused:
        yield Notice.of(
            "layers",
            "The partitions are read as one layer. If each is a layer, give {}; if not, "
            "{single_layer=True}.",
            choices,
        )


def _is_weight(preview: Preview, column: int) -> bool:
    return names.is_like_a_weight(preview.names[column] or "")


def negative_weights(subject: str, column: str = "weight", where: str | None = None) -> Notice:
    """Make the warning that negative values are edges. `where` is the user's own condition."""
    return Notice.of(
        "zeros",
        "{} has negative values, which count as edges. If only positive ones are edges, give "
        "{where}.",
        subject,
        where=f"({where}) AND {column} > 0" if where else f"{column} > 0",
    )


def weights_to_watch(
    preview: Preview, options: ReadOptions, roles: Roles, notices: Sequence[Notice]
) -> UnreadWeights | None:
    """Return the first unread weight column, to check in every row for zeros and negatives.

    None if there is none, with layer columns, or if `notices` already warn of such values.
    """
    if options.layer_columns or not preview.rows or any(n.doubt == "zeros" for n in notices):
        return None
    return next(_unread_weights(preview, options, roles), None)


def _weights(preview: Preview, options: ReadOptions, roles: Roles) -> Iterator[Notice]:
    for column, if_zero, if_negative in _unread_weights(preview, options, roles):
        if _is_weight(preview, column):
            yield weights_ignored(preview.in_condition(column))
        values = set() if options.layer_columns else set(preview.more_values(column))
        if if_negative and any(map(is_negative, values)):
            yield from if_negative  # whose advice drops the zeros too
        elif any(map(is_zero, values)):
            yield if_zero


def _unread_weights(
    preview: Preview, options: ReadOptions, roles: Roles
) -> Iterator[UnreadWeights]:
    unused = [column for column in _unused(preview, roles) if column < len(preview.columns)]
    for column in unused[:_MOST_COLUMNS]:
        name, is_named = preview.names[column], _is_weight(preview, column)
        # With no name to go by, a last column that is alone may still be a weight, or a flag.
        is_alone = unused == [len(preview.columns) - 1] and name != _MULTIGRAPH_KEY
        if not (is_named or is_alone):
            continue
        values = preview.values(column)
        if (values and not are_numbers(values)) or values[:4] == _ROW_NUMBERS:
            continue
        if not is_named and all(map(str.isdecimal, values)) and set(values) != {"0", "1"}:
            continue
        title = preview.title(column)
        rivals = [preview.title(c) for c in unused if c != column and _is_weight(preview, c)]
        if_zero = Notice.of(
            "zeros",
            "{} is ignored, and rows where it is 0 count as edges. If 0 means no edge{}, give "
            "{nonzero}.",
            title,
            f" even where {rivals[0]} is not 0, and is not just rounded" if rivals else "",
            nonzero=preview.argument(column),
        )
        # Logarithms of probabilities are all negative, and a column such as `delay` is no weight.
        is_signed = (is_named or not name) and not all(map(is_negative, values))
        if_negative = negative_weights(title, preview.in_condition(column), options.where)
        yield UnreadWeights(column, if_zero, [if_negative] if is_signed else [])


def _two_kinds_of_id(preview: Preview, options: ReadOptions, roles: Roles) -> Iterator[Notice]:
    source, target = (preview.names[roles[end]] or "" for end in ENDS)
    if options.bipartite or not names.name_two_kinds(source, target):
        return
    if all(are_numbers(preview.values(roles[end])) for end in ENDS):
        doubt = "may number two kinds of node, but equal numbers are read as one node"
        advice = Message("If they are two kinds, give {bipartite=True}.")
        yield Notice(f"{source!r} and {target!r} {doubt}. " + advice, "sides")


def _floats_among_ids(preview: Preview, roles: Roles) -> Iterator[Notice]:
    """Warn if both `7` and `7.0` are ids, as when a frame writes one column as floats."""
    columns = [roles[end] for end in ENDS]
    ids = {row[column] for row in preview.rows for column in columns if column < len(row)}
    twins = sorted(name for name in ids if name.isdecimal() and f"{name}.0" in ids)
    if twins and preview.peek:
        yield Notice(
            f"{twins[0]} and {twins[0]}.0 are different nodes, as ids are read as they are "
            "written. If they are one, export the ids as integers.",
            "twins",
        )


def _unused_extras(preview: Preview, options: ReadOptions, roles: Roles) -> Iterator[Notice]:
    """Warn of a level of the index, or a field of a struct, that may hold layers or ids."""
    unused = [column for column in preview.extras if column not in roles.values()]
    is_one_layer = not options.names_layers and "layer" not in roles
    if unused and is_one_layer:
        yield Notice.of(
            "layers",
            "All edges are in one layer, as nothing is made of {}. If the layers are there, give "
            "{}; if not, {single_layer=True}.",
            _listed(preview, unused),
            preview.choices("layer", unused[:_MOST_CHOICES]),
        )
    levels = [column for column in unused if column in preview.index_levels]
    guessed = [e for e in ENDS if e not in options.given() and not _is_named(preview, roles, e)]
    if levels and guessed:
        meant = _with_index(preview, roles, levels, guessed)
        layers = {"single_layer": True} if is_one_layer else {}
        yield Notice.of(
            "nodes",
            "The {} went by elimination, and nothing is made of {}. If ids are there, give {}; "
            "if not, {}.",
            " and ".join(guessed),
            _listed(preview, levels),
            Options(**_ends(preview, meant), **layers),
            Options(**_ends(preview, roles)),
        )


def _is_named(preview: Preview, roles: Roles, end: str) -> bool:
    usual = {pair[ENDS.index(end)] for pair in names.ENDPOINTS}
    return names.plain(preview.names[roles[end]] or "") in usual


def _with_index(preview: Preview, roles: Roles, levels: list[int], guessed: list[str]) -> Roles:
    """Return roles in which index `levels` stand for the `guessed` ends, or else for the source."""
    if len(levels) >= len(guessed):
        return roles | dict(zip(guessed, levels, strict=False))
    ids = set(preview.more_values(levels[0]))
    columns = [roles[end] for end in ENDS]
    target = max(columns, key=lambda column: len(ids.intersection(preview.more_values(column))))
    return {"source": levels[0], "target": target}


def _ends(preview: Preview, roles: Roles) -> dict[str, str]:
    return {end: preview.argument(roles[end]) for end in ENDS}


def _listed(preview: Preview, columns: list[int]) -> str:
    kinds = ["index" if column in preview.index_levels else "field" for column in columns]
    return some([f"the {k} {preview.title(c)}" for k, c in zip(kinds, columns, strict=True)])
