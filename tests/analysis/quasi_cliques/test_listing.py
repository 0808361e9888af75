import csv
import gzip
import json
import math
import random
from collections import defaultdict
from fractions import Fraction
from itertools import combinations

import pyarrow as pa
import pytest

import firmcore_dist as fc
from firmcore_dist.analysis.quasi_cliques import listing
from tests.support.commands import firmcore, firmcore_json, firmcore_process
from tests.support.definition import Graph
from tests.support.graphs import edge_table, random_rows
from tests.support.paths import shared

GAMMAS = [Fraction(text) for text in ("1/5", "1/3", "2/5", "1/2", "3/5", "2/3", "4/5", "1")]


def as_sets(found):
    sets = {frozenset(group.members): list(map(int, group.layers)) for group in found}
    assert len(sets) == len(found)
    return sets


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.sampled(from_seed=12)
def test_against_all_subsets(seed, monkeypatch):
    monkeypatch.setattr(listing, "WORK_PER_SLICE", 500)
    rng, rows = random.Random(seed), random_rows(seed, nodes=10)
    graph, cores = Graph(rows), fc.decompose(edge_table(rows))
    for _ in range(4):
        choices = GAMMAS if rng.random() < 0.5 else [rng.choice(GAMMAS)]
        gammas = {layer: rng.choice(choices) for layer in graph.layers}
        lam, min_size = rng.randint(1, len(gammas)), rng.randint(1, 5)
        backwards = dict(reversed(gammas.items()))
        found = cores.quasi_cliques(backwards, Fraction(lam, len(gammas)), min_size)
        assert found.complete
        assert as_sets(found) == graph.quasi_cliques(gammas, lam, min_size)
        sizes = [len(group.members) for group in found]
        assert sizes == sorted(sizes, reverse=True)


def test_sets_that_span_several_words():
    first, second = range(150), range(140, 210)
    edges = {*combinations(first, 2), *combinations(second, 2)}
    found = fc.decompose(edges).quasi_cliques(1, 1, 3)
    assert [sorted(group.members) for group in found] == [list(first), list(second)]


def test_a_ring_is_connected_and_two_triangles_are_not():
    ring = [(node, (node + 1) % 11) for node in range(11)]
    triangles = [*combinations((20, 21, 22), 2), *combinations((30, 31, 32), 2)]
    found = fc.decompose(ring + triangles).quasi_cliques("1/5", 1, 6)
    assert [sorted(group.members) for group in found] == [list(range(11))]


@pytest.mark.parametrize("text", ["0.3333333333333333", "0.33333333333333337", "1e-30", "0.55"])
def test_a_long_decimal_rounds_up_as_it_is_written(text):
    above, below = listing._small_ratio(Fraction(text))
    assert below < 2**31
    for size in (1, 3, 100, 3 * 10**8, 2**31 - 2):
        assert -(-above * size // below) == math.ceil(Fraction(text) * size)


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    rng = random.Random(1)
    rows = [(1, u, v) for u, v in combinations(range(70), 2) if rng.random() < 0.5]
    return rows, fc.decompose(edge_table(rows), tmp_path_factory.mktemp("hard") / "store").store


def test_a_list_that_is_cut_short_says_so(hard, tmp_path):
    rows, store = hard
    demands = ("--gamma", 0.7, "--min-support", 1, "--min-size", 6, "--effort", 0.002)
    result = firmcore_process(
        "quasi-cliques", store, *demands, "--json", "-o", tmp_path / "found.csv"
    )
    found = json.loads(result.stdout)
    assert (result.returncode, found["complete"], found["limit"]) == (3, False, "effort")
    assert 0 < found["unfinished"] < found["candidates"] == 70
    assert "incomplete" in result.stderr and "may lie in a larger one" in result.stderr
    assert "--effort" in result.stderr
    graph = Graph(rows)
    assert all(graph.supports(1, Fraction("0.7"), set(g["members"])) for g in found["groups"][:50])
    with open(tmp_path / "found.csv") as file:
        assert len(list(csv.DictReader(file))) == sum(len(g["members"]) for g in found["groups"])


def test_where_it_is_cut_does_not_depend_on_the_threads(hard):
    import dask

    results = []
    for threads in (1, 3):
        with dask.config.set(num_workers=threads):
            results.append(fc.open(hard[1]).quasi_cliques(0.7, 1, 6, effort=0.002).to_dict())
    assert results[0] == results[1]


def test_the_memory_budget_cuts_it_short_too(hard, monkeypatch, caplog):
    monkeypatch.setattr(listing, "_BYTES_PER_VALUE", 2**24)
    found = fc.open(hard[1]).quasi_cliques(0.7, 1, 6)
    assert (found.complete, found.to_dict()["limit"]) == (False, "memory")
    assert "raise `memory`" in caplog.text


def test_the_command(example_store):
    demands = ("--gamma", 0.8, "--min-support", 1, "--min-size")
    [group] = firmcore_json("quasi-cliques", example_store, *demands, 5)["groups"]
    assert sorted(group["members"]) == ["Ada", "Bashir", "Chen", "Dara", "Emeka", "Freya"]
    assert group["layers"] == ["chat", "code review", "papers"]
    piped = firmcore("quasi-cliques", example_store, *demands, 5, "-o", "-").stdout.splitlines()
    assert piped == ['"group","node"', *(f'1,"{name}"' for name in group["members"])]
    assert "No quasi-clique" in firmcore("quasi-cliques", example_store, *demands, 9).stdout


def test_a_directed_graph_is_refused():
    with pytest.raises(fc.InputError, match="undirected"):
        fc.decompose([(1, 2)], directed=True).quasi_cliques(1, 1, 2)


@pytest.fixture(scope="module")
def dblp(tmp_path_factory):
    store = tmp_path_factory.mktemp("dblp") / "store"
    return fc.decompose(shared("data/dblp"), store, layer_per_file=True).store


@pytest.mark.usefixtures("forked_workers")
@pytest.mark.parametrize("workers", [0, 2])
def test_the_table_of_the_paper(dblp, workers):
    from contextlib import nullcontext

    from distributed import Client

    expected = defaultdict(set)
    with gzip.open(shared("expected/dblp.quasi_cliques.csv.gz"), "rt") as file:
        for *demands, members in list(csv.reader(file))[1:]:
            expected[tuple(demands)].add(frozenset(map(int, members.split())))
    assert len(expected) == 11
    cluster = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with Client(host="127.0.0.1", **cluster) if workers else nullcontext():
        for (gamma, min_support, min_size), sets in expected.items():
            found = fc.open(dblp).quasi_cliques(gamma, min_support, int(min_size))
            assert found.complete and len(found) == len(sets)
            assert {frozenset(group.members) for group in found} == sets


def test_a_float_is_the_fraction_that_it_was_written_as():
    edges = set(combinations(range(7), 2)) - {(0, 1)}
    cores = fc.decompose({**dict.fromkeys("abcde", edges), "f": [(0, 1)]})
    assert [len(found.members) for found in cores.quasi_cliques(5 / 6, 5 / 6, 7)] == [7]
    assert len(cores.prune(5 / 6, 5 / 6, 7)) == 7
    assert not cores.quasi_cliques(0.8333334, 5 / 6, 7)


def test_gamma_by_name_and_labels_in_the_file(tmp_path):
    layers = {"ring": [(1, 2), (2, 3), (3, 4), (4, 1)], "a,b": list(combinations(range(1, 5), 2))}
    nodes = [{"id": node, "label": f"n{node}"} for node in range(1, 5)]
    store = fc.decompose(layers, tmp_path / "store", nodes=pa.Table.from_pylist(nodes)).store
    search = ("quasi-cliques", store, "--min-support", 1, "--min-size", 4, "-o", "-")
    assert '1,4,"n4"' in firmcore(*search, "--gamma", "ring=2/3", "--gamma", "a,b=1").stdout
    assert firmcore(*search, "--gamma", "ring=1,a,b=2/3").stdout == '"group","node","label"\n'
    assert '1,1,4,"n4"' in firmcore("densest", store, "--groups", 1, "-o", "-").stdout
