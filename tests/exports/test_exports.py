"""A result is the same in every form that it can be taken away in."""

import csv
import sys

import networkx as nx
import pandas as pd
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore, firmcore_json
from tests.support.definition import Graph
from tests.support.graphs import edge_table, random_rows, sides_of, sorted_rows

AWKWARD = ["007", "7", "NA", "a,b", 'say "hi"', "# x", "% y", " pad ", "é 漢", "<b>&amp;", "source"]


def clique(names, layers):
    return [(layer, u, v) for layer in layers for u in names for v in names if u != v]


def frame_rows(frame):
    return sorted(frame.itertuples(index=False, name=None))


def assert_reads_back(core, file, directed=False):
    core.save(file, edges=True)
    again = fc.run(file, directed=directed).core(core.k, lam=core.lam, r=core.r)
    assert sides_of(again) == sides_of(core)
    assert again.density == pytest.approx(core.density)
    found, expected = (Graph(sorted_rows(each.edges()), directed) for each in (again, core))
    assert found.edges == expected.edges


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled(from_seed=1)
def test_an_exported_core_gives_the_same_core(seed, directed, ending, tmp_path):
    cores = fc.decompose(edge_table([*random_rows(seed), (9, 90, 90)]), directed=directed)
    deepest = max(cores.cores()["lam"].to_pylist())
    for core in (cores.densest(), cores.core(lam=deepest)):
        assert core.edges_by_layer["9"] == 0
        assert_reads_back(core, tmp_path / f"core.{ending}", directed)


@pytest.mark.parametrize(
    ("names", "ending"),
    [(AWKWARD, "csv"), ([*AWKWARD, "=1+1", "two\nlines"], "parquet"), ([-1, -2, 3], "csv")],
)
def test_awkward_names_read_back(names, ending, tmp_path):
    cores = fc.decompose(edge_table(clique(names, ["01", "1", "# a, b"])))
    assert_reads_back(cores.core(lam=3), tmp_path / f"core.{ending}")


def test_no_spreadsheet_runs_a_name_as_a_formula(tmp_path):
    risky = ["=1+1", "+1", "-a", "@SUM(A1)", "\tx", "  =2", "'=3"]
    harmless = ["-5", "a=b", "'quoted'"]
    core = fc.decompose(edge_table(clique(risky + harmless, ["=layer"]))).core(lam=1)
    core.save(tmp_path / "edges.csv", edges=True)
    with open(tmp_path / "edges.csv", newline="") as file:
        cells = {cell for row in list(csv.reader(file))[1:] for cell in row}
    assert cells == {f"'{name}" for name in [*risky, "=layer"]} | set(harmless)
    core.save(tmp_path / "nodes.parquet")
    assert set(pq.read_table(tmp_path / "nodes.parquet")["node"].to_pylist()) == {*risky, *harmless}


def test_no_layer_name_steers_a_path(tmp_path):
    layers = ["../../../escape", str(tmp_path / "escape"), "escape/b", "..", "layer=escape"]
    cores = fc.run(edge_table(clique([1, 2, 3], layers)), tmp_path / "a" / "b" / "store")
    cores.core(lam=5).save(tmp_path / "edges.csv", edges=True)
    cores.core(lam=5).save(tmp_path / "core.graphml")
    assert sorted(cores.layers) == sorted(layers)
    assert not list(tmp_path.rglob("*escape*"))
    assert {path.name for path in tmp_path.iterdir()} == {"a", "edges.csv", "core.graphml"}


@pytest.mark.parametrize("directed", [False, True])
def test_graphml_and_networkx(directed, tmp_path):
    names = [*AWKWARD, "two\nlines", "]]>"]
    rows = [*clique(names, ["</data>", "b"]), ("b", "only out", "7"), ("b", "7", "only in")]
    core = fc.decompose(edge_table(rows), directed=directed).core(1, lam=1, r=directed or None)
    core.save(tmp_path / "core.graphml")
    read, graph = nx.read_graphml(tmp_path / "core.graphml"), core.to_networkx()
    for found in (read, graph):
        assert found.is_directed() == directed
        assert set(found) == {*names, "only out", "only in"}
        assert found.number_of_edges() == core.edge_count
        assert {edge["layer"] for edge in found["NA"]["7"].values()} == {"</data>", "b"}
        sides = [found.nodes[node].get("side") for node in ("only out", "only in", "7")]
        assert sides == (["S", "T", "ST"] if directed else [None] * 3)
    assert all(label == node for node, label in read.nodes(data="label"))


def test_graphml_spells_out_what_xml_cannot_hold(tmp_path):
    fc.decompose(edge_table([("a", "bell\x07", "b")])).core(lam=1).save(tmp_path / "x.graphml")
    assert set(nx.read_graphml(tmp_path / "x.graphml")) == {"bell\\x07", "b"}


@pytest.mark.parametrize("directed", [False, True])
def test_frames(directed, tiny_partitions):
    rows = [(layer, f"n{u}", f"n{v}") for layer, u, v in random_rows(0)]
    cores = fc.decompose(edge_table(rows), directed=directed)
    lazy = cores.to_dask()
    assert lazy.npartitions > len(cores.levels)
    assert frame_rows(lazy.compute()) == frame_rows(cores.to_pandas())
    assert frame_rows(cores.to_pandas()) == sorted_rows(cores.core_index())

    wide = cores.to_pandas(wide=True)
    assert wide.shape == (cores.graph.nodes * (1 + directed), cores.graph.layers)
    for lam in cores.levels:
        inside = cores.core(2, lam=lam, r=2 if directed else None).to_pandas()
        assert frame_rows(wide[wide[lam] >= 2].index.to_frame()) == frame_rows(inside)

    for core in (cores.densest(), cores.core(999, lam=1)):
        for edges, table in [(False, core.nodes()), (True, core.edges())]:
            assert frame_rows(core.to_pandas(edges=edges)) == sorted_rows(table)
            assert frame_rows(core.to_dask(edges=edges).compute()) == sorted_rows(table)
    members = cores.densest().to_pandas(wide=True)
    pd.testing.assert_frame_equal(members, wide.loc[members.index])


def test_a_lazy_frame_keeps_its_temporary_store():
    lazy = fc.decompose(edge_table(clique([1, 2, 3], ["a"]))).to_dask()
    assert lazy["core"].sum().compute() == 6


@pytest.mark.parametrize("name", ["core.xlsx", "folder.csv", "file/core.csv"])
def test_a_bad_file_name_is_refused_before_any_work(name, tmp_path):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    result = firmcore("core", tmp_path / "no store", "--lambda", 1, "-o", tmp_path / name)
    assert result.exit_code == 2
    assert name.partition("/")[0] in result.stderr


def test_the_command_writes_graphml(finished_example, tmp_path):
    result = firmcore_json("bff", finished_example, "-o", tmp_path / "bff.graphml")
    assert nx.read_graphml(tmp_path / "bff.graphml").number_of_edges() == result["edges"]


def test_a_missing_library_names_its_extra(finished_example, tmp_path, monkeypatch):
    cores = fc.open(finished_example)
    for module, extra, action in [
        ("networkx", "networkx", cores.densest().to_networkx),
        ("pandas", "pandas", cores.to_pandas),
        ("plotly.offline", "report", lambda: cores.report(tmp_path / "report.html")),
    ]:
        with monkeypatch.context() as patch, pytest.raises(fc.FirmCoreError, match=f"`{extra}`"):
            patch.setitem(sys.modules, module, None)
            action()
