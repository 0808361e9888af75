"""Layers from times."""

from datetime import date, datetime

import pyarrow as pa
import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import read


def layers(times, every, **options):
    table = pa.table({"source": ["a"] * len(times), "target": ["b"] * len(times), "time": times})
    return [layer for _, _, layer in read(table, every=every, **options).edges]


@pytest.mark.parametrize(
    ("every", "layer"),
    [
        ("year", "2024"),
        ("month", "2024-03"),
        ("week", "2024-03-25"),
        ("day", "2024-03-31"),
        ("30d", "2024-03-18"),
        ("6h", "2024-03-31T18:00"),
        ("90s", "2024-03-31T23:58:30"),
    ],
)
def test_a_layer_is_named_after_its_start(every, layer):
    assert layers(["2024-03-31T23:59:59Z"], every) == [layer]


SPELLINGS = [
    *("1711929599", "1711929599.999", "1.711929599e9", "1711929599000", "1711929599000000"),
    *("2024-03-31", "2024-03-31 23:59", "2024-03-31T23:59:59.123456789", "2024/03/31 12:00:00"),
    *("2024-04-01T01:59:59+02:00", "2024-03-30T23:00:00-0100", "2024-03-31 23:59:59 UTC"),
]


def test_spellings_agree_alone_and_mixed():
    alone = [layer for time in SPELLINGS for layer in layers([time], "day")]
    assert alone == layers(SPELLINGS, "day") == ["2024-03-31"] * len(SPELLINGS)


@pytest.mark.parametrize(
    "times",
    [
        pa.array([1711929599], pa.uint32()),
        pa.array([1711929599.5]),
        pa.array([1711929599 * 10**9]),
        pa.array([20240331]),
        pa.array([date(2024, 3, 31)]),
        pa.array([datetime(2024, 3, 31, 23)], pa.timestamp("ms")),
        pa.array([1711929599], pa.timestamp("s", "Asia/Tokyo")),
    ],
    ids=lambda times: str(times.type),
)
def test_typed_times(times):
    assert layers(times, "day") == ["2024-03-31"]


def test_times_before_1970_round_down():
    assert layers([-0.5, 0], "day") == ["1969-12-31", "1970-01-01"]


@pytest.mark.parametrize("time", ["01/02/2024", "2024-02-30", "soon", "nan", "20240331120000"])
def test_an_unclear_time_is_a_bad_row(time):
    with pytest.raises(InputError, match=f"row 2: the time '{time}'"):
        layers(["2024-01-01", time], "day")
    assert layers([time, "2024-01-01"], "year", skip_bad_rows=True) == ["2024"]


def test_a_bad_time_among_integers_is_named_by_its_line(write):
    with pytest.raises(InputError, match="line 4: the time '99999999999999'"):
        read(write("1 2 3\n\n1 2 4\n1 2 99999999999999\n"), time=3, every="day")


@pytest.mark.parametrize(("time", "kind"), [(2004, "years"), (45306, "a spreadsheet's")])
def test_other_numbers_are_not_taken_for_seconds_silently(time, kind, write):
    assert f"look like {kind}" in read(write(f"1 2 {time}\n"), time=3, every="year").notes
