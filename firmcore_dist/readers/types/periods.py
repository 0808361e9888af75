"""The starts and names of pandas' periods, which are counts since 1970. Needs no pandas."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from firmcore_dist.arrays import Array

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_ENDS = {"Y": _MONTHS, "Q": _MONTHS, "W": _WEEKDAYS}
_NUMPY_UNITS = {unit: unit for unit in ("M", "D", "h", "s", "ms", "us", "ns")} | {"min": "m"}
# As pandas wrote them before 2.2.
_OLD_UNITS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


@dataclass(frozen=True)
class Frequency:
    unit: str
    end: int = 0  # the last month of a year, from January; or the last day of a week, from Sunday

    @classmethod
    def parse(cls, freq: str) -> Self | None:
        """Parse a frequency such as `Q-DEC`; None if unknown. A multiple (`2M`) is ignored."""
        unit, _, end = re.sub(r"^\d+", "", freq).partition("-")
        unit = _OLD_UNITS.get(unit, unit)
        if end in _ENDS.get(unit, ()):
            return cls(unit, _ENDS[unit].index(end))
        return cls(unit) if unit in (*_NUMPY_UNITS, "B") else None

    def starts(self, counts: Array) -> Array:
        """Convert counts of periods since 1970 to their starts, as `datetime64`."""
        match self.unit:
            case "Y" | "Q":
                months = 12 if self.unit == "Y" else 3
                return (counts * months + self.end - 11).astype("datetime64[M]")
            case "W":
                return (counts * 7 + self.end - 10).astype("datetime64[D]")
            case "B":
                return np.busday_offset(np.zeros(1, "datetime64[D]"), counts)
            case _:
                return counts.astype(f"datetime64[{_NUMPY_UNITS[self.unit]}]")

    def names(self, counts: Array) -> list[str]:
        """Each period's name, as pandas prints it."""
        starts = self.starts(counts)
        match self.unit:
            case "Y":
                return [str(1970 + count) for count in counts]
            case "Q":
                return [f"{1970 + count // 4}Q{count % 4 + 1}" for count in counts]
            case "W":
                return [f"{start}/{start + np.timedelta64(6, 'D')}" for start in starts]
            case "h":
                starts = starts.astype("datetime64[m]")
        return [name.replace("T", " ") for name in np.datetime_as_string(starts).tolist()]
