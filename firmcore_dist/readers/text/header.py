"""Finding the header of a sheet: where its rows begin, and what its columns are called."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.preview import plain
from firmcore_dist.readers.tabular.roles import are_usual_names, names_endpoints
from firmcore_dist.readers.text.dialect import (
    SPACES,
    Row,
    is_number,
    split_rows,
)
from firmcore_dist.readers.text.sample import Line, Sample
from firmcore_dist.readers.text.sheet import Sheet

_MAX_TITLE_LINES = 10
_LIKE_MISSING_VALUES = {"", "na", "nan", "null", "none"}

IsHeader = Callable[[Sequence[str]], bool]


def edge_header(options: InputOptions) -> IsHeader:
    """Tells a header by the usual names, or by the ones that the user gave."""
    columns = (str(options.get(role, 1)) for role in ("source", "target", "layer", "time"))
    given = {column.strip().casefold() for column in columns if not column.isdecimal()}

    def is_header(fields: Sequence[str]) -> bool:
        if given and given <= {field.casefold() for field in fields}:
            return True
        is_usual = names_endpoints(fields) or are_usual_names(fields)
        return is_usual and not any(map(is_number, fields))

    return is_header


def find_header(sheet: Sheet, is_header: IsHeader, header: bool | None) -> Sheet:
    """Take the header, and any title above it, off the rows. `header` is the user's word."""
    if header is False or not sheet.rows:
        return sheet
    for index, row in enumerate(sheet.rows[: _MAX_TITLE_LINES + 1]):
        if is_header(row.fields) and _is_title(sheet.rows[:index], row, sheet.rows[index + 1 :]):
            return _with_header(sheet, index)
    for line in reversed(sheet.comments):
        names = _commented_names(line, sheet)
        if names and is_header(names):
            return replace(sheet, header=names, start=max(sheet.start, line.end))

    width = sheet.width
    index = next(index for index, row in enumerate(sheet.rows) if row.width >= width)
    first, *rest = sheet.rows[index:]
    if header:
        is_titled = all(row.width < max(2, width - 1) for row in sheet.rows[:index])
        return _with_header(sheet, index if is_titled else 0)
    if not rest or any(map(is_number, first.fields)) or _recurs(first, sheet.sample):
        return sheet
    shown = " ".join(first.fields)[:80]
    is_named = not _LIKE_MISSING_VALUES.intersection(map(plain, first.fields[1:width]))
    if is_named and index <= _MAX_TITLE_LINES and _has_numeric_column(rest):
        warning = f"The row {shown!r} is read as a header. If it is data, give --no-header."
        return _with_header(replace(sheet, warnings=[warning]), index)
    warning = (
        f"The first row of {sheet.sample.text.file.name}, {shown!r}, is read as data, but its "
        f"values appear nowhere else{'' if sheet.sample.is_whole else ' near the top'}. If it "
        "names the columns, give --header; if not, --no-header."
    )
    return replace(sheet, warnings=[warning])


def _with_header(sheet: Sheet, index: int) -> Sheet:
    row = sheet.rows[index]
    if index:
        title = " ".join(sheet.rows[0].fields).strip()[:60]
        warning = f"The text above the header, from {title!r} on, is skipped as a title."
        sheet = replace(sheet, warnings=[*sheet.warnings, warning])
    sheet = sheet.below(index, row.fields[: row.width])
    if len(sheet.rows) > 2:
        first, *rest = sheet.rows
        if _has_numeric_column(rest) and not any(map(is_number, first.fields)):
            warning = (
                f"The row {' '.join(first.fields)[:80]!r} below the header is read as data. "
                "If it holds units or descriptions, remove it, or start it with `# `."
            )
            sheet = replace(sheet, warnings=[*sheet.warnings, warning])
    return sheet


def _is_title(above: Sequence[Row], header: Row, below: Sequence[Row]) -> bool:
    """Whether rows cannot be data. In a graph of words, `from to` may be just another edge."""
    has_numbers = _has_numeric_column(below)
    return all(
        row.width != header.width or (has_numbers and not any(map(is_number, row.fields)))
        for row in above
    )


def _commented_names(line: Line, sheet: Sheet) -> list[str] | None:
    """The names in a comment such as `# source, target`, if it has one for each column."""
    bare = line._replace(text=line.text.lstrip(f"{line.text[0]} \t"))
    for delimiter in (sheet.delimiter, ",", "\t", SPACES):
        for row in split_rows([bare], delimiter):
            if row.width == sheet.width:
                return row.fields[: row.width]
    return None


def _has_numeric_column(rows: Sequence[Row]) -> bool:
    columns = zip(*(row.fields for row in rows), strict=False)
    return any(all(map(is_number, column)) for column in columns)


def _recurs(row: Row, sample: Sample) -> bool:
    """Whether a value of this row is a whole field of a later line."""
    later = "\n".join(line.text for line in sample.lines if line.start >= row.end)
    values = "|".join(re.escape(field) for field in row.fields[:20] if field)
    return re.search(rf'(?<![^\s,;|"])({values})(?![^\s,;|"])', later) is not None
