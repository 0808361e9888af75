"""What is known of a table before it is read, and the errors that show it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Options, Text, joined
from firmcore_dist.readers.finding.files import FileContext
from firmcore_dist.readers.tabular.names import plain

# A column's position by its role: source, target, layer, target_layer, time, direction, nonzero,
# node or label; or, for a column that is a layer of its own, LAYER_COLUMN and the layer's name;
# or, for one that only `--where` reads, TESTED and its name there.
Roles = dict[str, int]
LAYER_COLUMN = "layer:"
TESTED = "where:"

_SHOWN_ROWS = 3
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Preview:
    name: str
    columns: Sequence[str | None]  # None where a column has no name; "" for a frame's row numbers
    rows: Sequence[Sequence[str]] = ()  # the first few
    partitions: Mapping[str, str | None] = field(default_factory=dict)  # columns after those
    has_own_names: bool = True  # or else they are its format's
    # More of a stored column's values than `rows` has, by its position. It may have to read them.
    peek: Callable[[int], list[str]] | None = None
    peeks_at_end: bool = False  # whether those values include the table's last
    context: FileContext = field(default_factory=FileContext)
    likely_weight: int | None = None  # a column without a name, going by a comment
    likely_id: int | None = None  # in a table of nodes, going by the program that wrote it
    # Extras: columns that can be given by name, but do not stand in the way of a plain reading.
    index_levels: Sequence[int] = ()
    struct_fields: Sequence[int] = ()

    @property
    def extras(self) -> list[int]:
        return [*self.index_levels, *self.struct_fields]

    @property
    def names(self) -> list[str | None]:
        return [*self.columns, *(key for key in self.partitions if key not in self.columns)]

    def find(self, names: set[str]) -> list[int]:
        found = [index for index, name in enumerate(self.names) if plain(name or "") in names]
        return [index for index in found if index not in self.extras] or found

    def matching(self, name: str) -> list[int]:
        """Find the columns called `name`: exactly, else in any case, else by position from 1."""
        titles = list(enumerate(self.names))
        alike = [at for at, title in titles if title and title.casefold() == name.casefold()]
        placed = [at for at, _ in titles if name.isdecimal() and int(name) == at + 1]
        return [at for at, title in titles if title == name] or alike or placed

    def values(self, column: int) -> list[str]:
        if column >= len(self.columns):
            return [self.partitions[self.names[column] or ""] or ""]
        if self.peek and not self.rows:
            return self.peek(column)
        return [row[column] for row in self.rows if column < len(row)]

    def more_values(self, column: int) -> list[str]:
        """Return as many of a column's values as can be had without reading the whole table."""
        return (
            self.peek(column) if self.peek and column < len(self.columns) else self.values(column)
        )

    def title(self, column: int) -> str:
        """Name a column for a sentence: `'weight'`, or `column 3`."""
        name = self.names[column]
        return repr(name) if name and self._is_own(column) else f"column {column + 1}"

    def argument(self, column: int) -> str:
        """Name a column as an option takes it: by its name, or else by its position."""
        name = self.names[column]
        if name and self._is_own(column) and self.names.count(name) == 1 and name[0] != "-":
            return name
        return str(column + 1)

    def choices(self, option: str, columns: Iterable[int]) -> Text:
        """Word `option` with each column as alternatives: `--layer a or --layer b`."""
        return joined(" or ", (Options(**{option: self.argument(at)}) for at in columns))

    def in_condition(self, column: int) -> str:
        """Name a column as `--where` takes it: bare, in quotes, or as `#3`."""
        name = self.names[column]
        if not name or self.names.count(name) > 1:
            return f"#{column + 1}"
        return name if re.fullmatch(r"[A-Za-z_]\w*", name) else '"' + name.replace('"', '""') + '"'

    def partition_keys(self, roles: Roles) -> dict[str, str]:
        return {role: str(self.names[at]) for role, at in roles.items() if at >= len(self.columns)}

    def describe(self, roles: Roles) -> str:
        layers = [self.title(at) for role, at in roles.items() if role.startswith(LAYER_COLUMN)]
        phrases = [
            f"{role.replace('_', ' ')} = {self.title(column)}"
            for role, column in roles.items()
            if not role.startswith((LAYER_COLUMN, TESTED))
        ]
        if layers:
            phrases.append(f"a layer for each of {', '.join(layers)}")
        return ", ".join(phrases)

    def refusal(self, cause: Text, remedy: Text) -> InputError:
        """Make an error that shows the table's columns and first rows."""
        titles = [f"{at + 1}: {name or ''}".rstrip(": ") for at, name in enumerate(self.names)]
        shown = [titles, *self.rows[:_SHOWN_ROWS]]
        cells = [[_printable(cell) for cell in row[:20]] for row in shown]
        cells[0] = [f"[{title}]" for title in cells[0]]
        widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return InputError.of("{}: {}.\n{}\n{}", self.name, cause, "\n".join(lines), remedy)

    def _is_own(self, column: int) -> bool:
        return self.has_own_names or column >= len(self.columns)


def is_number(value: str) -> bool:
    return _NUMBER.fullmatch(value) is not None


def are_numbers(values: Sequence[str]) -> bool:
    """Whether some values are filled in, and all that are filled in are numbers."""
    return any(values) and all(map(_NUMBER.fullmatch, set(values) - {""}))


def has_column_of_words(rows: Iterable[Sequence[str]]) -> bool:
    columns = zip(*rows, strict=False)
    return any(all(column) and not any(map(is_number, column)) for column in columns)


def is_zero(value: str) -> bool:
    return is_number(value) and float(value.replace(",", ".")) == 0


def is_negative(value: str) -> bool:
    return value.startswith("-") and is_number(value) and not is_zero(value)


def _printable(cell: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in cell[:40])
