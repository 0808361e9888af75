"""Which column holds what, and which ones `--where` reads. Names and options decide."""

from collections.abc import Sequence

from firmcore_dist.messages.message import Message, Options, Text
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.selection.expressions import Expression, column_names
from firmcore_dist.readers.selection.selection import Selection
from firmcore_dist.readers.selection.window import Window
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.advice import column_advice
from firmcore_dist.readers.tabular.directions import are_directions
from firmcore_dist.readers.tabular.header import end_positions
from firmcore_dist.readers.tabular.preview import LAYER_COLUMN, TESTED, Preview, Roles, are_numbers

ENDS = ("source", "target")
# A format that lists its nodes among its edges lists the sources.
TWO_SIDES = {"source": "left:", "target": "right:", "node": "left:"}
WEIGHT = f"{TESTED}weight"
_NO_TIME = "no column is named as the time"


def choose_roles(preview: Preview, options: ReadOptions) -> Roles:
    """Map roles to column positions by options, names and elimination. In doubt, raise advice."""
    roles = _given_roles(preview, options)
    roles = _named_endpoints(preview, roles) | roles
    roles |= _direction(preview, roles)
    if options.every is not None:
        roles |= _named(preview, "time", [names.TIME], roles)
        if "time" not in roles:
            raise preview.refusal(_NO_TIME, column_advice(preview, options, roles))
    elif options.layer is not None or not options.names_layers:
        roles |= _named_layers(preview, roles)
    if options.has_window and options.every is None and options.time is None:
        roles |= _time_of_window(preview, roles)
    roles |= _remaining_endpoints(preview, options, roles)
    has_layers = options.names_layers or "layer" in roles
    # Gephi's edge table has one layer, and several columns of its own.
    if not has_layers and "direction" not in roles and _free_columns(preview, roles):
        advice = column_advice(preview, options, roles)
        raise preview.refusal("no column is named as the layer", advice)
    return {role: roles[role] for role in ENDS} | roles


def _given_roles(preview: Preview, options: ReadOptions) -> Roles:
    ends = end_positions(options)
    titles = [preview.names[end] if 0 <= end < len(preview.names) else None for end in ends]
    # Under `from,to,1,2`, the ends 1 and 2 are positions, and not the columns of those names.
    are_placed = all(title and not title.isdecimal() for title in titles)
    placed = dict(zip(ENDS, ends, strict=False)) if are_placed else {}
    roles = {
        role: placed[role] if role in placed else given_position(preview, role, column)
        for role, column in options.single_columns.items()
    }
    if "time" in roles and roles["time"] == roles.get("layer"):
        del roles["time"]  # the layers are dates, and the window chooses among them
    for column in options.layer_columns:
        position = given_position(preview, "layer_columns", column)
        name = preview.names[position] if preview.has_own_names else None
        roles[f"{LAYER_COLUMN}{name or position + 1}"] = position
    if len(set(roles.values())) < len(roles):
        cause = f"one column has two roles ({preview.describe(roles)})"
        raise preview.refusal(cause, "Give each its own.")
    return roles


def _time_of_window(preview: Preview, taken: Roles) -> Roles:
    """Return {"time": column}, found by name; {} if the layer column is the time; or else raise."""
    named = _named(preview, "time", [names.TIME], taken)
    if not named and taken.get("layer") not in preview.find(names.TIME):
        raise preview.refusal(
            _NO_TIME, Message("Give its column to {time}, for {since} and {until}.")
        )
    return named


def given_position(preview: Preview, option: str, column: str | int) -> int:
    """Return the position from 0 of a column given by name or from 1. Raises unless just one."""
    matches = preview.matching(text := str(column).strip())
    if isinstance(column, int) and matches not in ([], [column - 1]):
        raise preview.refusal(
            f"{option}={column} may be a position, counted from 1, or a column's name",
            f"For the column of that name, give it as text: {option}={text!r}.",
        )
    if len(matches) == 1:
        return matches[0]
    raise preview.refusal(
        Options(**{option: text}) + f" matches {'several columns' if matches else 'no column'}",
        f"Give a column's name, or its position from 1 to {len(preview.names)}.",
    )


def _named_endpoints(preview: Preview, taken: Roles) -> Roles:
    """Map each end to a column named so, if any is free. A pair wins: `from, to` over `source`."""
    pairs = [pair for pair in names.ENDPOINTS if all(preview.find({name}) for name in pair)]
    if ENDS in pairs:
        pairs = [ENDS]
    roles: Roles = {}
    for side, role in enumerate(ENDS):
        roles |= _named(preview, role, [{pair[side] for pair in pairs or names.ENDPOINTS}], taken)
    return roles


def _direction(preview: Preview, taken: Roles) -> Roles:
    """Return {"direction": column} for one like Gephi's `Type` that is not `taken`; or else {}."""
    for column in preview.find(names.DIRECTION):
        is_free = column < len(preview.columns) and column not in taken.values()
        if is_free and are_directions(preview.values(column)):
            return {"direction": column}
    return {}


def _named_layers(preview: Preview, taken: Roles) -> Roles:
    for pair in names.ENDPOINT_LAYERS:
        first, second = (preview.find({name}) for name in pair)
        if len(first) == len(second) == 1 and taken.get("layer", first[0]) == first[0]:
            return {"layer": first[0], "target_layer": second[0]}
    is_triple = [names.plain(name or "") for name in preview.names] == names.TRIPLE
    return _named(preview, "layer", [{names.TRIPLE[1]}] if is_triple else names.LAYER, taken)


def _named(preview: Preview, role: str, tiers: Sequence[set[str]], taken: Roles) -> Roles:
    if role in taken:
        return {}
    for tier in tiers:
        columns = [column for column in preview.find(tier) if column not in taken.values()]
        if len(columns) > 1:
            rivals = " or ".join(map(preview.title, columns))
            remedy = Message("Give {}.", preview.choices(role, columns))
            raise preview.refusal(f"the {role} may be {rivals}", remedy)
        if columns:
            return {role: columns[0]}
    return {}


def _free_columns(preview: Preview, roles: Roles) -> list[int]:
    named = enumerate(preview.columns)
    taken = {*roles.values(), *preview.extras}
    return [column for column, name in named if name != "" and column not in taken]


def _remaining_endpoints(preview: Preview, options: ReadOptions, roles: Roles) -> Roles:
    """Return the ends missing from `roles`, with free columns. Raises if that takes a guess."""
    missing, free = [role for role in ENDS if role not in roles], _free_columns(preview, roles)
    never_ids = preview.find(names.WEIGHT | names.LAYER[0] | names.TIME)
    if len(set(free).difference(never_ids)) < len(missing):
        free = [level for level in preview.index_levels if level not in roles.values()] + free
    could_be_ids = set(free).difference(never_ids)
    if not missing or len(missing) == len(free) == len(could_be_ids):
        if len(missing) == 2 and names.name_target_first(*(preview.names[c] or "" for c in free)):
            free.reverse()
        return dict(zip(missing, free, strict=False))
    if len(could_be_ids) < len(missing):
        return _ends_of_any_name(preview, options, roles, free)
    cause = "cannot tell which columns hold the source, the target and the layer"
    raise preview.refusal(cause, column_advice(preview, options, roles))


def _ends_of_any_name(
    preview: Preview, options: ReadOptions, roles: Roles, free: list[int]
) -> Roles:
    """Take the only two columns as ends if named `v, w` or sharing words; or else raise."""
    cause = "there are too few columns for a source and a target"
    guessed = [roles[end] for end in ENDS if end in roles and end not in options.given()]
    pair = sorted([*free, *guessed])
    if len(pair) != 2 or any(end in options.given() for end in ENDS):
        raise preview.refusal(
            cause,
            Message(
                "Check that this is an edge list; in text, give the separator with {delimiter}."
            ),
        )
    first, second = (preview.values(column) for column in pair)
    are_letters = [names.plain(preview.names[column] or "") for column in pair] == ["v", "w"]
    share_words = not are_numbers(second) and not set(first).isdisjoint(second)
    if are_letters or share_words:
        return dict(zip(ENDS, pair, strict=True))
    ends = Options(**{end: preview.argument(at) for end, at in zip(ENDS, pair, strict=True)})
    titles = " and ".join(map(preview.title, pair))
    raise preview.refusal(
        f"going by the names {titles}, {cause}",
        Message("Check that this is an edge list. If both hold nodes, give {}.", ends),
    )


def condition_of(options: ReadOptions) -> Expression | None:
    if options.where is None:
        return None
    # The parser takes longer to import than a small job takes.
    from firmcore_dist.readers.selection.parsing import parse_condition

    return parse_condition(options.where)


def tested_columns(options: ReadOptions) -> list[str]:
    condition = condition_of(options)
    return column_names(condition) if condition else []


def bind_selection(
    preview: Preview, options: ReadOptions, roles: Roles
) -> tuple[Roles, Selection | None]:
    """Tie `--where` and the window to a table. Return the roles, with any new, and the filter."""
    condition, window = condition_of(options), Window.of(options)
    if not condition and not window:
        return roles, None
    role_at = {position: role for role, position in roles.items()}
    role_of = {
        name: role_at.setdefault(_tested_position(preview, name, roles), f"{TESTED}{name}")
        for name in tested_columns(options)
    }
    roles = {role: position for position, role in role_at.items()}
    return roles, Selection(
        condition,
        role_of,
        window,
        time_role="time" if "time" in roles else "layer",
        null_values=list(map(str, options.null_values)),
        partition_keys=preview.partition_keys(roles),
    )


def weight_selection(name: str, options: ReadOptions, role: str = WEIGHT) -> Selection | None:
    """Make the `--where` filter for a lone column `weight`; None without one, or with a window."""
    preview = Preview(name, ["weight"])
    return None if options.has_window else bind_selection(preview, options, {role: 0})[1]


def _tested_position(preview: Preview, name: str, roles: Roles) -> int:
    matches = preview.matching(name)
    if len(matches) == 1:
        return matches[0]
    if not matches and name.lower() in roles:
        return roles[name.lower()]
    remedy: Text = "Give a column's name, or its position as #3. Text goes in 'single quotes'."
    if not any(preview.columns):
        remedy += Message(" If the first row names the columns, give {header=True}.")
    found = "several columns" if matches else "no column"
    raise preview.refusal(Message("{!r} in {where} matches {}", name, found), remedy)
