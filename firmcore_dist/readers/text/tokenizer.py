"""Blocks of delimited text as batches, through the compiled parsers."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.kernels import delimited_text as kernel
from firmcore_dist.kernels.delimited_text import Fields, Syntax
from firmcore_dist.messages.message import Text
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import DEFAULT_COMMENT
from firmcore_dist.readers.batches import Batch, Spread
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.preview import Roles
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.tabular.review import UnreadWeights
from firmcore_dist.readers.text.blocks import LineBlock, TextFile
from firmcore_dist.readers.text.comments import comment_or_row

ANY_NUMBER = 2**31  # of fields
# Each split that skips rows gives an example. Counting lines up to each would be quadratic.
_MAX_COUNTED_BYTES = 2**26
# These cap the rows of a batch, so that short rows do not swell it.
_BYTES_PER_INTEGER_ROW, _BYTES_PER_ROW = 12, 24

_CAUSES = {
    kernel.FEW_FIELDS: "the row has fewer than {0.min_fields} fields",
    kernel.MANY_FIELDS: "the row has more than {0.max_fields} fields",
    kernel.BAD_QUOTE: "a quote is not closed at the end of its field, or on its line",
    kernel.CONTROL_BYTE: "the row holds a control character",
}


@dataclass(frozen=True)
class RowLayout:
    syntax: Syntax
    width: int  # the usual number of fields
    roles: Roles
    decoder: RowDecoder
    comment: str | None = None  # None: the usual marks, unless the line could be a row
    if_odd_width: Notice | None = None  # for rows that `syntax` allows, but of another width
    if_too_wide: Text = ""  # a remedy, other than skipping the row
    watched: UnreadWeights | None = None

    @cached_property
    def slots(self) -> Array:
        slots = np.full(max(self.width, max(self.roles.values()) + 1), -1)
        slots[list(self.roles.values())] = range(len(self.roles))
        if self.watched:
            slots[self.watched.column] = kernel.WATCHED
        return slots

    @cached_property
    def marks(self) -> Array:
        marks = np.zeros(256, np.uint8)
        if self.comment is None:
            marks[list(DEFAULT_COMMENT.encode())] = kernel.MAYBE_COMMENT
        else:
            marks[list(self.comment.encode())] = kernel.COMMENT
        return marks


@dataclass(frozen=True)
class TextSplit:
    text: TextFile
    layout: RowLayout
    start: int
    stop: int | None

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        tokenizer = Tokenizer(self.text, batch_bytes, self.layout.decoder.skip_bad_rows)
        for block in self.text.blocks(tokenizer.block_bytes, self.start, self.stop):
            yield from tokenizer.parse(block, block.end, self.layout)
        yield from tokenizer.rejects.report()

    def read_spread(self, batch_bytes: int, spread: Spread) -> Iterator[Batch]:
        """Yield the split's batches. If it is a whole file, spare threads parse its blocks."""
        if self.stop is not None:
            yield from self.read(batch_bytes)
            return
        tokenizer = Tokenizer(self.text, batch_bytes, self.layout.decoder.skip_bad_rows)
        blocks = self.text.blocks(tokenizer.block_bytes, self.start)
        find_rows = partial(tokenizer.clean_rows, layout=self.layout)
        # A quote may go on into the next block, which must then wait for this one.
        for has_quotes, run in groupby(blocks, LineBlock.has_quotes):
            if has_quotes:
                parsed: Iterator[_Parsed] = (_Parsed([], _new_tally(), block) for block in run)
            else:
                parsed = spread(find_rows, map(LineBlock.taken, run))
            for found, tally, rest in parsed:
                for rows in found:
                    yield from self.layout.decoder.batches(rows, tokenizer.rejects)
                yield from tokenizer.settle(tally, self.layout)
                yield from tokenizer.parse(rest, rest.end, self.layout)
        yield from tokenizer.rejects.report()


class _Parsed(NamedTuple):
    rows: list[RawRows]
    tally: Array  # of the kernels
    rest: LineBlock


class Tokenizer:
    """A parser of delimited text, which keeps count of the comments and bad rows in one split."""

    def __init__(self, text: TextFile, batch_bytes: int, skip_bad_rows: bool) -> None:
        self.block_bytes = text.block_bytes(batch_bytes)
        self.rejects = Rejects(skip_bad_rows)
        self._text = text
        self._skips = skip_bad_rows
        self._has_odd_widths = False

    def parse(self, block: LineBlock, end: int, layout: RowLayout) -> Iterator[Batch]:
        """Parse a block into batches up to `end`, or to a quoted field that goes on past it."""
        while block.position < end:
            start, tally = block.position, _new_tally()
            rows = self._integer_rows(block, end, layout, tally)
            if rows := rows or self._any_rows(block, end, layout, tally):
                yield from layout.decoder.batches(rows, self.rejects)
            yield from self.settle(tally, layout)
            if self._has_odd_widths and layout.if_odd_width:
                yield layout.if_odd_width
            self._has_odd_widths = False
            if block.position == start:
                return

    def settle(self, tally: Array, layout: RowLayout) -> Iterator[Notice]:
        """Record the comments in a kernel's tally, and yield the warnings about its weights."""
        self.rejects.comments += int(tally[kernel.COMMENTS])
        if layout.watched and tally[kernel.NEGATIVES]:
            yield from layout.watched.if_negative
        if layout.watched and tally[kernel.ZEROS]:
            yield layout.watched.if_zero

    def clean_rows(self, block: LineBlock, layout: RowLayout) -> _Parsed:
        """Advance a block to its first batch with a fault. Return the rows, a tally and the block.

        Any thread may call this.
        """
        found, total = [], _new_tally()
        while block.position < block.end:
            tally = _new_tally()
            if not (rows := self._integer_rows(block, block.end, layout, tally)):
                fields, stop = self._fields(block, block.end, layout, tally)
                if fields.faults.any() or stop == block.position:
                    break
                rows, block.position = self._rows(block, fields, layout), stop
            total += tally
            if rows:
                found.append(rows)
        return _Parsed(found, total, block)

    def _integer_rows(
        self, block: LineBlock, end: int, layout: RowLayout, tally: Array
    ) -> RawRows | None:
        """Advance a block over rows of plain integers and return them.

        If another kind of row comes before half a batch, return None and leave the block as it is.
        """
        data, start = np.frombuffer(block.data, np.uint8), block.position
        capacity = min(self.block_bytes // _BYTES_PER_INTEGER_ROW, (end - start) // 2) + 1
        values = np.empty((len(layout.roles), capacity), np.int64)
        stop, count = kernel.parse_integer_rows(
            data, start, end, layout.syntax.delimiter, layout.marks, layout.slots, values, tally
        )
        if stop < end and count < capacity // 2 + 1:
            return None
        block.position = stop

        def place(row: int) -> str:
            found, _ = _find_fields(data, start, stop, layout, row + 1, _new_tally())
            return self._place(block.offset + int(found.row_starts[row]))

        columns = (arrow_array(column[:count]) for column in values)
        return RawRows(dict(zip(layout.roles, columns, strict=True)), place)

    def _fields(
        self, block: LineBlock, end: int, layout: RowLayout, tally: Array
    ) -> tuple[Fields, int]:
        data = np.frombuffer(block.data, np.uint8)
        capacity = min(self.block_bytes // _BYTES_PER_ROW, (end - block.position) // 2) + 1
        return _find_fields(data, block.position, end, layout, capacity, tally)

    def _any_rows(self, block: LineBlock, end: int, layout: RowLayout, tally: Array) -> RawRows:
        found, block.position = self._fields(block, end, layout, tally)
        is_odd = found.faults == kernel.ODD_WIDTH
        self._has_odd_widths = bool(is_odd.any())
        found.faults[is_odd] = 0
        if found.faults.any():
            self._reject(block, found, layout)
            found = Fields(*(array.compress(found.faults == 0, axis=-1) for array in found))
        return self._rows(block, found, layout)

    def _rows(self, block: LineBlock, found: Fields, layout: RowLayout) -> RawRows:
        data = np.frombuffer(block.data, np.uint8)

        def offset(row: int) -> int:
            return block.offset + int(found.row_starts[row])

        columns = {
            role: _column(data, starts, stops, lambda row: self._text.place(offset(row)))
            for role, starts, stops in zip(layout.roles, found.starts, found.stops, strict=True)
        }
        return RawRows(columns, lambda row: self._place(offset(row)))

    def _reject(self, block: LineBlock, found: Fields, layout: RowLayout) -> None:
        def line(row: int) -> str:
            start = found.row_starts[row]
            text = block.data[start : min(start + 80, block.end)].splitlines()[0]
            return text.decode(errors="replace").lstrip("\ufeff \t")

        def describe(row: int) -> Text:
            place = self._place(block.offset + int(found.row_starts[row]))
            cause = _CAUSES[found.faults[row]].format(layout.syntax)
            is_wide = found.faults[row] == kernel.MANY_FIELDS and not self._skips
            return f"{place}: {cause}: {line(row)!r}" + (layout.if_too_wide if is_wide else "")

        is_fatal = found.faults >= kernel.RUNAWAY_QUOTE
        row = int(np.argmax(is_fatal if self._skips else found.faults != 0))
        if is_fatal[row]:
            place = self._text.place(block.offset + int(found.row_starts[row]))
            raise _refusal(found.faults[row], self._text, place, line(row)[:1])
        self.rejects.add(found.faults != 0, describe)

    def _place(self, offset: int) -> str:
        if self._skips and offset > _MAX_COUNTED_BYTES:
            return f"{self._text}, byte {offset}"
        return self._text.place(offset)


def _refusal(fault: int, text: TextFile, place: str, first_character: str) -> InputError:
    """Make the error for a row that cannot be skipped, as it casts doubt on those around it."""
    if fault == kernel.RUNAWAY_QUOTE:
        return InputError.of(
            "{}: a quoted field runs past the end of the line. If fields hold line breaks, give "
            "{multiline=True}; if not, mend the quote.",
            place,
        )
    return comment_or_row(text, place, first_character)


def _new_tally() -> Array:
    return np.zeros(3, np.int64)


def _find_fields(
    data: Array, start: int, end: int, layout: RowLayout, capacity: int, tally: Array
) -> tuple[Fields, int]:
    starts, stops = np.empty((2, len(layout.roles), capacity), np.int32)
    out = Fields(starts, stops, np.empty(capacity, np.int32), np.empty(capacity, np.uint8))
    stop, count = kernel.find_fields(
        data, start, end, layout.syntax, layout.marks, layout.slots, out, tally
    )
    return Fields(*(array[..., :count] for array in out)), stop


def _column(data: Array, starts: Array, stops: Array, place: Callable[[int], str]) -> pa.Array:
    integers = np.empty(len(starts), np.int64)
    if kernel.parse_integer_fields(data, starts, stops, integers):
        return arrow_array(integers)
    offsets = np.empty(len(starts) + 1, np.int32)
    text = np.empty(int((stops - starts).sum()) + kernel.PADDING, np.uint8)
    kernel.copy_fields(data, starts, stops, offsets, text)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    column = pa.Array.from_buffers(pa.string(), len(starts), buffers)
    if text[: offsets[-1]].max(initial=0) > 127:
        check_utf8(column, place)
    return column


def check_utf8(column: pa.Array, place: Callable[[int], str]) -> None:
    if _is_utf8(column):
        return
    row = bisect_left(range(len(column)), True, key=lambda row: not _is_utf8(column[: row + 1]))
    raise InputError.of(
        "{}: {!r} is not valid text. If it is Western European, give {encoding='cp1252'}. Other "
        "scripts have names such as cp1251 and shift_jis.",
        place(row),
        column[row].as_buffer().to_pybytes()[:40],
    )


def _is_utf8(column: pa.Array) -> bool:
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True
