"""Text that names options, and is spelled for the shell or for Python when it is shown.

>>> advice = Message("{} has no {layer}. Give {single_layer=True}.", "a --b.csv")
>>> advice.spelled(Caller.SHELL)
'a --b.csv has no --layer. Give --single-layer.'
>>> advice.spelled(Caller.PYTHON)
'a --b.csv has no `layer`. Give single_layer=True.'
"""

import ast
import csv
import io
import shlex
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from string import Formatter
from typing import Any


class Caller(Enum):
    SHELL = auto()
    PYTHON = auto()


class Spelled(ABC):
    """Text that reads differently for each kind of caller. `str` gives Python's spelling."""

    @abstractmethod
    def spelled(self, caller: Caller) -> str: ...

    def __str__(self) -> str:
        return self.spelled(Caller.PYTHON)

    def __format__(self, specification: str) -> str:
        raise TypeError("An f-string would fix the spelling. Pass this value to a Message.")

    def __add__(self, other: "Text") -> "Message":
        return Message("{}{}", self, other)

    def __radd__(self, other: str) -> "Message":
        return Message("{}{}", other, self)


Text = str | Spelled


@dataclass(frozen=True, init=False)
class Message(Spelled):
    """A template with its values, much as for `str.format`.

    Each `{}` takes the next of `values`, which is never reworded. Each `{name}` is an option. It is
    shown with a value if it is written `{name='literal'}`, or if `options` has one. Users' text
    goes in `values` or `options`, never in `template`.
    """

    parts: tuple[Text, ...]

    def __init__(self, template: str, /, *values: object, **options: Any) -> None:
        object.__setattr__(self, "parts", tuple(_parts(template, iter(values), options)))

    def spelled(self, caller: Caller) -> str:
        return "".join(spell(part, caller) for part in self.parts)


@dataclass(frozen=True, init=False)
class Options(Spelled):
    """Options as a user would type them in a row. One whose value is None is only named."""

    values: tuple[tuple[str, Any], ...]

    def __init__(self, **values: Any) -> None:
        hashable = ((name, tuple(v) if isinstance(v, list) else v) for name, v in values.items())
        object.__setattr__(self, "values", tuple(hashable))

    def spelled(self, caller: Caller) -> str:
        if caller is Caller.SHELL:
            return " ".join(_as_flag(name, value) for name, value in self.values)
        return ", ".join(_as_keyword(name, value) for name, value in self.values)


@dataclass(frozen=True)
class Invocation(Spelled):
    """A command, named as Python calls it: `fc.run` is a function, and `.decompose` a method."""

    name: str
    arguments: tuple[str, ...] = ()  # which only the shell shows
    options: Text = ""

    def spelled(self, caller: Caller) -> str:
        options = spell(self.options, caller)
        if caller is Caller.SHELL:
            command = shlex.join(["firmcore", self.name.partition(".")[2], *self.arguments])
            return f"`{command} {options}`" if options else f"`{command}`"
        others = "…" if self.name.startswith("fc.") else ""
        return f"`{self.name}({', '.join(filter(None, [others, options]))})`"


@dataclass(frozen=True)
class Either(Spelled):
    """Wording that differs between the callers by more than the spelling of an option."""

    in_shell: str
    in_python: str

    def spelled(self, caller: Caller) -> str:
        return self.in_shell if caller is Caller.SHELL else self.in_python


SAME_COMMAND = Either("the same command", "the same call")


def spell(text: Text, caller: Caller) -> str:
    return text if isinstance(text, str) else text.spelled(caller)


def joined(separator: str, texts: Iterable[Text]) -> Message:
    """`separator.join(texts)`, for texts that may name options."""
    texts = list(texts)
    return Message(separator.join(["{}"] * len(texts)), *texts)


def first_line(text: Text) -> Message:
    parts = Message("{}", text).parts
    for position, part in enumerate(parts):
        if isinstance(part, str) and "\n" in part:
            return joined("", [*parts[:position], part.partition("\n")[0]])
    return joined("", parts)


def named(name: str) -> Options:
    """The option called `name`, to be shown in a message without a value."""
    return Options(**{name: None})


def flag(name: str) -> str:
    """The flag for a Python keyword: `--min-count` for `min_count`, and `--lambda` for `lam`."""
    return "--lambda" if name == "lam" else f"--{name.replace('_', '-')}"


def _parts(template: str, values: Iterator[object], options: dict[str, Any]) -> Iterator[Text]:
    for text, field, specification, conversion in Formatter().parse(template):
        yield text
        if field:
            name, _, literal = field.partition("=")
            yield Options(**{name: ast.literal_eval(literal) if literal else options.get(name)})
        elif field is not None:
            value = next(values)
            if isinstance(value, Spelled):
                yield from value.parts if isinstance(value, Message) else [value]
            else:
                yield format(Formatter().convert_field(value, conversion), specification or "")


def _as_flag(name: str, value: Any) -> str:
    if value is None or isinstance(value, bool):
        return flag(f"no_{name}" if value is False else name)
    if isinstance(value, tuple):
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(value)
        value = line.getvalue()
    # After a space, a value such as -1 would look like a flag.
    return f"{flag(name)}{'=' if str(value).startswith('-') else ' '}{shlex.quote(str(value))}"


def _as_keyword(name: str, value: Any) -> str:
    if value is None:
        return f"`{name}`"
    return f"{name}={list(value) if isinstance(value, tuple) else value!r}"
