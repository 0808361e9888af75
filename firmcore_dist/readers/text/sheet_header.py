"""Finding the header of delimited text: in the first row, below a title, or in a comment."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.tabular.header import (
    HeaderGuess,
    edge_header,
    end_positions,
    judge_first_row,
)
from firmcore_dist.readers.tabular.preview import is_number
from firmcore_dist.readers.tabular.raw_rows import COMMENTS
from firmcore_dist.readers.text.sample import Line
from firmcore_dist.readers.text.sheet import SPACES, Row, Sheet, split_rows

_MAX_TITLE_LINES = 10
_MOST_NAMES_OF_A_LIST = 3  # among a node's many neighbours, two may be like names by chance
_TITLES = "titles"

IsHeader = Callable[[Sequence[str]], bool]


def find_edge_header(sheet: Sheet, options: ReadOptions) -> Sheet:
    return find_header(sheet, edge_header(options), options.header, end_positions(options))


def find_header(
    sheet: Sheet, is_header: IsHeader, header: bool | None, ends: Sequence[int] = ()
) -> Sheet:
    """Split off a sheet's header and any title above it, and note doubts about them.

    `is_header` knows a header by its names. Failing that, the first full row is judged by its
    cells, above all those in the columns `ends`. `header` overrides the guess.
    """
    if header is False or not sheet.rows:
        return sheet
    for index, row in enumerate(sheet.rows[: _MAX_TITLE_LINES + 1]):
        if is_header(row.fields) and _is_title(sheet.rows[:index], row, sheet.rows[index + 1 :]):
            return _with_header(sheet, index)
    for line in reversed(sheet.comments):
        titles = _commented_names(line, sheet)
        if titles and is_header(titles):
            return _with_commented_header(sheet, line, titles)

    width = sheet.width
    index = next(index for index, row in enumerate(sheet.rows) if row.width >= width)
    first, *rest = sheet.rows[index:]
    below = [row.fields for row in rest]
    # Numbers recur by chance, and searching for them would only take time.
    recurring = _recurring([f for f in first.fields if not is_number(f)], first.end, sheet)
    guess = judge_first_row(first.fields, below, recurring, ends)
    if header:
        last = sheet.comments[-1] if sheet.comments and guess.is_header is False else None
        if last and (titles := _commented_names(last, sheet)) and _is_meant(last, first):
            return _with_commented_header(sheet, last, titles)
        is_titled = all(row.width < max(2, width - 1) for row in sheet.rows[:index])
        return _with_header(sheet, index if is_titled else 0)
    if guess.is_header and index > _MAX_TITLE_LINES:
        guess = guess._replace(is_header=None)
    sheet = sheet.noting(*guess.notices(sheet.sample.text.file.name, first.fields))
    return _with_header(sheet, index) if guess.is_header else sheet


def without_list_header(sheet: Sheet, options: ReadOptions, is_usual: IsHeader) -> Sheet:
    """Split off the header of lines that have no fixed width, and so no columns to go by."""
    if not sheet.rows or options.header is False:
        return sheet
    for line in sheet.comments[-1:]:
        bare = split_rows([line._replace(text=line.text[1:])], sheet.delimiter)
        if bare and is_usual(bare[0].fields):
            return _with_commented_header(sheet, line, bare[0].fields)
    first, *rest = sheet.rows
    guess = HeaderGuess(True, "" if options.header else "its words are names of columns")
    if not (options.header or is_usual(first.fields)):
        recurring = _recurring(first.fields, first.end, sheet)
        guess = judge_first_row(first.fields, [row.fields for row in rest], recurring)
        if not guess.is_header or first.width > _MOST_NAMES_OF_A_LIST:
            return sheet  # in a list, a first line whose nodes appear nowhere else is no surprise
    notices = guess.notices(sheet.sample.text.file.name, first.fields)
    return sheet.below(0, first.fields).noting(*notices)


def _is_meant(comment: Line, first: Row) -> bool:
    """Whether `comment` is the header: no blank follows its mark, or `first` has a numeric id."""
    return not comment.text[1:2].isspace() or any(map(is_number, first.fields[:2]))


def _with_commented_header(sheet: Sheet, line: Line, titles: list[str]) -> Sheet:
    sheet = sheet.starting_at(max(sheet.start, line.end))
    others = sheet.left_out - Counter([COMMENTS])
    return replace(sheet, header=titles, left_out=others, is_header_a_comment=True)


def _with_header(sheet: Sheet, index: int) -> Sheet:
    row = sheet.rows[index]
    if index:
        sheet = replace(sheet, left_out=sheet.left_out + Counter({_TITLES: index}))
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
    """Return the names in a comment such as `# source, target`; None unless one for each column."""
    bare = line._replace(text=line.text.lstrip(f"{line.text[0]} \t"))
    for delimiter in (sheet.delimiter, ",", "\t", SPACES):
        for row in split_rows([bare], delimiter):
            if row.width == sheet.width:
                return row.fields[: row.width]
    return None


def _has_numeric_column(rows: Sequence[Row]) -> bool:
    columns = zip(*(row.fields for row in rows), strict=False)
    return any(all(map(is_number, column)) for column in columns)


def _recurring(fields: Sequence[str], start: int, sheet: Sheet) -> set[str]:
    """Return those of the first 20 `fields` that recur whole in the sample from byte `start` on."""
    lines = sheet.sample.lines if fields else []
    later = "\n".join(line.text for line in lines if line.start >= start)
    # Unless spaces part the fields, `Trend` does not recur in `No Trend`.
    has_phrases = sheet.delimiter in (",", ";", "|", "\t")

    def recurs(field: str) -> bool:
        whole = rf'{re.escape(field)}(?![^\s,;|"])(?<![^\s,;|"].{{{len(field)}}})'
        alone = rf"(?! \w)(?<!\w .{{{len(field)}}})" if has_phrases else ""
        return re.search(whole + alone, later) is not None

    return {field for field in fields[:20] if field and recurs(field)}
