"""Objects in Python take the options that files take, and are never read by their shape alone."""

import dask.dataframe as dd
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import firmcore_dist as fc
from tests.support.graphs import stored_edges

# A triangle of weight 3, and a fourth node that is tied to all of it with weight 1.
A = np.array([[0, 3, 3, 1], [3, 0, 3, 1], [3, 3, 0, 1], [1, 1, 1, 0]])
TRIANGLE = {0: 2, 1: 2, 2: 2, 3: 0}
WEIGHTED = nx.from_numpy_array(A)


@pytest.mark.parametrize(
    "held",
    [
        A,
        A.astype(np.float32),
        scipy.sparse.csr_array(A),
        pd.DataFrame(A),
        np.array([A]),
        {"a": A, "b": WEIGHTED},
        WEIGHTED,
        nx.MultiGraph(WEIGHTED),
        igraph.Graph.from_networkx(WEIGHTED),
    ],
    ids=lambda held: type(held).__name__,
)
def test_a_condition_on_weights(held):
    assert fc.core_number(held, where="weight > 2", strict=True) == TRIANGLE
    with pytest.raises(fc.InputError, match="'wieght'"):
        fc.core_number(held, where="wieght > 2")


def test_negative_weights_are_a_doubt():
    signed = np.pad(A - 2 * (A == 1), (0, 1))
    for held in (signed, nx.from_numpy_array(signed)):
        with pytest.raises(fc.InputError, match=r"negative values.*where='weight > 0'"):
            fc.core_number(held, strict=True)
        assert fc.core_number(held, where="weight > 0", strict=True) == TRIANGLE | {4: 0}


def test_a_matrix_is_filtered_as_its_file_is(tmp_path):
    # It is symmetric only above the threshold.
    np.save(tmp_path / "a.npy", matrix := A + np.diag([0, 0, 1], 1))
    held, file = (fc.ingest(m, where="weight > 2", strict=True) for m in (matrix, tmp_path))
    assert held.graph == file.graph and (held.graph.edges, held.graph.duplicates) == (3, 0)
    assert held.info()["left_out"] == file.info()["left_out"] == {"filtered": 6}
    with pytest.raises(fc.InputError, match="not symmetric"):
        fc.core_number(matrix + np.diag([1], -3), where="weight > 1", strict=True)


DAY = 86_400
COLUMNS = ["source", "target", "time", "chat", "mail"]
ROWS = [
    (u, v, (20_000 + day) * DAY, (u + v) % 3, int(u > 0))
    for day, size in enumerate([5, 3])
    for u, v in nx.complete_graph(size).edges
]
WITH_DATA = [(u, v, dict(zip(COLUMNS[2:], rest, strict=True))) for u, v, *rest in ROWS]


@pytest.mark.parametrize(
    ("by_name", "by_position", "lam"),
    [
        ({"every": "day"}, {"every": "day", "time": 3}, 2),
        ({"since": 20_001 * DAY}, {"since": 20_001 * DAY, "time": 3}, 1),
        ({"nonzero": "chat"}, {"nonzero": 4}, 1),
        ({"layer_columns": ["chat", "mail"]}, {"layer_columns": [4, 5]}, 2),
        ({"where": "Mail = 1 AND target <> 4"}, {"where": "#5 = 1 AND #2 <> 4"}, 1),
    ],
)
def test_attributes_and_items_are_columns(by_name, by_position, lam):
    def in_core(edges, **options):
        numbers = fc.core_number(edges, lam, single_layer=lam == 1, strict=True, **options)
        return {node: k for node, k in numbers.items() if k}

    expected = in_core(pd.DataFrame(ROWS, columns=COLUMNS), accept=["zeros"], **by_name)
    assert expected and expected != dict.fromkeys(range(5), 4)
    graph = nx.MultiGraph(WITH_DATA)
    for edges in (graph, igraph.Graph.from_networkx(graph), WITH_DATA):
        assert in_core(edges, **by_name) == expected
    for edges in (ROWS, np.array(ROWS)):
        assert in_core(edges, source=1, target=2, **by_position) == expected


def test_a_changed_weight_makes_the_store_stale(tmp_path):
    for matrix, edges in ((A, 3), (A * 3, 6)):
        assert fc.ingest(matrix, tmp_path, where="weight > 2", refresh=True).graph.edges == edges


def test_null_values_of_two_kinds_of_node():
    edges = [("a", "x"), ("a", "NULL"), ("b", "NULL")]
    numbers = fc.core_number(edges, bipartite=True, null_values=["NULL"], strict=True)
    assert numbers == {"left:a": 1, "right:x": 1, "left:b": 0}


@pytest.mark.parametrize(
    "held", [A, {"a": A}, [scipy.sparse.coo_array(A)] * 2, igraph.Graph.Weighted_Adjacency(A)]
)
def test_names_name_the_rows(held):
    options = {"where": "weight > 2", "directed": False, "strict": True}
    assert fc.core_number(held, nodes=list("wxyz"), **options) == {"w": 2, "x": 2, "y": 2, "z": 0}
    assert fc.core_number(held, nodes=range(5), **options) == TRIANGLE | {4: 0}
    for nodes in (list("wxy"), set("wxyz"), [1, 2, 3, 4]):
        with pytest.raises(fc.InputError, match=r"do not name the rows.*pandas\.DataFrame"):
            fc.core_number(held, nodes=nodes, **options)
    with pytest.raises(fc.InputError, match="a name twice"):
        fc.core_number(held, nodes=list("wxyy"), **options)
    with pytest.raises(fc.InputError, match=r"numbers for nodes, but `nodes` lists 'w'"):
        fc.core_number(held, nodes=pd.DataFrame({"name": list("wxyz")}), **options)


BUYS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])


def test_node_types_have_ids_of_their_own():
    held = {("user", "buys", "item"): BUYS, ("user", "follows", "user"): np.array([[0], [1]])}
    cores = fc.decompose(held, strict=True)
    assert cores.core_number() == dict.fromkeys(["user:0", "user:1", "item:0", "item:1"], 2)
    assert stored_edges(cores)[-1] == ("('user', 'follows', 'user')", "user:0", "user:1")
    assert fc.core_number({("user", "follows", "user"): BUYS}, strict=True) == {0: 1, 1: 1}
    with pytest.raises(fc.InputError, match="Leave out bipartite"):
        fc.core_number(held, bipartite=True)
    with pytest.raises(fc.InputError, match="may name two kinds of node"):
        fc.core_number({("user", "buys", "item"): [(0, 0), (0, 1)]}, strict=True)


def test_a_file_of_names_is_not_added_to_a_matrix_in_silence(tmp_path):
    np.save(matrix := tmp_path / "matrix.npy", A)
    (names := tmp_path / "names.csv").write_text("name\nw\nx\ny\nz\n")
    options = {"where": "weight > 2", "nodes": names, "strict": True}
    with pytest.raises(fc.InputError, match=r"numbers for nodes, but `nodes` lists 'w'"):
        fc.core_number(matrix, **options)
    names.write_text("id,label\n0,w\n1,x\n2,y\n3,z\n")
    assert fc.core_number(matrix, **options) == TRIANGLE


def test_any_iterable_of_edges_is_read():
    edges = of_library("progress", "Bar", __iter__=lambda self: zip("ab", "bc", strict=True))
    assert fc.core_number(edges) == {"a": 1, "b": 1, "c": 1}


def test_nodes_that_are_an_id_and_a_layer():
    graph = nx.cartesian_product(nx.complete_graph(3), nx.path_graph(["work", "home"]))
    with pytest.raises(fc.InputError, match="looks like an id and a layer") as error:
        fc.core_number(graph, strict=True)
    assert fc.core_number(eval(str(error.value).split("`")[1]), 2) == {0: 2, 1: 2, 2: 2}
    assert len(fc.core_number(graph, strict=True, single_layer=True)) == 6
    assert len(fc.core_number(nx.grid_2d_graph(3, 2), strict=True)) == 6


def of_library(library, name, **members):
    return type(name, (), {"__module__": f"{library}.core", **members})()


def pairs(self):
    return iter([("a", "work"), ("b", "work")])


def no_array(self, *arguments, **keywords):
    raise TypeError("it is on a GPU")


@pytest.mark.parametrize(
    ("held", "message"),
    [
        (of_library("py3plex", "Network", __iter__=pairs), "Network of py3plex.*core_network"),
        (of_library("torch_geometric", "Data", __iter__=pairs), "Give its `edge_index`"),
        (of_library("dgl", "Graph", is_multigraph=False), "this Graph of dgl"),
        (of_library("cupy", "Array", __array__=no_array, ndim=2), "This Array cannot be conv"),
        (WEIGHTED.degree, r"DegreeView of networkx.*`list\(edges\)`"),
        ({"a": dd.from_pandas(pd.DataFrame(ROWS))}, "this DataFrame of dask"),
    ],
)
def test_what_is_unknown_is_refused_by_name(held, message):
    with pytest.raises(fc.InputError, match=message):
        fc.core_number(held)


# Four layers, each a triangle that lacks another node, so no axis differs in length.
CUBE = np.array([np.outer(row, row) * (1 - np.eye(4)) for row in 1 - np.eye(4)])
CUBE[0] = 1 - np.eye(4)


def test_a_cube_is_refused_other_layers_as_an_array():
    with pytest.raises(fc.InputError, match=r"3-D array is a layer\. Leave out 'every'"):
        fc.core_number(CUBE, every="day")


@pytest.mark.parametrize("axis", range(3))
def test_an_xarray_is_read_by_its_labels(axis):
    xarray = pytest.importorskip("xarray")
    labels = {"region": list("wxyz"), "region2": list("wxyz")}
    cube = xarray.DataArray(CUBE, dims=["subject", *labels], coords=labels)
    cube = cube.transpose(*np.roll(cube.dims, axis))
    assert fc.core_number(cube, 4, strict=True) == fc.core_number(CUBE, 4, nodes=list("wxyz"))
    assert fc.core_number(cube, strict=True) == dict.fromkeys("wxyz", 3)
    with pytest.raises(fc.InputError, match="Cannot tell which of the dimensions"):
        fc.core_number(cube.drop_vars("region2"))


@pytest.mark.slow  # the package compiles its kernels
@pytest.mark.parametrize("layout", ["coo", "gcxs", "dok"])
def test_the_package_sparse(layout):
    sparse = pytest.importorskip("sparse")
    for dense in (A, np.stack([A, A > 2], 2)):
        held = sparse.COO(dense).asformat(layout)
        assert fc.core_number(held, dense.ndim - 1) == fc.core_number(dense, dense.ndim - 1)
    with pytest.raises(fc.InputError, match="fill value 1"):
        fc.core_number(sparse.COO.from_numpy(A, fill_value=1).asformat(layout))
