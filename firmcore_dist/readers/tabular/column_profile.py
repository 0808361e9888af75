"""What a column's name and first values suggest that it holds: ids, times, measures or layers."""

import math
import re
from functools import cached_property
from itertools import pairwise

from firmcore_dist.arrays.arrow import arrow_strings
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.presence import NO_EDGE_WORDS
from firmcore_dist.readers.tabular.preview import (
    Preview,
    are_numbers,
    is_negative,
    is_number,
    is_zero,
)
from firmcore_dist.readers.types import times

_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d.*|[5-9]\d{8}(\.\d+)?|1\d{9}(\d{3})*(\.\d+)?")
_CODE = re.compile(r"(?i)0x[0-9a-f]*|.*[0-9a-f]{12}.*")  # such as a hash
# Words for what an edge's ends have, in columns that are named in pairs as ids are.
_TRAIT_WORDS = re.compile(
    r"port|lat|latitude|lon|lng|longitude|pos|coord|bytes|pkts|packets|age|balance|time|date|count"
)
_PERIOD_WORDS = {"year", "month", "week", "day", "wave", "period", "season", "round", "snapshot"}
_MISSING = {"NA", "N/A", "NaN", "nan", "null", "NULL", "None", r"\N"}
_MANY_ROWS = 100
_ROWS_OF_A_KIND = 5
_FEWEST_BITS = _FEWEST_TICKS = 4
_SHORTEST_TICK = 5  # seconds
_HOUR, _DAY = 3600, 86400
_SHORT_SPAN, _YEAR = 60 * _DAY, 365 * _DAY


class ColumnProfile:
    def __init__(self, preview: Preview, position: int, is_unnamed: bool) -> None:
        self.position, self.name = position, preview.names[position] or ""
        self.is_unnamed = is_unnamed or not self.name  # or named only as in `V1`, `V2`, `V3`
        self.title, self.argument = preview.title(position), preview.argument(position)
        self.values = preview.more_values(position)
        self._has_last_values = preview.peeks_at_end
        filled = list(filter(None, self.values))
        self.distinct = set(filled)
        self.is_full = len(filled) == len(self.values)
        self.is_numeric = are_numbers(list(self.distinct - _MISSING))
        self.is_time = bool(filled) and all(map(_TIME.fullmatch, self.distinct))
        self.is_surely_time = self.is_time and re.search("time|date", self.name, re.I) is not None
        self.is_time |= names.plain(self.name) in names.TIME
        has_fractions = self.is_numeric and any(re.search(r"[.,]\d*[1-9]", v) for v in filled)
        is_signed = sum(value.startswith("-") for value in self.distinct) > 2
        is_weight = position == preview.likely_weight or names.is_like_a_weight(self.name)
        is_last_of_many = position == len(preview.columns) - 1 >= 3
        is_weight |= is_last_of_many and 4 * filled.count("1") > 3 * len(filled)
        self.is_measure = has_fractions or (self.is_numeric and (is_signed or is_weight))

    def describes(self, end: "ColumnProfile") -> bool:
        """Whether this column varies, yet has one value for each node in `end`, whose ids recur."""
        recurs = 2 * len(end.distinct) <= len(end.values) and len(self.distinct) > 1
        return recurs and len(set(zip(end.values, self.values, strict=False))) == len(end.distinct)

    def is_alias_of(self, end: "ColumnProfile") -> bool:
        """Whether this column holds another id for each node in `end`."""
        return len(self.distinct) == len(end.distinct) and self.describes(end)

    @cached_property
    def could_hold_ids(self) -> bool:
        is_trait = self.is_numeric and any(map(_TRAIT_WORDS.fullmatch, names.words_of(self.name)))
        is_time = self.is_surely_time or names.plain(self.name) in names.TIME
        # Flags, or the cells of a matrix below a label.
        bits = self.values.count("0") + self.values.count("1")
        are_bits = bits >= _FEWEST_BITS and set(filter(is_number, self.distinct)) <= {"0", "1"}
        are_bits &= 2 * bits > len(self.values)
        is_other = is_time or is_trait or are_bits or self.is_measure
        is_filled = 2 * self.values.count("") <= len(self.values)
        return is_filled and (names.is_like_an_id(self.name) or not is_other)

    @cached_property
    def is_clock(self) -> bool:
        """Whether the values rise in ticks of several seconds, as a sensor's readings do."""
        steps = self._steps
        if len(self.distinct) < _FEWEST_TICKS or min(steps, default=-1) < 0:
            return False
        return math.gcd(*steps) >= _SHORTEST_TICK and (0 in steps or sum(steps) > _HOUR)

    @property
    def is_stopwatch(self) -> bool:
        """Whether the values rise from about 0 by more than a day's seconds."""
        steps = self._steps
        return min(steps, default=-1) >= 0 and int(self.values[0]) < _DAY < sum(steps)

    @cached_property
    def period(self) -> str | None:
        """A period, or a number of steps, of which the times span several; None if none fits."""
        if not (seconds := self._seconds):
            return None if self.is_numeric else "month"
        span = max(seconds) - min(seconds)
        if self.is_numeric and max(seconds) < _DAY and not self.is_running_clock:
            return self.steps_in_a_layer if span and self.is_time else None
        if span >= _SHORT_SPAN:
            return "month"
        if not self._has_last_values:  # the unseen rows may go on for long
            return "day" if self.is_clock or min(seconds) < _DAY else "month"
        return "day" if span >= _DAY else "hour" if span >= _HOUR else None

    @property
    def steps_in_a_layer(self) -> str:
        """The power of ten that cuts the range of the values, as steps, into 2 to 20 layers."""
        span = max(self._seconds) - min(self._seconds)
        return str(10 ** (len(str(span // 2)) - 1))

    @property
    def is_running_clock(self) -> bool:
        """Whether the values are a clock's, and its last readings were not seen."""
        return self.is_clock and not self._has_last_values

    def is_within_one_period_of_1970(self, period: times.Period) -> bool:
        """Whether the values are small numbers that, as seconds, all seem to fall in one period."""
        seconds = self._seconds if self.is_numeric and not self.is_running_clock else []
        are_small = bool(seconds) and min(seconds) >= 0 and max(seconds) < _YEAR
        return are_small and period.count_between(min(seconds), max(seconds)) == 1

    @property
    def highest(self) -> int | None:
        """The greatest value; None if they are few, not whole, or may rise on in unseen rows."""
        steps = self._steps
        is_rising = not self._has_last_values and min(steps, default=0) >= 0
        return None if len(steps) < _MANY_ROWS or is_rising else max(map(int, self.distinct))

    @property
    def has_negatives(self) -> bool:
        return any(map(is_negative, self.distinct))

    @property
    def is_flag(self) -> bool:
        return self.distinct == {"0", "1"} and bool(self.name)

    @property
    def could_be_layer(self) -> bool:
        repeats = len(self.distinct) <= max(len(self.values) // 2, 3)
        is_filled = bool(self.distinct) and (self.is_full or names.is_like_a_layer(self.name))
        return repeats and is_filled and not self.is_measure

    @property
    def holds_categories(self) -> bool:
        """Whether values may be kinds of edge: words but no hashes, periods, unnamed numbers."""
        if self.is_numeric:
            return self.is_unnamed or not _PERIOD_WORDS.isdisjoint(names.words_of(self.name))
        return not any(map(_CODE.fullmatch, self.distinct))

    @property
    def holds_few_codes(self) -> bool:
        """Whether values are codes that many rows share, as the addresses of tokens are."""
        are_few = 1 < len(self.distinct) <= len(self.values) // _ROWS_OF_A_KIND
        is_hash = "hash" in names.words_of(self.name)
        return are_few and not (self.is_numeric or self.holds_categories or is_hash)

    @property
    def is_like_a_layer_column(self) -> bool:
        """Whether the column is named, and holds yes/no flags, or numbers with gaps or zeros."""
        if self.is_numeric and names.is_like_an_id(self.name):
            return False  # an index starts at 0
        flags = {value.casefold() for value in self.distinct}
        if flags and flags <= {"true", "false", "yes", "no", "x"}:
            return bool(self.name)
        has_gaps = not self.is_full or any(map(is_zero, self.distinct))
        return bool(self.name) and self.is_numeric and has_gaps

    @cached_property
    def gaps(self) -> int:
        """How many cells are empty, 0 or false."""
        return sum(is_zero(value) or value.casefold() in NO_EDGE_WORDS for value in self.values)

    @property
    def has_many_gaps(self) -> bool:
        """Whether at least 5% of the cells are empty, 0 or false, but not all."""
        return len(self.values) <= 20 * self.gaps < 20 * len(self.values)

    @cached_property
    def _steps(self) -> list[int]:
        """The differences between consecutive values; none unless all are whole numbers."""
        are_whole = all(value.isdecimal() and len(value) < 20 for value in self.values)
        return [b - a for a, b in pairwise(map(int, self.values))] if are_whole else []

    @cached_property
    def _seconds(self) -> list[int]:
        """The different values that can be read as times, in Unix seconds."""
        values = list(self.distinct)
        if not values:
            return []
        has_digit_dates = times.lookalike_format(values) == times.DIGIT_DATES
        seconds = times.to_seconds(arrow_strings(values), has_digit_dates)
        return list(map(int, seconds[seconds != times.NO_TIME]))
