import random

import networkx as nx
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from firmcore_dist.cluster import workspace
from firmcore_dist.peeling import peeler
from tests.support.definition import Graph
from tests.support.graphs import edge_table, random_rows, sides_of, sorted_rows


def assert_cores_match(cores, graph):
    expected = graph.cores()
    assert sorted_rows(cores.cores()) == sorted(
        (*key, *map(len, sides), len(graph.edges_within(*sides)), graph.edges_by_layer(*sides))
        for key, sides in expected.items()
    )
    return expected


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.sampled(from_seed=12)
def test_undirected_tables(seed, any_partitions):
    rows = random_rows(seed)
    graph, cores = Graph(rows), fc.decompose(edge_table(rows))
    loops = sum(u == v for _, u, v in rows)
    assert (cores.graph.nodes, cores.graph.edges) == (len(graph.nodes), len(graph.edges))
    assert cores.graph.self_loops == loops
    assert cores.graph.duplicates == len(rows) - loops - len(graph.edges)

    expected = assert_cores_match(cores, graph)
    index = {(v, lam): k for (lam, k), (nodes,) in sorted(expected.items()) for v in nodes}
    assert sorted_rows(cores.core_index()) == sorted(
        (v, lam, k, graph.top_degree(v, lam)) for (v, lam), k in index.items()
    )


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.sampled(from_seed=12)
def test_directed_tables(seed, any_partitions):
    rows = random_rows(seed, nodes=14)
    graph, cores = Graph(rows, directed=True), fc.decompose(edge_table(rows), directed=True)
    holds = {
        (v, lam, side, k, r)
        for (lam, k, r), sides in assert_cores_match(cores, graph).items()
        for side, nodes in zip("ST", sides, strict=True)
        for v in nodes
    }
    maximal = [
        (*who, k, r) for *who, k, r in holds if not {(*who, k + 1, r), (*who, k, r + 1)} & holds
    ]
    assert sorted_rows(cores.core_index()) == sorted(maximal)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.sampled(from_seed=2)
def test_members_and_edges_of_every_core(seed, directed, tiny_partitions, tmp_path):
    """Also those with a threshold of 0, and the empty ones just beyond the last."""
    rows = random_rows(100 + seed, nodes=9, layers=3)
    graph, cores = Graph(rows, directed), fc.decompose(edge_table(rows), directed=directed)
    keys = {
        (lam, k + dk, *(x + dr for x in r))
        for lam, k, *r in graph.cores()
        for dk, dr in [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (-1, -1)]
    }
    for lam, k, *r in keys:
        core = cores.core(k, lam=lam, r=r[0] if r else None)
        sides = graph.directed_core(k, *r, lam) if directed else (graph.core(k, lam),)
        core.save(tmp_path / "streamed.parquet")
        assert pq.read_table(tmp_path / "streamed.parquet") == core.nodes()
        assert sides_of(core) == sides
        assert (core.source_count, core.target_count) == (len(sides[0]), len(sides[-1]))
        assert list(core.edges_by_layer.values()) == graph.edges_by_layer(*sides)
        edges = [(int(layer), u, v) for layer, u, v in sorted_rows(core.edges())]
        assert len(edges) == core.edge_count
        assert Graph(edges, directed).edges == graph.edges_within(*sides)


@pytest.mark.parametrize("seed", range(3))
def test_one_layer_gives_core_numbers(seed):
    graph = nx.powerlaw_cluster_graph(3000, 2 + seed, 0.3, seed)
    graph.add_edges_from(nx.gnm_random_graph(4000, 4000 * 4**seed, seed).edges)
    index = fc.decompose(edge_table([(1, u, v) for u, v in graph.edges])).core_index()
    found = dict(zip(index["node"].to_pylist(), index["core"].to_pylist(), strict=True))
    assert found == nx.core_number(graph)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_many_sparse_layers(seed, directed):
    """Past 32 layers slots are found by search, and high levels start from a recount."""
    rng = random.Random(seed)
    rows = [(rng.randint(1, 40), *(int(12 * rng.random() ** 2) for _ in "uv")) for _ in range(400)]
    assert_cores_match(fc.decompose(edge_table(rows), directed=directed), Graph(rows, directed))


@pytest.mark.parametrize("directed", [False, True])
def test_a_peel_may_pause_anywhere_and_spill_everything(directed, monkeypatch, tmp_path):
    fc.generate(tmp_path / "graph", nodes=1500, edges=30_000, layers=3, directed=directed)
    plain = fc.decompose(tmp_path / "graph", directed=directed)
    monkeypatch.setattr(peeler, "WORK_PER_SLICE", 300)
    monkeypatch.setattr(peeler, "_COUNTS_PER_SLICE", 1)
    monkeypatch.setattr(workspace, "_ALWAYS_HEAP", 0)
    monkeypatch.setattr("firmcore_dist.cluster.task.BUFFERS", 2**60)
    paused = fc.decompose(tmp_path / "graph", directed=directed)
    assert paused.cores() == plain.cores()
    assert paused.core_index() == plain.core_index()


def test_a_path_takes_a_round_for_each_node():
    cores = fc.decompose(edge_table([(1, v, v + 1) for v in range(20_000)]))
    assert sorted_rows(cores.cores()) == [(1, 1, 20_001, 20_000, [20_000])]


def test_a_hub_has_a_core_for_each_r_but_one_pair_for_each_node():
    leaves = 100_000
    cores = fc.decompose(edge_table([(1, v + 1, 0) for v in range(leaves)]), directed=True)
    assert cores.cores()["r"].to_pylist() == list(range(1, leaves + 1))
    assert cores.core_index()["r"].to_pylist() == [leaves] * (leaves + 1)
