"""Which columns of a table of nodes hold the ids and the labels."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from firmcore_dist.messages.message import Message
from firmcore_dist.options.reading import GraphOptions
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.preview import Preview, Roles, are_numbers
from firmcore_dist.readers.tabular.roles import given_position

# Neo4j's id, which may name its id space. Its `:LABEL`, like Neptune's `~label`, is a node's kind.
BULK_ID = re.compile(r".*:ID(?:\((.+)\))?")
_BULK_KINDS = (":LABEL", "~label")
# From the surest name down.
_LABELS = ("nodelabel", "label", "name", "nodename", "title")
_OPTIONS = {"node": "node_id", "label": "node_label"}
INDEX = "index"


@dataclass(frozen=True)
class NodeHints:
    """What is known of a table of nodes from outside it."""

    given: Mapping[str, str | int] = field(default_factory=dict)  # the user's columns, by role
    edge_ids: frozenset[str] = frozenset()  # a few of the ids that the edges use

    @classmethod
    def of(cls, options: GraphOptions, edges: Iterable[Dataset]) -> Self:
        columns = {role: getattr(options, name) for role, name in _OPTIONS.items()}
        profile = next((dataset.profile for dataset in edges if dataset.profile), None)
        given = {role: column for role, column in columns.items() if column is not None}
        return cls(given, profile.ids if profile else frozenset())

    def is_header(self, fields: Sequence[str]) -> bool:
        """Whether a row of text names a column of ids, or one that the user gave."""
        given = {str(column).strip().casefold() for column in self.given.values()}
        if any(cell.casefold() in given and not cell.isdecimal() for cell in fields):
            return True
        starts_with_id = names.is_header_word(fields[0]) and names.is_like_an_id(fields[0])
        return (
            starts_with_id or fields[0] == INDEX or any(_name(f) in names.NODE_IDS for f in fields)
        )


NO_HINTS = NodeHints()


def node_roles(preview: Preview, hints: NodeHints) -> Roles:
    """Return the columns' positions for "node" and any "label". Raises if that takes a guess."""
    roles = {role: given_position(preview, _OPTIONS[role], at) for role, at in hints.given.items()}
    if len(set(roles.values())) < len(roles):
        del roles["label"]  # an id is shown as it is
    if "node" not in roles and (column := _column_of_edge_ids(preview, hints.edge_ids)) is not None:
        roles["node"] = column
    roles = named_roles(preview, roles)
    if "node" in roles:
        return roles
    free = [column for column in range(len(preview.columns)) if column not in roles.values()]
    if len(preview.columns) > 2 or not free:
        remedy = Message("Name it with {node_id}, and any column of labels with {node_label}.")
        raise preview.refusal("cannot tell which column holds the nodes' ids", remedy)
    return dict(zip(("node", "label"), free, strict=False)) | roles


def named_roles(preview: Preview, known: Roles | None = None) -> Roles:
    """Return "node" and "label" positions: `known`, else the likely id, else by name, or absent."""
    roles = {} if preview.likely_id is None else {"node": preview.likely_id}
    roles |= known or {}
    titles = [_name(name or "") for name in preview.columns]
    for role, usual in (("node", names.NODE_IDS), ("label", _LABELS)):
        named = (column for name in usual for column, own in enumerate(titles) if own == name)
        column = next((column for column in named if column not in roles.values()), None)
        if column is not None:
            roles.setdefault(role, column)
    return {role: roles[role] for role in _OPTIONS if role in roles}


def _column_of_edge_ids(preview: Preview, edge_ids: frozenset[str]) -> int | None:
    """Find the only unique column such as `account_id` that has some of `edge_ids`; else None.

    A column with a usual name for ids also gives None, unless it is a `name` that does not fit.
    """

    def fits(column: int) -> bool:
        return not edge_ids.isdisjoint(preview.more_values(column))

    usual = named_roles(preview).get("node")
    if not edge_ids or (usual is not None and fits(usual)):
        return None
    # Samples of large tables may share no id. Only a `name` then gives way, and only to numbers.
    if usual is not None and _name(preview.columns[usual] or "") != "name":
        return None
    are_numbered = are_numbers(list(edge_ids))
    if usual is not None and are_numbered and are_numbers(preview.values(usual)):
        return None
    keys = [
        column
        for column, name in enumerate(preview.columns)
        if names.is_like_an_id(name or "")
        and len(set(values := preview.values(column))) == len(values)
        and (fits(column) or (usual is not None and are_numbered and are_numbers(values)))
    ]
    return keys[0] if len(keys) == 1 else None


def _name(title: str) -> str:
    """Return a title's plain name. Neo4j's id gets the usual name for ids, and its kinds get ""."""
    if BULK_ID.fullmatch(title):
        return names.NODE_IDS[0]
    return "" if title in _BULK_KINDS else names.plain(title)
