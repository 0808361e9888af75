"""The one rule for whether a table's first row is a header, in text and in workbooks.

The cells that would be ids decide, by their names and by how they differ from the cells below.
A number elsewhere in the row does not make it data, since columns are also titled `2019`.
"""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from firmcore_dist.messages.message import Message
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.preview import has_column_of_words, is_number

_LIKE_MISSING_VALUES = {"", "na", "nan", "null", "none"}
_YEAR = re.compile(r"(1[89]|20)\d\d(\d\d){0,2}")  # also with a month and a day
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{4}.*")
_TYPED_NAME = re.compile(r"[^\W\d][\w ]*:[A-Za-z_]+")
_DIGIT = re.compile(r"\d")
_MANY_ROWS = 20

Cells = Sequence[str]


class HeaderGuess(NamedTuple):
    is_header: bool | None  # None if in doubt
    reason: str = ""  # none if the row's names, or the user, leave no room for doubt

    def notices(self, table: str, row: Cells) -> list[Notice]:
        """Make the note that a row is taken for a header, or the warning that it may be one."""
        shown = " ".join(row).strip()[:80]
        if self.is_header is not None:
            note = Notice(f"The row {shown!r} is read as a header, as {self.reason}.")
            return [note] if self.reason else []
        doubt = f"The first row of {table}, {shown!r}, is read as data, but may be a header"
        remedy = Message("If it names the columns, give {header=True}; if not, {header=False}.")
        return [Notice(f"{doubt}: {self.reason}. " + remedy, "header")]


_DATA = HeaderGuess(False)


def edge_header(options: ReadOptions) -> Callable[[Cells], bool]:
    """Make a test of whether a row is surely a header: its names are usual, or the user's."""
    columns = map(str, [*options.single_columns.values(), *options.layer_columns])
    given = {column.strip().casefold() for column in columns if not column.isdecimal()}

    def is_header(fields: Cells) -> bool:
        if given and given <= {field.casefold() for field in fields}:
            return True
        is_usual = names.names_endpoints(fields) or names.are_usual_names(fields)
        return is_usual and not any(map(is_number, fields))

    return is_header


def end_positions(options: ReadOptions) -> list[int]:
    """Return the source's and target's column from 0 if both were given by position; else []."""
    ends = [str(options.source).strip(), str(options.target).strip()]
    return [int(end) - 1 for end in ends] if all(map(str.isdecimal, ends)) else []


def judge_first_row(
    first: Cells, below: Sequence[Cells], recurring: Collection[str], ends: Sequence[int] = ()
) -> HeaderGuess:
    """Guess from the cells whether `first` is a header: True, False, or None in doubt, and why.

    `recurring` holds its cells that appear again below. `ends` are the columns of ids, if known.
    """
    if names.are_positions(list(filter(None, first))) and has_column_of_words(below):
        return HeaderGuess(None, "it counts the columns, as pandas does")
    if not below:
        return _judge_only_row(first)
    columns = [[row[at] for row in below if at < len(row) and row[at]] for at in range(len(first))]
    numbers = [at for at, cell in enumerate(first) if is_number(cell)]
    words = [at for at, cell in enumerate(first) if cell and at not in numbers]
    ids = ends if ends and all(0 <= end < len(first) for end in ends) else words
    # A frame's row numbers have no title.
    untitled = [at for at, column in enumerate(columns) if column][:1]
    above_values = (at for at in {*words, *untitled} if _is_above_values(first[at], columns[at]))
    titles = [at for at in above_values if at in untitled or not _is_missing(first[at])]
    is_new = not any(first[at] in recurring for at in words)

    if numbers and not (is_new and len(ids) > 1 and set(ids) <= set(words)):
        return _DATA
    are_names = _are_names({first[at]: columns[at] for at in ids})
    if numbers:
        if len(set(ids).intersection(titles)) > 1:
            return HeaderGuess(True, "it stands above columns of numbers")
        return _judge_numbers([(first[at], columns[at]) for at in numbers], are_names)
    if is_new:
        return _judge_new_words(first, columns, ids, titles, are_names)
    if usual := [w for w in first if w not in recurring and names.is_header_word(w)]:
        return HeaderGuess(None, f"{usual[0]!r} is a usual name of a column")
    return HeaderGuess(None, "it stands above a column of numbers") if titles else _DATA


def _judge_only_row(row: Cells) -> HeaderGuess:
    """Judge a lone row: a header if all `name:type`, in doubt if like names, or else data."""
    if not _are_names({cell: [] for cell in row}):
        return _DATA
    is_sure = all(map(_TYPED_NAME.fullmatch, row))
    return HeaderGuess(is_sure or None, "its words are like names of columns")


def _judge_numbers(numbers: list[tuple[str, list[str]]], are_names: bool) -> HeaderGuess:
    """Guess if a row of new words, and these (number, column below) pairs, is a header.

    It takes two of three signs: the numbers are years, they step by 1, the words `are_names`.
    """
    cells = [cell for cell, _ in numbers]
    are_years = all(
        _YEAR.fullmatch(cell) and 2 * sum(1 for v in column if _YEAR.fullmatch(v)) < len(column)
        for cell, column in numbers
    )
    is_series = len(cells) > 1 and all(cell.isdecimal() and len(cell) < 20 for cell in cells)
    is_series = is_series and {int(b) - int(a) for a, b in pairwise(cells)} in ({1}, {-1})
    if are_years + is_series + are_names > 1:
        return HeaderGuess(True, "its numbers are like titles, and its words appear nowhere else")
    if are_names:
        return HeaderGuess(None, "its words are like names of columns")
    if are_years and (len(cells) > 1 or _is_outside(*numbers[0])):
        return HeaderGuess(None, f"{cells[0]} is like a year, and the values below it are not")
    return _DATA


def _judge_new_words(
    first: Cells, columns: list[list[str]], ids: Sequence[int], titles: list[int], are_names: bool
) -> HeaderGuess:
    """Judge a row of words that never recur: a header on any further sign, or else in doubt.

    `ids` and `titles` are positions: of the id columns, and of cells above numbers or dates.
    """
    if not any(map(_is_missing, filter(None, first[1:]))):
        if titles:
            return HeaderGuess(True, "it stands above a column of numbers or dates")
        if are_names or _are_typed_names(first, columns):
            return HeaderGuess(True, "its words are names of columns")
        if sum(_is_above_codes(first[at], columns[at]) for at in ids) > 1:
            return HeaderGuess(True, "all the ids below it have digits, and it has none")
    return HeaderGuess(None, "its values appear nowhere else near the top")


def _is_missing(cell: str) -> bool:
    return names.plain(cell) in _LIKE_MISSING_VALUES


def _is_above_values(cell: str, column: Cells) -> bool:
    """Whether a word that is no date stands above nothing but numbers, or nothing but dates."""
    are_values = all(map(is_number, column)) or all(map(_DATE.fullmatch, column))
    return bool(column) and are_values and not _DATE.fullmatch(cell)


def _is_above_codes(cell: str, column: Cells) -> bool:
    return len(column) >= _MANY_ROWS and not _DIGIT.search(cell) and all(map(_DIGIT.search, column))


def _is_outside(number: str, column: Cells) -> bool:
    values = [float(value.replace(",", ".")) for value in column if is_number(value)]
    return bool(values) and float(number) > 2 * max(values)


def _are_names(columns: dict[str, list[str]]) -> bool:
    """Whether two keys are like column names, and unlike the cells below, which they map to."""
    cells = [cell for cell, column in columns.items() if not _has_siblings(cell, column)][:20]
    pairs = combinations((cell for cell in cells if len(cell) > 1), 2)
    are_paired = any(names.are_opposites(a, b) or names.are_opposites(b, a) for a, b in pairs)
    return are_paired or sum(map(names.is_header_word, cells)) > 1


def _has_siblings(cell: str, column: Cells) -> bool:
    """Whether a cell is one id among others of its kind, as `user1` above `user3` is."""
    words = names.words_of(cell)
    is_numbered = len(words) > 1 and (words[-1].isdecimal() or len(words[-1]) == 1)
    return is_numbered and any(names.words_of(value)[:-1] == words[:-1] for value in column)


def _are_typed_names(first: Cells, columns: list[list[str]]) -> bool:
    """Whether each cell is `name:type`, as RecBole writes them, and none below is."""
    below = (value for column in columns for value in column)
    return all(map(_TYPED_NAME.fullmatch, first)) and not any(map(_TYPED_NAME.fullmatch, below))
