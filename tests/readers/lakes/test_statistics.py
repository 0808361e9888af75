"""The extents of row groups are right or unknown, whoever wrote or damaged the footer."""

import random
import subprocess
import sys
import zlib
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from firmcore_dist.errors import InputError
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.lakes import parquet_statistics
from firmcore_dist.readers.lakes.parquet_file import open_parquet
from firmcore_dist.readers.types.families import decoded
from firmcore_dist.storage.location import Location
from tests.readers.lakes.parquet_support import WRITERS, extents
from tests.readers.support import read
from tests.support.paths import ROOT

GROUP = 2048
WORDS = ["", "a", "Zoe", "zebra", "é", "\U0001f600", "007"]


def every_type(rows):
    """The first row group has no null, the second some, and the third nothing else."""
    rng = np.random.default_rng(0)
    nulls = rng.random(rows) < np.arange(rows) * 3 // rows / 2

    def integers(kind, bound=None):
        limits = np.iinfo(kind)
        low, high = (-bound, bound) if bound else (limits.min, limits.max)
        return pa.array(rng.integers(low, high, rows, kind), mask=nulls)

    def decimals(precision):
        digits = integers("i8", 10 ** min(precision, 18) - 1).to_pylist()
        values = [None if number is None else Decimal(number).scaleb(-2) for number in digits]
        return pa.array(values, pa.decimal128(precision, 2))

    words = pa.array(rng.choice(WORDS, rows), mask=nulls)
    columns = {f"{sign}{size}": integers(f"{sign}{size}") for sign in "iu" for size in (1, 2, 4, 8)}
    columns |= {f"decimal{precision}": decimals(precision) for precision in (5, 15, 30)}
    columns |= {u: integers("i8", 2**32).view(pa.timestamp(u)) for u in ("s", "ms", "us", "ns")}
    return pa.table(
        columns
        | {
            "zoned": integers("i8", 2**50).view(pa.timestamp("us", "Asia/Tokyo")),
            "date": integers("i4", 30000).view(pa.date32()),
            "float": pa.array(rng.normal(size=rows).astype("f4"), mask=nulls),
            "double": pa.array(rng.normal(size=rows), mask=nulls),
            "flag": pa.array(rng.random(rows) < 0.5, mask=nulls),
            "text": words,
            "large_text": words.cast(pa.large_string()),
            "category": words.dictionary_encode(),
        }
    )


def assert_right(path):
    """Returns the columns whose first row group has both bounds."""
    file, found = pq.ParquetFile(path), extents(path)
    for group in range(file.num_row_groups):
        for name, extent in found.items():
            values = decoded(file.read_row_group(group, [name])[name].combine_chunks())
            assert extent.may_have_nulls[group] or not values.null_count, name
            assert extent.may_have_values[group] or values.null_count == len(values), name
            assert decoded(extent.low).type == values.type, name
            assert not pc.less(values, decoded(extent.low)[group]).true_count, name
            assert not pc.greater(values, decoded(extent.high)[group]).true_count, name
    return {name for name, extent in found.items() if extent.low[0].is_valid}


@pytest.mark.parametrize("writer", WRITERS)
def test_every_ordered_type_has_bounds_that_hold(writer, tmp_path):
    table = every_type(3 * GROUP)
    writer(table, tmp_path / "t.parquet", GROUP)
    assert assert_right(tmp_path / "t.parquet") == set(table.column_names)
    extent = extents(tmp_path / "t.parquet")["u8"]
    assert extent.high[0] == pc.max(table["u8"][:GROUP])
    assert extent.may_have_nulls.tolist() == [False, True, True]
    assert extent.may_have_values.tolist() == [True, True, False]


@pytest.mark.parametrize("writer", WRITERS)
def test_values_that_writers_shorten_or_cannot_order(writer, tmp_path):
    nan = float("nan")
    columns = {
        "long": ["a" + "é" * 3000, "b" + "é" * 3000, "b" + "é" * 3000 + "z"],
        "highest": ["a", "\U0010ffff" * 200, "\U0010ffff" * 300],
        "nan_first": [nan, 1.0, -1.0],
        "nan_between": [1.0, nan, -1.0],
        "infinite": [float("inf"), 0.0, float("-inf")],
        "view": pa.array(["b", "a", "c"], pa.string_view()),
    }
    writer(pa.table(columns), tmp_path / "t.parquet")
    assert "view" in assert_right(tmp_path / "t.parquet")


def test_categories_in_an_order_of_their_own(tmp_path):
    sizes = ["small", "medium", "large", "tiny"]
    pl.DataFrame({"size": pl.Series(sizes, dtype=pl.Enum(sizes))}).write_parquet(tmp_path / "a")
    ordered = pa.DictionaryArray.from_arrays([0, 1, 2, 3], sizes, ordered=True)
    pq.write_table(pa.table({"size": ordered}), tmp_path / "b")
    assert_right(tmp_path / "a")
    assert_right(tmp_path / "b")


def test_int96_and_missing_statistics_are_unknown(tmp_path):
    table = pa.table({"time": [datetime(2024, 1, 1)], "plain": [1], "list": [[1]]})
    path = tmp_path / "t.parquet"
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, write_statistics=["time"])
    found = extents(path)
    assert found.keys() == {"plain"}
    assert found["plain"].low.null_count == found["plain"].high.null_count == 1
    assert found["plain"].may_have_nulls.all() and found["plain"].may_have_values.all()


def test_a_field_of_a_struct_is_null_where_the_struct_is(tmp_path):
    pq.write_table(pa.table({"a": [{"b": 3}, None, {"b": -4}]}), tmp_path / "t.parquet")
    with open_parquet(InputFile.at(Location.parse(tmp_path / "t.parquet"))) as parquet:
        found = parquet.stats_by_role({"field": ("a", "b"), "absent": ("c",), "index": range(3)})
    [(low, high, may_have_nulls, *_)] = found.values()
    assert (low.to_pylist(), high.to_pylist(), may_have_nulls.tolist()) == ([-4], [3], [True])


@pytest.mark.parametrize(
    ("writer", "has_only_old_fields", "known"),
    [
        ("parquet-mr version 1.13.1", False, {"i8", "u8", "text", "decimal30", "double"}),
        ("parquet-mr version 1.8.1", True, {"i8"}),
        ("parquet-cpp version 1.5.1", False, {"i8"}),
        ("parquet-cpp-arrow version 5.0.0", False, {"i8"}),
        ("fastparquet-python version 1", True, set()),
    ],
)
def test_old_writers_are_trusted_with_signed_integers_only(
    writer, has_only_old_fields, known, tmp_path, monkeypatch
):
    path = tmp_path / "t.parquet"
    table = every_type(30).select(["i8", "u8", "text", "decimal30", "double"])
    # Arrow takes every version 2 page of an old parquet-cpp for compressed, as those all were.
    pq.write_table(table, path, data_page_version="1.0")
    own = pq.read_metadata(path).created_by
    path.write_bytes(path.read_bytes().replace(own.encode(), writer.ljust(len(own)).encode(), 1))
    if has_only_old_fields:
        for field in ("_MIN", "_MAX", "_COLUMN_ORDERS"):
            monkeypatch.setattr(parquet_statistics, field, 99)
    assert assert_right(path) == known


def read_damaged_footers(folder, count, seed):
    """Each gives an answer or an InputError. Half are remote, which Arrow reads another way."""
    rng = random.Random(seed)
    table = every_type(12).select(["i4", "u8", "decimal30", "ns", "double", "flag", "category"])
    table = table.append_column("source", [range(12)]).append_column("target", [range(1, 13)])
    for writer in WRITERS:
        writer(table, folder / "whole", 4)
        whole = (folder / "whole").read_bytes()
        start = len(whole) - 8 - int.from_bytes(whole[-8:-4], "little")
        for number in range(count):
            data = bytearray(whole)
            for _ in range(rng.randint(1, 2)):
                data[rng.randrange(start, len(data))] ^= 1 << rng.randrange(8)
            place = Location(f"memory://{folder.name}" if number % 2 else str(folder)) / "t.parquet"
            place.write(bytes(data))
            with suppress(InputError):
                for extent in extents(place.url).values():
                    extent.low.validate(full=True)
            with suppress(InputError):
                read(place.url, single_layer=True, where="i4 > 0 OR category = 'a'")


@pytest.mark.parametrize("count", [60, pytest.param(5000, marks=pytest.mark.slow)])
def test_no_damage_to_a_footer_aborts_the_process(count, sweep, tmp_path):
    count, seed = (count, 0) if sweep.is_whole else (100, zlib.crc32(sweep.seed.encode()))
    command = [
        sys.executable,
        "-m",
        "tests.readers.lakes.test_statistics",
        tmp_path,
        str(count),
        str(seed),
    ]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_a_type_that_arrow_lacks_is_not_called_damage(tmp_path):
    columns = {"source": [1], "target": [2], "amount": pl.Series([3], dtype=pl.Int128)}
    pl.DataFrame(columns).write_parquet(tmp_path / "t.parquet")
    with pytest.raises(InputError, match=r"a type that Arrow cannot read.*Export it again"):
        read(tmp_path / "t.parquet")
    pl.DataFrame(columns).cast({"amount": pl.Int64}).write_parquet(tmp_path / "t.parquet")
    assert len(read(tmp_path / "t.parquet", single_layer=True).edges) == 1


if __name__ == "__main__":
    read_damaged_footers(Path(sys.argv[1]), *map(int, sys.argv[2:]))
