"""Which column holds what. Names and options decide; the number of columns never does."""

from collections.abc import Sequence
from typing import cast

from firmcore_dist.errors import InputError
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.preview import Preview, Roles, plain

_ENDPOINT_NAMES = """
    source/target src/dst from/to head/tail subject/object u/v node1/node2 nodea/nodeb id1/id2
    src/dest src/tgt src/trg source/destination source/dest origin/destination sourceid/targetid
    srcid/dstid fromid/toid sourcenode/targetnode fromnode/tonode nodefrom/nodeto
    fromnodeid/tonodeid actor1/actor2 fromactor/toactor sender/receiver sender/recipient
"""
_ENDPOINTS = [tuple(pair.split("/")) for pair in _ENDPOINT_NAMES.split()]
_ENDPOINT_LAYERS = [
    ("sourcelayer", "targetlayer"),
    ("layer1", "layer2"),
    ("fromlayer", "tolayer"),
    ("layerfrom", "layerto"),
]
# Each from its surest names down.
_LAYER = (
    {"layer", "layerid", "layername"},
    {"relation", "relationship", "rel", "predicate", "type", "edgetype", "relationtype"},
)
_TIME = ({"time", "timestamp", "datetime", "date", "unixtime", "unixts", "ts"},)
_WEIGHT = {"weight", "weights", "w"}


def names_endpoints(fields: Sequence[str]) -> bool:
    """Whether these are the usual names of a source and a target column."""
    names = set(map(plain, fields))
    return all(any(pair[side] in names for pair in _ENDPOINTS) for side in (0, 1))


def are_usual_names(fields: Sequence[str]) -> bool:
    """Whether there are several, and each is a usual name of a column."""
    usual = _WEIGHT.union(*_ENDPOINTS, *_LAYER, *_TIME)
    return len(set(fields)) > 1 and usual.issuperset(map(plain, fields))


def has_weights(preview: Preview, roles: Roles) -> bool:
    return any(column not in roles.values() for column in preview.find(_WEIGHT))


def choose_roles(preview: Preview, options: InputOptions) -> Roles:
    """The roles that the options give, and then those that the columns' names do."""
    roles: Roles = {
        role: _position(preview, role, cast(str | int, options.get(role)))
        for role in ("source", "target", "layer", "time")
        if role in options
    }
    if len(set(roles.values())) < len(roles):
        raise preview.refusal(
            f"one column has two roles ({preview.describe(roles)})", "Give each its own."
        )
    roles = _named_endpoints(preview, roles) | roles
    is_layered = not (options.get("layer_per_file") or options.get("single_layer"))
    if "every" in options:
        roles |= _named(preview, "time", _TIME, roles)
        if "time" not in roles:
            raise preview.refusal("no column is named as the time", "Give it with --time COL.")
    elif is_layered:
        roles |= _named_layers(preview, roles)

    # A column with an empty name is a data frame's index.
    free = [i for i, name in enumerate(preview.columns) if name != "" and i not in roles.values()]
    missing = [role for role in ("source", "target") if role not in roles]
    could_be_ids = set(free).difference(preview.find(_WEIGHT.union(_LAYER[0], *_TIME)))
    if missing and not len(missing) == len(free) == len(could_be_ids):
        raise _unknown_endpoints(preview, len(could_be_ids) + 2 - len(missing))
    roles |= zip(missing, free, strict=False)
    if is_layered and len(roles) == 2 and len(free) > len(missing):
        raise preview.refusal(
            "no column is named as the layer",
            "Give --layer COL, --time COL --every PERIOD, --layer-per-file or --single-layer.",
        )
    return {role: roles[role] for role in ("source", "target")} | roles


def _position(preview: Preview, role: str, column: str | int) -> int:
    names = preview.names
    text = str(column).strip()
    matches = [index for index, name in enumerate(names) if name == text] or [
        index for index, name in enumerate(names) if name and name.casefold() == text.casefold()
    ]
    if isinstance(column, int) and matches not in ([], [column - 1]):
        raise preview.refusal(
            f"{role}={column} may be a position, counted from 1, or a column's name",
            f"For the column of that name, give it as text: {role}={text!r}.",
        )
    if len(matches) == 1:
        return matches[0]
    if not matches and text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise preview.refusal(
        f"--{role} {text} matches {'several columns' if matches else 'no column'}",
        f"Give a column's name, or its position from 1 to {len(names)}.",
    )


def _named_endpoints(preview: Preview, taken: Roles) -> Roles:
    """Prefer names that belong together: in `from, to, source` the last is no endpoint."""
    pairs = [
        pair for pair in _ENDPOINTS if all(preview.find({name}) for name in pair)
    ] or _ENDPOINTS
    if ("source", "target") in pairs and len(pairs) < len(_ENDPOINTS):
        pairs = [("source", "target")]
    roles: Roles = {}
    for side, role in enumerate(("source", "target")):
        roles |= _named(preview, role, [{pair[side] for pair in pairs}], taken)
    return roles


def _named_layers(preview: Preview, taken: Roles) -> Roles:
    for pair in _ENDPOINT_LAYERS:
        first, second = (preview.find({name}) for name in pair)
        if len(first) == len(second) == 1 and taken.get("layer", first[0]) == first[0]:
            return {"layer": first[0], "target_layer": second[0]}
    # Gephi's `Type` column says whether an edge is directed.
    directions = {
        f"direction {column}": column
        for column in preview.find({"type"})
        if (values := set(map(plain, preview.values(column))))
        and values <= {"directed", "undirected"}
    }
    return _named(preview, "layer", _LAYER, taken | directions)


def _named(preview: Preview, role: str, tiers: Sequence[set[str]], taken: Roles) -> Roles:
    for names in () if role in taken else tiers:
        columns = [column for column in preview.find(names) if column not in taken.values()]
        if len(columns) > 1:
            rivals = " or ".join(repr(preview.names[column]) for column in columns)
            raise preview.refusal(f"the {role} may be {rivals}", f"Say which with --{role} COL.")
        if columns:
            return {role: columns[0]}
    return {}


def _unknown_endpoints(preview: Preview, candidates: int) -> InputError:
    if candidates < 2:
        return preview.refusal(
            "there are too few columns for a source and a target",
            "Check that this is an edge list; in text, give the separator with --delimiter.",
        )
    return preview.refusal(
        "cannot tell which columns hold the source, the target and the layer",
        "Give --source COL --target COL, by name or position, and one of --layer COL, "
        "--time COL --every PERIOD, --layer-per-file or --single-layer. For `layer u v`, that is "
        "--layer 1 --source 2 --target 3. Or name a known layout with --format.",
    )
