"""The options that say how to read an input. Their names are the keys of `InputOptions`."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from firmcore_dist.readers.formats.registry import FORMATS

Command = TypeVar("Command", bound=Callable[..., Any])


def _split_names(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    import csv

    return None if text is None else next(csv.reader([text], skipinitialspace=True))


def _value(name: str, metavar: str, help: str, **settings: Any) -> Any:
    return click.option(name, metavar=metavar, help=help, **settings)


def _flag(name: str, help: str) -> Any:
    return click.option(name, is_flag=True, default=None, help=help)


_OPTIONS = [
    _value("--source", "COL", "Column of an edge's first node: a name or a 1-based position."),
    _value("--target", "COL", "Column of an edge's second node."),
    _value("--layer", "COL", "Column of an edge's layer."),
    _flag("--layer-per-file", "Each file is one layer, named after it."),
    _flag("--single-layer", "All edges are in one layer."),
    _value(
        "--layer-columns",
        "A,B",
        "Each of these columns is a layer, with an edge where it is not empty, false or 0.",
        callback=_split_names,
    ),
    _value("--time", "COL", "Column of Unix times or ISO dates, which --every cuts into layers."),
    _value("--every", "PERIOD", "hour, day, week, month, year, or a length such as 6h or 30d."),
    _value("--layers", "A,B", "Read only the layers with these names.", callback=_split_names),
    _value("--nonzero", "COL", "Read only the rows where this column is not empty, false or 0."),
    _value("--where", "EXPR", 'Read only the rows that meet a SQL condition: "amount >= 100".'),
    _value("--since", "TIME", "Read only the rows of this time or later, such as 2026-03-01."),
    _value("--until", "TIME", "Read only the rows before this time."),
    _value(
        "--last",
        "N",
        "Read only the N whole periods of --every before --until, or before the current one.",
        type=click.IntRange(1),
    ),
    _value(
        "--min-count",
        "N",
        "Keep an edge only if N rows or more repeat it in its layer.",
        type=click.IntRange(1),
    ),
    _value("--snapshot", "ID", "Read this version of a Delta or Iceberg table.", type=int),
    _value(
        "--id-type",
        "text|auto",
        "With `text`, ids stay text even if all look like integers.",
        type=click.Choice(["text", "auto"]),
    ),
    _value("--nodes", "FILE", "A table of node ids and labels. Adds nodes that have no edges."),
    _flag("--directed", "Edges point from source to target."),
    _flag("--bipartite", "Sources and targets are two kinds of node: left:1 is not right:1."),
    _value(
        "--format",
        "NAME",
        f"One of {', '.join(sorted(FORMATS))}. By default it is told from the file.",
    ),
    _flag("--header/--no-header", "Whether the first row names the columns."),
    _value("--delimiter", "CHAR", "What separates fields: a character, `tab` or `space`."),
    _value("--comment", "CHARS", "Characters that start a comment line; '' for none."),
    _value("--encoding", "NAME", "Encoding of text that is not Unicode, such as cp1252."),
    _flag("--multiline", "Quoted fields may hold line breaks. One task then reads each file."),
    _flag("--skip-bad-rows", "Skip and count malformed rows instead of stopping."),
    _value("--skip-lines", "N", "Pass over the first N lines of each text file.", type=int),
    _value(
        "--null-values",
        "A,B",
        "Leave out rows with one of these as an id or a layer.",
        callback=_split_names,
    ),
    _value("--exclude", "GLOB,…", "Pass over the files with these names.", callback=_split_names),
    _flag("--strict", "Stop, with status 2, at any warning that the input may be misread."),
    _value("--accept", "KIND,…", "Kinds of warning that are harmless here.", callback=_split_names),
]


def input_options(command: Command) -> Command:
    """Add the input options to a command. One that is not given arrives as None."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
