"""`--min-count` gives the graph of the edges that DuckDB finds repeated."""

import random

import duckdb
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore, firmcore_json
from tests.support.graphs import edge_table, random_rows, stored_edges, stored_tables


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sampled(from_seed=4)
def test_against_duckdb(seed, any_partitions, tmp_path):
    chance, directed, least = random.Random(seed), seed % 3 == 0, 2 + seed % 2
    rows = random_rows(seed, nodes=14) + [(1, 0, 1)] * 3
    chance.shuffle(rows)
    table = edge_table([(f"l{layer}", f"n{u}", f"n{v}") for layer, u, v in rows])
    (tmp_path / "in").mkdir()
    pyarrow.csv.write_csv(table[::2], tmp_path / "in/a.csv")
    pq.write_table(table[1::2], tmp_path / "in/b.parquet", row_group_size=16)
    ends = (
        "source u, target v" if directed else "least(source, target) u, greatest(source, target) v"
    )
    repeated = duckdb.from_arrow(table).query(
        "rows",
        f"""SELECT layer, {ends}, count(*) n FROM rows WHERE source <> target AND source <> 'n5'
        GROUP BY ALL HAVING n >= {least}""",
    )
    expected = sorted(repeated.fetchall())

    cores = fc.run(tmp_path / "in", where="source <> 'n5'", min_count=least, directed=directed)
    assert stored_edges(cores) == [row[:3] for row in expected]
    plain = fc.run(edge_table([row[:3] for row in expected]), directed=directed)
    assert stored_tables(cores.store) == stored_tables(plain.store)
    info, same = cores.info(), plain.info()
    assert (info["graph"]["nodes"], info["layers"]) == (same["graph"]["nodes"], same["layers"])
    assert info["graph"]["duplicates"] == sum(row[3] - 1 for row in expected)
    dropped = info["graph"]["self_loops"] + sum(info["left_out"].values())
    assert dropped + sum(row[3] for row in expected) == len(rows)
    assert cores.verify().ok


def test_listed_nodes_stay_and_an_emptied_layer_is_named(tmp_path):
    (tmp_path / "e.csv").write_text("source,target,layer\na,b,x\nb,a,x\nb,c,x\nc,d,y\n")
    (tmp_path / "n.csv").write_text("id,label\na,Ada\nc,\nz,Zoe\n")
    options = ["--nodes", tmp_path / "n.csv", "--min-count", 2, "--strict"]
    info = firmcore_json("run", tmp_path / "e.csv", "-o", tmp_path / "s", *options)
    nodes = pq.read_table(tmp_path / "s/nodes").to_pylist()
    labels = {node["node"]: node["label"] for node in nodes}
    assert labels == {"a": "Ada", "b": None, "c": None, "z": "Zoe"}
    assert (info["layers"], info["left_out"]) == ([{"name": "x", "edges": 1}], {"rare": 2})
    assert "Layers that --min-count leaves no edges in: y." in info["notes"]


def test_no_edge_is_repeated(tmp_path):
    (tmp_path / "e.csv").write_text("source,target\na,b\nb,a\n")
    result = firmcore(
        "run", tmp_path / "e.csv", "-o", tmp_path / "s", "--min-count=2", "--directed"
    )
    assert result.exit_code == 2 and "lower --min-count" in result.stderr
    assert not (tmp_path / "s").exists()
