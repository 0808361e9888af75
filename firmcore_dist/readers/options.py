"""The keyword arguments that say how to read an input, and their validation."""

import csv
import datetime
import io
import os
import shlex
from collections.abc import Iterable, Sequence
from typing import Any, Protocol, TypedDict, cast, runtime_checkable

from firmcore_dist.errors import InputError
from firmcore_dist.notices import DOUBTS
from firmcore_dist.readers.formats.registry import FORMATS

_LISTS = ("layers", "layer_columns", "null_values", "exclude", "accept")
_DEFAULTS = {"min_count": 1, "id_type": "auto"}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}

# An ISO date or time, a Unix time, or a `date` or `datetime`.
Moment = str | int | datetime.date


@runtime_checkable
class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class InputOptions(TypedDict, total=False):
    """How to read an input. A column is a name, or a position counted from 1."""

    source: str | int
    """The column of an edge's first node."""
    target: str | int
    """The column of an edge's second node."""
    layer: str | int
    """The column of an edge's layer; for a graph, the edges' attribute, or `key`."""
    layer_per_file: bool
    """Each file is one layer, named after it."""
    single_layer: bool
    """All edges are in one layer."""
    layer_columns: Sequence[str | int]
    """Each of these columns is a layer, with an edge where it is neither empty, false nor 0."""
    time: str | int
    """The column of Unix times, ISO dates or timestamps that `every` cuts into layers."""
    every: str
    """`hour`, `day`, `week`, `month`, `year`, or a length such as `6h` or `30d`; in UTC."""
    layers: Sequence[str | int]
    """Read only the layers with these names."""
    nonzero: str | int
    """Read only the rows in which this column is neither empty, false nor 0."""
    where: str
    """Read only the rows that meet this SQL condition, such as `amount >= 100`."""
    since: Moment
    """Read only the rows whose time is this or later. A time without a zone is in UTC."""
    until: Moment
    """Read only the rows whose time is before this."""
    last: int
    """Read only so many whole periods of `every` before `until`, or before the current one."""
    min_count: int
    """Keep an edge only if at least so many rows repeat it in its layer."""
    snapshot: int
    """Read this version of a Delta table, or this snapshot of an Iceberg table."""
    id_type: str
    """With `text`, ids stay text in every table, even if all look like integers."""
    nodes: str | os.PathLike[str] | Iterable[Any] | ArrowStream
    """A file or table of node ids and any labels, or a list of nodes. They exist without edges."""
    directed: bool
    """Edges point from source to target."""
    bipartite: bool
    """Sources and targets are two kinds of node, whose ids become `left:1` and `right:1`."""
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
    skip_lines: int
    """Pass over this many lines at the top of each text file."""
    null_values: Sequence[str | int]
    """Leave out and count the rows whose source, target or layer is one of these."""
    exclude: Sequence[str]
    """Pass over the files, or a workbook's sheets, whose names match one of these patterns."""
    strict: bool
    """Raise `InputError` where there would be a warning that the input may have been misread."""
    accept: Sequence[str]
    """The kinds of warning, as named at the end of each, that are known to be harmless."""


# These judge a reading, and do not change the graph.
JUDGING_OPTIONS = ("strict", "accept")
WINDOW_OPTIONS = ("since", "until", "last")
SELECTING_OPTIONS = ("where", *WINDOW_OPTIONS)
LAYER_ORIGINS = ("layer", "layer_per_file", "single_layer", "layer_columns", "every")


def validated(options: InputOptions) -> InputOptions:
    """The options that are set, each in one spelling. A flag that is off is left out."""
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    for key, value in given.items():
        _check_type(key, value)
    given = dict(without_defaults(cast(InputOptions, given)))
    _check_layer_origin(given)
    if "format" in given:
        given["format"] = _format(given["format"])
    if "delimiter" in given:
        given["delimiter"] = _delimiter(given["delimiter"])
    for key in ("layers", "layer_columns"):
        if key in given and not given[key]:
            raise InputError(f"{flag(key)} names no layer. Name at least one, or leave it out.")
    if unknown := [name for name in given.get("accept", ()) if name not in DOUBTS]:
        raise InputError(f"--accept does not know {unknown[0]!r}. Use: {', '.join(DOUBTS)}.")
    if any(not "!" <= mark <= "~" or mark.isalnum() for mark in given.get("comment", "")):
        raise InputError("--comment takes punctuation marks, such as '#%', or '' for none.")
    try:
        "".encode(given.get("encoding", "utf-8"))
    except (LookupError, ValueError):
        raise InputError(
            f"Unknown encoding {given['encoding']!r}. Use a name such as cp1252 or shift_jis."
        ) from None
    return cast(InputOptions, given)


def without_defaults(options: InputOptions) -> InputOptions:
    """A flag that is off is a flag that is left out. For `header`, off and unset differ."""
    kept = {
        key: value
        for key, value in options.items()
        if value is not None
        and (key not in _DEFAULTS or value != _DEFAULTS[key])
        and (value is not False or key == "header")
    }
    return cast(InputOptions, kept)


def flag(key: str) -> str:
    """An option as the command line spells it."""
    return "--" + key.replace("_", "-")


def list_argument(items: Sequence[str]) -> str:
    """A list as the command line takes it, ready to be pasted into a shell."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(items)
    return shlex.quote(line.getvalue())


def names_layers(options: InputOptions) -> bool:
    """Whether the user has said what the layers are."""
    return any(key in options for key in LAYER_ORIGINS)


def has_window(options: InputOptions) -> bool:
    return any(key in options for key in WINDOW_OPTIONS)


def _check_type(key: str, value: object) -> None:
    if key in _LISTS:
        expected, fits = "a list of names", isinstance(value, list | tuple | range)
    elif key == "skip_lines":
        expected, fits = "a number of lines", type(value) is int and value >= 0
    elif key == "snapshot":
        expected, fits = "a version's number", type(value) is int
    elif key in ("last", "min_count"):
        expected, fits = "a whole number of 1 or more", type(value) is int and value >= 1
    elif key in ("since", "until"):
        expected, fits = "a date or a time", isinstance(value, Moment) and type(value) is not bool
    elif key == "id_type":
        expected, fits = "'text' or 'auto'", value in ("text", "auto")
    elif key == "nodes":
        expected, fits = (
            "a path, a table or a list",
            isinstance(value, os.PathLike | Iterable | ArrowStream),
        )
    else:
        kind = InputOptions.__annotations__[key]
        expected = {bool: "True or False", str: "text"}.get(kind, "a column's name or position")
        fits = isinstance(value, kind) and isinstance(value, bool) == (kind is bool)
    if not fits:
        raise InputError(f"The option {key!r} takes {expected}, not {value!r}.")


def _check_layer_origin(given: dict[str, Any]) -> None:
    if "time" in given and not given.keys() & {"every", *WINDOW_OPTIONS}:
        raise InputError(
            "--time needs a period. Add --every month, or day, week, year, 6h, 30d; or a window, "
            "with --since or --until."
        )
    if "last" in given and "every" not in given:
        raise InputError("--last counts periods. Add --every day, or give --since instead.")
    if "last" in given and "since" in given:
        raise InputError("--last and --since each say when the window starts. Give only one.")
    origins = [flag(key) for key in LAYER_ORIGINS if key in given]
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
