"""Which column holds what. Names and options decide; the number of columns never does."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import cast

from firmcore_dist.errors import InputError
from firmcore_dist.readers.options import InputOptions

# A column's position by its role: source, target, layer, target_layer, time, node or label.
Roles = dict[str, int]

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
_SHOWN_ROWS = 3


@dataclass(frozen=True)
class Table:
    """What is known of a table before it is read."""

    name: str
    columns: Sequence[str | None]  # None where a column has no name
    rows: Sequence[Sequence[str]] = ()  # the first few
    partitions: Mapping[str, str | None] = field(default_factory=dict)  # columns after those
    has_own_names: bool = True  # or else they are its format's
    peek: Callable[[str], list[str]] | None = None  # a column's first values, if `rows` lacks them

    @property
    def names(self) -> list[str | None]:
        return [*self.columns, *(key for key in self.partitions if key not in self.columns)]

    def find(self, names: set[str]) -> list[int]:
        return [index for index, name in enumerate(self.names) if plain(name or "") in names]

    def values(self, column: int) -> list[str]:
        """Some of a column's values."""
        name = self.names[column] or ""
        if column >= len(self.columns):
            return [self.partitions[name] or ""]
        if self.peek:
            return self.peek(name)
        return [row[column] for row in self.rows if column < len(row)]

    def describe(self, roles: Roles) -> str:
        names = self.names if self.has_own_names else [None] * len(self.names)
        return ", ".join(
            f"{role.replace('_', ' ')} = "
            + (repr(names[column]) if names[column] else f"column {column + 1}")
            for role, column in roles.items()
        )

    def refusal(self, cause: str, remedy: str) -> InputError:
        """An error that shows the columns and the first rows."""
        titles = [
            f"{index + 1}: {name or ''}".rstrip(": ") for index, name in enumerate(self.names)
        ]
        shown = [titles, *self.rows[:_SHOWN_ROWS]] if self.rows else [titles]
        cells = [[_printable(cell) for cell in row[:20]] for row in shown]
        cells[0] = [f"[{title}]" for title in cells[0]]
        widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return InputError("\n".join([f"{self.name}: {cause}.", *lines, remedy]))


def plain(name: str) -> str:
    """A name without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def names_endpoints(fields: Sequence[str]) -> bool:
    """Whether these are the usual names of a source and a target column."""
    names = set(map(plain, fields))
    return all(any(pair[side] in names for pair in _ENDPOINTS) for side in (0, 1))


def are_usual_names(fields: Sequence[str]) -> bool:
    """Whether there are several, and each is a usual name of a column."""
    usual = _WEIGHT.union(*_ENDPOINTS, *_LAYER, *_TIME)
    return len(set(fields)) > 1 and usual.issuperset(map(plain, fields))


def has_weights(table: Table, roles: Roles) -> bool:
    return any(column not in roles.values() for column in table.find(_WEIGHT))


def choose_columns(table: Table, options: InputOptions) -> Roles:
    """The roles that the options give, and then those that the columns' names do."""
    roles: Roles = {
        role: _position(table, role, cast(str | int, options.get(role)))
        for role in ("source", "target", "layer", "time")
        if role in options
    }
    if len(set(roles.values())) < len(roles):
        raise table.refusal(
            f"one column has two roles ({table.describe(roles)})", "Give each its own."
        )
    roles = _named_endpoints(table, roles) | roles
    is_layered = not (options.get("layer_per_file") or options.get("single_layer"))
    if "every" in options:
        roles |= _named(table, "time", _TIME, roles)
        if "time" not in roles:
            raise table.refusal("no column is named as the time", "Give it with --time COL.")
    elif is_layered:
        roles |= _named_layers(table, roles)

    # A column with an empty name is a data frame's index.
    free = [i for i, name in enumerate(table.columns) if name != "" and i not in roles.values()]
    missing = [role for role in ("source", "target") if role not in roles]
    could_be_ids = set(free).difference(table.find(_WEIGHT.union(_LAYER[0], *_TIME)))
    if missing and not len(missing) == len(free) == len(could_be_ids):
        raise _unknown_endpoints(table, len(could_be_ids) + 2 - len(missing))
    roles |= zip(missing, free, strict=False)
    if is_layered and len(roles) == 2 and len(free) > len(missing):
        raise table.refusal(
            "no column is named as the layer",
            "Give --layer COL, --time COL --every PERIOD, --layer-per-file or --single-layer.",
        )
    return {role: roles[role] for role in ("source", "target")} | roles


def _position(table: Table, role: str, column: str | int) -> int:
    names = table.names
    text = str(column).strip()
    matches = [index for index, name in enumerate(names) if name == text] or [
        index for index, name in enumerate(names) if name and name.casefold() == text.casefold()
    ]
    if isinstance(column, int) and matches not in ([], [column - 1]):
        raise table.refusal(
            f"{role}={column} may be a position, counted from 1, or a column's name",
            f"For the column of that name, give it as text: {role}={text!r}.",
        )
    if len(matches) == 1:
        return matches[0]
    if not matches and text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise table.refusal(
        f"--{role} {text} matches {'several columns' if matches else 'no column'}",
        f"Give a column's name, or its position from 1 to {len(names)}.",
    )


def _named_endpoints(table: Table, taken: Roles) -> Roles:
    """Prefer names that belong together: in `from, to, source` the last is no endpoint."""
    pairs = [pair for pair in _ENDPOINTS if all(table.find({name}) for name in pair)] or _ENDPOINTS
    if ("source", "target") in pairs and len(pairs) < len(_ENDPOINTS):
        pairs = [("source", "target")]
    roles: Roles = {}
    for side, role in enumerate(("source", "target")):
        roles |= _named(table, role, [{pair[side] for pair in pairs}], taken)
    return roles


def _named_layers(table: Table, taken: Roles) -> Roles:
    for pair in _ENDPOINT_LAYERS:
        first, second = (table.find({name}) for name in pair)
        if len(first) == len(second) == 1 and taken.get("layer", first[0]) == first[0]:
            return {"layer": first[0], "target_layer": second[0]}
    # Gephi's `Type` column says whether an edge is directed.
    directions = {
        f"direction {column}": column
        for column in table.find({"type"})
        if (values := set(map(plain, table.values(column))))
        and values <= {"directed", "undirected"}
    }
    return _named(table, "layer", _LAYER, taken | directions)


def _named(table: Table, role: str, tiers: Sequence[set[str]], taken: Roles) -> Roles:
    for names in () if role in taken else tiers:
        columns = [column for column in table.find(names) if column not in taken.values()]
        if len(columns) > 1:
            rivals = " or ".join(repr(table.names[column]) for column in columns)
            raise table.refusal(f"the {role} may be {rivals}", f"Say which with --{role} COL.")
        if columns:
            return {role: columns[0]}
    return {}


def _unknown_endpoints(table: Table, candidates: int) -> InputError:
    if candidates < 2:
        return table.refusal(
            "there are too few columns for a source and a target",
            "Check that this is an edge list; in text, give the separator with --delimiter.",
        )
    return table.refusal(
        "cannot tell which columns hold the source, the target and the layer",
        "Give --source COL --target COL, by name or position, and one of --layer COL, "
        "--time COL --every PERIOD, --layer-per-file or --single-layer. For `layer u v`, that is "
        "--layer 1 --source 2 --target 3. Or name a known layout with --format.",
    )


def _printable(cell: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in cell[:40])
