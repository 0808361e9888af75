"""From a delimited file's first rows to a dataset: its columns' roles, and its splits."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from firmcore_dist.kernels.delimited_text import ALWAYS, NEVER, UNLESS_LIKE_ROWS, Syntax
from firmcore_dist.messages.message import Message, Options
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.dataset import Cut, Dataset, by_ranges
from firmcore_dist.readers.tabular.header import edge_header
from firmcore_dist.readers.tabular.interpretation import Interpretation, interpret_edges
from firmcore_dist.readers.tabular.preview import Preview, Roles, are_numbers
from firmcore_dist.readers.text.blocks import TextFile
from firmcore_dist.readers.text.sheet import Sheet, describe_delimiter
from firmcore_dist.readers.text.tokenizer import ANY_NUMBER, RowLayout, TextSplit

_OPTIONAL = ("weight", "time")
_WEIGHTED = re.compile(r"\bweighted\b", re.I)
_MOST_EXTRA_FIELDS = 2  # a weight and a time


def sheet_preview(sheet: Sheet, names: Sequence[str | None]) -> Preview:
    def peek(column: int) -> list[str]:
        rows = sheet.marked_rows + sheet.more_rows
        return [row.fields[column] for row in rows if column < len(row.fields)]

    columns = [*names, *[None] * sheet.width][: sheet.width]
    file, rows = sheet.sample.text.file, [row.fields for row in sheet.possible_rows]
    preview = Preview(str(file), columns, rows, file.partitions, peek=peek, context=file.context)
    return replace(preview, peeks_at_end=sheet.sample.is_whole or sheet.sample.text.is_seekable)


def interpret_sheet(
    sheet: Sheet, options: ReadOptions, layer: str, names: Sequence[str] = ()
) -> Interpretation:
    """Choose a sheet's columns for edges, by its header or by a format's column `names`.

    `names` yield only to a sure header, and raise if they do not fit the rows' width.
    """
    if sheet.header and (not names or edge_header(options)(sheet.header)):
        return interpret_edges(sheet_preview(sheet, sheet.header), options, layer)
    preview = sheet_preview(sheet, names)
    if not names and sheet.width == 3 and any(_WEIGHTED.search(c.text) for c in sheet.comments):
        preview = replace(preview, likely_weight=2)
    if sheet.width < sum(name not in _OPTIONAL for name in names) or sheet.width > len(names) > 0:
        remedy = Message(
            "Give {format='csv'}, and the columns with {source}, {target} and {layer}."
        )
        raise preview.refusal(f"the rows are not `{', '.join(names)}`", remedy)
    return interpret_edges(replace(preview, has_own_names=not names), options, layer)


def text_dataset(
    sheet: Sheet,
    interpretation: Interpretation,
    options: ReadOptions,
    kind: str,
    syntax: Syntax | None = None,
) -> Dataset:
    """Plan the rows of a sheet. `kind` is the name of its format, unless that is plain CSV."""
    text, size = sheet.sample.text, sheet.sample.size
    layout = row_layout(sheet, interpretation, options, bool(kind), syntax)
    traits = [
        f"{kind} format" if kind else "",
        describe_delimiter(sheet.delimiter),
        text.file.container,
        "" if text.encoding == "utf-8" else text.encoding,
        "with a header" if sheet.header else "" if kind else "no header",
    ]
    cut = text_cut(text, layout, sheet.start, size)
    dataset = interpretation.dataset(str(text), size, cut, ", ".join(filter(None, traits)))
    untitled = _untitled_columns(sheet, interpretation.roles)
    return dataset.noting(*sheet.notices, *untitled).leaving_out(sheet.left_out)


def row_layout(
    sheet: Sheet,
    interpretation: Interpretation,
    options: ReadOptions,
    is_known: bool,
    syntax: Syntax | None = None,
) -> RowLayout:
    """Return the tokenizer's settings for a sheet's rows. `is_known` if it has a named format."""
    is_whole = not sheet.sample.text.is_seekable or any(
        line.text.count('"') % 2 for line in sheet.sample.lines if line.start >= sheet.start
    )
    multiline = ALWAYS if options.multiline else UNLESS_LIKE_ROWS if is_whole else NEVER
    if sheet.header and "source" in interpretation.roles and not sheet.header_may_be_data:
        names = {role: sheet.header[column] for role, column in interpretation.roles.items()}
        interpretation = interpretation.with_decoder(header=names)
    layout = _layout(sheet, interpretation, options, is_known)
    syntax = (syntax or layout.syntax)._replace(multiline=multiline)
    return replace(layout, syntax=syntax, watched=interpretation.watched)


def text_cut(text: TextFile, layout: RowLayout, start: int, size: int) -> Cut:
    """Cut delimited text by byte ranges, unless quotes may hold line breaks."""
    # Only a task that starts at the top knows whether a line break is inside quotes.
    return by_ranges(
        partial(TextSplit, text, layout), start, size, layout.syntax.multiline == NEVER
    )


def _untitled_columns(sheet: Sheet, roles: Roles) -> Iterator[Notice]:
    """Note each unread column without a title, such as a frame's index, unless it is all digits."""
    for column, title in enumerate(sheet.header or ()):
        values = (row.fields[column] for row in sheet.rows if column < row.width)
        is_unread = not title and column not in roles.values()
        if is_unread and any(value and not value.isdecimal() for value in values):
            yield Notice(f"Not read: column {column + 1}, which has no title.")


def _layout(
    sheet: Sheet, interpretation: Interpretation, options: ReadOptions, is_known: bool
) -> RowLayout:
    """Make a layout that lets rows lack unread fields, and add fields only if that is harmless."""
    roles, width = interpretation.roles, sheet.width
    syntax = Syntax(ord(sheet.delimiter), max(roles.values()) + 1, width)
    layout = RowLayout(syntax, width, roles, interpretation.decoder, options.comment)
    if "source" not in roles:
        return layout
    name = sheet.sample.text.file.name
    if sheet.header:
        warning = (
            f"Some rows of {name} have fewer fields than its header, and are taken to lack the "
            "last ones. Check that none lacks an earlier one, and that the file is not cut short."
        )
        return replace(layout, if_odd_width=Notice(warning, "rows"))
    note = Notice("Some rows lack or add fields after the last one that is read.")
    layout = replace(layout, if_odd_width=note)
    are_ends_given = options.source is not None and options.target is not None
    if are_ends_given and _ends_in_a_list(sheet, roles):
        return replace(layout, syntax=syntax._replace(max_fields=ANY_NUMBER))
    if not _may_add_fields(sheet, roles["source"], roles["target"]):
        return layout
    if is_known or are_ends_given:
        return replace(layout, syntax=syntax._replace(max_fields=width + _MOST_EXTRA_FIELDS))
    columns: dict[str, object] = {end: str(roles[end] + 1) for end in ("source", "target")}
    if not options.names_layers:
        columns["single_layer"] = True
    remedy = ". If it only adds a weight or a time, give " + Options(**columns)
    return replace(layout, if_too_wide=remedy)


def _ends_in_a_list(sheet: Sheet, roles: Roles) -> bool:
    """Whether tab-separated rows end in a list of any length, after a column that is unread."""
    has_unread_column = max(roles.values()) + 1 < min(row.width for row in sheet.rows)
    return sheet.delimiter == "\t" and has_unread_column and len({r.width for r in sheet.rows}) > 2


def _may_add_fields(sheet: Sheet, source: int, target: int) -> bool:
    """Whether the fields past the usual width are numbers; if there are none, whether ids are.

    Otherwise an added field could be the rest of a name.
    """
    added = [field for row in sheet.rows for field in row.fields[sheet.width :]]
    if any(added):
        return are_numbers(added)
    rows = [row.fields for row in sheet.rows if len(row.fields) > max(source, target)]
    return are_numbers([row[end] for row in rows for end in (source, target)])
