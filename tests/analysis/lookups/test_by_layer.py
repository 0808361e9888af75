import random

import pytest

import firmcore_dist as fc
from firmcore_dist.analysis.lookups import by_layer
from tests.support.commands import firmcore, firmcore_json
from tests.support.definition import Graph
from tests.support.graphs import edge_table, random_rows


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(from_seed=6)
def test_against_the_definition_and_the_firmcore(seed, monkeypatch):
    monkeypatch.setattr(by_layer, "WORK_PER_SLICE", 7)
    rng, rows = random.Random(seed), random_rows(seed)
    graph, cores = Graph(rows), fc.decompose(edge_table(rows))
    for _ in range(5):
        named = rng.sample(graph.layers, rng.randint(1, len(graph.layers)))
        least = {layer: rng.randint(0, 5) for layer in named}
        lam = rng.choice([None, rng.randint(1, len(named))])
        core = cores.core(min_degree=least, lam=lam)
        expected = graph.core_by_layer(least, lam or len(named))
        assert set(core) == expected
        assert list(core.edges_by_layer.values()) == graph.edges_by_layer(expected)
        assert len(core.edges()) == core.edge_count

        k, lam = rng.randint(1, 4), rng.randint(1, len(graph.layers))
        alike = cores.core(min_degree=dict.fromkeys(graph.layers, k), lam=lam)
        assert set(alike) == set(cores.core(k, lam=lam))


def test_the_command(example_store):
    found = firmcore_json("core", example_store, "--min-degree", "chat=4, code review=4")
    assert (found["nodes"], found["lam"]) == (6, 2)
    assert found["min_degree"] == {"chat": 4, "code review": 4}
    repeated = ("--min-degree", "chat=4", "--min-degree", "code review=4")
    assert firmcore_json("core", example_store, *repeated) == found
    printed = firmcore("core", example_store, "--min-degree", "chat=6,papers=4", "--lambda", 1)
    assert "Core with chat ≥ 6, papers ≥ 4, λ = 1" in printed.stdout


def test_names_with_commas_and_equals_signs(tmp_path):
    fc.ingest([(1, 2, "a,b"), (1, 2, "day=1"), (2, 3, "a,b")], tmp_path / "store")
    found = firmcore_json("core", tmp_path / "store", "--min-degree", "a,b=1,day=1=1")
    assert (found["min_degree"], found["nodes"]) == ({"a,b": 1, "day=1": 1}, 2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["chta=1"], "Did you mean 'chat'?"),
        (["chat"], "not a list such as"),
        (["chat=-1"], "not a list such as"),
        (["chat=1,chat=2"], "named twice"),
        (["chat=1", "--lambda", 2], "from 1 to 1"),
        (["chat=1", "-k", 2], "takes the place of k"),
    ],
)
def test_mistakes(example_store, options, cause):
    result = firmcore("core", example_store, "--min-degree", *options)
    assert result.exit_code == 2 and cause in result.stderr
