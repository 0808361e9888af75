"""What a column's name and first values suggest that it holds: ids, times, measures or layers."""

import math
import re
from functools import cached_property
from itertools import pairwise

from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.presence import NO_EDGE_WORDS
from firmcore_dist.readers.tabular.preview import Preview, are_numbers, is_number, is_zero

_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d.*|[5-9]\d{8}(\.\d+)?|1\d{9}(\d{3})*(\.\d+)?")
_CODE = re.compile(r"(?i)0x[0-9a-f]*|.*[0-9a-f]{12}.*")  # such as a hash
# Words for what an edge's ends have, in columns that are named in pairs as ids are.
_TRAIT_WORDS = re.compile(
    r"port|lat|latitude|lon|lng|longitude|pos|coord|bytes|pkts|packets|age|balance|time|date|count"
)
_PERIOD_WORDS = {"year", "month", "week", "day", "wave", "period", "season", "round", "snapshot"}
_MANY_ROWS = 100
_FEWEST_BITS = _FEWEST_TICKS = 4
_SHORTEST_TICK = 5  # seconds
_HOUR, _DAY = 3600, 86400
_SHORT_SPAN = 60 * _DAY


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
        self.is_numeric = are_numbers(filled)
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

    @property
    def period(self) -> str:
        """The period to suggest: `day` if the times surely span a short while, else `month`."""
        if not self._steps:
            return "month"
        seconds = list(map(int, self.values))
        is_short = max(seconds) - min(seconds) < _SHORT_SPAN
        is_all_seen = self._has_last_values or self.is_clock or min(seconds) < _DAY
        return "day" if is_short and is_all_seen and not self._has_digit_dates else "month"

    @property
    def highest(self) -> int | None:
        """The greatest value; None if they are few, not whole, or may rise on in unseen rows."""
        steps = self._steps
        is_rising = not self._has_last_values and min(steps, default=0) >= 0
        return None if len(steps) < _MANY_ROWS or is_rising else max(map(int, self.distinct))

    @property
    def is_flag(self) -> bool:
        return self.distinct == {"0", "1"} and bool(self.name)

    @property
    def could_be_layer(self) -> bool:
        repeats = len(self.distinct) <= max(len(self.values) // 2, 3)
        is_filled = self.is_full or (bool(self.distinct) and names.is_like_a_layer(self.name))
        return repeats and is_filled and not self.is_measure

    @property
    def holds_categories(self) -> bool:
        """Whether values may be kinds of edge: words but no hashes, periods, unnamed numbers."""
        if self.is_numeric:
            return self.is_unnamed or not _PERIOD_WORDS.isdisjoint(names.words_of(self.name))
        return not any(map(_CODE.fullmatch, self.distinct))

    @property
    def is_like_a_layer_column(self) -> bool:
        """Whether the column is named, and holds yes/no flags, or numbers with gaps or zeros."""
        flags = {value.casefold() for value in self.distinct}
        if flags and flags <= {"true", "false", "yes", "no", "x"}:
            return bool(self.name)
        has_gaps = not self.is_full or any(map(is_zero, self.distinct))
        return bool(self.name) and self.is_numeric and has_gaps

    @property
    def has_many_gaps(self) -> bool:
        """Whether at least 5% of the cells are empty, 0 or false, but not all."""
        gaps = sum(is_zero(value) or value.casefold() in NO_EDGE_WORDS for value in self.values)
        return len(self.values) <= 20 * gaps < 20 * len(self.values)

    @cached_property
    def _steps(self) -> list[int]:
        """The differences between consecutive values; none unless all are whole numbers."""
        are_whole = all(value.isdecimal() and len(value) < 20 for value in self.values)
        return [b - a for a, b in pairwise(map(int, self.values))] if are_whole else []

    @property
    def _has_digit_dates(self) -> bool:
        return all(re.fullmatch(r"(19|20)\d{6}", value) for value in self.distinct)
