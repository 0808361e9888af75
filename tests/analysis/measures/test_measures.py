"""The paper's measures, against NetworkX and SciPy."""

import math

import networkx as nx
import pytest
from scipy.stats import rankdata, spearmanr

import firmcore_dist as fc
from firmcore_dist.analysis.lookups import members
from firmcore_dist.analysis.measures import clustering, trend
from tests.support.commands import firmcore, firmcore_json
from tests.support.definition import Graph
from tests.support.graphs import edge_table, random_rows, sides_of


def layer_graph(graph, sides, layer):
    result = nx.DiGraph() if graph.directed else nx.Graph()
    result.add_nodes_from(set().union(*sides))
    result.add_edges_from((u, v) for x, u, v in graph.edges_within(*sides) if x == layer)
    return result


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sampled(from_seed=3)
def test_cohesion_of_a_core(seed, directed, monkeypatch):
    monkeypatch.setattr(clustering, "WORK_PER_SLICE", 7)
    rows = random_rows(seed)
    graph, cores = Graph(rows, directed), fc.decompose(edge_table(rows), directed=directed)
    for k, r in [(None, None), (1, 2), (0, 1), (500, 1)]:
        core = cores.core(k, lam=1 + seed % len(graph.layers), r=r if directed else None)
        sides = sides_of(core)
        found = {(row["layer"], row["node"]): row for row in core.clustering().to_pylist()}
        averages = core.average_clustering()
        assert len(found) == core.node_count * len(graph.layers)
        for layer in graph.layers:
            expected, name = layer_graph(graph, sides, layer), str(layer)
            local = nx.clustering(expected)
            assert {v: found[name, v]["clustering"] for v in local} == pytest.approx(local)
            assert {v: found[name, v]["degree"] for v in local} == dict(expected.degree)
            assert averages[name] == pytest.approx(sum(local.values()) / max(len(local), 1))
            size = math.sqrt(len(sides[0]) * len(sides[-1])) or 1
            ends = expected.number_of_edges() * (2 - directed)
            assert core.average_degree[name] == pytest.approx(ends / size)
        pairs = len(sides[0]) * len(sides[1]) if directed else math.comb(len(sides[0]), 2)
        edges = len(graph.edges_within(*sides))
        assert core.edge_density == pytest.approx(edges / (len(graph.layers) * pairs or 1))


def top_and_core(graph, lam):
    """(Top-λ degree, core index) by (node, side), where the degree is above 0."""
    found = {}
    for end, side in enumerate(("S", "T") if graph.directed else (None,)):
        for node in graph.nodes:
            own = [x for x, *ends in graph.edges if node in ([ends[end]] if side else ends)]
            if top := sorted(map(own.count, graph.layers))[-lam]:
                found[node, side] = top, 0
        for d in range(1, len(graph.nodes)):
            inside = graph.directed_core(d, d, lam)[end] if side else graph.core(d, lam)
            found |= {(node, side): (found[node, side][0], d) for node in inside}
    return found


@pytest.mark.filterwarnings("ignore:An input array is constant", "ignore:One or more sample")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_correlation_and_outliers(seed, directed, tiny_partitions, monkeypatch):
    monkeypatch.setattr(trend, "_VERTICES_AT_A_TIME", 5)
    monkeypatch.setattr(members, "_WORTH_A_KERNEL", 3)
    rows = random_rows(seed)
    graph, cores = Graph(rows, directed), fc.decompose(edge_table(rows), directed=directed)
    for level in cores.measures(outliers=4):
        values = top_and_core(graph, level["lam"])
        top, core = ([pair[i] for pair in values.values()] for i in range(2))
        expected = spearmanr(top, core).statistic
        assert level["spearman"] == (None if math.isnan(expected) else pytest.approx(expected))
        assert level["max_k"] == max(cores.cores(level["lam"])["k"].to_pylist(), default=0)

        by_top = rankdata([-(100 * t + c) for t, c in values.values()])
        by_core = rankdata([-(100 * c + t) for t, c in values.values()])
        scores = {v: abs(math.log(a / b)) for v, a, b in zip(values, by_top, by_core, strict=True)}
        furthest = sorted((s for s in scores.values() if s >= math.log(1.25)), reverse=True)[:4]
        assert [row["score"] for row in level["outliers"]] == pytest.approx(furthest)
        for row in level["outliers"]:
            vertex = row["node"], row.get("side")
            assert (row["top_degree"], row["core"]) == values[vertex]
            assert row["score"] == pytest.approx(scores[vertex])


def test_a_hub_of_leaves_is_the_first_outlier():
    clique = [("a", u, v) for u in range(8) for v in range(u)]
    star = [("a", 100, leaf) for leaf in range(200, 240)]
    [level] = fc.decompose(edge_table(clique + star)).measures(outliers=1)
    assert [(row["node"], row["core"]) for row in level["outliers"]] == [(100, 1)]


def test_the_commands_give_the_measures(finished_example, tmp_path):
    cores, file = fc.open(finished_example), tmp_path / "local.csv"
    result = firmcore_json("core", finished_example, "--lambda", 3, "--clustering", "-o", file)
    assert result["edge_density"] == pytest.approx(41 / 45)
    assert result["average_degree"]["papers"] == pytest.approx(26 / 6)
    assert result["average_clustering"] == cores.core(lam=3).average_clustering()
    assert len(file.read_text().splitlines()) == 1 + 6 * 3
    assert firmcore_json("measures", finished_example)["levels"] == cores.measures()
    both = firmcore("core", finished_example, "--lambda", 3, "--clustering", "--edges")
    assert both.exit_code == 2


def test_workers_give_the_same_measures(finished_example):
    here, there = fc.open(finished_example), fc.open(finished_example, workers=1)
    assert there.core(2, lam=2).clustering() == here.core(2, lam=2).clustering()
