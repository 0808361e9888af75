"""Degrees and thresholds on both sides of what a counter's byte holds."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import firmcore_dist as fc
from firmcore_dist.kernels.peel import counters
from firmcore_dist.kernels.peel.counters import BLOCK, Counters, count_wide_slots
from firmcore_dist.peeling.peeler import most_wide_slots
from tests.support.graphs import edge_table


def dense_layers(seed, nodes, layers):
    """Degrees range from a few to nearly all nodes, and most nodes lack some layers."""
    rng = np.random.default_rng(seed)
    parts = []
    for layer in range(layers):
        weights = rng.random(nodes) ** 0.5 * (rng.random(nodes) < 0.85)
        source, target = np.nonzero(rng.random((nodes, nodes)) < np.outer(weights, weights))
        parts.append(pa.table({"layer": [layer] * len(source), "source": source, "target": target}))
    return pa.concat_tables(parts)


@pytest.mark.parametrize("size", [127, 128, 129, 130, 256, 257, 258])
def test_a_clique_with_a_fringe(size):
    graph = nx.complete_graph(size)
    graph.add_edges_from((size + v, u) for v in range(size) for u in range(v % 140))
    assert fc.core_number(edge_table([(1, *edge) for edge in graph.edges])) == nx.core_number(graph)


@pytest.mark.parametrize("is_retired", [False, True])
def test_only_a_live_counter_meets_the_threshold(is_retired):
    """On its way down from 700, the byte wraps around five times."""
    degree = Counters(np.zeros(1 + BLOCK, np.int8), np.zeros(1 + BLOCK, np.int32))
    counters.fill(degree, np.array([700], np.int32))
    if is_retired:
        counters.retire_slots(degree, np.uint64(0), np.uint64(1))
    assert counters.compare(degree, 0, 130) == (0, not is_retired)
    batch, met = np.zeros((2, 1000), np.uint32)
    met_count = counters.decrement(degree, 130, batch, np.uint64(700), met, np.uint64(0))
    assert met_count == (not is_retired)


def test_a_hub_that_goes_before_its_neighbours():
    """It goes first, for want of a second layer, and its 700 neighbours follow."""
    rows = [(1, 0, v) for v in range(1, 701)]
    rows += [
        (layer, v, (v + step) % 700 + 1)
        for layer in (1, 2)
        for v in range(1, 701)
        for step in range(3)
    ]
    cores = fc.decompose(edge_table(rows))
    assert cores.core_number(lam=2) == {0: 0} | dict.fromkeys(range(1, 701), 6)
    assert cores.verify().ok


@pytest.mark.parametrize("seed", range(2))
def test_dense_layers(seed):
    """The last levels start from a recount."""
    cores = fc.decompose(dense_layers(seed, 700, 6))
    assert max(cores.cores()["k"].to_pylist()) > 256
    assert cores.verify().ok


def test_dense_directed_layers():
    cores = fc.decompose(dense_layers(0, 420, 2), directed=True)
    assert min(max(cores.cores()[name].to_pylist()) for name in "kr") > 256
    assert cores.verify().ok


def test_the_budget_covers_the_wide_slots(tmp_path):
    edges = fc.generate(tmp_path / "edges", nodes=20_000, edges=300_000, layers=3)["path"]
    graph = fc.ingest(edges, tmp_path / "store").graph
    degree = np.fromfile(tmp_path / "store/graph.zarr/degree/c/0", np.int32)
    most = most_wide_slots(len(degree), 3, graph.edges + graph.duplicates, directed=False)
    assert 0 < count_wide_slots(degree) <= most < len(degree)
