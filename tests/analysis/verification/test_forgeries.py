"""Wrong stores whose checksums all match, and wrong claims at any place in a run of levels."""

import json
import random
import re
import shutil
from dataclasses import replace

import dask
import numpy as np
import pandas as pd
import pytest

import firmcore_dist as fc
from firmcore_dist.analysis.verification import graph, levels
from firmcore_dist.analysis.verification.levels import Certifier
from firmcore_dist.api.decomposition import execution_of, store_of
from firmcore_dist.kernels.certify import GridLine
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout, zarr_group
from firmcore_dist.store.checksums import checksum
from firmcore_dist.store.manifest import Level, Manifest
from tests.support.graphs import edge_table

LAYERS, NODES = 48, 20


def many_layers(seed, layers=LAYERS):
    """Rows in which each node is in fewer layers than the last, so that cores shrink with λ."""
    rng = random.Random(seed)
    return [
        (layer, u, v)
        for layer in range(layers)
        for u in range(NODES)
        for v in range(NODES)
        if u != v and rng.random() < 0.8 * 0.93 ** (u + v) * (1 - layer / (1.3 * layers))
    ]


@pytest.fixture(scope="module", params=[False, True], ids=["undirected", "directed"])
def right(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("many-layers") / "store"
    return fc.run(edge_table(many_layers(0)), folder, directed=request.param)


def forge(store, change=lambda manifest: manifest):
    """Make every checksum and size agree with the files as they now are."""

    def sums(name):
        data = (store / name).read_bytes()
        return {"size": len(data), "blocks": [checksum(data)]}

    manifest = change(Manifest.read(Location.parse(store)))
    listed = json.loads((store / layout.GRAPH_FILES).read_text())
    (store / layout.GRAPH_FILES).write_text(json.dumps({name: sums(name) for name in listed}))
    manifest.checksums.update({name: sums(name) for name in manifest.checksums})
    for name, array in manifest.arrays.items():
        chunks = (sums(f"{layout.GRAPH}/{name}/c/{index}") for index in range(array.chunks))
        manifest.arrays[name] = replace(array, checksums=[chunk["blocks"][0] for chunk in chunks])
    for lam, level in manifest.levels.items():
        for table in level.file_bytes:
            level.checksums[table] = sums(layout.level_file(table, lam))
            level.file_bytes[table] = level.checksums[table]["size"]
    (store / layout.MANIFEST).write_bytes(manifest.as_bytes())


def step_one(table, rng, columns, step):
    table.loc[rng.randrange(len(table)), rng.choice([c for c in columns if c in table])] += step
    return table


def miscount_a_layer(table, rng):
    """Moves an edge to another layer, which leaves the total right."""
    row = rng.randrange(len(table))
    table.at[row, "edges_by_layer"] = table.edges_by_layer[row] + np.r_[-1, [0] * (LAYERS - 2), 1]
    return table


def drop_one(table, rng):
    return table.drop(rng.randrange(len(table)))


INDEX = ("core", "k", "r")
FORGERIES = {
    "raised": ("core_index", lambda t, rng: step_one(t, rng, INDEX, 1), "too high"),
    "lowered": ("core_index", lambda t, rng: step_one(t, rng, INDEX, -1), "too low"),
    "row missing": ("core_index", drop_one, "too low"),
    "no rows": ("core_index", lambda t, rng: t[:0], "too low"),
    "core missing": ("cores", drop_one, "not one row for each"),
    "size": ("cores", lambda t, rng: step_one(t, rng, ("nodes", "targets"), 1), "wrong counts"),
    "layer": ("cores", miscount_a_layer, "wrong counts"),
}


def wrong_levels(store):
    """The problem that `verify` finds in each level."""
    problems = fc.open(store).verify().problems
    return {int(re.search(r"λ = (\d+)", problem)[1]): problem for problem in problems}


def levels_with_cores(cores):
    return [lam for lam, level in store_of(cores).manifest.levels.items() if level.cores]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.sampled(from_seed=1)
def test_each_forgery_is_found_at_its_own_level(seed, right, tmp_path):
    store, rng = shutil.copytree(right.store, tmp_path / "store"), random.Random(seed)
    lams = levels_with_cores(right)
    assert len(lams) > 36
    forged = dict(zip(rng.sample(lams, 2 * len(FORGERIES)), [*FORGERIES.values()] * 2, strict=True))
    for lam, (table, change, _) in forged.items():
        file = store / layout.level_file(table, lam)
        change(pd.read_parquet(file), rng).to_parquet(file, index=False)
    forge(store)
    found = wrong_levels(store)
    assert found.keys() == forged.keys()
    for lam, (table, _, words) in forged.items():
        assert layout.level_file(table, lam) in found[lam] and words in found[lam]


def test_levels_that_all_claim_to_be_empty_do_not_vouch_for_each_other(right, tmp_path):
    store, emptied = shutil.copytree(right.store, tmp_path / "store"), levels_with_cores(right)[-9:]
    for lam in emptied:
        for table in layout.LEVEL_TABLES:
            (store / layout.level_file(table, lam)).unlink()
    forge(store, lambda old: replace(old, levels=old.levels | dict.fromkeys(emptied, Level())))
    found = wrong_levels(store)
    assert sorted(found) == emptied
    assert all("too low" in problem for problem in found.values())


def test_a_run_of_levels_counts_the_whole_graph_only_once(monkeypatch):
    cores = fc.decompose(edge_table(many_layers(1)), lam=[*range(1, LAYERS, 3), LAYERS - 1, LAYERS])
    monkeypatch.setattr(levels, "_FEWEST_TASKS", 1)
    passes = []
    monkeypatch.setattr(levels, "slot_ranges", lambda g: passes.append(1) or graph.slot_ranges(g))
    with dask.config.set(num_workers=1):
        assert cores.verify().ok
    assert len(passes) == 4


def true_shells(index, numbers, line):
    """By vertex, from the rows of a right core index."""
    shells = np.zeros(2 * NODES if line.fixed else NODES, np.int32)
    for row in index.get(line.lam, ()):
        rising, other = (row.k, row.r)[:: 1 - 2 * line.rising] if line.fixed else (row.core, 0)
        vertex = numbers[row.node] + (NODES if line.fixed and row.side == "T" else 0)
        if other >= line.fixed:
            shells[vertex] = max(shells[vertex], rising)
    return shells


def test_a_claim_is_certified_exactly_if_it_is_true(right, monkeypatch):
    """One certifier is led up and down the grid, and often lied to."""
    monkeypatch.setattr(levels, "WORK", 50)
    store, rng = store_of(right), random.Random(0)
    rows = pd.read_parquet(f"{right.store}/core_index")
    index = {lam: list(level.itertuples()) for lam, level in rows.groupby("lam")}
    numbers = {node: at for at, node in enumerate(pd.read_parquet(f"{right.store}/nodes").node)}

    def walk(task, _):
        prover, line, last = Certifier(task, store), GridLine(1, 0, store.graph.sides - 1), 0
        for _ in range(1000):
            line = line._replace(lam=(line.lam + rng.choice([-2, -1, 0, 0, 0, 1, 5])) % LAYERS + 1)
            if line.fixed and rng.random() < 0.4:
                line = GridLine(line.lam, rng.randrange(2), rng.randint(1, 3))
            truth = true_shells(index, numbers, line)
            one = np.arange(len(truth)) == rng.randrange(len(truth))
            lies = [truth + one, truth - one, truth - (truth == truth.max()), 0 * truth, last]
            claim = np.maximum(rng.choice([*lies, *[truth] * 10]) + 0 * truth, 0, dtype=np.int32)
            values = [claim, np.full_like(claim, line.fixed)][:: 1 - 2 * line.rising]
            suspects = prover.suspects(line, np.arange(len(claim), dtype=np.uint32), values)
            assert bool(suspects) == (claim != truth).any(), line
            assert all(claim[vertex] == shell for vertex, shell, _ in suspects)
            if not suspects:
                sizes = [(truth >= k).sum() for k in range(1, truth.max() + 1)]
                assert prover.cores()[:, : store.graph.sides].sum(axis=1).tolist() == sizes
            last = truth

    with execution_of(right).runner() as runner:
        runner.map("Walk", walk, [0])


LIES = {
    "dtype": {"data_type": "float32"},
    "shape": {"shape": [3]},
    "chunking": {"chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [3]}}},
    "endianness": {"codecs": [{"name": "bytes", "configuration": {"endian": "big"}}]},
    "a key that Zarr refuses": {"packing": "tight"},
}


@pytest.mark.parametrize("is_compared", [True, False], ids=["as it is", "by Zarr's reads alone"])
@pytest.mark.parametrize("lie", LIES.values(), ids=LIES)
def test_zarr_metadata_that_lies_is_reported(lie, is_compared, example_store, monkeypatch):
    file = example_store / "graph.zarr/adjacency/zarr.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | lie))
    forge(example_store)
    if not is_compared:  # as if the writer's own idea of the metadata were wrong
        keys = zarr_group.zarr_metadata
        monkeypatch.setattr(zarr_group, "zarr_metadata", lambda a: {key: {} for key in keys(a)})
    [problem] = fc.open(example_store).verify().problems
    assert problem.startswith(str(file.parent))


@pytest.mark.parametrize("change", [np.flip, lambda degrees: degrees + 1], ids=["order", "values"])
def test_a_forged_array_of_top_degrees_is_not_trusted(change, example_store):
    file = example_store / "graph.zarr/top_degree/c/0"
    first_slot = np.fromfile(example_store / "graph.zarr/first_slot/c/0", np.uint32)
    degrees = np.fromfile(file, np.int32)
    degrees[: first_slot[1]] = change(degrees[: first_slot[1]])
    degrees.tofile(file)
    forge(example_store)
    assert "top_degree is not the degrees in order" in fc.open(example_store).verify().problems[0]
