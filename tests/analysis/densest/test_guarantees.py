"""On graphs small enough to enumerate, results are held to the true optimum."""

import math
from fractions import Fraction

import pytest

import firmcore_dist as fc
from firmcore_dist.analysis.quasi_cliques.criteria import Criteria
from tests.support.definition import Graph, subsets
from tests.support.graphs import edge_table, random_rows, sides_of

BETAS = [0.5, 1, 2]


def psi(lam, beta):
    return max((lam - xi) * (xi + 1) ** beta for xi in range(lam))


def least_degrees(graph, nodes):
    """In each layer."""
    degrees = graph.degrees(set(nodes))
    return [min(degrees[node, layer] for node in nodes) for layer in graph.layers]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(15))
@pytest.mark.sampled(from_seed=5)
def test_the_densest_core_is_chosen_with_its_tie_breaks(seed, directed, any_partitions):
    rows = random_rows(seed, nodes=10)
    graph = Graph(rows, directed)
    cores = graph.cores()
    for found in fc.decompose(edge_table(rows), directed=directed).densest(BETAS):
        rho = {key: round(graph.density(found.beta, *sides), 9) for key, sides in cores.items()}
        best = max(cores, key=lambda key: (rho[key], -sum(map(len, cores[key])), key))
        assert (found.lam, found.k, found.r)[: len(best)] == best
        assert sides_of(found) == cores[best]
        weakest = min(found.edges_by_layer[layer] for layer in found.layers)
        size = math.sqrt(found.source_count * found.target_count)
        assert found.density == pytest.approx(rho[best])
        assert found.density == pytest.approx(len(found.layers) ** found.beta * weakest / size)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(from_seed=6)
def test_fc_approx_keeps_its_guarantees(seed):
    rows = random_rows(seed, nodes=8, layers=3)
    graph, cores = Graph(rows), fc.decompose(edge_table(rows))
    layers, keys = len(graph.layers), list(graph.cores())
    _, densest_layer_degree = max(
        (Fraction(edges, len(nodes)), degree)
        for nodes in subsets(graph.nodes)
        for edges, degree in zip(
            graph.edges_by_layer(nodes), least_degrees(graph, nodes), strict=True
        )
    )
    lam_plus = max(lam for lam, k in keys if k >= densest_layer_degree)
    for beta in BETAS:
        optimum, share = graph.optimum(beta), psi(lam_plus, beta) / (2 * layers ** (beta + 1))
        assert share * optimum - 1e-9 <= cores.densest(beta).density <= optimum + 1e-9
        for lam, k in keys:
            least = k * psi(lam, beta) / (2 * layers)
            assert cores.core(k, lam=lam, beta=beta).density >= least - 1e-9


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(from_seed=6)
def test_fdc_approx_keeps_its_guarantees(seed):
    rows = random_rows(seed, nodes=5, layers=3)
    graph, cores = Graph(rows, directed=True), fc.decompose(edge_table(rows), directed=True)
    layers = len(graph.layers)
    for beta in BETAS:
        optimum, share = graph.optimum(beta), 1 / (2 * layers ** (beta + 1))
        assert share * optimum - 1e-9 <= cores.densest(beta).density <= optimum + 1e-9
        for (lam, k, r), (sources, targets) in graph.cores().items():
            root = math.sqrt(len(sources) / len(targets))
            least = psi(lam, beta) / layers * max(k * root, r / root)
            assert cores.core(k, lam=lam, r=r, beta=beta).density >= least - 1e-9


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.sampled(from_seed=10)
def test_bff_is_the_optimum(seed):
    rows = random_rows(seed, nodes=8, layers=3)
    graph, found = Graph(rows), fc.decompose(edge_table(rows)).bff()
    value = {nodes: min(least_degrees(graph, nodes)) for nodes in subsets(graph.nodes)}
    assert found.k == max(value.values())
    optimal = {node for nodes in value if value[nodes] == found.k > 0 for node in nodes}
    assert sides_of(found) == (optimal,)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.sampled(from_seed=6)
def test_pruning_loses_no_quasi_clique(seed):
    rows = random_rows(seed, nodes=8, layers=3)
    graph, cores = Graph(rows), fc.decompose(edge_table(rows))
    degrees = {nodes: least_degrees(graph, nodes) for nodes in subsets(graph.nodes)}
    mixed = [Fraction(1), Fraction(1, 2), Fraction(2, 3)][: len(graph.layers)]
    for gammas in ([Fraction(1, 2)] * len(mixed), mixed):
        for support, size in [
            (Fraction(1, 3), 1),
            (Fraction(1, 3), 4),
            (Fraction(1, 2), 3),
            (1, 2),
        ]:
            [kept] = sides_of(cores.prune(gammas, support, size))
            for nodes, least in degrees.items():
                dense = sum(d >= g * (len(nodes) - 1) for d, g in zip(least, gammas, strict=True))
                if len(nodes) >= size and dense >= support * len(gammas):
                    assert set(nodes) <= kept


def k_and_lambda(*arguments):
    criteria = Criteria.of(*arguments)
    return criteria.k, criteria.lam


def test_pruning_counts_in_exact_fractions():
    assert k_and_lambda(0.55, 0.55, 101, [str(layer) for layer in range(100)]) == (55, 55)
    assert k_and_lambda({"a": 1, "b": "2/3"}, 1, 4, ["a", "b"]) == (2, 2)
