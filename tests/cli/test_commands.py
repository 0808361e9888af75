"""The contract of the commands: keys, columns, exit statuses and messages."""

import pandas as pd
import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore, firmcore_json
from tests.support.graphs import edge_table, stored_tables
from tests.support.paths import EXAMPLE

TEAM = ["Ada", "Bashir", "Chen", "Dara", "Emeka", "Freya"]
COUNTS = {"nodes": 21, "layers": 3, "edges": 94, "self_loops": 0, "duplicates": 0}


def csv_file(folder, *rows):
    (folder / "edges.csv").write_text("".join(f"{row}\n" for row in ["source,target,layer", *rows]))
    return folder / "edges.csv"


def test_run_writes_tables_that_pandas_reads(tmp_path):
    result = firmcore_json("run", EXAMPLE, "-o", tmp_path, "--beta", "0.1,1")
    assert result["graph"] == COUNTS | {"directed": False}
    assert {"ingest", "decompose"} <= result["seconds"].keys()
    assert [(d["beta"], d["lam"], d["k"], d["nodes"]) for d in result["densest"]][1] == (1, 3, 4, 6)

    index, cores = (pd.read_parquet(tmp_path / name) for name in ("core_index", "cores"))
    assert list(index) == ["node", "lam", "core", "top_degree"]
    assert list(cores) == ["lam", "k", "nodes", "edges", "edges_by_layer"]
    assert sorted(index.query("lam == 3 and core == 4").node) == TEAM
    assert list(cores.query("lam == 3 and k == 4").edges_by_layer.item()) == [14, 14, 13]
    assert sorted(pd.read_parquet(tmp_path / "densest").query("beta == 1").node) == TEAM


def test_the_stages_one_by_one_equal_run(tmp_path, finished_example):
    assert list(firmcore_json("ingest", EXAMPLE, "-o", tmp_path)["seconds"]) == ["ingest"]
    assert list(firmcore_json("decompose", tmp_path)["seconds"]) == ["decompose"]
    assert stored_tables(tmp_path) == stored_tables(finished_example)
    assert firmcore_json("info", tmp_path)["graph"] == COUNTS | {"directed": False}


def test_a_missing_level_is_never_answered_from_the_rest(tmp_path):
    firmcore_json("ingest", EXAMPLE, "-o", tmp_path)
    levels = firmcore_json("decompose", tmp_path, "--lambda", "1,3")["levels"]
    assert [level["lam"] for level in levels] == [1, 3]
    assert firmcore_json("bff", tmp_path)["nodes"] == 6
    prune = ["prune", "--gamma", 1, "--min-support", 0.5, "--min-size", 3]
    for command, *options in (["densest"], ["densest", "--refine"], ["core", "--lambda", 2], prune):
        result = firmcore(command, tmp_path, *options)
        assert result.exit_code == 2
        assert "λ = 2" in result.stderr
        assert f"firmcore decompose {tmp_path}" in result.stderr
    with pytest.raises(fc.InputError, match="λ = 2"):
        fc.open(tmp_path).core_index()
    firmcore_json("decompose", tmp_path)
    assert firmcore_json("densest", tmp_path)["densest"][0]["density"] == 6.5


@pytest.mark.parametrize(("ending", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_output_files(finished_example, tmp_path, ending, read):
    def written(command, *options):
        firmcore_json(command, finished_example, *options, "-o", tmp_path / f"out.{ending}")
        return read(tmp_path / f"out.{ending}")

    assert sorted(written("core", "--lambda", 3).node) == sorted(written("bff").node) == TEAM
    edges = written("core", "--lambda", 3, "--edges")
    assert (list(edges), len(edges)) == (["layer", "source", "target"], 41)
    assert list(written("densest", "--beta", "1,2")) == ["beta", "node"]
    assert written("core", "--lambda", 3, "-k", 99).empty
    assert len(written("prune", "--gamma", "1,1,0.9", "--min-support", 1, "--min-size", 5)) == 6


def test_directed_keys_and_columns(tmp_path):
    store, out = tmp_path / "store", tmp_path / "out.csv"
    edges = csv_file(tmp_path, "a,x,1", "a,y,1", "a,z,1", "b,x,1", "b,y,1")
    [densest] = firmcore_json("run", edges, "-o", store, "--directed")["densest"]
    assert [densest[key] for key in ("lam", "k", "r", "sources", "targets")] == [1, 2, 1, 2, 3]
    assert list(pd.read_parquet(store / "core_index")) == ["node", "lam", "side", "k", "r"]
    firmcore_json("densest", store, "-o", out)
    assert list(pd.read_csv(out)) == ["beta", "node", "side"]
    for options, expected in [([], (2, 2)), (["-r", 1], (3, 1)), (["-k", 3, "-r", 0], (3, 0))]:
        core = firmcore_json("core", store, "--lambda", 1, *options, "-o", out)
        assert (core["k"], core["r"]) == expected
    assert sorted(pd.read_csv(out).query("side == 'T'").node) == ["a", "b", "x", "y", "z"]
    assert "undirected" in firmcore("bff", store).stderr


def test_one_edge(tmp_path):
    result = firmcore_json("run", csv_file(tmp_path, "a,b,x"), "-o", tmp_path / "store")
    assert result["densest"][0]["density"] == 0.5
    assert stored_tables(tmp_path / "store") == {
        "core_index": [("a", 1, 1, 1), ("b", 1, 1, 1)],
        "cores": [(1, 1, 2, 1, [1])],
    }


@pytest.mark.parametrize("options", [[], ["--directed"]])
def test_only_self_loops(tmp_path, options):
    edges, store = csv_file(tmp_path, "a,a,x", "b,b,y", "b,b,y"), tmp_path / "store"
    result = firmcore_json("run", edges, "-o", store, *options)
    assert [result["graph"][key] for key in COUNTS] == [2, 2, 0, 3, 0]
    assert result["densest"][0]["density"] == 0
    assert stored_tables(store) == {"core_index": [], "cores": []}
    assert firmcore("run", edges, "-o", store, *options).exit_code == 0
    assert firmcore_json("verify", store)["ok"]


def test_bff_says_when_the_optimum_is_zero(tmp_path):
    fc.decompose(edge_table([(1, 1, 2), (2, 3, 4)]), tmp_path)
    assert "optimum is 0" in firmcore("bff", tmp_path).stdout
    assert [firmcore_json("bff", tmp_path)[key] for key in ("k", "nodes")] == [0, 0]


@pytest.mark.parametrize("text", ["", "source,target,layer\n"])
def test_input_without_edges_is_refused_and_leaves_nothing(tmp_path, text):
    (tmp_path / "edges.csv").write_text(text)
    result = firmcore("run", tmp_path / "edges.csv", "-o", tmp_path / "store")
    assert result.exit_code == 2
    assert "no edges" in result.stderr or "empty" in result.stderr
    assert not (tmp_path / "store").exists()


def test_times_given_as_layers_are_refused():
    with pytest.raises(fc.InputError, match=r"more than 32,767 layers.*`time`"):
        fc.ingest(edge_table([(time, 1, 2) for time in range(40_000)]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["core", "--lambda", 0], "from 1 to 3"),
        (["core", "--lambda", 4], "from 1 to 3"),
        (["decompose", "--lambda", "1,4"], "from 1 to 3"),
        (["decompose", "--lambda", "one"], "such as 1,3"),
        (["core", "--lambda", 1, "-k", -1], "Give 0 to"),
        (["core", "--lambda", 1, "-r", 1], "--directed"),
        (["core", "--lambda", 1, "-o", "core.xlsx"], ".parquet"),
        (["densest", "--beta", 0], "above 0"),
        (["densest", "--beta", "1,-2"], "above 0"),
        (["densest", "--beta", "nan"], "above 0"),
        (["densest", "--beta", "inf"], "above 0"),
        (["densest", "--beta", 1000], "overflow"),
        (["prune", "--gamma", 1.5, "--min-support", 1, "--min-size", 3], "at most 1"),
        (["prune", "--gamma", "1,1", "--min-support", 1, "--min-size", 3], "one for each layer"),
        (["prune", "--gamma", 1, "--min-support", 0, "--min-size", 3], "above 0"),
        (["prune", "--gamma", 1, "--min-support", 1, "--min-size", 0], "1 or more"),
        (["decompose", "--memory", "lots"], "such as 4GiB"),
        (["decompose", "--memory", "10MiB"], "10.00 MiB is too small"),
        (["decompose", "--workers", 0], "at least 1"),
    ],
)
def test_a_mistake_names_its_remedy(finished_example, arguments, words):
    result = firmcore(arguments[0], finished_example, *arguments[1:])
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
