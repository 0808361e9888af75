import random
from itertools import combinations

import networkx as nx
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from firmcore_dist.analysis.densest import groups as rounds
from firmcore_dist.analysis.densest import parts
from tests.support.commands import firmcore, firmcore_json
from tests.support.definition import Graph
from tests.support.graphs import edge_table, random_rows, sides_of


def clumps(seed):
    """A few random graphs, with a few edges between them."""
    rng = random.Random(seed)
    rows = [
        (layer, 10 * clump + u, 10 * clump + v)
        for clump in range(4)
        for layer, u, v in random_rows(100 * seed + clump, nodes=7, layers=3)
    ]
    return rows + [(1, rng.randrange(40), rng.randrange(40)) for _ in range(rng.randint(0, 8))]


def parts_of_cores(graph):
    return {
        tuple(frozenset(side & part) for side in sides)
        for sides in graph.cores().values()
        for part in graph.parts(*sides)
    }


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(from_seed=6)
def test_each_is_the_densest_part_of_what_is_left(seed, directed, monkeypatch):
    monkeypatch.setattr(rounds, "_densest_first", list)
    monkeypatch.setattr(parts, "_VALUES_AT_A_TIME", 20)
    monkeypatch.setattr(parts, "WORK_PER_SLICE", 9)
    rows, beta = clumps(seed), [0.5, 1, 2][seed % 3]
    left = Graph(rows, directed)
    for group in fc.decompose(edge_table(rows), directed=directed).densest(beta, groups=40):
        sides, rivals = tuple(map(frozenset, sides_of(group))), parts_of_cores(left)
        assert sides in rivals
        assert group.density == pytest.approx(max(left.density(beta, *part) for part in rivals))
        assert list(group.edges_by_layer.values()) == left.edges_by_layer(*sides)
        core = left.cores()[(group.lam, group.k, *[group.r] * directed)]
        assert set(group) in left.parts(*core)
        left = left.without(set(group))
    assert not left.edges


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sampled(from_seed=2)
def test_refined_groups_are_connected_disjoint_and_no_worse(seed, directed):
    rows = clumps(seed)
    graph, cores = Graph(rows, directed), fc.decompose(edge_table(rows), directed=directed)
    groups = cores.densest(2, groups=3, refine=True, effort=0.05)
    assert sum(map(len, groups)) == len(set().union(*groups))
    assert [group.group for group in groups] == [1, 2, 3]
    assert groups[0].density >= cores.densest(2, groups=1)[0].density
    for group, after in zip(groups, [*groups[1:], groups[-1]], strict=True):
        assert len(graph.parts(*sides_of(group))) == 1
        assert group.density == pytest.approx(graph.density(2, *sides_of(group)))
        assert group.upper_bound >= group.density >= after.density * (1 - 1e-12)


def test_refining_finds_what_no_core_is():
    hubs = [(1, hub, leaf) for hub in range(4) for leaf in range(4, 40)]
    rings = [(1, 100 + at, 100 + (at + step) % 200) for at in range(200) for step in (1, 2)]
    cores = fc.decompose(edge_table([*hubs, *rings, (1, 4, 100)]))
    assert len(cores.densest(groups=1)[0]) == 240
    assert sorted(cores.densest(groups=2, refine=True)[0]) == list(range(40))


def planted(seed):
    rng = random.Random(seed)
    weights = [(rank + 1) ** -0.6 for rank in range(1500)]
    ends = iter(rng.choices(range(1500), weights, k=24_000))
    rows = [(rng.randint(1, 2), u, v) for u, v in zip(ends, ends, strict=True)]
    nodes = rng.sample(range(100, 1500 + 100 * (seed % 3)), 200)
    for size in rng.sample(range(8, 45), 4):
        layers, members = rng.choice([[1], [2], [1, 2]]), [nodes.pop() for _ in range(size)]
        rows += [(layer, *pair) for layer in layers for pair in combinations(members, 2)]
    # Dense, but in no deep core, and joined to nothing.
    return rows + [(1 + seed % 2, -hub, -leaf) for hub in range(1, seed) for leaf in range(20, 60)]


def test_floors_change_no_result(monkeypatch):
    verdicts, judge = [], rounds._Rounds.unsafe_levels

    def watched(self, floors, picks):
        unsafe = judge(self, floors, picks)
        verdicts.extend(lam in unsafe for lam, floor in floors.items() if floor > 1)
        return unsafe

    monkeypatch.setattr(rounds._Rounds, "unsafe_levels", watched)
    for seed in range(14):
        cores, results = fc.decompose(edge_table(planted(seed))), []
        for least_edges in (2**21, 0):
            monkeypatch.setattr(rounds, "LEAST_EDGES", least_edges)
            monkeypatch.setattr(rounds, "INNER_SHARE", 0.3)
            results.append([g.to_dict() for g in cores.densest([1, 2], groups=1 + seed % 4)])
        assert results[0] == results[1]
    assert verdicts.count(True) > 5 < verdicts.count(False)


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    edges = [*combinations("abcd", 2), *combinations("wxyz", 2)]
    return fc.run(edges, tmp_path_factory.mktemp("twins") / "store").store


def test_two_equal_cliques_are_one_core_and_two_groups(twins):
    assert [found["nodes"] for found in firmcore_json("densest", twins)["densest"]] == [8]
    for options in ([], ["--refine"]):
        groups = firmcore_json("densest", twins, "--groups", 5, *options)["densest"]
        assert sorted(sorted(group["members"]) for group in groups) == [[*"abcd"], [*"wxyz"]]
        assert [(g["group"], g["density"], g["layers"]) for g in groups] == [
            (1, 1.5, ["all"]),
            (2, 1.5, ["all"]),
        ]
    assert "No edge is left after 2 groups." in firmcore("densest", twins, "--groups", 5).stdout


def test_files_of_groups(twins, tmp_path):
    firmcore("densest", twins, "--groups", 2, "--beta", "1,2", "-o", tmp_path / "nodes.parquet")
    nodes = pq.read_table(tmp_path / "nodes.parquet")
    assert nodes.column_names == ["beta", "group", "node"]
    assert nodes["group"].to_pylist() == ([1] * 4 + [2] * 4) * 2
    firmcore("densest", twins, "--groups", 2, "--edges", "-o", tmp_path / "edges.parquet")
    assert fc.decompose(tmp_path / "edges.parquet").graph == fc.open(twins).graph
    firmcore("densest", twins, "--groups", 2, "-o", tmp_path / "groups.graphml")
    graph = nx.read_graphml(tmp_path / "groups.graphml")
    assert graph.number_of_edges() == 12
    assert {graph.nodes["a"]["group"], graph.nodes["z"]["group"]} == {1, 2}


def test_a_graph_without_edges_has_no_group(tmp_path):
    store = fc.decompose([(1, 1)], tmp_path / "store").store
    assert fc.open(store).densest(groups=2, refine=True) == []
    assert firmcore("densest", store, "--groups", 2, "-o", "-").stdout == '"beta","group","node"\n'
