"""Parsing delimited text: rows of plain integers, and fields with quotes, padding and comments.

The kernels take whole lines: `data[end - 1]` ends a line, and `PADDING` more bytes follow. No scan
passes a line end, so no word is loaded from beyond the array. A space as the delimiter stands for
any run of spaces and tabs.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.intrinsics import load_word, store_word, trailing_zeros
from firmcore_dist.kernels.jit import borrowing_kernel, inlined

PADDING = 8
LF, CR, SPACE, QUOTE, PLUS, MINUS, ZERO, NINE, LOWER_E = b'\n\r "+-09e'

_ZEROS = np.uint64(0x3030303030303030)
_PAST_NINE = np.uint64(0x7676767676767676)
_POWERS_OF_TEN = 10 ** np.arange(9, dtype=np.uint64)
_JOIN_DIGITS = np.uint64((10 << 8) + 1)
_JOIN_PAIRS = np.uint64((100 << 16) + 1)
_JOIN_FOURS = np.uint64((10000 << 32) + 1)
_MAX_DIGITS = 19
_ZERO_POINT, _ZERO_POINT_ZERO = np.uint64(0x2E30), np.uint64(0x302E30)  # `0.` and `0.0`
TAB, _DOS_END_OF_FILE = b"\t\x1a"
_BYTE_ORDER_MARK = np.uint64(0xBFBBEF)
_LOW_BITS = np.uint64(0x0101010101010101)
_HIGH_BITS = np.uint64(0x8080808080808080)
_SPACES = np.uint64(0x2020202020202020)

# What the first byte of a line says about it. A hashtag looks like a comment.
COMMENT, MAYBE_COMMENT = 1, 2

# Whether a quoted field that is not read may hold line breaks. Two stray quotes look the same.
NEVER, UNLESS_LIKE_ROWS, ALWAYS = range(3)

# What is wrong with a row. From RUNAWAY_QUOTE on, it is unclear where the rows around it are.
ODD_WIDTH = 1  # it can be read, but it lacks or adds fields that are not
FEW_FIELDS, MANY_FIELDS, BAD_QUOTE, CONTROL_BYTE, RUNAWAY_QUOTE, ROW_OR_COMMENT = range(2, 8)
_UNFINISHED = 8

# The slot of a column of weights that is not read, but watched for 0 and for negative numbers.
WATCHED = -2
# What the kernels count, by place in `tally`.
COMMENTS, ZEROS, NEGATIVES = range(3)


@inlined
def _join_digits(digits: np.uint64) -> np.uint64:
    """Return the number whose eight decimal digits are these bytes, the first one lowest."""
    # Each product joins neighbours: digits into pairs, pairs into fours, and fours into one.
    pairs = ((digits * _JOIN_DIGITS) >> np.uint64(8)) & np.uint64(0x00FF00FF00FF00FF)
    fours = ((pairs * _JOIN_PAIRS) >> np.uint64(16)) & np.uint64(0x0000FFFF0000FFFF)
    return (fours * _JOIN_FOURS) >> np.uint64(32)


@inlined
def _count_digits(digits: np.uint64) -> int:
    """Count the bytes of a word that come before the first one above nine."""
    above_nine = ((digits + _PAST_NINE) | digits) & _HIGH_BITS
    return int(np.int64(trailing_zeros(above_nine))) >> 3


@inlined
def _integer_at(data: Array, start: int) -> tuple[np.int64, int, bool]:
    """Return the integer at `start`, its end, and whether it is plain: an int64 as it prints."""
    # Most ids fit in one word, and the next field waits for nothing but their length.
    digits = load_word(data, start) ^ _ZEROS
    count = _count_digits(digits)
    if 0 < count < 8 or (count == 8 and not ZERO <= data[start + 8] <= NINE):
        value = np.int64(_join_digits(digits << np.uint64(64 - 8 * count)))
        return value, start + count, (count == 1) | ((digits & np.uint64(0xFF)) != 0)

    first = start + 1 if data[start] == MINUS else start
    stop = first
    magnitude = np.uint64(0)
    count = 8
    while count == 8:
        digits = load_word(data, stop) ^ _ZEROS
        count = _count_digits(digits)
        if count:
            joined = _join_digits(digits << np.uint64(64 - 8 * count))
            magnitude = magnitude * _POWERS_OF_TEN[count] + joined
            stop += count
    value = np.int64(magnitude)
    is_plain = 0 < stop - first <= _MAX_DIGITS and bool(value > 0) and data[first] != ZERO
    return -value if first > start else value, stop, is_plain


@inlined
def _is_plainly_positive(data: Array, start: int) -> bool:
    """Whether a field starts with 1 to 9, maybe after `0.` or `0.0`. It needs no branch."""
    word = load_word(data, start)
    tenths = (word & np.uint64(0xFFFF)) == _ZERO_POINT
    hundredths = (word & np.uint64(0xFFFFFF)) == _ZERO_POINT_ZERO
    leading_bits = np.uint64(16) * np.uint64(tenths) + np.uint64(8) * np.uint64(hundredths)
    digit = np.int64((word >> leading_bits) & np.uint64(0xFF))
    return bool((digit > ZERO) & (digit <= NINE))


@borrowing_kernel
def _watch(data: Array, start: int, stop: int, tally: Array) -> None:
    """Add 1 to `tally[ZEROS]` if the field is 0, or to `tally[NEGATIVES]` if it is negative."""
    position, has_zero = start, False
    while position < stop and PLUS <= data[position] <= ZERO:  # signs, points, commas and 0
        has_zero |= data[position] == ZERO
        position += 1
    if position == stop or data[position] | SPACE == LOWER_E:
        tally[ZEROS] += has_zero
    elif data[start] == MINUS and ZERO < data[position] <= NINE:
        tally[NEGATIVES] += 1


@borrowing_kernel
def parse_integer_rows(
    data: Array,
    position: int,
    end: int,
    delimiter: int,
    marks: Array,
    slots: Array,
    out: Array,
    tally: Array,
) -> tuple[int, int]:
    """Parse rows until `end`, a full `out` or one that is not plain. Return position and count.

    A plain row has `len(slots)` fields with one delimiter between them, no quote or space, and no
    first byte set in `marks` (of comments). Field i is an integer for `out[slots[i]]`, unless that
    slot is negative. Weights in the slot `WATCHED` that are 0 or negative are counted in `tally`.
    """
    unsigned = np.uint64  # spares the check for an index that counts from the end
    rows = 0
    last = len(slots) - 1
    while position < end and rows < out.shape[1] and not marks[data[unsigned(position)]]:
        if data[unsigned(position)] == LF:
            position += 1
            continue
        stop = position - 1
        for column in range(last + 1):
            start = stop + 1
            slot = slots[column]
            if slot >= 0:
                out[unsigned(slot), unsigned(rows)], stop, is_plain = _integer_at(data, start)
            else:
                stop = start
                while QUOTE < data[stop] < 128 and data[stop] != delimiter:
                    stop += 1
                is_plain = stop > start
                if slot == WATCHED and not _is_plainly_positive(data, start):
                    _watch(data, start, stop, tally)
            if not is_plain or (column < last and data[unsigned(stop)] != delimiter):
                return position, rows
        if data[unsigned(stop)] != LF and data[unsigned(stop)] != CR:
            break
        position = stop + 1
        rows += 1
    return position, rows


@borrowing_kernel
def parse_integer_fields(data: Array, starts: Array, stops: Array, out: Array) -> bool:
    """Fill `out` from the fields, or return False at the first that is not a plain integer."""
    for row in range(len(starts)):
        out[row], stop, is_plain = _integer_at(data, starts[row])
        if not is_plain or stop != stops[row]:
            return False
    return True


class Syntax(NamedTuple):
    """How the rows of one file are written."""

    delimiter: int
    min_fields: int
    max_fields: int  # empty fields past these are let through
    multiline: int = NEVER
    open_ended: bool = False  # whether the last field runs to the line's end, delimiters and all


class Fields(NamedTuple):
    """Where rows and their wanted fields lie in the text."""

    starts: Array  # by slot and row
    stops: Array
    row_starts: Array
    faults: Array  # 0 for a good row


@inlined
def _ends_line(byte: int) -> bool:
    return (byte == LF) | (byte == CR)


@inlined
def _is_padding(byte: int, delimiter: int) -> bool:
    return (byte == SPACE) | ((byte == TAB) & (delimiter != TAB))


@inlined
def _skip_padding(data: Array, position: int, delimiter: int) -> int:
    while _is_padding(data[position], delimiter):
        position += 1
    return position


@inlined
def _bytes_below(word: np.uint64, limits: np.uint64) -> np.uint64:
    """Compare eight bytes at once: the lowest set bit is in the first byte below its limit."""
    return (word - limits) & ~word & _HIGH_BITS


@borrowing_kernel
def _next_stop(data: Array, position: int, delimiter: int) -> int:
    """Find the next delimiter or control byte, eight bytes at a time."""
    delimiters = _LOW_BITS * np.uint64(delimiter)
    while True:
        word = load_word(data, position)
        # A delimiter becomes 0, which is the only byte below 1.
        found = _bytes_below(word, _SPACES) | _bytes_below(word ^ delimiters, _LOW_BITS)
        if found:
            return position + (int(np.int64(trailing_zeros(found))) >> 3)
        position += 8


@inlined
def _bare_field(data: Array, start: int, delimiter: int) -> tuple[int, int, int]:
    """Scan an unquoted field. Return its text's end, the next delimiter's place, and any fault."""
    fault = 0
    after = start
    while True:
        after = _next_stop(data, after, delimiter)
        byte = data[after]
        if byte == delimiter or _ends_line(byte) or (byte == TAB and delimiter == SPACE):
            break
        if byte != TAB:
            fault = CONTROL_BYTE
        after += 1
    stop = after
    while stop > start and _is_padding(data[stop - 1], delimiter):
        stop -= 1
    return stop, after, fault


@borrowing_kernel
def _is_like_a_row(data: Array, position: int, syntax: Syntax) -> bool:
    fields = 1
    while not _ends_line(data[position]):
        fields += data[position] == syntax.delimiter
        position += 1
    return syntax.min_fields <= fields <= syntax.max_fields


@inlined
def _quoted_field(
    data: Array, start: int, end: int, syntax: Syntax, is_wanted: bool, may_go_on: bool
) -> tuple[int, int, int]:
    """Scan a field after its opening quote. Return its text's end, the next place, and any fault.

    A line break is a fault if the field `is_wanted` (is read), or unless it `may_go_on`.
    """
    delimiter = syntax.delimiter
    fault_if_stray = BAD_QUOTE
    stop = _next_stop(data, start, QUOTE)
    while data[stop] != QUOTE or data[stop + 1] == QUOTE:
        if _ends_line(data[stop]):
            if is_wanted or not may_go_on:
                return stop, stop, BAD_QUOTE if is_wanted else RUNAWAY_QUOTE
            if stop == end - 1:
                return stop, stop, _UNFINISHED
            if syntax.multiline == UNLESS_LIKE_ROWS and _is_like_a_row(data, stop + 1, syntax):
                return stop, stop, RUNAWAY_QUOTE
            fault_if_stray = RUNAWAY_QUOTE
        stop = _next_stop(data, stop + (2 if data[stop] == QUOTE else 1), QUOTE)
    after = _skip_padding(data, stop + 1, delimiter)
    if delimiter == SPACE and after > stop + 1:
        return stop, after - 1, 0
    is_closed = data[after] == delimiter or _ends_line(data[after])
    return stop, after, 0 if is_closed else fault_if_stray


@borrowing_kernel
def find_fields(
    data: Array,
    position: int,
    end: int,
    syntax: Syntax,
    marks: Array,
    slots: Array,
    out: Fields,
    tally: Array,
) -> tuple[int, int]:
    """Fill `out` with rows' field bounds, starts and faults. Return the position and the count.

    Field i goes to slot `slots[i]`, unless that is negative or missing. It stops before `end` if
    `out` is full, or at a row whose quoted field goes on past it. `tally` counts comments (`marks`
    flags their first bytes), and weights in the slot `WATCHED` that are 0 or negative.
    """
    starts, stops, row_starts, faults = out
    delimiter = syntax.delimiter
    rows = 0
    while position < end and rows < len(faults):
        row_start = position
        if (load_word(data, position) & np.uint64(0xFFFFFF)) == _BYTE_ORDER_MARK:
            position += 3
        position = _skip_padding(data, position, delimiter)
        first, second = data[position], data[position + 1]
        mark = marks[first]
        if mark == MAYBE_COMMENT and (second <= SPACE or second == first):
            mark = COMMENT
        fields, filled, fault = 0, 0, 0
        for slot in range(len(starts)):
            starts[slot, rows], stops[slot, rows] = position, position

        is_over = mark == COMMENT or first == _DOS_END_OF_FILE
        while not is_over:
            slot = slots[fields] if fields < len(slots) else -1
            fields += 1
            start = _skip_padding(data, position, delimiter)
            is_quoted = data[start] == QUOTE
            stop = start
            if is_quoted:
                stop, position, fault = _quoted_field(
                    data, start + 1, end, syntax, slot >= 0, syntax.multiline != NEVER and not mark
                )
                # Tab-separated files seldom escape quotes: `"Weird Al" Yankovic` is a name.
                is_quoted = not (delimiter == TAB and fault == BAD_QUOTE and data[stop] == QUOTE)
            if is_quoted:
                start += 1
            else:
                takes_rest = syntax.open_ended and fields == syntax.max_fields
                stop, position, fault = _bare_field(data, start, LF if takes_rest else delimiter)
            if stop > start:
                filled = fields
            if slot >= 0:
                starts[slot, rows], stops[slot, rows] = start, stop
            elif fault == CONTROL_BYTE:
                fault = 0
            elif slot == WATCHED and not (_is_plainly_positive(data, start) or mark):
                _watch(data, start, stop, tally)
            if delimiter == SPACE:
                position = _skip_padding(data, position, delimiter)
            is_over = fault != 0 or _ends_line(data[position])
            if not is_over and delimiter != SPACE:
                position += 1

        if fault == _UNFINISHED:
            return row_start, rows
        while not _ends_line(data[position]):
            position += 1
        position += 1
        if fault == 0 and filled:
            if fields < syntax.min_fields:
                fault = FEW_FIELDS
            elif filled > syntax.max_fields:
                fault = MANY_FIELDS
            elif fields < len(slots) or filled > len(slots):
                fault = ODD_WIDTH
        # What may be a comment is reported only if it would also make a good row.
        is_good_row = filled != 0 and fault == 0
        if is_good_row or (fault != 0 and not mark):
            row_starts[rows] = row_start
            faults[rows] = ROW_OR_COMMENT if mark else fault
            rows += 1
        elif mark:
            tally[COMMENTS] += 1
    return position, rows


@borrowing_kernel
def copy_fields(data: Array, starts: Array, stops: Array, offsets: Array, text: Array) -> None:
    """Copy fields to Arrow's string buffers, undoubling quotes. `text` needs `PADDING` to spare."""
    size = 0
    offsets[0] = 0
    for row in range(len(starts)):
        position, stop = int(np.int64(starts[row])), stops[row]
        is_quoted = position > 0 and data[position - 1] == QUOTE
        if is_quoted and _next_stop(data, position, QUOTE) < stop:
            while position < stop:
                text[size] = data[position]
                size += 1
                position += 2 if data[position] == QUOTE else 1  # two quotes stand for one
        else:
            copied = 0
            while copied < stop - position:
                store_word(text, size + copied, load_word(data, position + copied))
                copied += 8
            size += stop - position
        offsets[row + 1] = size
