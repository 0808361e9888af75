"""The first lines of a delimited file as a sheet: its delimiter, comments and rows."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.preview import is_number
from firmcore_dist.readers.tabular.raw_rows import COMMENTS
from firmcore_dist.readers.text.comments import may_start_a_row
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
    """Choose the delimiter that reveals a header, else that most rows hold, else SPACES.

    A tab wins a tie, as does `;` over decimal commas. Any other tie raises.
    """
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
    marks: tuple[str, ...]  # that may start a comment
    comments: list[Line]  # above the first row
    rows: list[Row]  # below the header
    start: int = 0  # of the text below the header
    header: list[str] | None = None
    notices: list[Notice] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)  # lines above `start`, by reason
    is_header_a_comment: bool = False
    are_marks_sure: bool = True  # or else a line that starts with one may be a row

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
        """All the sample's rows from `start` on, and some from the file's end, without comments."""
        lines = [line for line in self.sample.lines if line.start >= self.start]
        lines += self.sample.last_lines()
        others = [line for line in lines if line.text[0] not in self.marks]
        return split_rows(others, self.delimiter)

    @cached_property
    def marked_rows(self) -> list[Row]:
        """The sample's lines from `start` on that may be comments, but are as wide as the rows."""
        marks = "" if self.are_marks_sure else "".join(self.marks)
        marked = (line for line in self.sample.lines if line.text[0] in marks)
        lines = [m for m in marked if m.start >= self.start and may_start_a_row(m.text, marks)]
        rows = (row for line in lines for row in split_rows([line], self.delimiter))
        return [row for row in rows if row.width <= self.width <= len(row.fields)]

    @property
    def possible_rows(self) -> list[Row]:
        """The first of `rows` and `marked_rows` together, in the order of the file."""
        by_start = {row.start: row for row in self.marked_rows + self.rows}
        return [by_start[start] for start in sorted(by_start)[:_SAMPLE_LINES]]

    def noting(self, *notices: Notice) -> "Sheet":
        return replace(self, notices=[*self.notices, *notices])

    def below(self, index: int, header: list[str] | None = None) -> "Sheet":
        """Return this sheet without its rows up to and including the one at `index`."""
        sheet = self.starting_at(self.rows[index].end)
        return replace(sheet, rows=self.rows[index + 1 :], header=header)

    def starting_at(self, start: int) -> "Sheet":
        """Return this sheet with a later `start`, and the comments up to there counted."""
        above = takewhile(lambda line: line.start < start, self.sample.lines)
        comments = sum(line.start >= self.start and line.text[0] in self.marks for line in above)
        return replace(self, start=start, left_out=self.left_out + Counter({COMMENTS: comments}))


def read_sheet(sample: Sample, options: ReadOptions, delimiter: str | None = None) -> Sheet:
    """Cut the first lines into rows: at the user's delimiter, `sep=`'s, `delimiter`, or a guess."""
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
    are_given = options.comment is not None
    sheet = Sheet(sample, delimiter, marks, comments, rows, start, are_marks_sure=are_given)
    if comments and rows and all(is_number(row.fields[0]) for row in rows):
        return sheet.starting_at(comments[-1].end)  # where ids are numbers, these are no rows
    return sheet
