"""Rows without a time are counted apart, however they are skipped; and times may be steps."""

import datetime as dt

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from tests.readers.support import edges, read
from tests.support.advice import ingest
from tests.support.lakes import DeltaLake, IcebergLake

OLD, NEW = dt.date(2025, 1, 1), dt.date(2026, 3, 1)
# In parts of four rows: one is in the window, one has no time, and the others are mixed.
DAYS = [*[NEW] * 4, *[None] * 4, OLD, OLD, OLD, None, OLD, None, None, NEW]
ROWS = pa.table({"source": range(16), "target": range(1, 17), "day": DAYS})
PARTS = [ROWS[start : start + 4] for start in range(0, 16, 4)]
WINDOW = {"time": "day", "since": "2026-01-01", "single_layer": True}


def written(form, path):
    match form:
        case "csv":
            pyarrow.csv.write_csv(ROWS, path)
        case "parquet":
            pq.write_table(ROWS, path, row_group_size=4)
        case "delta":
            for part in PARTS:
                DeltaLake(path).append(part)
        case "delta partitions":
            DeltaLake(path).append(ROWS, partition_by=["day"])
        case "iceberg partitions":
            lake = IcebergLake(path, ROWS.schema, partition_by=[("day", "month")])
            return lake.append(ROWS).table.metadata_location
    return path


@pytest.mark.parametrize(
    "form", ["csv", "parquet", "delta", "delta partitions", "iceberg partitions"]
)
def test_rows_without_a_time_are_counted_apart(form, tmp_path):
    given = written(form, tmp_path / "rows")
    found = read(given, **WINDOW)
    assert (len(found.edges), found.left_out) == (5, {"filtered": 4, "no_time": 7})
    found = read(given, where="source < 2", **WINDOW)
    assert (len(found.edges), found.left_out) == (2, {"filtered": 7, "no_time": 7})


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_folder_for_null_times_is_counted(form, tmp_path):
    query = f"COPY (FROM 'rows') TO '{tmp_path}/in' (FORMAT {form}, PARTITION_BY (day))"
    duckdb.from_arrow(ROWS).query("rows", query)
    for where in ({}, {"where": "source < 2"}):
        assert read(tmp_path / "in", **where, **WINDOW).left_out["no_time"] == 7


def test_deleted_rows_and_files_that_lack_the_column(tmp_path):
    lake = DeltaLake(written("delta", tmp_path / "rows"))
    lake.delete_by_vectors(pc.field("source").isin([4, 8, 11]))
    lake.add_file(ROWS[:3].rename_columns(["source", "target", "renamed"]))
    assert read(lake.input, **WINDOW).left_out == {"filtered": 3, "no_time": 8}


def test_over_one_row_in_a_hundred_without_a_time_is_a_warning(write):
    def run(timeless, old, new):
        days = [""] * timeless + ["2025-01-01"] * old + ["2026-03-01"] * new
        rows = [f"{row},{row + 1},{day}" for row, day in enumerate(days)]
        path = write("\n".join(["source,target,date", *rows]), "e.csv")
        return ingest(path, "--every", "day", "--since", "2026-01-01")

    few = run(2, 190, 8)
    assert not few.warnings and few.result["left_out"] == {"filtered": 190, "no_time": 2}
    assert "3 rows of 200 (2%) had no time" in run(3, 189, 8).warnings
    assert "3 rows had no time" in run(3, 0, 0).error


@pytest.mark.parametrize(
    ("steps", "every", "layers"),
    [
        ([0, 11, 12, 35, -1], 12, ["0", "0", "12", "24", "-12"]),
        ([0.5, 11.9, 12.0], "12", ["0", "0", "12"]),
        (["1994", "1995", "1999.5"], 5, ["1990", "1995", "1995"]),
        ([str(2**53 + 1), "0.5"], 1, [str(2**53 + 1), "0"]),
        ([1772323200999, 1772323201000], 1000, ["1772323200000", "1772323201000"]),
    ],
)
def test_a_layer_for_every_so_many_steps(steps, every, layers):
    table = pa.table({"source": range(len(steps)), "target": [9] * len(steps), "step": steps})
    found = read(table, time="step", every=every)
    assert ([layer for _, _, layer in found.edges], found.warnings) == (layers, [])


def test_steps_in_python_and_in_the_shell(write):
    path = write("source,target,step\na,b,1\nb,c,11\nc,a,12\n", "e.csv")
    assert ingest(path, "--time", "step", "--every", "12", "--strict").layers == ["0", "12"]
    assert fc.decompose(path, time="step", every=12).info()["graph"]["layers"] == 2
    assert read(path, time="step", every=12, where="step > 11").edges == edges("c a 12")


def test_steps_are_not_taken_for_times():
    with pytest.raises(fc.InputError, match="'2026-03-01' is no number of steps"):
        read(ROWS[:4], time="day", every=12)
    with pytest.raises(fc.InputError, match=r"a window needs times.*--every 12s"):
        read(ROWS, time="source", source="day", every=12, since=24)
    with pytest.raises(fc.InputError, match="Unknown period '0'"):
        read(ROWS, time="day", every=0)
    dates = pa.table({"source": [1], "target": [2], "date": [20260301]})
    assert "give --every 7d" in read(dates, every=7).warnings[0]
