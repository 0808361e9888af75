"""A condition gives a row one answer whatever rows are beside it, and takes long lists."""

import itertools

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import read

BIG = 2**53 + 1  # the least integer that a double rounds


def kept(given, where):
    found = read(given, single_layer=True, where=where)
    return [int(source) for source, _, _ in found.edges]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (f"x = {BIG}", [1]),
        (f"x > '{BIG - 1}'", [1, 2]),
        (f"x IN ({BIG}, 7.5, 8)", [1]),
        ("x = y", [1]),
        (f"x - {BIG} = 0", [1]),
        (f"ABS(x * -3) = {3 * BIG}", [1]),
        (f"COALESCE(x + 0, 0) <= {BIG}.5 AND x > 9", [0, 1]),
    ],
)
def test_large_integers_are_exact_beside_any_row(where, expected, write):
    rows = [f"{row},v,{BIG - 1 + row},{BIG}" for row in range(3)]
    for other in ([], ["9,v,0.5,1"], ["9,v,+1,2"], ["9,v,,"]):
        path = write("\n".join(["source,target,x,y", *rows, *other]), "e.csv")
        assert [row for row in kept(path, where) if row < 3] == expected, other


def test_a_row_that_overflows_rounds_no_other():
    table = pa.table({"source": [0, 1, 2], "target": [9] * 3, "x": [BIG, BIG - 1, 2**63 - 1]})
    assert kept(table, f"x * 2 = {2 * BIG}") == [0]
    assert kept(table, f"x + x = {2**64 - 2}") == [2]


def test_try_cast_gives_null_where_cast_stops(write):
    path = write("source,target,x\n0,v,5\n1,v,n/a\n2,v,2026-03-01\n", "e.csv")
    assert kept(path, "TRY_CAST(x AS DOUBLE) > 1") == [0]
    assert kept(path, "TRY_CAST(x AS DOUBLE) IS NULL") == [1, 2]
    assert kept(path, "TRY_CAST(x AS DATE) = DATE '2026-03-01'") == [2]
    for where in ("CAST(x AS DOUBLE) > 1", "TRY_CAST(x + 1 AS DOUBLE) > 1"):
        with pytest.raises(InputError, match="line 3: --where needs a number"):
            kept(path, where)


def test_each_choice_is_compared_as_it_would_be_alone(write):
    cells = ["7", "007", "7.0", "-0.0", "8"]
    rows = [f"{row},v,{cell}" for row, cell in enumerate(cells)]
    path = write("\n".join(["source,target,x", *rows]), "e.csv")
    for pair in itertools.combinations(["7", "'007'", "0e0", "'8'", "NULL", "source"], 2):
        as_alternatives = " OR ".join(f"x = {choice}" for choice in pair)
        assert kept(path, f"x IN ({', '.join(pair)})") == kept(path, as_alternatives), pair
    with pytest.raises(InputError, match="needs a number, and not 'two'"):
        kept(pa.table({"source": [1], "target": [2]}), "source IN ('1', 'two', 'three')")


def test_a_long_list_takes_one_pass_and_still_prunes(tmp_path, monkeypatch):
    path, chosen = tmp_path / "e.parquet", [*range(1000, 1600, 2), 3999]
    pq.write_table(pa.table({"source": range(4000), "target": range(4000)}), path, 500)
    lengths, is_in = [], pc.is_in
    monkeypatch.setattr(
        pc, "is_in", lambda rows, *rest: lengths.append(len(rows)) or is_in(rows, *rest)
    )
    assert kept(path, f"source IN ({', '.join(map(str, chosen[::-1]))})") == chosen
    assert sum(length for length in lengths if length > 8) == 3 * 500  # 8 are the groups' bounds
