"""On public graphs, refinement reaches the best densities known, and comes close to its bound."""

from collections import Counter

import pytest

import firmcore_dist as fc
from tests.support.paths import shared

BETAS = [0.5, 1, 2, 3]


def assert_recounted(subgraph):
    """ρ follows from the edge shards, which the search does not read."""
    falling = sorted(Counter(subgraph.edges()["layer"].to_pylist()).values(), reverse=True)
    best = max(edges * layers**subgraph.beta for layers, edges in enumerate(falling, 1))
    size = (subgraph.source_count * subgraph.target_count) ** 0.5
    assert subgraph.density == pytest.approx(best / size)
    assert subgraph.density <= subgraph.upper_bound


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("homo.txt.gz", [28.52, 36.01, 81.00, 243.0]),
        ("sacchcere.txt.gz", [42.60, 58.91, 248.5, 1242.5]),
        ("dblp", [37.25, 37.25, 62.31, 623.1]),
    ],
)
def test_known_densities_are_reached(name, known):
    cores = fc.decompose(shared(f"data/{name}"), layer_per_file=name == "dblp")
    for refined, density in zip(cores.densest(BETAS, refine=True), known, strict=True):
        assert refined.density >= 0.99 * density
        assert refined.upper_bound <= 1.5 * refined.density
        assert_recounted(refined)


@pytest.mark.parametrize(("name", "directed"), [("fao", False), ("slashdot", True)])
def test_hundreds_of_layers_and_lopsided_pairs(name, directed):
    cores = fc.decompose(shared(f"data/{name}.txt.gz"), directed=directed)
    refined = cores.densest(0.5, refine=True)
    assert cores.densest(0.5).density < refined.density
    assert refined.upper_bound <= 1.5 * refined.density
    assert_recounted(refined)
