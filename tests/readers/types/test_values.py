"""Values that a plain cast to text gets wrong."""

import hashlib
import subprocess
import sys
import uuid
import warnings
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from firmcore_dist.errors import InputError
from firmcore_dist.readers.types.text import as_text
from tests.readers.support import edges, plan, read
from tests.support.commands import firmcore_json

TRIANGLE = {"source": [1, 2, 3], "target": [2, 3, 1]}


def layers(source, **options):
    return [layer for _, _, layer in read(source, **options).edges]


def stored(path, columns, **settings):
    pq.write_table(pa.table(columns), path, **settings)
    return path


@pytest.mark.parametrize("extra", [[], [Decimal("0.5")]])
def test_a_decimal_is_the_same_node_as_an_integer(extra, tmp_path):
    sources = pa.array([*map(Decimal, (1, 2, 3)), *extra], pa.decimal128(38, 10))
    path = stored(tmp_path / "edges", {"source": sources, "target": [2, 3, 1] + [1] * len(extra)})
    assert firmcore_json("run", path, "-o", tmp_path / "out")["graph"]["nodes"] == 3 + len(extra)


def test_a_float_is_the_same_layer_as_an_integer(tmp_path):
    stored(tmp_path / "a", TRIANGLE | {"layer": [0, 1, 10**12]})
    stored(tmp_path / "b", TRIANGLE | {"layer": [-0.0, 1.0, 1e12]})
    assert layers(tmp_path) == ["0", "1", "1000000000000"] * 2


def test_periods_are_layers_and_times():
    frame = pd.DataFrame(TRIANGLE | {"p": pd.period_range("2024-01", periods=3, freq="M")})
    months = ["2024-01", "2024-02", "2024-03"]
    assert layers(frame, layer="p") == layers(frame, time="p", every="month") == months
    years = frame.assign(p=pd.period_range("2022", periods=3, freq="Y"))
    assert read(years, time="p", every="year").warnings == []


@pytest.mark.parametrize(
    "frequency",
    [
        *("Y", "Y-JUN", "Q", "Q-JAN", "Q-MAR", "M", "2M", "W", "W-MON", "W-SAT", "B", "D"),
        *("h", "15min", "s", "ms", "us", "ns"),
    ],
)
def test_a_period_has_the_name_and_the_start_that_pandas_gives_it(frequency):
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of business days
        periods = pd.PeriodIndex(
            ["1969-02-04 05:06:07", "1970-01-01", "2024-12-31"], freq=frequency
        )
        frame = pd.DataFrame(TRIANGLE | {"p": periods})
        assert layers(frame, layer="p") == list(map(str, periods))
        starts = [period.start_time.isoformat() for period in periods]
        assert layers(frame, time="p", every="1s") == starts


@pytest.mark.parametrize("closed", ["left", "right", "both", "neither"])
@pytest.mark.parametrize("breaks", [range(4), [-np.inf, 0.1, 1, 1e20], pd.date_range(0, periods=4)])
def test_an_interval_has_the_name_that_pandas_gives_it(breaks, closed):
    bins = pd.IntervalIndex.from_breaks(breaks, closed)
    assert layers(pd.DataFrame(TRIANGLE | {"layer": bins})) == list(map(str, bins))


def test_parquet_that_pandas_wrote_is_read_without_pandas(tmp_path):
    columns = {
        "source": pd.period_range("2024-01", periods=2, freq="M"),
        "target": pd.interval_range(0, 2),
        "decimal": [Decimal("-1.50"), Decimal(2)],
        "binary": [b"\xff", None],
        "float": [0.5, None],
        "struct": [{"id": 1}, {"id": 2}],
    }
    pd.DataFrame(columns, pd.RangeIndex(5, 7, name="row")).to_parquet(tmp_path / "edges")
    script = f"""
import sys
from tests.readers.support import read
for layer in ("row", "decimal", "binary", "float", "struct.id"):
    print(*read({str(tmp_path)!r}, layer=layer, skip_bad_rows=True).edges[0])
print(*read({str(tmp_path)!r}, source="row", time="source", every="day").edges[1])
assert "pandas" not in sys.modules
"""
    lines = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    first_edges = [f"2024-01 (0, 1] {layer}" for layer in ("5", "-1.5", "ff", "0.5", "1")]
    assert lines == [*first_edges, "6 (1, 2] 2024-02-01"]


def test_an_unknown_extension_is_read_only_if_it_holds_text():
    def table(values):
        field = pa.field("layer", values.type, metadata={"ARROW:extension:name": "acme.code"})
        return pa.table(TRIANGLE).append_column(field, values)

    assert layers(table(pa.array(["a", "b", "c"]))) == ["a", "b", "c"]
    with pytest.raises(InputError, match=r"has type acme.code\[int64\]"):
        read(table(pa.array([1, 2, 3])))


def test_int96_keeps_its_years_and_its_nanoseconds(tmp_path):
    times = [datetime(1, 1, 1), datetime(9999, 12, 31, 23, 59, 59, 5), None]
    int96 = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    path = stored(
        tmp_path / "far", TRIANGLE | {"t": times, "s": [{"t": t} for t in times]}, **int96
    )
    for column in ("t", "s.t"):
        assert layers(path, time=column, every="year", skip_bad_rows=True) == ["0001", "9999"]
        assert layers(path, layer=column, skip_bad_rows=True) == [
            "0001-01-01 00:00:00.000000000",
            "9999-12-31 23:59:59.000005000",
        ]
    close = pa.array([-1, 1, 2], pa.timestamp("ns"))
    path = stored(tmp_path / "close", TRIANGLE | {"layer": close}, **int96)
    assert layers(path) == close.cast(pa.string()).to_pylist()


def test_int96_before_1970_from_an_old_writer():
    path = Path(__file__).with_name("int96_by_pyarrow_22.parquet")
    assert layers(path, time="t", every="day") == ["1969-12-31", "1960-01-01", "1970-01-01"]
    assert layers(path, layer="t")[0] == "1969-12-31 23:59:59.999999999"


def test_infinity_is_no_time():
    table = pa.table(TRIANGLE | {"time": pa.array([0, 2**63 - 1, 1 - 2**63], pa.timestamp("us"))})
    assert read(table, every="year", skip_bad_rows=True).edges == edges("1 2 1970")


def test_parquet_as_duckdb_writes_it():
    path = Path(__file__).with_name("by_duckdb.parquet")
    source, target = (str(uuid.UUID(hashlib.md5(name).hexdigest())) for name in (b"a", b"b"))
    assert read(path).edges == [(source, target, "2")]
    with pytest.raises(InputError, match="'span' has type month_day_nano_interval"):
        read(path, layer="span")


@pytest.mark.parametrize("batch_bytes", [1, 2**16])
def test_bytes_have_one_id_in_any_batch(batch_bytes):
    ids = {b"Ada": "Ada", b"\x00\x07": "0007", "€".encode(): "€", b"\xc3\x28": "c328"}
    found = read(pa.table({"source": list(ids), "target": [0] * 4}), batch_bytes=batch_bytes)
    assert [source for source, _, _ in found.edges] == list(ids.values())
    assert "hexadecimal" in found.notes and not found.warnings


def test_bytes_are_text_where_python_decodes_them():
    alphabet = np.frombuffer(bytes.fromhex("41808f909fa0bfc0c2dfe0e1edeff0f1f4f5"), np.uint8)
    random = np.random.default_rng(0)
    values = [bytes(row) for n in range(1, 5) for row in random.choice(alphabet, (20_000, n))]
    texts = [value.decode(errors="surrogateescape") for value in values]
    expected = [
        t if t == v.decode(errors="replace") else v.hex()
        for v, t in zip(values, texts, strict=True)
    ]
    assert as_text(pa.array(values)[3:]).to_pylist() == expected[3:]


def test_bytes_that_may_share_an_id_are_a_doubt():
    [warning] = read(pa.table({"source": [b"ff"], "target": [b"\xff"]})).warnings
    assert warning.endswith("[twins]")


def test_one_time_is_never_two_layers(tmp_path):
    for unit in ("ms", "ns"):
        times = pa.array([datetime(2024, 3, 31)] * 3, pa.timestamp(unit))
        stored(tmp_path / unit, TRIANGLE | {"layer": times})
    stored(tmp_path / "z", TRIANGLE | {"layer": [date(2024, 3, 31)] * 3})
    with pytest.raises(InputError, match=r"\[ms\].*\[ns\].* --time layer --every 1s"):
        read(tmp_path)
    assert layers(tmp_path, time="layer", every="1s") == ["2024-03-31T00:00:00"] * 9


def test_one_time_is_never_two_nodes():
    ends = {
        "source": pa.array([1], pa.duration("s")),
        "target": pa.array([1000], pa.duration("ms")),
    }
    with pytest.raises(InputError, match="The ids are of two types"):
        read(pa.table(ends))


def test_an_unknown_time_zone_is_named():
    times = pa.array([1, 2, 3]).view(pa.timestamp("s", "Mars/Olympus"))
    with pytest.raises(InputError, match="Mars/Olympus"):
        read(pa.table(TRIANGLE | {"layer": times}))


def test_a_preview_shows_the_ids():
    columns = {"a": [Decimal("1.00")], "b": [b"\xff"], "c": [pd.Period("2024-03")], "d": [2.0]}
    with pytest.raises(InputError, match=r"\n +1 +ff +2024-03 +2\n"):
        read(pd.DataFrame(columns))


def test_dates_in_digits_in_a_dask_frame_whose_first_partition_is_empty():
    frame = dd.from_pandas(pd.DataFrame(TRIANGLE | {"date": 20240331}), npartitions=3)
    assert layers(frame[frame.source > 1], every="month") == ["2024-03"] * 2


def test_a_dask_frame_that_only_the_workers_can_compute(tmp_path):
    path, meta = tmp_path / "on the workers", pd.DataFrame(TRIANGLE)[:0]
    [split] = plan(dd.from_map(pd.read_parquet, [path], meta=meta)).splits
    stored(path, TRIANGLE)
    [batch] = split.compute(scheduler="sync").read(2**16)
    assert batch.source.to_pylist() == [1, 2, 3]
