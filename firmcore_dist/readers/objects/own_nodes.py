"""The caller's own objects for the nodes, which the tables know only as integers or text."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa

from firmcore_dist.readers.types.families import TypeFamily, family_of
from firmcore_dist.readers.types.text import as_text


@dataclass(frozen=True)
class OwnNodes:
    """Maps a store's ids to the caller's node objects, and back. By default a node is its id."""

    by_text: Mapping[str, Hashable] = field(default_factory=dict)
    kind: Callable[[str | int], Hashable] | None = None  # `str` or `int`, for other ids
    # Release 0.1.0 read this kind of input too, and its `to_networkx` gave the tables' ids.
    is_released_input: bool = True

    @classmethod
    def of_column(cls, column: pa.ChunkedArray) -> "OwnNodes":
        family = family_of(column.type)
        if family is TypeFamily.TEXT:
            return cls(kind=str)
        if family in (TypeFamily.INTEGER, TypeFamily.FLOAT):
            return cls(kind=int)
        # What cannot be read is an error later, with its row.
        with suppress(pa.ArrowException, ValueError, OverflowError):
            values = column.unique().drop_null()
            return cls(dict(zip(as_text(values).to_pylist(), values.to_pylist(), strict=True)))
        return cls()

    @classmethod
    def joined(cls, parts: Iterable["OwnNodes"]) -> "OwnNodes":
        parts = list(parts)
        kinds = {part.kind for part in parts} - {None}
        return cls(
            {text: node for part in reversed(parts) for text, node in part.by_text.items()},
            kinds.pop() if len(kinds) == 1 else None,
            all(part.is_released_input for part in parts),
        )

    def of(self, ids: pa.Array | pa.ChunkedArray) -> list[Hashable]:
        others = ids.to_pylist()
        if self.kind is str or (self.kind is int and all(map(_is_integer, others))):
            others = list(map(self.kind, others))
        if not self.by_text:
            return others
        return list(map(self.by_text.get, ids.cast(pa.large_string()).to_pylist(), others))

    def id_of(self, node: object) -> object:
        """The id of one of the caller's node objects. Any other value is returned as it is."""
        return self._texts.get(node, node) if isinstance(node, Hashable) else node

    @cached_property
    def _texts(self) -> dict[Hashable, str]:
        return {node: text for text, node in self.by_text.items()}


def _is_integer(node: str | int) -> bool:
    return isinstance(node, int) or node.removeprefix("-").isdecimal()
