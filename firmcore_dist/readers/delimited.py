"""Delimited text: CSV and its kin, and the formats that only fix the order of its columns."""

import re
from collections.abc import Sequence
from dataclasses import replace

from firmcore_dist.kernels.delimited_text import ALWAYS, NEVER, UNLESS_LIKE_ROWS, Syntax
from firmcore_dist.readers import dialect
from firmcore_dist.readers.columns import Table
from firmcore_dist.readers.header import Sheet, edge_header, find_header
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.part import Part, Piece, even_ranges
from firmcore_dist.readers.reading import Reading, direction_warnings, edge_reading
from firmcore_dist.readers.text import Layout, TextSplit

# The columns of formats that have no header. A file may leave out the weight and the time.
LAYOUTS = {
    "snap": ("source", "target", "time"),
    "triples": ("head", "relation", "tail"),
    "muxviz": ("source", "source layer", "target", "target layer", "weight"),
}
_OPTIONAL = ("weight", "time")
_SNAP_DIRECTION = re.compile(r"#\s*(un)?directed\b", re.I)


def plan_delimited(sheet: Sheet, options: InputOptions, layer: str) -> Part:
    sheet = find_header(sheet, edge_header(options), options.get("header"))
    if "header" not in options and sheet.header_may_be_data:
        raise sheet_table(sheet, sheet.header or ()).refusal(
            "the first row may name the columns, or be an edge", "Give --header or --no-header."
        )
    kind = options.get("format", "csv")
    reading = sheet_reading(sheet, options, layer, LAYOUTS.get(kind, ()))
    declared = (match for line in sheet.comments if (match := _SNAP_DIRECTION.match(line.text)))
    is_directed = next((not match[1] for match in declared), None)
    part = text_part(sheet, reading, options, kind if kind in LAYOUTS else "")
    warnings = [*direction_warnings(is_directed, options), *_float_warnings(sheet, reading)]
    return replace(part, warnings=part.warnings + warnings)


def sheet_table(sheet: Sheet, names: Sequence[str | None]) -> Table:
    columns = [*names, *[None] * sheet.width][: sheet.width]
    file = sheet.head.text.file
    return Table(str(file), columns, [row.fields for row in sheet.rows], file.partitions)


def sheet_reading(
    sheet: Sheet, options: InputOptions, layer: str, names: Sequence[str] = ()
) -> Reading:
    """Read a sheet as edges. `names` are the format's, for a file whose header does not say."""
    if sheet.header and (not names or edge_header(options)(sheet.header)):
        return edge_reading(sheet_table(sheet, sheet.header), options, layer)
    table = sheet_table(sheet, names)
    if sheet.width < sum(name not in _OPTIONAL for name in names) or sheet.width > len(names) > 0:
        raise table.refusal(
            f"the rows are not `{', '.join(names)}`",
            "Give --format csv, and the columns with --source, --target and --layer.",
        )
    return edge_reading(replace(table, has_own_names=not names), options, layer)


def text_part(
    sheet: Sheet, reading: Reading, options: InputOptions, kind: str, syntax: Syntax | None = None
) -> Part:
    """Plan the rows of a sheet. By default each must have a field for every column."""
    text, size = sheet.head.text, sheet.head.size
    # Only a task that starts at the top knows whether a line break is inside quotes.
    is_whole = not text.is_seekable or any(
        line.text.count('"') % 2 for line in sheet.head.lines if line.start >= sheet.start
    )
    multiline = ALWAYS if options.get("multiline") else UNLESS_LIKE_ROWS if is_whole else NEVER
    syntax = syntax or Syntax(ord(sheet.delimiter), sheet.width, sheet.width)
    if sheet.header and "source" in reading.roles and not sheet.header_may_be_data:
        names = {role: sheet.header[column] for role, column in reading.roles.items()}
        reading = reading.with_meaning(header=names)
    layout = Layout(
        syntax._replace(multiline=multiline),
        sheet.width,
        reading.roles,
        reading.meaning,
        options.get("comment"),
    )

    def cut(longest: int) -> list[Piece]:
        if multiline != NEVER:
            return [Piece(TextSplit(text, layout, sheet.start, None), size)]
        ranges = even_ranges(sheet.start, size, longest)
        return [Piece(TextSplit(text, layout, start, stop), stop - start) for start, stop in ranges]

    traits = [
        f"{kind} format" if kind else "",
        dialect.describe(sheet.delimiter),
        text.file.container,
        "" if text.encoding == "utf-8" else text.encoding,
        "with a header" if sheet.header else "" if kind else "no header",
    ]
    description = f"{', '.join(filter(None, traits))}; {reading.description}"
    warnings = sheet.warnings + reading.warnings
    return Part(str(text), size, cut, description, warnings, lacks_layers=reading.lacks_layers)


def _float_warnings(sheet: Sheet, reading: Reading) -> list[str]:
    """A data frame with a missing id writes that whole column as floats."""
    columns = [column for role, column in reading.roles.items() if role in ("source", "target")]
    ids = {row.fields[column] for row in sheet.rows for column in columns if column < row.width}
    twins = sorted(name for name in ids if name.isdecimal() and f"{name}.0" in ids)
    return [
        f"{name} and {name}.0 are different nodes, as ids are read as they are written. "
        "If they are one, export the ids as integers."
        for name in twins[:1]
    ]
