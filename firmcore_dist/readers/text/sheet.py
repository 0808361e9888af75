"""The first lines of a delimited file as a sheet: its delimiter, comments, header and rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.preview import has_column_of_words, is_number
from firmcore_dist.readers.text.sample import Line, Sample

SPACES = " "
_NAMES = {"\t": "tab", "|": "pipe", ";": "semicolon", ",": "comma", SPACES: "space"}
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')
# Two numbers and a space, or the attributes that NetworkX writes: any comma is inside a field.
_SPACED_ROW = re.compile(
    r"\d+ +\d+[ \t]+[-+.\d]|\d+\t\d+ +[\d.]+([ \t]+[\d.]+)*\s*$|\S+ \S+ \{.*\}$"
)
_SAMPLE_LINES = 200
_DOUBLED_COLONS = re.compile(r"[^\s:]+(::[^\s:]+)+")
_EXCEL_HINT = re.compile(r'"?sep=([ -/:-@\t|])"?')
_MAX_TITLE_LINES = 10
_LIKE_MISSING_VALUES = {"", "na", "nan", "null", "none"}

IsHeader = Callable[[Sequence[str]], bool]


class Row(NamedTuple):
    fields: list[str]
    start: int
    end: int

    @property
    def width(self) -> int:
        """The number of fields, without empty ones at the end."""
        width = len(self.fields)
        while width and not self.fields[width - 1]:
            width -= 1
        return width

    @property
    def shown(self) -> str:
        return " ".join(self.fields)[:80]


def describe_delimiter(delimiter: str) -> str:
    return f"{_NAMES.get(delimiter, repr(delimiter))}-separated text"


def split_rows(lines: Sequence[Line], delimiter: str) -> list[Row]:
    """Cut sample lines into rows, without blank ones. Bad rows are left to the tokenizer."""
    rows = []
    if delimiter == SPACES:
        for text, start, end in lines:
            words = [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(text)]
            rows.append(Row(words, start, end))
    else:
        texts = (line.text + "\n" for line in lines)
        reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
        first = 0
        with suppress(csv.Error):
            for fields in reader:
                start, end = lines[first].start, lines[reader.line_num - 1].end
                rows.append(Row(list(map(str.strip, fields)), start, end))
                first = reader.line_num
        # The csv module gives up on a very long field.
        rows += [Row(text.split(delimiter), start, end) for text, start, end in lines[first:]]
    return [row for row in rows if any(row.fields)]


def usual_width(rows: Sequence[Row]) -> int:
    """Return the commonest number of fields, without last columns that are always empty."""
    count = Counter(len(row.fields) for row in rows).most_common(1)[0][0]
    return max(row.width for row in rows if len(row.fields) == count)


def find_delimiter(lines: Sequence[Line], file: str) -> str:
    """Choose the delimiter that reveals a header, or else that most rows hold. Raises at a tie."""
    sample = "".join(line.text for line in lines)
    tables = {mark: split_rows(lines, mark) for mark in "\t|;," if mark in sample}
    for mark, rows in tables.items():
        # A header may have been written by other hands than the rows below it.
        is_used = len(rows) < 5 or any(len(row.fields) > 1 for row in rows[-3:])
        if is_used and any(names.names_endpoints(row.fields) for row in rows[:10]):
            return mark
    first = next((row for line in lines for row in split_rows([line], SPACES)), None)
    header = first if first and names.names_endpoints(first.fields) else None
    if header and all(row.width == header.width for row in split_rows(lines, SPACES)):
        return SPACES
    if 2 * sum(bool(_SPACED_ROW.match(line.text)) for line in lines) > len(lines):
        return SPACES
    shares = {
        mark: sum(len(row.fields) > 1 for row in rows) / len(rows)
        for mark, rows in tables.items()
        if rows
    }
    best = [mark for mark, share in shares.items() if share >= max(0.5, *shares.values())]
    if best == [";", ","] and all(is_number(f) for r in tables[";"] for f in r.fields if "," in f):
        return ";"  # the commas are decimal
    if len(best) > 1 and best[0] != "\t":
        doubt = f"fields may be separated by {best[0]!r} or by {best[1]!r}, as in "
        raise InputError.of(
            "{}: {}{:.80}. Say which with {delimiter}.", file, doubt, lines[-1].text
        )
    if not best and lines and all(_DOUBLED_COLONS.fullmatch(line.text) for line in lines):
        return ":"  # MovieLens doubles it, which leaves every other column empty
    return best[0] if best else SPACES


@dataclass(frozen=True)
class Sheet:
    sample: Sample
    delimiter: str
    comments: list[Line]  # above the first row
    rows: list[Row]  # below the header
    start: int = 0  # of the text below the header
    header: list[str] | None = None
    notices: list[Notice] = field(default_factory=list)

    @cached_property
    def width(self) -> int:
        if self.header:
            return len(self.header)
        return usual_width(self.rows) if self.rows else 0

    @property
    def header_may_be_data(self) -> bool:
        """Whether there are only two columns, and a name such as `u` or `head` is also a node."""
        ids = (field for row in self.rows if row.fields != self.header for field in row.fields)
        return self.width == 2 and not set(self.header or ()).isdisjoint(ids)

    @cached_property
    def more_rows(self) -> list[Row]:
        """The rows of the whole sample, and some from the end of the file."""
        marks = {line.text[0] for line in self.comments}
        lines = [line for line in self.sample.lines if line.start >= self.start]
        lines += self.sample.last_lines()
        return split_rows([line for line in lines if line.text[0] not in marks], self.delimiter)

    def noting(self, notice: Notice) -> "Sheet":
        return replace(self, notices=[*self.notices, notice])

    def below(self, index: int, header: list[str] | None = None) -> "Sheet":
        """Return this sheet without its rows up to and including the one at `index`."""
        return replace(self, rows=self.rows[index + 1 :], start=self.rows[index].end, header=header)


def read_sheet(sample: Sample, options: ReadOptions, delimiter: str | None = None) -> Sheet:
    """Cut the first lines into rows. `delimiter` is the one that the format prescribes."""
    marks = tuple(options.comment_marks)
    lines, start = sample.lines, sample.start
    if lines and (hint := _EXCEL_HINT.fullmatch(lines[0].text)):
        lines, start, delimiter = lines[1:], lines[0].end, hint[1]
    comments = list(takewhile(lambda line: line.text.startswith(marks), lines))
    others = (line for line in lines if not line.text.startswith(marks))
    first_lines = list(islice(others, _SAMPLE_LINES))
    if not first_lines and options.comment is None:
        # They may all be hashtags, which the parser will ask about.
        first_lines = [line for line in lines[:_SAMPLE_LINES] if line.text[1:2].strip("#% \t")]
    delimiter = options.delimiter or delimiter or find_delimiter(first_lines, str(sample.text))
    rows = split_rows(first_lines, delimiter)
    if comments and rows and all(is_number(row.fields[0]) for row in rows):
        start = comments[-1].end
    return Sheet(sample, delimiter, comments, rows, start)


def edge_header(options: ReadOptions) -> IsHeader:
    """Make a test of whether a row is a header, by the usual names or those the user gave."""
    columns = map(str, [*options.single_columns.values(), *options.layer_columns])
    given = {column.strip().casefold() for column in columns if not column.isdecimal()}

    def is_header(fields: Sequence[str]) -> bool:
        if given and given <= {field.casefold() for field in fields}:
            return True
        is_usual = names.names_endpoints(fields) or names.are_usual_names(fields)
        return is_usual and not any(map(is_number, fields))

    return is_header


def find_header(sheet: Sheet, is_header: IsHeader, header: bool | None) -> Sheet:
    """Split off a sheet's header and any title, noting doubts. `header` overrides the guess."""
    if header is False or not sheet.rows:
        return sheet
    for index, row in enumerate(sheet.rows[: _MAX_TITLE_LINES + 1]):
        if is_header(row.fields) and _is_title(sheet.rows[:index], row, sheet.rows[index + 1 :]):
            return _with_header(sheet, index)
    for line in reversed(sheet.comments):
        titles = _commented_names(line, sheet)
        if titles and is_header(titles):
            return replace(sheet, header=titles, start=max(sheet.start, line.end))

    width = sheet.width
    index = next(index for index, row in enumerate(sheet.rows) if row.width >= width)
    first, *rest = sheet.rows[index:]
    if header:
        is_titled = all(row.width < max(2, width - 1) for row in sheet.rows[:index])
        return _with_header(sheet, index if is_titled else 0)
    if names.are_positions(first.fields) and has_column_of_words(row.fields for row in rest):
        return _doubted(sheet, first, "it counts the columns, as pandas does")
    if not rest or any(map(is_number, first.fields)):
        return sheet
    recurring = _recurring(first, sheet.sample)
    is_named = not _LIKE_MISSING_VALUES.intersection(map(names.plain, first.fields[1:width]))
    if not recurring and is_named and index <= _MAX_TITLE_LINES and _has_numeric_column(rest):
        note = (
            f"The row {first.shown!r} is read as a header, as it stands above a column of numbers."
        )
        return _with_header(sheet.noting(Notice(note)), index)
    words = [word for word in first.fields if word not in recurring and names.is_header_word(word)]
    if not recurring:
        reason = f"its values appear nowhere else{'' if sheet.sample.is_whole else ' near the top'}"
    elif words:
        reason = f"{words[0]!r} is a usual name of a column"
    elif _has_numeric_column(rest):
        reason = "it stands above a column of numbers"
    else:
        return sheet
    return _doubted(sheet, first, reason)


def _doubted(sheet: Sheet, first: Row, reason: str) -> Sheet:
    warning = (
        "The first row of {}, {!r}, is read as data, but may be a header: {}. If it names the "
        "columns, give {header=True}; if not, {header=False}."
    )
    name = sheet.sample.text.file.name
    return sheet.noting(Notice.of("header", warning, name, first.shown, reason))


def _with_header(sheet: Sheet, index: int) -> Sheet:
    row = sheet.rows[index]
    if index:
        title = " ".join(sheet.rows[0].fields).strip()[:60]
        note = f"The text above the header, from {title!r} on, is skipped as a title."
        sheet = sheet.noting(Notice(note))
    sheet = sheet.below(index, row.fields[: row.width])
    if _has_row_names(sheet):
        return replace(sheet, header=["", *row.fields[: row.width]])
    rows = sheet.rows
    if len(rows) > 2 and _has_numeric_column(rows[1:]) and not any(map(is_number, rows[0].fields)):
        warning = (
            f"The row {rows[0].shown!r} below the header is read as data. "
            "If it holds units or descriptions, remove it, or start it with `# `."
        )
        return sheet.noting(Notice(warning, "header"))
    return sheet


def _has_row_names(sheet: Sheet) -> bool:
    """Whether the rows are numbered in a first column that the header lacks, as R writes them."""
    numbers = [row.fields[0] for row in sheet.rows]
    are_wider = all(len(row.fields) == sheet.width + 1 for row in sheet.rows)
    are_quoted = any(line.text.startswith('"') for line in sheet.sample.lines[1:3])
    is_counting = numbers == [str(number + 1) for number in range(len(numbers))]
    are_distinct = len(set(numbers)) == len(numbers) and all(map(str.isdecimal, numbers))
    are_filled = len(numbers) > 2 and any(row.fields[-1] for row in sheet.rows)
    return are_filled and are_wider and are_distinct and (is_counting or are_quoted)


def _is_title(above: Sequence[Row], header: Row, below: Sequence[Row]) -> bool:
    """Whether the rows above a header cannot be data. Among words, `from to` may be an edge."""
    has_numbers = _has_numeric_column(below)
    return all(
        row.width != header.width or (has_numbers and not any(map(is_number, row.fields)))
        for row in above
    )


def _commented_names(line: Line, sheet: Sheet) -> list[str] | None:
    """Return the names in a comment such as `# source, target`, if there is one to a column."""
    bare = line._replace(text=line.text.lstrip(f"{line.text[0]} \t"))
    for delimiter in (sheet.delimiter, ",", "\t", SPACES):
        for row in split_rows([bare], delimiter):
            if row.width == sheet.width:
                return row.fields[: row.width]
    return None


def _has_numeric_column(rows: Sequence[Row]) -> bool:
    columns = zip(*(row.fields for row in rows), strict=False)
    return any(all(map(is_number, column)) for column in columns)


def _recurring(row: Row, sample: Sample) -> set[str]:
    """Return the values of a row that are also a whole field of a later line."""
    later = "\n".join(line.text for line in sample.lines if line.start >= row.end)
    return {
        field
        for field in row.fields[:20]
        if field
        and re.search(rf'{re.escape(field)}(?![^\s,;|"])(?<![^\s,;|"].{{{len(field)}}})', later)
    }
