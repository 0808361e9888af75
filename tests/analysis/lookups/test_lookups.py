"""One node's indices, the top nodes of a level, and a node's community."""

import networkx as nx
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore, firmcore_json
from tests.support.definition import Graph
from tests.support.graphs import edge_table, random_rows, sides_of, sorted_rows
from tests.support.paths import EXAMPLE


def two_islands(seed):
    rows = random_rows(seed, nodes=12)
    return rows + [(layer, u + 50, v + 50) for layer, u, v in random_rows(seed + 100, nodes=12)]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_lookups_agree_with_the_whole_table(seed, directed, tiny_partitions):
    rows = two_islands(seed)
    cores = fc.decompose(edge_table(rows), directed=directed)
    index = cores.core_index()
    for node in Graph(rows).nodes:
        assert sorted_rows(cores.node(node)) == [r for r in sorted_rows(index) if r[0] == node]

    for lam in cores.levels:
        depth = {}
        for row in cores.core_index(lam).to_pylist():
            vertex = row["node"], row.get("side")
            depth[vertex] = max(depth.get(vertex, 0), row.get("core") or min(row["k"], row["r"]))
        top = cores.top(5, lam=lam).to_pylist()
        assert all(row["core"] == depth[row["node"], row.get("side")] for row in top)
        for side in ("S", "T") if directed else (None,):
            expected = sorted((d for (_, s), d in depth.items() if s == side), reverse=True)[:5]
            assert [row["core"] for row in top if row.get("side") == side] == expected


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_community_is_a_connected_part_of_the_core(seed, directed, monkeypatch):
    monkeypatch.setattr("firmcore_dist.analysis.lookups.community.WORK_PER_SLICE", 3)
    rows = two_islands(seed)
    graph, cores = Graph(rows, directed), fc.decompose(edge_table(rows), directed=directed)
    for node in sorted(set(cores.core_index(1)["node"].to_pylist()))[::3]:
        for k in (None, 1):
            found = cores.community(node, k, lam=1)
            whole = sides_of(cores.core(found.k, lam=1, r=found.r))
            links = nx.Graph(((0, u), (directed, v)) for _, u, v in graph.edges_within(*whole))
            starts = [(side, node) for side in (0, 1) if (side, node) in links]
            reached = set().union(*(nx.node_connected_component(links, s) for s in starts))
            expected = tuple({v for s, v in reached if s == side} for side in range(len(whole)))
            assert reached and sides_of(found) == expected
            assert list(found.edges_by_layer.values()) == graph.edges_by_layer(*expected)
        if not directed:
            assert cores.community(node, lam=1).k == cores.node(node, 1)["core"][0].as_py()


def test_a_node_costs_one_row_group_a_level(tiny_partitions, monkeypatch):
    cores, read, indices = fc.decompose(EXAMPLE), pq.ParquetFile.read_row_group, []

    def counted(file, *arguments, **settings):
        indices.append("lam" in file.schema.names)
        return read(file, *arguments, **settings)

    monkeypatch.setattr(pq.ParquetFile, "read_row_group", counted)
    assert cores.node("Ada")["core"].to_pylist() == [5, 4, 4]
    assert sum(indices) == 3


def test_labels_name_nodes(tmp_path):
    (names := tmp_path / "names.csv").write_text("id,label\n1,Ann\n2,Bo\n3,Bo\n")
    cores = fc.run(edge_table([("a", 1, 2), ("a", 2, 3), ("a", 3, 4)]), nodes=names)
    assert cores.node("Ann") == cores.node(1) == cores.node("1")
    assert set(cores.top(lam=1)["label"].to_pylist()) == {"Ann", "Bo", None}
    assert "Ann" in firmcore("core", cores.store, "--lambda", 1).stdout
    with pytest.raises(fc.InputError, match="2 nodes have the label 'Bo'"):
        cores.node("Bo")
    for unknown in ("01", 2**70, 1.5):
        with pytest.raises(fc.InputError, match="node"):
            cores.node(unknown)


def test_the_commands(finished_example):
    indices = firmcore_json("node", finished_example, "Kira", "--lambda", 1)["indices"]
    assert indices == [{"node": "Kira", "lam": 1, "core": 6, "top_degree": 7}]
    top = firmcore_json("top", finished_example, "--lambda", 1, "-n", 1)["top"]
    assert top == [{"node": "Kira", "core": 6}]
    assert firmcore_json("community", finished_example, "Ada", "--lambda", 1)["nodes"] == 6


@pytest.mark.parametrize(
    ("question", "remedy"),
    [
        (["node", "Nobody", "--lambda", 1], "Check its spelling"),
        (["node", "Ada"], "firmcore decompose"),
        (["top", "--lambda", 2], "--lambda 2` first"),
        (["top", "--lambda", 1, "-n", 0], "Give 1 to"),
        (["measures"], "firmcore decompose"),
        (["community", "Ada", "--lambda", 2], "--lambda 2` first"),
        (["community", "Ada", "--lambda", 1, "-k", 6], "it reaches k = 5"),
        (["community", "Ada", "--lambda", 1, "-k", 0], "1 or more"),
        (["community", "Kira", "--lambda", 3], "Give a lower λ"),
        (["report", "-o", "unwritten.html"], "firmcore decompose"),
    ],
)
def test_mistakes_name_their_remedy(question, remedy):
    cores = fc.decompose(EXAMPLE, lam=[1, 3])
    result = firmcore(question[0], cores.store, *question[1:])
    assert result.exit_code == 2
    assert remedy in result.stderr
