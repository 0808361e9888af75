"""Refinement lies between the densest core and the optimum, and its bound above both."""

import math
from itertools import combinations

import pandas as pd
import pytest

import firmcore_dist as fc
from firmcore_dist.analysis.densest.refinement import effort, search
from firmcore_dist.cluster import workspace
from tests.support.commands import firmcore, firmcore_json
from tests.support.definition import Graph
from tests.support.graphs import edge_table, random_rows, sides_of
from tests.support.optimum import enumerable_graph, optima
from tests.support.paths import EXAMPLE

BETAS = [0.5, 1, 3]
ROUNDING = 1 + 1e-12

either_kind = pytest.mark.parametrize("directed", [False, True], ids=["undirected", "directed"])


def answers(subgraphs):
    return [(subgraph.to_dict(), sides_of(subgraph)) for subgraph in subgraphs]


def assert_in_order(cores, graph, effort):
    results = cores.densest(BETAS), cores.densest(BETAS, refine=True, effort=effort)
    for plain, refined, optimum in zip(*results, optima(graph, BETAS), strict=True):
        assert plain.density <= refined.density <= optimum * ROUNDING
        assert max(optimum, refined.density) <= refined.upper_bound < math.inf
        assert (refined.lam, refined.k, refined.r) == (plain.lam, plain.k, plain.r)
        if graph.edges:
            sides = sides_of(refined)
            assert refined.density == pytest.approx(graph.density(refined.beta, *sides))
            assert refined.edge_count == len(graph.edges_within(*sides))


@either_kind
def test_the_enumeration_follows_the_definition(directed):
    for seed in range(5):
        graph = Graph(random_rows(seed, nodes=5), directed)
        assert optima(graph, BETAS) == pytest.approx([graph.optimum(beta) for beta in BETAS])


@either_kind
@pytest.mark.parametrize("seed", range(15))
@pytest.mark.sampled(from_seed=6)
def test_plain_then_refined_then_optimum_then_bound(seed, directed):
    rows, graph = enumerable_graph(seed, directed)
    cores = fc.decompose(edge_table(rows), directed=directed)
    for allowed in (1e-9, 0.01, 0.3):
        assert_in_order(cores, graph, allowed)


@either_kind
def test_the_bound_holds_when_no_more_families_fit(directed, monkeypatch):
    monkeypatch.setattr(search, "_QUEUE_BYTES", 2**11)
    for seed in range(3):
        rows, graph = enumerable_graph(seed, directed)
        assert_in_order(fc.decompose(edge_table(rows), directed=directed), graph, 0.1)


def test_the_optimum_may_lie_outside_the_densest_core():
    clique = [(1, u, v) for u, v in combinations(range(7), 2)]
    # Denser than the clique, but every core that holds it also holds the sparse ring.
    biclique = [(1, u, v) for u in range(10, 14) for v in range(20, 60)]
    ring = [(1, 100 + u, 100 + (u + step) % 200) for u in range(200) for step in (1, 2)]
    cores = fc.decompose(edge_table(clique + biclique + ring))
    plain, refined = cores.densest(), cores.densest(refine=True)
    assert sides_of(plain) == (set(range(7)),)
    assert sides_of(refined) == ({*range(10, 14), *range(20, 60)},)
    assert refined.upper_bound == pytest.approx(160 / 44, rel=0.03)


@pytest.mark.parametrize("inward", [False, True])
def test_a_star_is_found_and_bounded_whichever_way_it_points(inward):
    star = [(1, leaf, 0) if inward else (1, 0, leaf) for leaf in range(1, 401)]
    block = [(1, u, v) for u in range(500, 510) for v in range(600, 610)]
    cores = fc.decompose(edge_table(star + block), directed=True)
    assert cores.densest(refine=True, effort=1e-9).upper_bound >= 20
    refined = cores.densest(refine=True)
    assert refined.density == 20 <= refined.upper_bound < 20.5


@either_kind
def test_a_layer_without_edges(directed):
    rows = [(1, 0, 1), (1, 1, 2), (2, 3, 3)]
    assert_in_order(fc.decompose(edge_table(rows), directed=directed), Graph(rows, directed), 1)


@either_kind
def test_a_graph_without_edges(directed):
    cores = fc.decompose(edge_table([(1, 0, 0)]), directed=directed)
    refined = cores.densest(refine=True)
    assert (refined.density, refined.upper_bound, len(refined.nodes())) == (0, 0, 0)
    assert "%" not in firmcore("densest", cores.store, "--refine").stdout


@pytest.mark.usefixtures("forked_workers")
@either_kind
def test_results_do_not_depend_on_how_the_work_is_done(directed, request, monkeypatch):
    rows = [row for seed in range(4) for row in random_rows(seed, nodes=60)]
    cores = fc.decompose(edge_table(rows), directed=directed)
    options = {"refine": True, "effort": 0.1}
    expected = answers(cores.densest(BETAS, **options))
    assert answers([cores.densest(BETAS[1], **options)]) == expected[1:2]
    assert answers(fc.open(cores.store, workers=2).densest(BETAS, **options)) == expected

    request.getfixturevalue("tiny_partitions")
    reversed_cores = fc.decompose(edge_table(rows[::-1]), directed=directed)
    monkeypatch.setattr(workspace, "_ALWAYS_HEAP", 0)
    monkeypatch.setattr("firmcore_dist.cluster.task.BUFFERS", 2**60)  # so every array spills
    assert answers(reversed_cores.densest(BETAS, **options)) == expected


@either_kind
def test_kernels_go_on_where_they_stopped(directed, monkeypatch):
    rows, _ = enumerable_graph(5, directed)
    cores = fc.decompose(edge_table(rows), directed=directed)
    monkeypatch.setattr(effort, "_CALL", 0)
    expected = answers(cores.densest(BETAS, refine=True, effort=0.03))
    monkeypatch.setattr(effort, "_SLICE", 7)
    assert answers(cores.densest(BETAS, refine=True, effort=0.03)) == expected


@pytest.mark.parametrize("allowed", [0, -1, math.inf, math.nan, "2"])
def test_a_wrong_effort_is_refused(allowed, finished_example):
    with pytest.raises(fc.InputError, match="Give a number above 0"):
        fc.open(finished_example).densest(refine=True, effort=allowed)


def test_every_level_is_needed():
    with pytest.raises(fc.InputError, match=r"\.decompose\(\)"):
        fc.decompose(EXAMPLE, lam=1).densest(refine=True)


def test_the_command_reports_and_writes_the_refined_subgraph(finished_example, tmp_path):
    refined = fc.open(finished_example).densest(2, refine=True, effort=0.5)
    command = ["densest", finished_example, "--beta", 2, "--refine", "--effort", 0.5]
    assert firmcore_json(*command)["densest"] == [refined.to_dict()]
    printed = firmcore(*command, "-o", tmp_path / "nodes.parquet").stdout
    assert f"at least {int(100 * refined.density / refined.upper_bound)}% of the optimum" in printed
    assert (set(pd.read_parquet(tmp_path / "nodes.parquet")["node"]),) == sides_of(refined)


def test_the_plain_command_mentions_refinement_and_does_none(finished_example):
    assert "--refine" in firmcore("densest", finished_example).stdout
    assert "upper_bound" not in firmcore_json("densest", finished_example)["densest"][0]
    refused = firmcore("densest", finished_example, "--effort", 2)
    assert refused.exit_code == 2
    assert "Give both" in refused.stderr
