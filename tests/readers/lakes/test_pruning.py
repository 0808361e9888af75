"""Skipping row groups changes no edge, no count and no row's number."""

from collections import Counter
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from firmcore_dist.errors import InputError
from firmcore_dist.storage.location import Location
from tests.readers.support import plan, read

ROWS = 120
DAYS = [date(2024, 1, 1) + timedelta(row // 10) for row in range(ROWS)]
TIMES = {
    "date": DAYS,
    "timestamp": [datetime(day.year, day.month, day.day, 12) for day in DAYS],
    "text": [day.isoformat() for day in DAYS],
    "digits": [int(f"{day:%Y%m%d}") for day in DAYS],
    "digits as text": [f"{day:%Y%m%d}" for day in DAYS],
    "seconds": [(day - date(1970, 1, 1)).days * 86400 for day in DAYS],
}
WINDOW = {"time": "ts", "every": "day", "since": "2024-01-04", "until": "2024-01-07"}


@pytest.fixture(params=["local", "remote"])
def folder(request, tmp_path):
    return Location.parse(tmp_path if request.param == "local" else f"memory://{tmp_path.name}")


def edge_table(**columns):
    return pa.table({"source": np.arange(ROWS), "target": np.arange(ROWS) % 7, **columns})


def write(table, file, **options):
    with file.create() as stream:
        pq.write_table(table, stream, **options)
    return file.url


def layouts(table, folder):
    """One without statistics, and then two that can be pruned."""
    for start in range(0, ROWS, 6):
        write(table[start : start + 6], folder / f"parts/{start:03}.parquet")
    plain = write(table, folder / "plain.parquet", write_statistics=False)
    return plain, write(table, folder / "groups.parquet", row_group_size=6), f"{folder}/parts"


def assert_pruned_alike(table, folder, kept, **options):
    whole, *pruned = (read(url, split_bytes=500, **options) for url in layouts(table, folder))
    assert len(whole.edges) == kept
    for found in pruned:
        assert found.edges == whole.edges
        assert found.left_out == Counter(filtered=ROWS - kept)
        assert found.warnings == whole.warnings
    return [len(found.plan.splits) for found in pruned]


@pytest.mark.parametrize("kind", TIMES)
def test_a_window(kind, folder):
    splits = assert_pruned_alike(edge_table(ts=TIMES[kind]), folder, 30, **WINDOW)
    # Unpruned, there would be 6 for numbers and 9 for text.
    assert max(splits) <= 5


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("amount = 1", 36),
        ("amount IS NULL", 12),
        ("amount <> 1 AND source >= 60", 36),
        ("amount > 100", 0),
        ("kind = 'wire' OR amount IS NULL", 42),
    ],
)
def test_a_condition(where, kept, folder):
    amounts = [None if row % 60 < 6 else row // 6 % 3 for row in range(ROWS)]
    kinds = ["wire" if row >= 90 else "card" for row in range(ROWS)]
    table = edge_table(amount=amounts, kind=kinds)
    assert_pruned_alike(table, folder, kept, where=where, single_layer=True)


def test_dates_in_digits_are_not_pruned_as_seconds_because_of_a_later_odd_one(folder):
    table = pa.table({"source": range(301), "target": [0] * 301, "ts": [20240105] * 300 + [0]})
    found = read(write(table, folder / "t.parquet"), skip_bad_rows=True, **WINDOW)
    assert (len(found.edges), found.left_out["bad_rows"]) == (300, 1)


def test_rows_keep_their_numbers_after_a_pruned_group(folder):
    sources = [None if row == 100 else row for row in range(ROWS)]
    table = edge_table(source=sources, amount=np.arange(ROWS) // 6 % 2)
    with pytest.raises(InputError, match="row 101"):
        url = write(table, folder / "t.parquet", row_group_size=6)
        read(url, where="amount = 0", single_layer=True)


@pytest.mark.parametrize(
    "columns",
    [
        {"layer": ["a"] * ROWS, "weight": np.arange(ROWS) % 5},
        {"layer": ["a"] * ROWS, "weight": np.arange(ROWS) + 1.5, "note": ["x"] * ROWS},
        {"layer": ["a"] * ROWS, "flag": np.arange(ROWS) % 2},
        {"Type": ["Directed", "Undirected"] * (ROWS // 2)},
        {"Type": ["Directed", "Friend", "Undirected"] * (ROWS // 3)},
    ],
)
def test_a_remote_file_is_read_as_a_local_one_is(columns, tmp_path):
    places = Location.parse(tmp_path), Location(f"memory://{tmp_path.name}")
    local, remote = (plan(write(edge_table(**columns), place / "t.parquet")) for place in places)
    assert (remote.reading, remote.notices) == (local.reading, local.notices)
