"""Seeded graphs, on which NetworkX and igraph give the right answers."""

import random

import igraph
import networkx as nx
import pandas as pd
import pytest

import firmcore_dist as fc
from firmcore_dist.pipeline import in_memory
from tests.support.graphs import edge_table, random_rows, stored_edges

MIXED = [1, "1", (1,), "(1,)", "", " ", "007", 7, 2.5, "2.5", b"x", frozenset([1]), "\ud800", 2**70]
NAMINGS = {
    "integer": lambda n: 3 * n - 7,
    "text": lambda n: f"n{n}",
    "digits": str,
    "tuple": lambda n: divmod(n, 4),
    "mixed": lambda n: MIXED[n] if n < len(MIXED) else str(n),
}


def random_graph(seed, naming):
    rng = random.Random(seed)
    graph = nx.gnp_random_graph(rng.randint(15, 40), rng.uniform(0.05, 0.4), seed)
    graph.add_nodes_from(range(50, 53))
    return nx.relabel_nodes(graph, NAMINGS[naming])


@pytest.mark.parametrize("naming", NAMINGS)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sampled(from_seed=2)
def test_core_numbers_and_cores_equal_those_of_networkx(seed, naming):
    graph = random_graph(seed, naming)
    cores, expected = fc.decompose(graph), nx.core_number(graph)
    assert fc.core_number(graph) == cores.core_number() == expected
    assert set(map(type, fc.core_number(graph))) == set(map(type, expected))
    for k in (None, 1, 2, 99):
        core, theirs = cores.core(k), nx.k_core(graph, k)
        assert nx.utils.graphs_equal(graph.subgraph(core), theirs)
        assert nx.utils.graphs_equal(nx.Graph(core.to_networkx().edges()), theirs)
        assert core and len(core) == len(theirs)
        assert [node in core for node in graph] == [node in theirs for node in graph]
    for node in filter(expected.get, graph):
        assert cores.node(node)["core"].to_pylist() == [expected[node]]


@pytest.mark.parametrize("graph", [nx.Graph(), nx.empty_graph(3), nx.complete_graph(600)], ids=len)
def test_the_extremes(graph):
    assert fc.core_number(graph) == dict(graph.degree)


def test_more_shells_than_one_call_of_the_peel_can_count():
    graph = nx.Graph((u, v) for u in range(600) for v in range(u) if u + v >= 600)
    assert fc.core_number(graph) == nx.core_number(graph)


@pytest.mark.parametrize("seed", range(5))
def test_igraph_agrees(seed):
    graph = igraph.Graph(53, list(nx.gnp_random_graph(50, 0.15, seed).edges))
    assert fc.core_number(graph) == dict(enumerate(graph.coreness()))
    graph.vs["name"] = [str(100 - vertex) for vertex in range(53)]
    assert fc.core_number(graph) == dict(zip(graph.vs["name"], graph.coreness(), strict=True))
    assert sorted(graph.subgraph(fc.decompose(graph).core(3)).vs["name"]) == sorted(
        graph.k_core(3).vs["name"]
    )


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(from_seed=3)
def test_without_a_store_every_level_is_the_same(seed, monkeypatch):
    edges = edge_table(random_rows(seed, nodes=40, layers=12))
    cores = fc.decompose(edges)
    for lam in cores.levels:
        assert fc.core_number(edges, lam) == cores.core_number(lam)
    monkeypatch.setattr(in_memory, "is_small", lambda plan, options: False)
    assert fc.core_number(edges, lam) == cores.core_number(lam)


@pytest.mark.parametrize("name", ["edges.csv.gz", "edges.parquet"])
def test_a_small_file_that_holds_much_goes_through_a_store(name, tmp_path, monkeypatch, caplog):
    def ring(times):
        ids = [f"{node:0100d}x" for node in range(3)]
        return pd.DataFrame({"source": ids * times, "target": [*ids[1:], ids[0]] * times})

    def record(*arguments):
        outcomes.append(core_numbers(*arguments))
        return outcomes[-1]

    outcomes, core_numbers = [], in_memory.core_numbers
    monkeypatch.setattr(in_memory, "core_numbers", record)
    monkeypatch.setattr(in_memory, "MOST_BYTES", 2**18)
    caplog.set_level("INFO")
    for frame in (ring(1), ring(1000)):
        write = frame.to_parquet if name.endswith("parquet") else frame.to_csv
        frame["note"] = 1
        write(tmp_path / name, index=False)
        numbers = fc.core_number(tmp_path / name, single_layer=True)
        assert numbers == dict.fromkeys(frame["source"], 2)
    assert outcomes == [numbers, None]
    assert caplog.text.count("Not read: 'note'") == 2


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sampled(from_seed=2)
def test_exports_read_back_as_the_same_graph(seed, directed, tmp_path):
    cores = fc.decompose(edge_table(random_rows(seed)), directed=directed)
    whole = cores.core(1, r=1 if directed else None, lam=1)
    whole.save(file := tmp_path / "graph.graphml")
    exports = [whole.to_networkx(), whole.to_igraph(), nx.read_graphml(file)]
    exports.append(igraph.Graph.from_networkx(whole.to_networkx()))
    for export in exports:
        assert stored_edges(fc.decompose(export)) == stored_edges(cores)
    for export in (file, whole.to_polars(edges=True)):
        assert stored_edges(fc.decompose(export, directed=directed)) == stored_edges(cores)


def test_to_networkx_keeps_the_ids_that_it_was_released_with():
    core = fc.decompose({"a": nx.Graph([("1", "2")])}).core()
    assert set(core) == set(core.to_networkx(own_nodes=True)) == {"1", "2"}
    assert set(core.to_networkx()) == {1, 2}
    assert set(core.to_igraph().vs["name"]) == {"1", "2"}


def test_a_directed_graph_has_no_single_core_number(caplog):
    graph = nx.DiGraph([(1, 2), (2, 1), (2, 3)])
    with pytest.raises(fc.InputError, match="give directed=False"):
        fc.core_number(graph)
    assert fc.core_number(graph, directed=False) == {1: 1, 2: 1, 3: 1}
    assert "Give directed=True" not in "".join(
        record.message for record in caplog.records if record.levelname == "WARNING"
    )


@pytest.mark.parametrize(
    "rows",
    [
        [(1, "a", "NULL"), (1, "b", "NULL")],
        [(1, "Ada", "ada"), (1, "ada", "b")],
        [(1, n, 100 + n) for n in range(12)],
        [(layer / 8, 1, layer) for layer in range(30)],
    ],
)
def test_the_same_doubts_without_a_store(rows):
    errors = []
    for function in (fc.decompose, fc.core_number):
        with pytest.raises(fc.InputError, match="doubt about the reading") as error:
            function(edge_table(rows), strict=True)
        errors.append(str(error.value))
    assert errors[0] == errors[1]
