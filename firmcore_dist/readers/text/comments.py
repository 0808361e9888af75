"""The one rule for comment lines in text formats.

A line that starts with a mark which the user or the format gives is a comment. Otherwise `#` and
`%` start one, unless the line could as well be a row, as `#tide #moon` could: then the run stops
and asks. A mark that is doubled, or followed by a blank, is never taken for the start of a row.
`find_fields` in `kernels/delimited_text.py` applies the same rule to delimited rows.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.options.reading import DEFAULT_COMMENT, ReadOptions
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.text.blocks import TextFile
from firmcore_dist.readers.text.sample import first_lines
from firmcore_dist.readers.types.arrays import Mask, numpy_mask

_NOTHING = r"[^\s\S]"
_MARGINS = "^[\ufeff \t]+|[\r\n]+$"
_FEW_LINES, _SMALL_SHARE = 3, 0.1  # more lines than both are unlikely to be comments


@dataclass(frozen=True)
class Comments:
    """Which lines of a file are comments. The patterns must suit both `re` and Arrow's RE2."""

    sure_marks: str = ""
    usual_marks: str = ""  # which may start a row too
    possible_row: str = _NOTHING
    sure_row: str = _NOTHING

    @classmethod
    def of(
        cls,
        options: ReadOptions,
        own_marks: str = "",
        possible_row: str = _NOTHING,
        sure_row: str = _NOTHING,
    ) -> Self:
        """Make the rule: `own_marks` and the user's surely start comments, the default ones may.

        A line with a default mark is a row if it matches `sure_row`; an error if `possible_row`.
        """
        usual = DEFAULT_COMMENT if options.comment is None else ""
        return cls(own_marks + (options.comment or ""), usual, possible_row, sure_row)

    def is_comment(self, line: str) -> bool:
        if line[0] not in self.usual_marks or line[0] in self.sure_marks:
            return line[0] in self.sure_marks
        return bool(re.match(self._sure_comment, line)) or not re.match(self.possible_row, line)

    def drop(self, text: TextFile, rows: RawRows, rejects: Rejects) -> None:
        """Drop and count the comments in the column "line". Raises at one that may be a row."""
        lines, marks = rows.columns["line"], self.sure_marks + self.usual_marks
        places = np.flatnonzero(_may_start_with(lines, marks))
        if not len(places):
            return
        texts = pc.replace_substring_regex(lines.take(arrow_array(places)), _MARGINS, "")

        def match(pattern: str) -> Mask:
            return numpy_mask(pc.match_substring_regex(texts, f"^(?:{pattern})"))

        is_sure = match(self._sure_comment)
        is_comment = is_sure | (match(_one_of(self.usual_marks)) & ~match(self.sure_row))
        if (is_unclear := is_comment & ~is_sure & match(self.possible_row)).any():
            first = int(is_unclear.argmax())
            mark = texts[first].as_buffer().to_pybytes()[:1].decode()
            raise comment_or_row(text, rows.place(int(places[first])), mark)
        rejects.comments += int(is_comment.sum())
        rows.keep(np.delete(np.arange(len(lines)), places[is_comment]))

    @cached_property
    def _sure_comment(self) -> str:
        usual = (rf"{mark}(?:{mark}|\s|$)" for mark in map(re.escape, self.usual_marks))
        return "|".join([_one_of(self.sure_marks), *usual])


NO_COMMENTS = Comments()


def may_start_a_row(line: str, marks: str) -> bool:
    """Whether a line starts with one of `marks` that is neither doubled nor followed by a blank."""
    return line[0] in marks and bool(line[1:2].strip(f"{line[0]} \t"))


def comment_or_row(text: TextFile, place: str, mark: str) -> InputError:
    """Make the error that asks about a marked line. Reads the first lines, to count such ones."""
    lines = first_lines(text)
    count = sum(may_start_a_row(line.text, mark) for line in lines)
    if count > max(_FEW_LINES, _SMALL_SHARE * len(lines)):
        return InputError.of(
            "{}: this may be a comment, or a row that starts with {!r}, as do {:,} of the first "
            "{:,} lines. Give {comment=''} to read them as rows, or {comment} to skip them all.",
            place,
            mark,
            count,
            len(lines),
            comment=mark,
        )
    return InputError.of(
        "{}: this may be a comment, or a row that starts with {!r}. Give {comment} to skip such "
        "lines, or {comment=''} to read them as rows.",
        place,
        mark,
        comment=mark,
    )


def _one_of(marks: str) -> str:
    return f"[{re.escape(marks)}]" if marks else _NOTHING


def _may_start_with(lines: pa.Array, marks: str) -> Mask:
    """Mark the lines that start with one of `marks`, a blank or a BOM; none if `marks` is empty."""
    if not len(lines):
        return np.zeros(0, bool)
    _, offsets, data = lines.buffers()
    starts = np.frombuffer(offsets, np.int32)[lines.offset : lines.offset + len(lines)]
    is_wanted = np.zeros(256, bool)
    is_wanted[list(marks.encode() + b" \t\xef")] = bool(marks)
    # No line is empty, as each still has its line end.
    return is_wanted[np.frombuffer(data, np.uint8)[starts]]
