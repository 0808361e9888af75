"""The window of time that `--since`, `--until` and `--last` describe."""

import datetime
import math
import re
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_strings, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Options, named
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import window_phrase
from firmcore_dist.options.reading import GraphOptions
from firmcore_dist.options.value_types import Moment
from firmcore_dist.readers.selection.pruning import ColumnStats
from firmcore_dist.readers.types import times
from firmcore_dist.readers.types.arrays import Mask, arrow_mask, numpy_mask
from firmcore_dist.readers.types.families import TypeFamily, decoded, family_of
from firmcore_dist.readers.types.text import are_empty, as_times

_EARLIEST = -62_135_596_800  # the year 1
_FARTHEST_ZONE = 24 * 3600
_UNIT_BOUNDS = (-1e11, 1e11, 1e14, 1e17)  # between Unix times in s, ms, µs and ns


@dataclass(frozen=True)
class Window:
    """The times from `since` up to, and without, `until`: in Unix seconds, or None for no bound."""

    since: int | None
    until: int | None

    @classmethod
    def of(cls, options: GraphOptions) -> Self | None:
        """The window that the options ask for, if any. With `last`, this may read the clock."""
        every = options.every
        if options.has_window and every is not None and times.Period.parse(every).counts_steps:
            raise InputError.of(
                "{every} counts steps, and a window needs times. Choose steps with a condition, "
                "such as {}; or, if they are seconds, give {}.",
                Options(where="step >= 24"),
                Options(every=f"{every}s"),
            )
        since = None if options.since is None else _seconds("since", options.since)
        until = None if options.until is None else _seconds("until", options.until)
        if options.last and every is not None:
            period = times.Period.parse(every)
            end = int(time.time()) if until is None else until
            since = max(period.start_before(end, options.last), _EARLIEST)
            until = period.start_before(end, 0)
        if since is None and until is None:
            return None
        window = cls(since, until)
        if since is not None and until is not None and since >= until:
            raise InputError.of(
                "The window {} is empty. Give a {since} before the {until}.", window
            )
        return window

    @property
    def bounds(self) -> list[int]:
        return [bound for bound in (self.since, self.until) if bound is not None]

    def as_json(self) -> dict[str, str | None]:
        bounds = {"since": self.since, "until": self.until}
        return {
            key: None if bound is None else f"{np.datetime64(bound, 's')}Z"
            for key, bound in bounds.items()
        }

    def __str__(self) -> str:
        return window_phrase(self.as_json())

    def gaps(self, period: times.Period, layers: Collection[str]) -> Iterator[Notice]:
        """Yield a note if some of the window's periods have no layer, as at weekends."""
        if self.since is None or self.until is None:
            return
        total = period.count_between(self.since, self.until - 1)
        if len(layers) < total:
            is_late = period.starts(list(layers)).max() < period.start_before(self.until - 1, 0)
            yield Notice(
                f"Only {len(layers):,} of the window's {total:,} periods have rows."
                + (" The last has none: its data may not have arrived." if is_late else "")
            )

    def holds(self, seconds: times.Seconds) -> Mask:
        return self.meets(seconds, seconds) & (seconds != times.NO_TIME)

    def meets(self, first: times.Seconds, last: times.Seconds) -> Mask:
        """Whether each span, `first` to `last`, may overlap the window. NO_TIME is an open end."""
        meets = np.ones(len(first), bool)
        if self.since is not None:
            meets &= (last >= self.since) | (last == times.NO_TIME)
        if self.until is not None:
            meets &= first < self.until
        return meets


def seconds_of(column: pa.Array, is_filled: Mask, has_digit_dates: bool) -> times.Seconds:
    """Convert times to Unix seconds, with NO_TIME for a bad value or where not `is_filled`."""
    seconds = np.full(len(column), times.NO_TIME)
    if is_filled.any():
        filled = as_times(column if is_filled.all() else column.filter(arrow_mask(is_filled)))
        seconds[is_filled] = times.to_seconds(filled, has_digit_dates)
    return seconds


def time_bounds(stats: ColumnStats, has_digit_dates: bool) -> tuple[times.Seconds, times.Seconds]:
    """The first and last time that each part of a table may hold, or NO_TIME."""
    low, high = decoded(stats.low), decoded(stats.high)
    is_known = ~are_empty(low) & ~are_empty(high)
    first, last = (seconds_of(bound, is_known, has_digit_dates) for bound in (low, high))
    is_known &= (first != times.NO_TIME) & (last != times.NO_TIME)
    match family_of(low.type):
        case TypeFamily.TEXT:
            # Text is ordered by its dates. Below a day, that order ignores zones.
            days = [pc.utf8_slice_codeunits(bound, 0, 10) for bound in (low, high)]
            is_iso = _are_dates(days[0]) & _are_dates(days[1])
            start, end = (seconds_of(day, is_iso, False) for day in days)
            is_single = is_known & numpy_mask(pc.equal(low, high), nulls=False)
            is_known = is_single | ((start != times.NO_TIME) & (end != times.NO_TIME))
            first = np.where(is_single, first, start - _FARTHEST_ZONE)
            last = np.where(is_single, last, end + 2 * _FARTHEST_ZONE)
        case TypeFamily.INTEGER | TypeFamily.FLOAT | TypeFamily.DECIMAL:
            is_known &= _unit(low) == _unit(high)
    return np.where(is_known, first, times.NO_TIME), np.where(is_known, last, times.NO_TIME)


def _are_dates(text: pa.Array) -> Mask:
    return numpy_mask(pc.match_substring_regex(text, r"^\d{4}-\d\d-\d\d$"), nulls=False)


def _unit(numbers: pa.Array) -> Array:
    floats = numpy_array(numbers.cast(pa.float64(), safe=False))
    return np.searchsorted(_UNIT_BOUNDS, floats, "right")


def _seconds(option: str, moment: Moment) -> int:
    """Convert an option's time to Unix seconds, rounded up: exact for rows in whole seconds."""
    if isinstance(moment, str | int):
        moment = _parsed(option, str(moment).strip())
    if isinstance(moment, int):
        [seconds] = times.to_seconds(arrow_strings([str(moment)])).tolist()
        if seconds < _EARLIEST:
            given = Options(**{option: moment})
            raise InputError.of("{} is no Unix time. Write it as 2026-03-01.", given)
        return seconds
    if not isinstance(moment, datetime.datetime):
        moment = datetime.datetime.combine(moment, datetime.time())
    return math.ceil(moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp())


def _parsed(option: str, text: str) -> int | datetime.datetime:
    lookalike, given = times.lookalike_format([text]), Options(**{option: text})
    if re.fullmatch(r"-?\d+", text) and lookalike != times.DIGIT_DATES:
        if lookalike:
            as_unix = np.datetime64(int(text), "s")
            raise InputError.of(
                "{} looks like {}. Write a date as 2026-03-01, or this Unix time as {}.",
                given,
                lookalike,
                as_unix,
            )
        return int(text)
    try:
        return datetime.datetime.fromisoformat(re.sub(r"^(\d{4}-\d\d)$", r"\1-01", text))
    except ValueError:
        raise InputError.of(
            "{} {!r} is no time. Write it as 2026-03-01, 2026-03-01T06:00+01:00 or a Unix time. "
            "For the latest days, give {}.",
            named(option),
            text,
            Options(last=30, every="day"),
        ) from None
