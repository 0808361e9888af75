"""Where the rows of a delimited file begin, and what its columns are called."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile

from firmcore_dist.readers.columns import are_usual_names, names_endpoints, plain
from firmcore_dist.readers.dialect import (
    SPACES,
    Row,
    find_delimiter,
    is_number,
    split_rows,
    usual_width,
)
from firmcore_dist.readers.head import DEFAULT_COMMENT, Head, Line
from firmcore_dist.readers.options import InputOptions

_SAMPLE_LINES = 200
_MAX_TITLE_LINES = 10
_EXCEL_HINT = re.compile(r'"?sep=([ -/:-@\t|])"?')
_LIKE_MISSING_VALUES = {"", "na", "nan", "null", "none"}

IsHeader = Callable[[Sequence[str]], bool]


@dataclass(frozen=True)
class Sheet:
    """A delimited file's first rows, and how they are laid out."""

    head: Head
    delimiter: str
    comments: list[Line]  # above the first row
    rows: list[Row]  # below the header
    start: int = 0  # of the text below the header
    header: list[str] | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def width(self) -> int:
        if self.header:
            return len(self.header)
        return usual_width(self.rows) if self.rows else 0

    @property
    def header_may_be_data(self) -> bool:
        """Whether there are only two columns, and a name such as `u` or `head` is also a node."""
        ids = {field for row in self.rows if row.fields != self.header for field in row.fields}
        return self.width == 2 and not ids.isdisjoint(self.header or ())

    def below(self, index: int, header: list[str] | None = None) -> "Sheet":
        """This sheet without the rows up to and including one."""
        return replace(self, rows=self.rows[index + 1 :], start=self.rows[index].end, header=header)


def read_sheet(head: Head, options: InputOptions, delimiter: str | None = None) -> Sheet:
    """Cut the first lines into rows. `delimiter` is the one that the format prescribes."""
    marks = tuple(options.get("comment", DEFAULT_COMMENT))
    lines, start = head.lines, 0
    if lines and (hint := _EXCEL_HINT.fullmatch(lines[0].text)):
        lines, start, delimiter = lines[1:], lines[0].end, hint[1]
    comments = list(takewhile(lambda line: line.text.startswith(marks), lines))
    others = (line for line in lines if not line.text.startswith(marks))
    sample = list(islice(others, _SAMPLE_LINES))
    if not sample and "comment" not in options:
        # They may all be hashtags, which the parser will ask about.
        sample = [line for line in lines[:_SAMPLE_LINES] if line.text[1:2].strip("#% \t")]
    delimiter = options.get("delimiter") or delimiter or find_delimiter(sample, str(head.text))
    rows = split_rows(sample, delimiter)
    if comments and rows and all(is_number(row.fields[0]) for row in rows):
        start = comments[-1].end
    return Sheet(head, delimiter, comments, rows, start)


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
    if not rest or any(map(is_number, first.fields)) or _recurs(first, sheet.head):
        return sheet
    shown = " ".join(first.fields)[:80]
    is_named = not _LIKE_MISSING_VALUES.intersection(map(plain, first.fields[1:width]))
    if is_named and index <= _MAX_TITLE_LINES and _has_numeric_column(rest):
        warning = f"The row {shown!r} is read as a header. If it is data, give --no-header."
        return _with_header(replace(sheet, warnings=[warning]), index)
    warning = (
        f"The first row of {sheet.head.text.file.name}, {shown!r}, is read as data, but its values "
        f"appear nowhere else{'' if sheet.head.is_whole else ' near the top'}. If it names the "
        "columns, give --header; if not, --no-header."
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


def _recurs(row: Row, head: Head) -> bool:
    """Whether a value of this row is a whole field of a later line."""
    later = "\n".join(line.text for line in head.lines if line.start >= row.end)
    values = "|".join(re.escape(field) for field in row.fields[:20] if field)
    return re.search(rf'(?<![^\s,;|"])({values})(?![^\s,;|"])', later) is not None
