"""Statistics rule out no part that has a wanted row, and do rule out the plain cases."""

import random

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from firmcore_dist.readers.selection.pruning import ColumnStats
from tests.readers.selection.test_against_duckdb import condition, payments, window
from tests.readers.support import plan


def selection_of(table, **options):
    [split] = plan(table, **options).splits
    selection = split.decoder.selection
    columns = {role: name for name, role in selection.role_of.items()}
    if selection.window:
        columns["time"] = options["time"]
    return selection, columns


def may_match(parts, **options):
    selection, columns = selection_of(pa.concat_tables(parts), **options)
    extents = {}
    for role, name in columns.items():
        bounds = pa.array([pc.min_max(part[name]) for part in parts])
        nulls = np.array([part[name].null_count for part in parts])
        extents[role] = ColumnStats(*bounds.flatten(), nulls > 0, nulls < list(map(len, parts)))
    wanted = [
        selection.judge({r: part[n].combine_chunks() for r, n in columns.items()}).wanted.any()
        for part in parts
    ]
    return selection.may_match(extents, len(parts)), np.array(wanted)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sampled(from_seed=2)
def test_no_wanted_row_is_ruled_out(seed):
    chance, table, ruled_out = random.Random(seed), payments(seed), 0
    for _ in range(60):
        options = window(chance)[0] if chance.random() < 0.2 else {"where": condition(chance)}
        length = chance.choice([2, 12, 30])
        possible, wanted = may_match([table[i : i + length] for i in range(0, 240, 24)], **options)
        assert possible[wanted].all(), options
        ruled_out += (~possible).sum()
    assert ruled_out > 60


DAY = 86400


@pytest.mark.parametrize(
    ("groups", "options", "expected"),
    [
        ([[1, 5], [6, 9], [None]], {"where": "x > 5"}, [0, 1, 0]),
        ([[1, 5], [6, 9], [None]], {"where": "NOT x > 5"}, [1, 0, 0]),
        ([[1, 5], [6, 9], [None]], {"where": "x IN (0, 7, 10)"}, [0, 1, 0]),
        ([[1, 1], [1, None], [None]], {"where": "x IS NULL"}, [0, 1, 1]),
        ([["a", "a"], ["a", "c"], ["B"]], {"where": "LOWER(x) = 'b'"}, [0, 1, 1]),
        # As text, 9 lies outside 10 to 8, and 90 inside.
        ([["10", "70", "8"]], {"where": "x > 50"}, [1]),
        ([[1.0, float("nan")], [2.0]], {"where": "x IS NULL"}, [1, 1]),
        ([[DAY, 2 * DAY], [9 * DAY], [None]], {"since": "1970-01-05"}, [0, 1, 0]),
        # Seconds and milliseconds: the middle value is the latest.
        ([[1_600_000_000, 1_800_000_000, 1_500_000_000_000]], {"since": "2026-01-01"}, [1]),
        ([[20260101, 20260131], [20260201]], {"since": "2026-02"}, [0, 1]),
        (
            [["2026-01-01", "2026-01-20"], ["2026-01-31T10:00", "2026-01-31T23:00-05:00"]],
            {"since": "2026-02-01"},
            [0, 1],
        ),
    ],
)
def test_what_is_ruled_out(groups, options, expected):
    kind = pa.array([value for group in groups for value in group]).type
    parts = [
        pa.table({"source": ["u"] * len(x), "target": ["v"] * len(x), "x": pa.array(x, kind)})
        for x in groups
    ]
    time = {} if "where" in options else {"time": "x"}
    possible, _ = may_match(parts, single_layer=True, **time, **options)
    assert possible.tolist() == list(map(bool, expected))
