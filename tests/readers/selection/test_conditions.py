"""What `--where` and the window make of each kind of input, and what they refuse."""

import datetime as dt
import json
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from firmcore_dist.errors import InputError
from tests.readers.support import edges, read
from tests.support.advice import ingest

FRAME = pd.DataFrame(
    {
        "source": ["a", "b", "c", "d"],
        "target": ["b", "c", "d", "e"],
        "weight": [3.5, 0.5, None, 2.0],
        "date": ["2026-03-01", "2026-03-02", "2026-03-03", "2026-02-01"],
    }
)


def _graph():
    graph = nx.DiGraph()
    for row in FRAME.to_dict("records"):
        attributes = {key: value for key, value in row.items() if not pd.isna(value)}
        graph.add_edge(attributes.pop("source"), attributes.pop("target"), **attributes)
    return graph


WRITERS = {
    "e.csv": lambda path: FRAME.to_csv(path),
    "e.tsv.gz": lambda path: FRAME.to_csv(path, sep="\t", index=False),
    "e.parquet": FRAME.to_parquet,
    "e.feather": FRAME.to_feather,
    "e.xlsx": lambda path: FRAME.to_excel(path, index=False),
    "e.json": lambda path: FRAME.to_json(path, orient="records"),
    "e.jsonl": lambda path: FRAME.to_json(path, orient="records", lines=True),
    "e.graphml": lambda path: nx.write_graphml(_graph(), path),
    "e.gexf": lambda path: nx.write_gexf(_graph(), path),
    "e.edgelist": lambda path: nx.write_edgelist(_graph(), path),
    "g.json": lambda path: path.write_text(json.dumps(nx.node_link_data(_graph()))),
}
TABLES = {"pandas": FRAME, "polars": pl.from_pandas(FRAME), "arrow": pa.table(FRAME)}


@pytest.mark.parametrize("name", [*WRITERS, *TABLES, "dask"])
def test_every_input_with_columns(name, tmp_path):
    given = TABLES.get(name, tmp_path / name)
    if name == "dask":
        given = pytest.importorskip("dask.dataframe").from_pandas(FRAME, npartitions=2)
    WRITERS.get(name, bool)(tmp_path / name)
    found = read(given, where="WEIGHT >= 2", since="2026-03", single_layer=True, directed=True)
    assert (found.edges, found.left_out) == (edges("a b all"), {"filtered": 3})
    assert "Weights are ignored" not in found.notes


MATRIX = np.array([[0, 0.7, 0.2], [0.7, 0, 0.1], [0.3, 0.1, 0]], np.float32)
MATRICES = {
    "m.npy": lambda path: np.save(path, MATRIX),
    "m.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(MATRIX)),
    "m.txt": lambda path: np.savetxt(path, MATRIX, "%.1f"),
    "m.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(np.triu(MATRIX))),
    "m.net": lambda path: path.write_text("*Vertices 3\n*Edges\n1 2 0.7\n1 3 0.2\n"),
    "out.konect": lambda path: path.write_text("% sym weighted\n1 2 0.7\n1 3 0.2\n"),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_threshold_on_weights(name, tmp_path):
    MATRICES[name](tmp_path / name)
    options = {"single_layer": True} | ({"format": "matrix"} if name == "m.txt" else {})
    assert "--where 'weight >= 2'" in read(tmp_path / name, **options).notes
    found = read(tmp_path / name, where="weight >= 0.7", **options)
    assert found.edges in (edges("0 1 all"), edges("1 2 all"))
    assert "not symmetric" not in found.notes


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("e.sif", "a x b\n", {"where": "weight > 1"}),
        ("e.adjlist", "a b c\n", {"where": "weight > 1"}),
        ("e.net", "*Vertices 2\n*Edges\n1 2 3\n", {"since": "2026-01-01"}),
        ("e.net", "*Vertices 2\n*Edgeslist\n1 2\n", {"where": "weight > 1"}),
    ],
)
def test_a_format_without_that_column_refuses(name, text, options, write):
    with pytest.raises(InputError, match="give the edges as a table"):
        read(write(text, name), **options)


def kept(write, cells, where=None, **options):
    rows = [f"{row},v,{cell}" for row, cell in enumerate(cells)]
    path = write("\n".join(["source,target,x", *rows]), "e.csv")
    found = read(path, single_layer=True, where=where, **options)
    return [cells[int(source)] for source, _, _ in found.edges]


@pytest.mark.parametrize(
    ("cells", "where", "expected"),
    [
        (["9", "10", "1e2", "+11", "", "inf"], "x > 9", ["10", "1e2", "+11", "inf"]),
        (["9", "10"], "x > '9'", ["10"]),
        (["7", "007", "7.0"], "x = '007'", ["007"]),
        (["7", "007", "7.0"], "x = 7", ["7", "007", "7.0"]),
        (["0", "01", "2.0"], "source = x", ["0", "2.0"]),
        (["1" * 21, "1" * 20 + "2"], f"x = {'1' * 21}", ["1" * 21]),
        (
            ["2026-03-01T05:00", "2026-03-01 08:00+01"],
            "x > '2026-03-01 06:00'",
            ["2026-03-01 08:00+01"],
        ),
        (["yes", "F", "1", ""], "x", ["yes", "1"]),
        (["1", "2"], "#3 = 2", ["2"]),
        (["n/a", "5"], "source > 0 AND x > 1", ["5"]),
    ],
)
def test_text_is_read_as_what_it_is_compared_with(cells, where, expected, write):
    assert kept(write, cells, where) == expected


def test_a_backslash_in_a_pattern_is_a_plain_character():
    path = Path(__file__).parents[1] / "cases" / "like_backslash.csv"
    assert ingest(path, "--single-layer", "--where", r"login LIKE 'CORP\a%'").counts == (3, 1, 2)


def test_text_that_is_no_number(write):
    with pytest.raises(InputError, match=r"line 3: --where needs a number.*'NA'.*--null-values"):
        kept(write, ["5", "NA"], "x > 1")
    assert kept(write, ["5", "NA"], "x > 9 OR x IS NULL", null_values=["NA"]) == ["NA"]
    assert kept(write, ["5", "NA"], "x > 1", skip_bad_rows=True) == ["5"]
    with pytest.raises(InputError, match="a Unix time needs --since"):
        kept(write, ["1772323200"], "x > '2026-01-01'")


def test_a_row_that_is_not_wanted_may_be_bad(write):
    path = write("source,target,ts\n,b,2020-01-01\na,b,\nc,d,2026-03-01\n", "e.csv")
    found = read(path, every="year", since="2026-01-01")
    assert (found.edges, found.left_out) == (edges("c d 2026"), {"filtered": 1, "no_time": 1})
    with pytest.raises(InputError, match="line 2: the time 'soon'"):
        read(write("source,target,ts\na,b,soon\n", "e.csv"), every="year", since="2026-01-01")


@pytest.mark.parametrize(
    ("values", "where", "count"),
    [
        (pa.array([0.1, 0.2], pa.float32()), "x = 0.1", 1),
        (pa.array([0.5, 2], pa.float16()), "x > 1", 1),
        (pa.array([1.0, float("nan")]), "x > 0", 1),
        (pa.array([2**64 - 1, 2**64 - 2], pa.uint64()), f"x = {2**64 - 1}", 1),
        (pa.array([Decimal(1) + Decimal("1e-18"), 1], pa.decimal128(38, 18)), "x > 1", 1),
        (pa.array([Decimal("0.3"), 1], pa.decimal128(38, 18)), "x * x * x = 1", 1),
        (pa.array([1, 0], pa.timestamp("ns")), "x > '1970-01-01' AND x < '9999-12-31'", 1),
        (pa.array([0, 3600], pa.timestamp("s", "Asia/Tokyo")), "x = '1970-01-01 01:00'", 1),
        (pa.array(["a", "b"]).dictionary_encode(), "x = 'a'", 1),
        (pa.array([b"a", b"b"]), "x LIKE 'a%'", 1),
        (pa.array(["", None]), "x IS NULL", 1),
        (pa.array(["5", "10"]), "x > 6", 1),
        (pa.nulls(2), "x = 1 OR x < 'a' OR x + 1 > 2 OR LOWER(x) = 'a'", 0),
        (pa.array([{"y": 1}, None]), "x.y IS NULL", 1),
    ],
)
def test_typed_columns(values, where, count):
    table = pa.table({"source": [1, 2], "target": [3, 4], "x": values})
    assert len(read(table, single_layer=True, where=where).edges) == count


def test_int96_timestamps(tmp_path):
    moments = pa.array([dt.datetime(2026, 3, 1), dt.datetime(9999, 1, 1)], pa.timestamp("us"))
    table = pa.table({"source": [1, 2], "target": [3, 4], "x": moments})
    pq.write_table(table, tmp_path / "e.parquet", use_deprecated_int96_timestamps=True)
    found = read(tmp_path / "e.parquet", single_layer=True, where="x <= '2026-03-01'")
    assert found.edges == edges("1 3 all")


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("", "takes one condition"),
        ("weight > 1; DROP TABLE x", "takes one condition"),
        ("weight >", "cannot parse"),
        ("weight > 'open", "cannot parse"),
        ("weight > 10k", "does not expect 'k'"),
        ("'weight' > 1", "names no column"),
        ('source = "a"', "'a' in --where matches no column"),
        ("weight IN (SELECT 1)", "does not support"),
        ("weight BETWEEN SYMMETRIC 2 AND 1", "does not support"),
        ("source LIKE 'a!%' ESCAPE '!'", "does not support"),
        ("__import__('os').getcwd() = source", "does not support"),
        ("CAST(weight AS INT) = 1", "does not support"),
        ("weight > 'heavy'", "needs a number, and not 'heavy'"),
        ("weight > DATE '2026-01-01'", "needs a time, and not the column 'weight'"),
        ("(" * 500 + "weight" + ")" * 500, "nested too deeply|cannot parse"),
    ],
)
def test_a_condition_is_refused(where, cause):
    with pytest.raises(InputError, match=cause):
        read(FRAME, single_layer=True, where=where)


@pytest.mark.parametrize(
    ("options", "since", "until"),
    [
        ({"since": dt.date(2026, 3, 1)}, "2026-03-01T00:00:00Z", None),
        ({"until": "2026-03-01T06:00+01:00"}, None, "2026-03-01T05:00:00Z"),
        ({"until": "2026-03-01 23:59:59.5"}, None, "2026-03-02T00:00:00Z"),
        ({"since": "20260301"}, "2026-03-01T00:00:00Z", None),
        (
            {"since": 1772323200, "until": "1772409600000"},
            "2026-03-01T00:00:00Z",
            "2026-03-02T00:00:00Z",
        ),
        (
            {"last": 2, "every": "month", "until": "2026-01-15"},
            "2025-11-01T00:00:00Z",
            "2026-01-01T00:00:00Z",
        ),
        (
            {"last": 1, "every": "week", "until": "2026-03-01"},
            "2026-02-16T00:00:00Z",
            "2026-02-23T00:00:00Z",
        ),
        (
            {"last": 10**12, "every": "year", "until": "2026-03"},
            "0001-01-01T00:00:00Z",
            "2026-01-01T00:00:00Z",
        ),
    ],
)
def test_the_window_that_is_resolved(options, since, until):
    window = read(FRAME, single_layer="every" not in options, **options).plan.window
    assert window.as_json() == {"since": since, "until": until}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"since": "2026"}, "looks like years"),
        ({"since": "yesterday"}, "is no time"),
        ({"since": "01/02/2026"}, "is no time"),
        ({"since": "2026-03-02", "until": "2026-03-01"}, "is empty"),
        ({"last": 3}, "Add --every day"),
        ({"last": 3, "every": "day", "since": "2026-03-01"}, "Give only one"),
    ],
)
def test_a_window_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        read(FRAME, **options)


@pytest.mark.parametrize("time", [{}, {"time": "date"}])
def test_the_time_may_be_the_layer(time):
    assert read(FRAME, layer="date", since="2026-03-03", **time).edges == edges("c d 2026-03-03")


def test_partitions_that_are_ruled_out_are_not_opened(write):
    write(b"\x1f\x8b no gzip", "in/year=2025/kind=wire/a.csv")
    write(b"\x1f\x8b no gzip", "in/year=2026/kind=card/a.csv")
    path = write("source,target,amount\na,b,5\nb,c,1\n", "in/year=2026/kind=wire/a.csv")
    where = "year > 2025 AND (kind = 'wire' AND amount > 2 OR kind IS NULL)"
    outcome = ingest(path.parents[2], "--layer=kind", "--where", where, "--strict")
    assert outcome.counts == (2, 1, 1)
    assert "year=2025/kind=wire/a.csv, year=2026/kind=card/a.csv" in outcome.result["notes"][0]


def test_a_key_that_is_also_a_column_rules_out_nothing(write):
    for day in (1, 2):
        path = write(f"source,target,ts\na,b,2026-03-0{day}T18:00\n", f"in/ts=2026-03-0{day}/a.csv")
    assert len(read(path.parents[1], every="day", since="2026-03-01T12:00").edges) == 2
