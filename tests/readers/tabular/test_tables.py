"""Parquet, lake tables, and tables and graphs in memory."""

import pickle

import deltalake
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse

from firmcore_dist.errors import InputError
from tests.readers.support import edges, plan, read

TABLE = pa.table({"source": [1, 2, 3], "target": [4, 5, 6], "layer": ["01", "1", "a/b %20"]})
EDGES = [("1", "4", "01"), ("2", "5", "1"), ("3", "6", "a/b %20")]


@pytest.mark.parametrize(
    ("make", "column", "ids"),
    [
        (pa.table, pa.array([1, 2**64 - 1], pa.uint64()), ["1", str(2**64 - 1)]),
        (pa.table, pa.array([-1, 2], pa.int8()), ["-1", "2"]),
        (pa.table, pa.array(["007", "NA"], pa.string_view()), ["007", "NA"]),
        (pa.table, [b"a", b"b"], ["a", "b"]),
        (pd.DataFrame, [1.0, 2.0], ["1", "2"]),
        (pd.DataFrame, [7, "007"], ["7", "007"]),
        (pd.DataFrame, [1, 2**70], ["1", str(2**70)]),
        (pl.DataFrame, pl.Series([1, 2**70], dtype=pl.Int128), ["1", str(2**70)]),
    ],
)
def test_id_types(make, column, ids):
    assert read(make({"source": column, "target": column})).edges == [(i, i, "all") for i in ids]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ([1, None], "is empty"),
        (["a", ""], "is empty"),
        ([1.0, np.nan], "is empty"),
        ([1.0, 1.5], "is the float 1.5"),
        ([1.0, 2.0**53], "is the float"),
    ],
)
def test_a_bad_row_is_named_or_skipped(source, cause, tmp_path):
    path = tmp_path / "edges.parquet"
    pq.write_table(pa.table({"source": source, "target": [5, 6]}), path, row_group_size=1)
    with pytest.raises(InputError, match=f"edges.parquet, row 2: the source {cause}"):
        read(path, split_bytes=1)
    assert read(path, skip_bad_rows=True).left_out == {"bad_rows": 1}


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (pa.table({"source": [[1]], "target": [2]}), {}, "has type list"),
        (pd.DataFrame([[1, 2, 3]]), {"layer": 1}, "position, counted from 1, or a column's name"),
        (TABLE, {"layer_per_file": True}, "is for files"),
        (7, {}, "Cannot read edges from this int"),
        ({"source": [1], "target": [2]}, {}, "pass a pandas or Arrow table"),
        ({1: [(1, 2)], "1": [(1, 2)]}, {}, "read the same as text"),
        ({"x": scipy.sparse.eye(2, 3)}, {}, "square"),
        (TABLE, {"layers": "ab"}, "takes a list of names"),
        (TABLE, {"time": 3}, "--every"),
        (TABLE, {"time": 3, "every": "6m"}, "Unknown period"),
        (TABLE, {"layer": 3, "single_layer": True}, "only one"),
    ],
)
def test_refusal(source, options, message):
    with pytest.raises(InputError, match=message):
        read(source, **options)


def test_a_slice_travels_without_the_rest_of_its_table():
    table = pa.table({"source": np.arange(2**18), "target": np.arange(2**18)})
    sizes = [len(pickle.dumps(split)) for split in plan(table, parallelism=4).splits]
    assert len(sizes) == 4
    assert max(sizes) < table.nbytes / 3


def test_a_tables_fingerprint_follows_its_content():
    changed = TABLE.set_column(0, "source", pa.array([1, 2, 9]))
    assert plan(TABLE).fingerprint == plan(TABLE.take([0, 1, 2])).fingerprint
    assert plan(TABLE).fingerprint != plan(changed).fingerprint


def test_parquet_is_split_by_row_groups_and_read_in_batches(tmp_path):
    table = pa.table({"source": np.arange(4000), "target": np.arange(4000)})
    pq.write_table(table, tmp_path / "edges", row_group_size=500)
    splits = plan(tmp_path / "edges", split_bytes=24_000).splits
    sizes = [[len(batch.source) for batch in split.read(1600)] for split in splits]
    assert list(map(sum, sizes)) == [1500, 1000, 1500]
    assert max(map(max, sizes)) <= 100


def test_memory_follows_the_batch_and_not_the_row_group(tmp_path):
    ids = pa.array(np.arange(2**19)).cast(pa.string())
    table = pa.table({"source": ids, "target": pa.repeat("a long name " * 20, len(ids))})
    pq.write_table(table, tmp_path / "edges")
    [split], batch_bytes = plan(tmp_path / "edges", split_bytes=2**30).splits, 2**21
    before = pa.total_allocated_bytes()
    peak = max(pa.total_allocated_bytes() for _ in split.read(batch_bytes))
    assert peak - before < 6 * batch_bytes


def test_an_empty_table_has_no_edges(tmp_path):
    pq.write_table(TABLE[:0], tmp_path / "no rows")
    pq.ParquetWriter(tmp_path / "no row groups", TABLE.schema).close()
    assert read(tmp_path).edges == read(TABLE[:0]).edges == []


def test_a_parquet_column_of_dates_in_digits(tmp_path):
    pq.write_table(TABLE.append_column("date", [[20240331] * 3]), tmp_path / "edges")
    assert {layer for _, _, layer in read(tmp_path, every="month").edges} == {"2024-03"}


def test_partition_values_stay_as_written(tmp_path):
    pq.write_to_dataset(TABLE, tmp_path / "hive", ["layer"])
    deltalake.write_deltalake(tmp_path / "delta", TABLE, partition_by=["layer"])
    (tmp_path / "hive" / "_SUCCESS").touch()
    assert sorted(read(tmp_path / "hive").edges) == sorted(read(tmp_path / "delta").edges) == EDGES


def test_a_null_partition_is_a_bad_row(tmp_path):
    pq.write_to_dataset(TABLE.set_column(2, "layer", [["x", None, None]]), tmp_path, ["layer"])
    assert read(tmp_path, skip_bad_rows=True).left_out == {"bad_rows": 2}


def test_a_delta_table_is_read_at_its_latest_version(tmp_path):
    deltalake.write_deltalake(tmp_path / "table", TABLE)
    before = plan(tmp_path / "table").fingerprint
    deltalake.DeltaTable(tmp_path / "table").delete("source = 1")
    found = read(tmp_path / "table")
    assert found.edges == EDGES[1:]
    assert found.plan.fingerprint != before
    for around_the_log in (tmp_path, tmp_path / "table" / "*.parquet"):
        with pytest.raises(InputError, match="Give the folder that holds its _delta_log"):
            read(around_the_log)


def test_other_table_formats_are_refused(write, tmp_path):
    write("{}", ".hoodie/a.commit")
    pq.write_to_dataset(TABLE, tmp_path, ["layer"])
    for path in (tmp_path, tmp_path / "*" / "*.parquet"):
        with pytest.raises(InputError, match="Hudi format"):
            read(path)


def test_graphs_keep_isolated_nodes_and_directions():
    graph = nx.Graph([("a", "b", {"weight": 2})])
    graph.add_node("c")
    found = read({"x": graph, 2: nx.DiGraph([(1, 2)])}, directed=True)
    assert found.edges == edges("a b x; b a x; 1 2 2")
    assert set(found.nodes) == set("abc12")
    assert "Weights are ignored" in found.notes
    assert "declares itself directed" in read({"x": nx.DiGraph([(1, 2)])}).notes


def test_a_stored_zero_is_no_edge():
    matrix = scipy.sparse.coo_array(([1, 1, 0], ([0, 1, 2], [1, 0, 0])), shape=(4, 4))
    found = read({"x": matrix})
    assert (found.edges, len(found.nodes)) == (edges("0 1 x"), 4)
    assert read({"x": matrix}, directed=True).edges == edges("0 1 x; 1 0 x")
