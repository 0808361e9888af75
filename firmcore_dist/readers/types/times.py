"""Layers from times: Unix times, ISO dates and timestamps, cut into periods in UTC."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from firmcore_dist.arrays.arrow import arrow_array, arrow_strings, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.readers.types.arrays import arrow_mask, is_text, nulled, numpy_mask, text_scalar

Seconds = NDArray[np.int64]
NO_TIME = np.iinfo(np.int64).min

_DAY = 86400
_UNITS = {"s": 1, "min": 60, "h": 3600, "d": _DAY, "w": 7 * _DAY}
_NAMED_LENGTHS = {"hour": "1h", "day": "1d", "week": "1w"}
_FIRST_MONDAY = 4 * _DAY
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# Unix times past the year 5138 are in a finer unit, if that puts them between 1980 and 2200.
_MAX_SECONDS = 10**11
_RECENT = (315_532_800, 7_258_118_400)
# Databases write `infinity` as the largest timestamp or date.
_ENDLESS = 10**12
_MOST_STEPS = 2**62  # so that a period's start is an int64

DIGIT_DATES = "YYYYMMDD"
_LOOKALIKES = {
    DIGIT_DATES: re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"),
    "YYYYMMDDHH": re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])"),
    "years or months": re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])?"),
    "a spreadsheet's day numbers": re.compile(r"[2-5]\d{4}(\.\d+)?"),
}

_NUMBER = r"^[-+]?\d+(\.\d*)?([eE][-+]?\d+)?$"
_DATE = r"^\d{4}-\d\d-\d\d"
_CLOCK = r"[T ]\d\d(:\d\d(:\d\d)?)?"
_RESPELLINGS = {
    r"^(\d{4})/(\d\d)/": r"\1-\2-",
    r"(:\d\d)[.,]\d+": r"\1",
    r" ?(UTC|GMT|z)$": "Z",
    r" ([-+]\d\d:?\d\d)$": r"\1",
}
_NAIVE, _ZONED = pa.timestamp("us"), pa.timestamp("us", "UTC")
_SPELLINGS = {
    _NUMBER: pa.float64(),
    f"{_DATE}({_CLOCK})?$": _NAIVE,
    rf"{_DATE}{_CLOCK}(Z|[-+]\d\d(:?\d\d)?)$": _ZONED,
}


@dataclass(frozen=True)
class Period:
    """A calendar month or year, a fixed length counted from 1970, or a number of steps from 0.

    Weeks start on Monday. Steps are times that are plain numbers, such as a simulation's ticks.
    """

    unit: str  # the NumPy unit in which a layer's name is written, or "step"
    seconds: int = 0  # or steps
    origin: int = 0

    @classmethod
    def parse(cls, text: str | int) -> Self:
        name = str(text).strip().lower()
        if re.fullmatch(r"[1-9]\d{0,17}", name):
            return cls("step", int(name))
        if name in ("month", "year"):
            return cls(name[0].upper())
        length = re.fullmatch(r"([1-9]\d{0,8}) ?(s|min|h|d|w)", _NAMED_LENGTHS.get(name, name))
        if not length:
            raise InputError.of(
                "Unknown period {!r}. For {every} give hour, day, week, month or year, a "
                "length such as 90s, 15min, 6h, 30d or 2w, or a whole number of steps.",
                text,
            )
        seconds = int(length[1]) * _UNITS[length[2]]
        unit = "s" if seconds % 60 else "m" if seconds % _DAY else "D"
        return cls(unit, seconds, _FIRST_MONDAY if length[2] == "w" else 0)

    @property
    def counts_steps(self) -> bool:
        return self.unit == "step"

    def start_before(self, moment: int, periods: int) -> int:
        """The start of the period that lies `periods` before the one which holds `moment`."""
        if self.seconds:
            return moment - (moment - self.origin) % self.seconds - periods * self.seconds
        start = np.datetime64(moment, "s").astype(f"datetime64[{self.unit}]") - min(periods, 10**6)
        return int(start.astype("datetime64[s]").astype(np.int64))

    def count_between(self, first: int, last: int) -> int:
        """How many periods cover the Unix times from `first` to `last`."""
        if self.seconds:
            return (last - self.start_before(first, 0)) // self.seconds + 1
        ends = np.array([first, last], "datetime64[s]").astype(f"datetime64[{self.unit}]")
        return int(np.diff(ends.astype(np.int64))[0]) + 1

    def starts(self, names: Sequence[str]) -> Seconds:
        """The Unix time at which each period starts, from its name as a layer."""
        return np.array(names, "datetime64[s]").astype(np.int64)

    def layers(self, seconds: Seconds) -> pa.DictionaryArray:
        """The layer of each Unix time or step: its period, named after that period's start."""
        step = self.seconds or _DAY
        steps = arrow_array((seconds - self.origin) // step).dictionary_encode()
        starts = numpy_array(steps.dictionary) * step + self.origin
        if not self.counts_steps:
            starts = starts.astype("datetime64[s]").astype(f"datetime64[{self.unit}]")
        names = starts.astype(str)
        return pa.DictionaryArray.from_arrays(steps.indices, arrow_strings(names.tolist()))


def to_seconds(times: pa.Array, has_digit_dates: bool = False) -> Seconds:
    """Convert non-null times of any type to whole Unix seconds, with NO_TIME for bad ones.

    Large numbers are read as ms, µs or ns. With `has_digit_dates`, only YYYYMMDD is valid.
    """
    if has_digit_dates:
        return _from_digit_dates(times)
    if is_text(times):
        return _parse(times)
    if pa.types.is_date(times.type):
        times = times.cast(pa.timestamp("ms"))
    if pa.types.is_timestamp(times.type):
        seconds = numpy_array(times.view(pa.int64())) // _TICKS[times.type.unit]
        return np.where(np.abs(seconds) < _ENDLESS, seconds, NO_TIME)
    if times.type == pa.int64():
        return _from_unix(numpy_array(times))
    return _from_unix(numpy_array(times.cast(pa.float64(), safe=False)))


def to_steps(times: pa.Array) -> Seconds:
    """Floor numbers or their text, without nulls. Other text, and 2⁶² or more, give NO_TIME."""
    if times.type == pa.int64():
        steps = numpy_array(times)
        return np.where((steps > -_MOST_STEPS) & (steps < _MOST_STEPS), steps, NO_TIME)
    text = times.cast(pa.string())
    is_integer = numpy_mask(pc.match_substring_regex(text, r"^-?\d{1,19}$"))
    is_number = numpy_mask(pc.match_substring_regex(text, _NUMBER))
    floats = np.full(len(text), np.inf)
    floats[is_number] = numpy_array(text.filter(arrow_mask(is_number)).cast(pa.float64()))
    fits = np.abs(floats) < _MOST_STEPS
    steps, is_integer = np.full(len(text), NO_TIME), is_integer & fits
    steps[fits] = np.floor(floats[fits])
    steps[is_integer] = numpy_array(text.filter(arrow_mask(is_integer)).cast(pa.int64()))
    return steps


def lookalike_format(values: Sequence[str]) -> str | None:
    """The date format, such as YYYYMMDD, that all these would-be Unix times fit, if any."""
    # As Unix times, such numbers would fall in 1970, or after 2030.
    fitting = (name for name, form in _LOOKALIKES.items() if all(map(form.fullmatch, values)))
    return next(fitting, None) if values else None


def parse_instants(text: pa.Array) -> pa.Array:
    """Parse ISO dates and times as timestamps in UTC, to the microsecond. All else is null."""
    is_date = numpy_mask(pc.match_substring_regex(text, r"^\d{4}[-/]\d\d[-/]\d\d"))
    dates = text.filter(arrow_mask(is_date))
    fractions = pc.extract_regex(dates, r":\d\d[.,](?P<digits>\d{1,6})").flatten()[0]
    padded = pc.ascii_rpad(pc.coalesce(fractions, text_scalar("")), 6, "0")
    seconds, ticks = np.full(len(text), NO_TIME), np.zeros(len(text), np.int64)
    seconds[is_date], ticks[is_date] = _parse(dates), numpy_array(padded.cast(pa.int64()))
    instants = arrow_array(seconds * _TICKS["us"] + ticks).view(_NAIVE)
    return nulled(instants, seconds == NO_TIME)


def in_one_unit(*timestamps: pa.Array) -> tuple[pa.Array, ...]:
    """Convert arrays of timestamps to the finest of their units, clipping what overflows."""
    unit = max((array.type.unit for array in timestamps), key=_TICKS.__getitem__)

    def converted(array: pa.Array) -> pa.Array:
        factor = _TICKS[unit] // _TICKS[array.type.unit]
        if factor == 1:
            return array
        reach = np.iinfo(np.int64).max // factor
        ticks = np.clip(numpy_array(array.view(pa.int64())), -reach, reach) * factor
        return nulled(arrow_array(ticks).view(pa.timestamp(unit)), numpy_mask(array.is_null()))

    return tuple(map(converted, timestamps))


def _from_digit_dates(times: pa.Array) -> Seconds:
    text = times.cast(pa.string())
    seconds = _parse(pc.replace_substring_regex(text, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"))
    return np.where(numpy_mask(pc.match_substring_regex(text, r"^\d{8}$")), seconds, NO_TIME)


def _from_unix(numbers: NDArray[Any]) -> Seconds:
    seconds = np.full(len(numbers), NO_TIME)
    fits = (numbers > -_MAX_SECONDS) & (numbers < _MAX_SECONDS)
    seconds[fits] = numbers[fits] // 1
    for ticks in () if fits.all() else (10**3, 10**6, 10**9):
        fits = (numbers >= _RECENT[0] * ticks) & (numbers < _RECENT[1] * ticks)
        seconds[fits] = numbers[fits] // ticks
    return seconds


def _parse(text: pa.Array) -> Seconds:
    for kind in _SPELLINGS.values():
        with suppress(pa.ArrowInvalid):
            text[:1].cast(kind)  # a cast that fails is slow, so try one value first
            return to_seconds(text.cast(kind))
    for pattern, replacement in _RESPELLINGS.items():
        text = pc.replace_substring_regex(text, pattern, replacement)
    seconds = np.full(len(text), NO_TIME)
    for pattern, kind in _SPELLINGS.items():
        matches = pc.match_substring_regex(text, pattern)
        seconds[numpy_mask(matches)] = _cast(text.filter(matches), kind)
    return seconds


def _cast(text: pa.Array, kind: pa.DataType) -> Seconds:
    """Parse text as `kind` into Unix seconds, with NO_TIME for bad values such as 30 February."""
    try:
        return to_seconds(text.cast(kind))
    except pa.ArrowInvalid:
        if len(text) == 1:
            return np.array([NO_TIME])
        half = len(text) // 2
        return np.concatenate([_cast(text[:half], kind), _cast(text[half:], kind)])
