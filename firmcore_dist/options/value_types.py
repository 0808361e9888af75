"""The types of value that options take, each with its check."""

import csv
import datetime
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import DOUBTS
from firmcore_dist.options.declaration import ValueType
from firmcore_dist.options.formats import FORMATS

# An ISO date or time, a Unix time, or a `date` or `datetime`.
Moment = str | int | datetime.date

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@runtime_checkable
class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def text(metavar: str, **details: Any) -> ValueType:
    return ValueType("text", lambda value: isinstance(value, str), metavar, **details)


def whole_number(least: int) -> ValueType:
    description = f"a whole number of {least} or more"
    return ValueType(description, lambda value: type(value) is int and value >= least, "N", int)


def _is_of(kinds: Any) -> Any:
    """Return a predicate that is true of instances of `kinds`, but never of a bool."""
    return lambda value: isinstance(value, kinds) and not isinstance(value, bool)


def _split_at_commas(line: str) -> list[str]:
    return next(csv.reader([line], skipinitialspace=True))


def _known_doubts(names: Sequence[str]) -> Sequence[str]:
    if unknown := [name for name in names if name not in DOUBTS]:
        raise InputError.of("{accept} does not know {!r}. Use: {}.", unknown[0], ", ".join(DOUBTS))
    return names


def _known_format(name: str) -> str:
    if name.lower() not in FORMATS:
        raise InputError(f"Unknown format {name!r}. Use one of: {', '.join(sorted(FORMATS))}.")
    return name.lower()


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            f"Unknown encoding {name!r}. Use a name such as cp1252 or shift_jis."
        ) from None
    return name


def _delimiter_character(name: str) -> str:
    delimiter = _DELIMITER_NAMES.get(name, name)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or name in '"\r\n-':
        raise InputError(f"{name!r} cannot separate fields. Give one mark, `tab` or `space`.")
    return delimiter


def _punctuation(marks: str) -> str:
    if any(not "!" <= mark <= "~" or mark.isalnum() for mark in marks):
        raise InputError.of("{comment} takes punctuation marks, such as '#%', or '' for none.")
    return marks


SWITCH = ValueType("True or False", lambda value: isinstance(value, bool))
COLUMN = ValueType("a column's name or position", _is_of(str | int), "COL")
NODE_COLUMN = replace(COLUMN)  # a type of its own, as it is no column of the edges
MOMENT = ValueType("a date or a time", _is_of(Moment), "TIME")
PERIOD = ValueType("text, or a number of steps", _is_of(str | int), "PERIOD", canonical=str)
VERSION = ValueType("a version's number", _is_of(int), "ID", int)
ID_TYPE = ValueType("'text' or 'auto'", lambda value: value in ("text", "auto"), "text|auto")
NODES = ValueType("a path, a table or a list", _is_of(os.PathLike | Iterable | ArrowStream), "FILE")
NAMES = ValueType("a list of names", _is_of(list | tuple | range), "A,B", _split_at_commas)
LAYER_NAMES = replace(
    NAMES,
    description="a list of names, at least one",
    accepts=lambda v: NAMES.accepts(v) and bool(v),
)
PATTERNS = replace(NAMES, metavar="GLOB,…")
DOUBT_NAMES = replace(NAMES, metavar="KIND,…", canonical=_known_doubts)
FORMAT = text("NAME", canonical=_known_format)
ENCODING = text("NAME", canonical=_known_encoding)
DELIMITER = text("CHAR", canonical=_delimiter_character)
COMMENT_MARKS = text("CHARS", canonical=_punctuation)
