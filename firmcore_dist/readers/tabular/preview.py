"""What is known of a table before it is read, and the errors that show it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from firmcore_dist.errors import InputError

# A column's position by its role: source, target, layer, target_layer, time, node or label.
Roles = dict[str, int]
_SHOWN_ROWS = 3


@dataclass(frozen=True)
class Preview:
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


def _printable(cell: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in cell[:40])
