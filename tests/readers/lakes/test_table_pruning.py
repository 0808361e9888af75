"""A filter gives what the table's own library does, and spares the files that it can."""

import datetime
from collections import Counter
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes.parquet_file import ParquetReader
from tests.readers.support import edges, plan, read
from tests.support.commands import firmcore, firmcore_json
from tests.support.lakes import NEW_YEAR, DeltaLake, IcebergLake, delta_field, payments, triples

ROWS = payments(range(28, 34))
DELETED = pc.field("source") < 6
NO_METRICS = {"write.metadata.metrics.default": "none"}
WINDOW = {"time": "ts", "since": "2025-01-31", "until": "2025-02-01T12:00"}
IN_WINDOW = "ts >= '2025-01-31T00:00:00+00:00' AND ts < '2025-02-01T12:00:00+00:00'"
CONDITIONS = [
    "amount >= 190",
    "amount IS NULL",
    "kind = 'wire' AND amount < 20",
    "kind NOT IN ('card', 'cash') OR target = 3",
    "day = '2025-02-01'",
    "ts > '2025-02-03T12:00:00+00:00'",
    "amount > 500",
]
ENDS = [delta_field("source", "long"), delta_field("target", "long")]


def in_pieces(lake, **settings):
    for start in range(0, len(ROWS), 30):
        lake.append(ROWS[start : start + 30], **settings)
    return lake


def iceberg_by(folder, *partitions):
    return IcebergLake(folder, ROWS.schema, partitions, **NO_METRICS).append(ROWS)


def with_evolved_partitions(folder):
    lake = IcebergLake(folder, ROWS.schema, [("ts", "month")]).append(ROWS[:50])
    lake.table.update_spec().remove_field("ts_month").add_field("ts", "hour").commit()
    return lake.append(ROWS[50:])


LAYOUTS = {
    "delta": lambda folder: in_pieces(DeltaLake(folder)).delete_by_vectors(DELETED),
    "delta by day": lambda folder: DeltaLake(folder).append(ROWS, partition_by=["day", "kind"]),
    "iceberg": lambda folder: in_pieces(
        IcebergLake(folder, ROWS.schema, **{"write.parquet.row-group-limit": "8"})
    ).delete_by_positions(DELETED),
    "iceberg by day": lambda folder: iceberg_by(
        folder, ("ts", "day"), ("kind", "truncate[2]")
    ).delete_by_vectors(DELETED),
    "iceberg by month": lambda folder: iceberg_by(
        folder, ("ts", "month"), ("amount", "truncate[100]"), ("source", "bucket[2]")
    ),
    "iceberg, evolved": with_evolved_partitions,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_rows_are_those_of_the_librarys_scan(layout, tmp_path):
    lake = LAYOUTS[layout](tmp_path)
    total, files = len(lake.rows()), []
    for where, options in [(IN_WINDOW, WINDOW), *((text, {"where": text}) for text in CONDITIONS)]:
        result = read(lake.location.url, layer="kind", split_bytes=500, **options)
        assert sorted(result.edges) == triples(lake.rows(where)), where
        assert len(result.edges) + result.left_out["filtered"] == total, where
        files.append(len(result.plan.files))
    everything = len(read(lake.location.url, layer="kind").plan.files)
    assert files[1 + CONDITIONS.index("ts > '2025-02-03T12:00:00+00:00'")] < everything
    assert files[-1] <= everything / 2 or layout == "iceberg by day"


@pytest.mark.parametrize("transform", ["year", "month", "day", "hour"])
def test_hidden_partitions_prune_to_their_very_edge(transform, iceberg):
    times = [NEW_YEAR - datetime.timedelta(microseconds=1), NEW_YEAR, None]
    rows = pa.table({"source": [1, 2, 3], "target": [0, 0, 0], "ts": times})
    lake = iceberg(rows, partition_by=[("ts", transform)], **NO_METRICS)
    for source, options in enumerate(
        [{"until": NEW_YEAR}, {"since": NEW_YEAR}, {"where": "ts IS NULL"}], start=1
    ):
        result = read(lake.input, single_layer=True, **options)
        assert result.edges == edges(f"{source} 0 all")
        timeless = 0 if "where" in options else 1
        assert result.left_out == Counter(filtered=2 - timeless, no_time=timeless)
        assert len(result.plan.files) == 1


@pytest.mark.parametrize(
    ("kind", "value", "stated", "where"),
    [
        (
            "timestamp",
            NEW_YEAR.replace(microsecond=999),
            "2025-01-01T00:00:00.000Z",
            "x > '2025-01-01 00:00:00.0005'",
        ),
        ("string", "a" * 40, "a" * 32, f"x = '{'a' * 40}'"),
        ("string", "aaaa😀", "aaaa\ufffd", "x = 'aaaa😀'"),
        ("decimal(19,2)", Decimal(f"{10**16}.01"), 1e16, f"x > {10**16}"),
    ],
)
def test_delta_statistics_are_cut_short(kind, value, stated, where, delta):
    low = stated.rstrip("\ufffd") if kind == "string" else stated
    stats = {"numRecords": 1, "minValues": {"x": low}, "maxValues": {"x": stated}}
    delta.describe([*ENDS, delta_field("x", kind)])
    rows = pa.table({"source": [1], "target": [2], "x": [value]})
    delta.add_file(rows, stats=stats | {"nullCount": {"x": 0}})
    assert read(delta.input, single_layer=True, where=where).edges == edges("1 2 all")


@pytest.mark.parametrize("setting", [{"dataSkippingStringPrefixLength": "4"}, {}])
def test_delta_text_may_be_cut_at_any_length(setting, delta):
    """Without the setting, the file is from before it was changed back."""
    delta.describe([*ENDS, delta_field("x", "string")], **setting)
    for source, text in enumerate(["wire-in", "cash-in"]):
        bounds = {"minValues": {"x": text[:4]}, "maxValues": {"x": text[:4]}, "nullCount": {"x": 0}}
        rows = pa.table({"source": [source], "target": [9], "x": [text]})
        delta.add_file(rows, stats={"numRecords": 1} | bounds)
    for where in (
        "x = 'wire-in'",
        "x > 'wire'",
        "x <> 'wire' AND x > 'd'",
        "x IN ('wire-in', 'a')",
    ):
        result = read(delta.input, single_layer=True, where=where)
        assert (result.edges, len(result.plan.files)) == (edges("0 9 all"), 1), where


def test_row_groups_are_pruned_in_a_file_that_is_shared(delta, monkeypatch):
    delta.describe(ENDS).add_file(
        pa.table({"source": range(1000), "target": range(1000)}),
        stats={"numRecords": 1000},
        row_group_size=10,
    )
    delta.delete_by_vectors(pc.bit_wise_and(pc.field("source"), 1) == 0)
    groups, batches = [], ParquetReader.batches

    def spy(parquet, origins, run, *rest):
        groups.extend(run if len(origins) > 1 else ())
        return batches(parquet, origins, run, *rest)

    monkeypatch.setattr(ParquetReader, "batches", spy)
    result = read(delta.input, where="source < 15 OR source >= 980", split_bytes=4000)
    assert [int(edge[0]) for edge in result.edges] == [*range(1, 15, 2), *range(981, 1000, 2)]
    assert (result.left_out, groups) == ({"filtered": 483}, [0, 1, 98, 99])


def test_a_file_without_statistics_is_counted_from_its_footer(delta):
    delta.describe([*ENDS, delta_field("layer", "string")], ["layer"])
    for layer in "ab":
        delta.add_file(pa.table({"source": [1, 7, 8], "target": [2, 2, 2]}), {"layer": layer})
    result = read(delta.delete_by_vectors(DELETED).input, where="layer = 'b'")
    assert (result.edges, result.left_out) == (edges("7 2 b; 8 2 b"), {"filtered": 2})


def test_dates_as_digits_are_told_even_if_the_newest_file_has_none(delta):
    for dates in ([20250101, 20250301], [None, None]):
        dates = pa.array(dates, pa.int64())
        delta.append(pa.table({"source": [1, 3], "target": [2, 4], "date": dates}))
    assert read(delta.input, every="month", since="2025-02-01").edges == edges("3 4 2025-03")


@pytest.mark.parametrize("name", ["delta", "iceberg"])
def test_30_days_of_365_fetch_little_of_the_table(name, bucket, s3_server, iceberg):
    """A file holds a week, which keeps the test quick, though the window cuts through one."""
    rows = payments(range(365), rows_a_day=1500, nodes=10**6)
    rows = rows.append_column("week", pa.array(np.arange(len(rows)) // (7 * 1500)))
    if name == "delta":
        lake = DeltaLake(f"{bucket}/payments").append(rows, partition_by=["week"])
    else:
        lake = iceberg(rows, warehouse=bucket, partition_by=[("week", "identity")])
    s3_server.sent.clear()
    result = read(lake.input, time="ts", every="day", last=30, until="2026-01-01")
    assert (len(result.edges), result.left_out) == (30 * 1500, {"filtered": 335 * 1500})
    fetched = s3_server.sent.total()
    assert fetched <= 0.12 * sum(lake.location.files().values())


@pytest.mark.parametrize("name", ["delta", "iceberg"])
def test_planning_opens_one_data_file(name, delta, iceberg, monkeypatch):
    by_day = {"partition_by": ["day"] if name == "delta" else [("ts", "day")]}
    lake = delta.append(ROWS, **by_day) if name == "delta" else iceberg(ROWS, **by_day)
    opened, open_file = [], InputFile.open
    monkeypatch.setattr(InputFile, "open", lambda file: opened.append(file) or open_file(file))
    assert len(plan(lake.input, layer="kind").files) == 6
    assert len(opened) == 1


@pytest.mark.parametrize("name", ["delta", "iceberg"])
def test_from_the_command_line(name, delta, iceberg, tmp_path):
    lake = delta.append(ROWS) if name == "delta" else iceberg(ROWS)
    command = ["ingest", lake.input, "--time", "ts", "--every", "day", "--strict", "--since"]
    result = firmcore(*command, "2026-01-01", "-o", tmp_path / "none")
    assert result.exit_code == 2 and "no edges" in result.stderr
    info = firmcore_json(*command, "2025-02-02", "-o", tmp_path / "store")
    assert [layer["name"] for layer in info["layers"]] == ["2025-02-02", "2025-02-03"]
    assert info["left_out"] == {"filtered": 80}
