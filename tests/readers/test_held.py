"""Whatever people hold in Python is read as the graph that it stands for."""

import datetime
import re

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import firmcore_dist as fc
from tests.support.graphs import stored_edges

LAYERS = [[(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)], [(0, 1), (1, 3), (1, 4), (2, 4)]]
TRIPLES = [(u, v, str(layer)) for layer, edges in enumerate(LAYERS) for u, v in edges]
EXPECTED = sorted((layer, str(u), str(v)) for u, v, layer in TRIPLES)
GRAPHS = list(map(nx.Graph, LAYERS))
STACK = np.array([nx.to_numpy_array(graph, range(5)) for graph in GRAPHS])
BACKWARDS = [4, 3, 2, 1, 0]


def multigraph(attribute):
    return nx.MultiGraph([(u, v, {attribute: layer}) for u, v, layer in TRIPLES])


def with_keys(key):
    graph = nx.MultiGraph()
    graph.add_edges_from((u, v, key(layer), {}) for u, v, layer in TRIPLES)
    return graph


FORMS = {
    "attribute": (multigraph("layer"), {}),
    "named attribute": (multigraph("kind"), {"layer": "kind"}),
    "keys": (with_keys(str), {}),
    "integer keys": (with_keys(int), {"layer": "key"}),
    "igraph": (igraph.Graph.from_networkx(multigraph("kind")), {"layer": "kind"}),
    "graphs": (GRAPHS, {}),
    "igraphs": ([igraph.Graph(edges) for edges in LAYERS], {}),
    "views": ([graph.edges for graph in GRAPHS], {}),
    "triples": (TRIPLES, {}),
    "a set": (set(TRIPLES), {}),
    "layer first": ([(layer, u, v) for u, v, layer in TRIPLES], {"layer": 1}),
    "with data": (multigraph("layer").edges(data=True), {}),
    "with keys": (with_keys(str).edges(keys=True, data=True), {}),
    "records": ([dict(zip(("source", "target", "layer"), t, strict=True)) for t in TRIPLES], {}),
    "lists of edges": (LAYERS, {}),
    "array": (np.array(TRIPLES, int), {"layer": 3}),
    "text array": (np.array(TRIPLES), {}),
    "object array": (np.array(TRIPLES, object), {}),
    "structured": (np.array(TRIPLES, [("source", int), ("target", int), ("layer", "U1")]), {}),
    "edge indices": ([np.array(edges).T for edges in LAYERS], {"accept": ["format"]}),
    "stack": (STACK, {}),
    "layers last": (np.moveaxis(STACK, 0, 2).astype(bool), {}),
    "nested lists": (STACK.tolist(), {}),
    "NaN for none": (np.where(STACK, 0.5, np.nan), {}),
    "masked": (np.ma.array(np.ones_like(STACK), mask=STACK == 0), {}),
    "sparse": (list(map(scipy.sparse.csr_array, STACK)), {}),
    "dok": (list(map(scipy.sparse.dok_array, STACK)), {}),
    "sparse stack": (scipy.sparse.coo_array(STACK), {}),
    "labelled": ([pd.DataFrame(matrix)[BACKWARDS] for matrix in STACK], {}),
    "frames": (
        {
            0: pd.DataFrame(LAYERS[0], columns=["a", "b"]),
            1: pl.DataFrame(LAYERS[1], ["a", "b"], orient="row"),
        },
        {"source": "a", "target": "b"},
    ),
    "grouped": (
        dict(list(pd.DataFrame(TRIPLES, columns=["source", "target", "layer"]).groupby("layer"))),
        {},
    ),
    "weighted": (dict(enumerate([(u, v, 0.5) for u, v in edges] for edges in LAYERS)), {}),
    "mixed": ({0: GRAPHS[0], 1: STACK[1]}, {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_graph_in_every_form(form):
    held, options = FORMS[form]
    cores = fc.decompose(held, strict=True, **options)
    assert (stored_edges(cores), cores.graph.duplicates) == (EXPECTED, 0)
    numbers = fc.core_number(held, **options)
    kind = str if form == "text array" else int
    assert numbers == cores.core_number() == dict.fromkeys(map(kind, range(5)), 2)


@pytest.mark.parametrize(
    ("held", "options", "message"),
    [
        (np.eye(3), {}, "source=1, target=2 for edges, or format='matrix'"),
        ([[0, 1], [1, 0]], {}, "could be 2 edges, or an adjacency matrix"),
        (np.array([[0, 1, 2], [1, 2, 0]]), {}, "two edges or three"),
        ([(1, 2, 0.5)], {}, "Give layer=3 if .* single_layer=True"),
        (np.ones((9, 3), int), {}, "Give layer=3"),
        (np.ones((5, 6)), {}, "give bipartite=True"),
        (np.eye(2, 40, dtype=int), {"bipartite": True}, "only 0 and 1 .* format='matrix'"),
        (np.eye(40, 3), {"bipartite": True}, "only 0 and 1 .* format='matrix'"),
        ([(1, 2), (1, 2, "a")], {}, "differ in length"),
        ({"x": ([0, 1, 2, 2], [1, 2, 0, 3])}, {}, r"list\(zip\(\*edges"),
        (np.nonzero(STACK[0]), {"single_layer": True}, "too long for an edge"),
        ({"x": ((0, 1, 2), (1, 2, 0))}, {}, "two edges or three"),
        (nx.to_dict_of_lists(nx.grid_2d_graph(3, 3)), {}, "lists of neighbours"),
        (pd.DataFrame(np.triu(np.ones((3, 3), int), 1)), {}, "give format='matrix'"),
        ([(1, None)], {}, "has None as a node"),
        ([(1, [2])], {}, "cannot be hashed"),
        ([(1, 2)], {"layer": 3}, "no position in"),
        (nx.MultiGraph([(1, 2, {"layer": "a"}), (2, 3)]), {}, r"\(2, 3\) has None as its 'layer'"),
        (nx.Graph([(1, 2, {"layer": ["a"]})]), {}, "name of one layer"),
        (multigraph("kind"), {"layer": "type"}, r"one of \['kind', 'key'\]"),
        (igraph.Graph(2, vertex_attrs={"name": ["a", "a"]}), {}, "2 vertices are named 'a'"),
        (GRAPHS, {"layer": "kind"}, "Leave out 'layer'"),
        (GRAPHS[0], {"source": 1}, "does not apply to a graph"),
        ({"a": "edges.csv"}, {}, "In the layer 'a': Cannot read"),
    ],
)
def test_refusals(held, options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.decompose(held, **options)


@pytest.mark.parametrize(
    ("held", "message"),
    [
        ({"a": multigraph("layer")}, "has layers of its own"),
        ({"a": TRIPLES}, "has layers of its own"),
        ([pd.DataFrame(TRIPLES, columns=["source", "target", "layer"])], "has layers of its own"),
        ([pl.DataFrame(TRIPLES, ["source", "target", "layer"], orient="row")], "of its own"),
        (multigraph("kind"), "read as one layer"),
        (with_keys(int), "read as one layer"),
        (igraph.Graph.from_networkx(multigraph("kind")), "read as one layer"),
        ([nx.Graph([(1, 2)]), nx.Graph([("1", 3)])], "are read as one node"),
        (np.corrcoef(np.random.default_rng(0).random((6, 9))), "complete graph"),
        (np.random.default_rng(0).random((6, 6)) > 0.5, "not symmetric"),
    ],
)
def test_doubts(held, message):
    with pytest.raises(fc.InputError, match=message):
        fc.decompose(held, strict=True)


def test_either_answer_to_the_question_is_heeded():
    array = np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
    assert fc.core_number(array, format="matrix") == {0: 1, 1: 1, 2: 1}
    assert fc.core_number(array, source=1, target=2, single_layer=True) == {0: 1, 1: 1}


WIDE_TRIANGLE = np.array([[0, 1, 7, 9], [1, 2, 7, 9], [2, 0, 7, 9]])


@pytest.mark.parametrize("rows", [2, 3])
@pytest.mark.parametrize("as_layer", [False, True])
def test_a_few_long_rows_are_never_turned_in_silence(rows, as_layer):
    def numbers(edges, **options):
        if as_layer:
            return fc.core_number({"a": edges}, strict=True, **options)
        return fc.core_number(edges, strict=True, single_layer=True, **options)

    array = WIDE_TRIANGLE[:rows]
    for options in ({}, {"source": 1}, {"target": 2}, {"source": 1, "target": 2}):
        with pytest.raises(fc.InputError, match=r"`array\.T`.*`array\.tolist\(\)`"):
            numbers(array, **options)
    assert numbers(array.tolist(), source=1, target=2) == dict.fromkeys(range(3), rows - 1)
    by_column = {0: 1, 1: 1, 2: 1, 7: 0, 9: 0}
    assert numbers(array.T, source=1, target=2) == numbers(array, accept=["format"]) == by_column


def test_a_position_beyond_the_rows_counts_columns():
    cores = fc.decompose(WIDE_TRIANGLE, source=1, target=2, layer=4, strict=True)
    assert (cores.core_number(), cores.core().layers) == ({0: 2, 1: 2, 2: 2}, ["9"])


def test_a_long_edge_index_is_no_doubt():
    index = np.array(nx.cycle_graph(33).edges).T
    assert fc.core_number(index, strict=True) == dict.fromkeys(range(33), 2)
    with pytest.raises(fc.InputError, match="2 edges or 33"):
        fc.core_number(index, source=1, target=2, layer=3)


def test_two_kinds_of_node():
    expected = {"left:0": 1, "left:1": 1, "right:0": 1, "right:1": 1}
    assert fc.core_number([(0, 0), (1, 1)], bipartite=True) == expected
    assert fc.core_number(np.eye(2), bipartite=True, format="matrix") == expected


DAYS = [datetime.date(2026, 1, day) for day in (1, 2, 3)]


@pytest.mark.parametrize(
    "nodes",
    [
        ["7157", "12", "5"],
        [7157, 12, 5],
        [(0, 1), (0, 2), (1, 1)],
        [1, "x", 2.5],
        DAYS,
        [b"a", b"b", b"c"],
    ],
)
@pytest.mark.parametrize("options", [{}, {"id_type": "text"}])
def test_a_frame_gets_its_own_values_back(nodes, options):
    frame = pd.DataFrame({"source": nodes, "target": [*nodes[1:], nodes[0]]})
    for table in (frame, frame.astype("category")):
        assert fc.core_number(table, **options) == dict.fromkeys(nodes, 2)
        assert set(fc.decompose(table, **options).core()) == set(nodes)


def test_text_that_becomes_integers_is_mentioned_once(caplog):
    frame = pd.DataFrame({"source": ["1", "2"], "target": ["2", "3"]})
    for held in (frame, nx.from_pandas_edgelist(frame)):
        caplog.clear()
        assert fc.decompose(held, strict=True).core_index()["node"].type == pa.int64()
        assert caplog.text.count("give id_type='text'") == 1
    caplog.clear()
    fc.decompose(frame, id_type="text")
    fc.decompose(nx.path_graph(3))
    assert "typed as text" not in caplog.text


def test_nodes_as_a_frame_or_a_list(tmp_path):
    people = pd.DataFrame({"id": ["a", "b", "c"], "label": ["Ada", "Bashir", "Chen"]})
    (tmp_path / "edges.csv").write_text("source,target\na,b\n")
    for edges in ([("a", "b")], pd.DataFrame({"source": ["a"], "target": ["b"]}), tmp_path):
        for nodes in (people, pl.from_pandas(people), people["id"], ["a", "b", "c"]):
            assert fc.core_number(edges, nodes=nodes) == {"a": 1, "b": 1, "c": 0}
    cores = fc.decompose([("a", "b")], tmp_path / "store", nodes=people)
    assert cores.node("Ada")["core"].to_pylist() == [1]
    assert fc.decompose([("a", "b")], tmp_path / "store", nodes=people).seconds == {}
    with pytest.raises(fc.InputError, match="from other input"):
        fc.decompose([("a", "b")], tmp_path / "store", nodes=people[:2])


@pytest.mark.parametrize("graph", [nx.empty_graph(2), nx.path_graph(3), nx.karate_club_graph()])
def test_the_matrices_that_networkx_makes(graph):
    for matrix in (nx.to_pandas_adjacency(graph), nx.to_scipy_sparse_array(graph, format="dok")):
        assert fc.core_number(matrix) == nx.core_number(graph)


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_a_view_that_hides_some_edges(kind):
    graph = kind([(u, v, layer, {}) for u, v, layer in TRIPLES])
    for view in (graph.edge_subgraph(TRIPLES[1:7]), nx.restricted_view(graph, [4], TRIPLES[1:3])):
        assert stored_edges(fc.decompose(view)) == stored_edges(fc.decompose(view.copy()))


def test_the_advice_for_a_frame_without_names_works():
    frame = pd.DataFrame([(0, 1, 5), (1, 2, 5), (2, 0, 5), (2, 3, 5)])
    with pytest.raises(fc.InputError) as error:
        fc.core_number(frame)
    advice = re.search(r"^  (layer=.*?)  #", str(error.value), re.M)[1]
    assert eval(f"fc.core_number(frame, {advice})") == {0: 2, 1: 2, 2: 2, 3: 1}
