"""The keyword arguments that say how to read an input, and their validation."""

import difflib
import os
from collections.abc import Sequence
from typing import Any, TypedDict, cast

from firmcore_dist.errors import InputError
from firmcore_dist.readers.formats.registry import FORMATS

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


class InputOptions(TypedDict, total=False):
    """How to read an input. A column is a name, or a position counted from 1."""

    source: str | int
    """The column of an edge's first node."""
    target: str | int
    """The column of an edge's second node."""
    layer: str | int
    """The column of an edge's layer."""
    layer_per_file: bool
    """Each file is one layer, named after it."""
    single_layer: bool
    """All edges are in one layer."""
    time: str | int
    """The column of Unix times, ISO dates or timestamps that `every` cuts into layers."""
    every: str
    """`hour`, `day`, `week`, `month`, `year`, or a length such as `6h` or `30d`; in UTC."""
    layers: Sequence[str | int]
    """Read only the layers with these names."""
    nodes: str | os.PathLike[str]
    """A file of node ids, with or without labels. Its nodes exist even if they have no edges."""
    directed: bool
    """Edges point from source to target."""
    format: str
    """A name that `firmcore run --help` lists. By default it is told from the file."""
    header: bool
    """Whether the first row of a text file names the columns."""
    delimiter: str
    """What separates fields: one character, `tab`, or `space` for runs of spaces and tabs."""
    comment: str
    """The characters that start a comment line; empty for none."""
    encoding: str
    """The encoding of text files that have no byte-order mark. By default, UTF-8."""
    multiline: bool
    """Quoted fields may hold line breaks, so a file cannot be split between tasks."""
    skip_bad_rows: bool
    """Skip and count malformed rows instead of stopping."""


def validated(options: InputOptions) -> InputOptions:
    """The options that are set, each in one spelling."""
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    for key, value in given.items():
        _check_type(key, value)
    _check_layer_origin(given)
    if "format" in given:
        given["format"] = _format(given["format"])
    if "delimiter" in given:
        given["delimiter"] = _delimiter(given["delimiter"])
    if "layers" in given and not given["layers"]:
        raise InputError("--layers names no layer. Name at least one, or leave it out.")
    if any(not "!" <= mark <= "~" or mark.isalnum() for mark in given.get("comment", "")):
        raise InputError("--comment takes punctuation marks, such as '#%', or '' for none.")
    try:
        "".encode(given.get("encoding", "utf-8"))
    except (LookupError, ValueError):
        raise InputError(
            f"Unknown encoding {given['encoding']!r}. Use a name such as cp1252 or shift_jis."
        ) from None
    return cast(InputOptions, given)


def _check_type(key: str, value: object) -> None:
    declared = InputOptions.__annotations__
    if key not in declared:
        close = difflib.get_close_matches(key, declared, n=1)
        remedy = f"Did you mean {close[0]!r}?" if close else f"Use: {', '.join(declared)}."
        raise InputError(f"Unknown option {key!r}. {remedy}")
    if key == "layers":
        expected, fits = "a list of names", isinstance(value, list | tuple | range)
    elif key == "nodes":
        expected, fits = "a path", isinstance(value, str | os.PathLike)
    else:
        kind = declared[key]
        expected = {bool: "True or False", str: "text"}.get(kind, "a column's name or position")
        fits = isinstance(value, kind) and isinstance(value, bool) == (kind is bool)
    if not fits:
        raise InputError(f"The option {key!r} takes {expected}, not {value!r}.")


def _check_layer_origin(given: dict[str, Any]) -> None:
    if "time" in given and "every" not in given:
        raise InputError("--time needs a period. Add --every month, or day, week, year, 6h, 30d.")
    origins = [
        "--" + key.replace("_", "-")
        for key in ("layer", "layer_per_file", "single_layer", "every")
        if given.get(key, False) is not False
    ]
    if len(origins) > 1:
        raise InputError(f"{' and '.join(origins)} each say what the layers are. Give only one.")


def _format(name: str) -> str:
    if name.lower() not in FORMATS:
        raise InputError(f"Unknown format {name!r}. Use one of: {', '.join(sorted(FORMATS))}.")
    return name.lower()


def _delimiter(name: str) -> str:
    delimiter = _DELIMITER_NAMES.get(name, name)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or name in '"\r\n-':
        raise InputError(f"{name!r} cannot separate fields. Give one mark, `tab` or `space`.")
    return delimiter
