"""The same graph gives the same tables, however it arrives and however it is cut up."""

import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import zarr

import firmcore_dist as fc
from firmcore_dist.ingestion.sizes import Sizes
from tests.conftest import TINY_SIZES
from tests.support.definition import Graph
from tests.support.graphs import edge_table, random_rows, sorted_rows

RENAMINGS = {
    "extreme integers": lambda v: (-(2**63) + v) if v % 2 else (2**63 - 1 - v),
    "multiples of a power of two": lambda v: v << 40,
    "text": lambda v: f"nœud {v}" * (v % 5 + 1),
    "integers and their look-alikes": lambda v: ("{}", "00{}", "+{}", "{}.0")[v % 4].format(v // 4),
}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sampled(from_seed=2)
def test_row_order_and_partition_sizes(seed, directed, monkeypatch):
    rows, rng = random_rows(seed), random.Random(seed)
    whole = fc.decompose(edge_table(rows), directed=directed)
    rng.shuffle(rows)
    if not directed:
        rows = [(layer, *rng.sample(ends, 2)) for layer, *ends in rows]
    sizes = Sizes(*(rng.randint(size // 2, 3 * size) for size in vars(TINY_SIZES).values()))
    monkeypatch.setattr(Sizes, "for_budget", lambda budget: sizes)
    cut_up = fc.decompose(edge_table(rows), directed=directed)
    assert cut_up.graph == whole.graph
    assert cut_up.cores() == whole.cores()
    assert cut_up.core_index() == whole.core_index()


@pytest.mark.parametrize("rename", RENAMINGS.values(), ids=RENAMINGS)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.sampled(from_seed=1)
def test_other_ids(seed, rename, any_partitions):
    rows = random_rows(seed)
    plain = fc.decompose(edge_table(rows))
    renamed = fc.decompose(edge_table([(layer, rename(u), rename(v)) for layer, u, v in rows]))
    assert renamed.cores() == plain.cores()
    assert sorted_rows(renamed.core_index()) == sorted(
        (rename(node), *rest) for node, *rest in sorted_rows(plain.core_index())
    )


def test_tiny_partitions_do_make_many_shards_and_chunks(tiny_partitions, tmp_path):
    fc.decompose(edge_table([(1, u, v) for u in range(30) for v in range(u)]), tmp_path)
    steps = fc.open(tmp_path).info()["stages"]["ingest"]["steps"]
    # The directory of this graph is one word.
    assert [step["label"] for step in steps if step["tasks"] == 1] == [
        "Plan",
        "Index slots",
        "Coordinate",
    ]
    assert len(list(tmp_path.glob("edges/layer=0/*"))) > 5
    assert len(list(tmp_path.glob("graph.zarr/adjacency/c/*"))) > 5


def test_chunks_of_whole_pages_are_mapped_end_to_end(monkeypatch, tmp_path):
    fc.generate(tmp_path / "graph", nodes=2000, edges=60_000, layers=2)
    whole = fc.decompose(tmp_path / "graph")
    sizes = Sizes(10**5, 10**4, 5000, 5000, 5000)
    monkeypatch.setattr(Sizes, "for_budget", lambda budget: replace(sizes, chunk_bytes=2**16))
    assert fc.decompose(tmp_path / "graph").core_index() == whole.core_index()


@pytest.mark.parametrize(
    ("ids", "node_type"),
    [
        (["7", "-3", "0"], pa.int64()),
        (["7", "007", "8"], pa.string()),
        (["7", "-0", "0"], pa.string()),
        (["7", "0x10", "16"], pa.string()),
        (["7", "8", str(2**63)], pa.string()),
    ],
)
def test_ids_are_integers_only_if_all_are_plainly_written(ids, node_type):
    index = fc.decompose(edge_table([(1, ids[0], other) for other in ids[1:]])).core_index()
    assert index["node"].type == node_type
    assert sorted(map(str, index["node"].to_pylist())) == sorted(ids)


def test_layers_are_in_natural_order():
    names = ["1", "2", "10", "l2", "l10", "x"]
    assert fc.ingest(edge_table([(name, 1, 2) for name in reversed(names)])).layers == names


@pytest.mark.parametrize("directed", [False, True])
def test_pandas_and_zarr_read_the_graph_without_this_package(directed, tiny_partitions, tmp_path):
    rows = random_rows(5)
    fc.ingest(edge_table(rows), tmp_path, directed=directed)
    graph = Graph(rows, directed)
    node = pd.read_parquet(tmp_path / "nodes").set_index("number")["node"].sort_index().to_numpy()
    layer = pd.read_parquet(tmp_path / "layers")["name"].astype(int).to_numpy()

    shards = pd.read_parquet(tmp_path / "edges").astype(int)
    listed = list(zip(layer[shards.layer], node[shards.source], node[shards.target], strict=True))
    assert len(listed) == len(graph.edges)
    assert Graph(listed, directed).edges == graph.edges

    arrays = {name: array[:] for name, array in zarr.open_group(tmp_path / "graph.zarr").arrays()}
    assert (np.diff(arrays["offsets"]) == arrays["degree"]).all()
    slots = np.repeat(np.arange(len(arrays["degree"])), arrays["degree"]), arrays["adjacency"]
    assert (arrays["slot_layer"][slots[0]] == arrays["slot_layer"][slots[1]]).all()
    owner, neighbour = (arrays["slot_vertex"][slot] for slot in slots)
    entries = zip(
        layer[arrays["slot_layer"][slots[0]]],
        node[owner % len(node)],
        node[neighbour % len(node)],
        owner < len(node),
        strict=True,
    )
    assert len(owner) == 2 * len(graph.edges)
    assert Graph([entry for *entry, outward in entries if outward], directed).edges == graph.edges


def test_the_arrays_are_described_as_zarr_describes_them(tmp_path):
    fc.ingest(edge_table(random_rows(0)), tmp_path)
    for name, array in zarr.open_group(tmp_path / "graph.zarr").arrays():
        shape = {"shape": array.shape, "chunks": array.chunks, "dtype": array.dtype}
        own = zarr.create_array({}, compressors=None, **shape)
        assert array.metadata == own.metadata, name
