"""Stores that release 0.1.0 wrote. Every later release must read them, so never write them anew."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import zarr

import firmcore_dist as fc
from tests.support.definition import Graph
from tests.support.graphs import sides_of, sorted_rows
from tests.support.stores import tables

KEPT = Path(__file__).parent / "format_1"


@pytest.fixture(params=["undirected", "directed"])
def kind(request):
    return request.param


@pytest.fixture
def store(kind, tmp_path):
    return shutil.copytree(KEPT / kind, tmp_path / kind)


@pytest.fixture
def graph(kind):
    node = int if kind == "directed" else str
    _, *rows = csv.reader((KEPT / f"{kind}.csv").read_text("utf-8").splitlines())
    return Graph([(layer, node(u), node(v)) for layer, u, v in rows], kind == "directed")


def named_edges(store, graph, numbered):
    nodes = pq.read_table(store / "nodes")["node"].to_pylist()
    layers = pq.read_table(store / "layers")["name"].to_pylist()
    rows = [(layers[layer], nodes[u], nodes[v]) for u, v, layer in numbered]
    return Graph(rows, graph.directed).edges


def test_the_tables_hold_the_graph(store, graph):
    nodes, edges = pq.read_table(store / "nodes"), sorted_rows(pq.read_table(store / "edges"))
    assert nodes["number"].to_pylist() == list(range(len(graph.nodes)))
    assert set(nodes["node"].to_pylist()) == graph.nodes
    assert sorted_rows(pq.read_table(store / "layers")) == [
        (number, name, graph.edges_by_layer(graph.nodes)[number])
        for number, name in enumerate(graph.layers)
    ]
    assert len(edges) == len(graph.edges)
    assert named_edges(store, graph, edges) == graph.edges


def test_zarr_reads_the_arrays_as_documented(store, graph):
    arrays = {name: array[:] for name, array in zarr.open(store / "graph.zarr", mode="r").arrays()}
    vertex, degree, count = arrays["slot_vertex"], arrays["degree"], len(graph.nodes)
    assert np.diff(arrays["offsets"]).tolist() == degree.tolist()
    for owner, slots in enumerate(np.split(np.arange(len(vertex)), arrays["first_slot"][1:-1])):
        assert (vertex[slots] == owner).all()
        assert arrays["top_degree"][slots].tolist() == sorted(degree[slots], reverse=True)

    slot = np.repeat(np.arange(len(degree)), degree)
    entries = zip(
        vertex[slot], vertex[arrays["adjacency"]], arrays["slot_layer"][slot], strict=True
    )
    edges = [(u, v % count, layer) for u, v, layer in entries if u < count]
    assert len(slot) == 2 * len(graph.edges)
    assert named_edges(store, graph, edges) == graph.edges


def test_it_verifies_takes_more_levels_and_answers_by_the_definition(store, graph):
    cores = fc.open(store)
    assert cores.levels == ([1, 2] if graph.directed else [1, 2, 3])
    assert cores.verify().ok
    expected = graph.cores()
    rows = cores.decompose().cores().select(range(3 if graph.directed else 2))
    assert sorted_rows(rows) == sorted(expected)
    for (lam, k, *r), sides in expected.items():
        assert sides_of(cores.core(k, lam=lam, r=r[0] if r else None)) == sides


def test_the_results_equal_those_of_a_new_run(tmp_path):
    fc.run(KEPT / "undirected.csv", tmp_path, beta=[1, 2])
    kept, new = tables(KEPT / "undirected"), tables(tmp_path)
    for name in ("core_index", "cores", "densest"):
        assert kept[name] == new[name]
