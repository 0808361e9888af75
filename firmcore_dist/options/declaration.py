"""What is declared about an option, and what follows from that for a set of options.

The flag (`cli/options.py`), the keyword and its help (`api/keywords.py`), the checks, the
manifest's record and the table in the reference all come from one call of `option`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from enum import Flag, auto
from functools import cache, cached_property
from typing import Any, Self

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message, named


class InputKind(Flag):
    """The kinds of input, each of which takes some of the options."""

    TABLE_FILE = auto()  # a file or lake table whose columns can be chosen
    FIXED_FILE = auto()  # a file in a format that fixes its columns, such as Pajek or a matrix
    STORE = auto()
    FRAME = auto()
    EDGE_LIST = auto()  # tuples or an array
    GRAPH = auto()  # of NetworkX or igraph
    MATRIX = auto()

    TABLES = TABLE_FILE | FRAME
    PATHS = TABLE_FILE | FIXED_FILE | STORE
    OBJECTS = FRAME | EDGE_LIST | GRAPH | MATRIX
    ANY = PATHS | OBJECTS


class Trait(Flag):
    """What the checks across options need to know about one."""

    NONE = 0
    NAMES_LAYERS = auto()  # only one such option may be given
    SELECTS_ROWS = auto()  # so it needs a format with columns
    BUILT_INTO_STORES = auto()  # so a store among the inputs must have been made with it
    UNRECORDED = auto()  # it leaves the graph as it is, so a store need not match it


@dataclass(frozen=True)
class ValueType:
    """The values that an option takes."""

    description: str  # for errors, as in "takes a list of names"
    accepts: Callable[[Any], bool]
    metavar: str = ""  # empty for a switch
    from_text: Callable[[str], Any] = str  # for the command line
    canonical: Callable[[Any], Any] = lambda value: value  # one spelling; may raise InputError


@dataclass(frozen=True)
class Declaration:
    """All that is known about one option."""

    name: str
    annotation: Any
    default: Any
    value_type: ValueType
    help: Message
    kinds: InputKind
    traits: Trait

    def checked(self, value: Any) -> Any:
        """Raise unless `value` suits this option, and return it, with a list as a tuple."""
        if not self.value_type.accepts(value):
            expected = self.value_type.description
            raise InputError.of("{} takes {}, not {!r}.", named(self.name), expected, value)
        self.value_type.canonical(value)
        return tuple(value) if isinstance(value, list | range) else value

    def is_default(self, value: Any) -> bool:
        if value is None or self.default is None:  # `==` on a frame would compare its cells
            return value is None
        return bool((tuple(value) if isinstance(value, list) else value) == self.default)


def option(
    value_type: ValueType,
    help: str,
    default: Any = None,
    kinds: InputKind = InputKind.ANY,
    traits: Trait = Trait.NONE,
) -> Any:
    """Declare a field of an `OptionSet`. In `help`, `{name}` stands for another option."""
    declared = {"value_type": value_type, "help": Message(help), "kinds": kinds, "traits": traits}
    return field(default=default, metadata=declared)


@dataclass(frozen=True, kw_only=True)
class OptionSet:
    """Values for the options that a subclass declares as its fields."""

    @classmethod
    @cache
    def declarations(cls) -> dict[str, Declaration]:
        return {f.name: Declaration(f.name, f.type, f.default, **f.metadata) for f in fields(cls)}

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """Build this set from its own options in `keywords`, checked. Skips other keys and None."""
        own = [d for d in cls.declarations().values() if keywords.get(d.name) is not None]
        return cls(**{declared.name: declared.checked(keywords[declared.name]) for declared in own})

    def given(self, traits: Trait = Trait.NONE) -> dict[str, Any]:
        """The values, by name, of the options that have all `traits` and are not at default."""
        declared = self.declarations()
        return {n: value for n, value in self._given.items() if traits in declared[n].traits}

    @cached_property
    def _given(self) -> dict[str, Any]:
        # Readers ask several times for each of thousands of files.
        values = ((d, getattr(self, d.name)) for d in self.declarations().values())
        return {d.name: v for d, v in values if v is not d.default and not d.is_default(v)}

    def refused_by(self, kinds: InputKind) -> list[str]:
        """The names of the given options that no input of these `kinds` takes."""
        return [name for name in self.given() if not kinds & self.declarations()[name].kinds]
