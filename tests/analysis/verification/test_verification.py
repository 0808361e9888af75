import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import firmcore_dist as fc
from firmcore_dist.analysis import verification
from tests.support.commands import firmcore, firmcore_json
from tests.support.graphs import edge_table, random_rows
from tests.support.stores import drop_checksums


def edit(file, change):
    """As if a fault in the peel had written this, which no checksum would show."""
    drop_checksums(next(folder for folder in file.parents if (folder / "manifest.json").exists()))
    table = pd.read_parquet(file)
    changed = change(table)
    (table if changed is None else changed).to_parquet(file, index=False)


def first_problem(store):
    result = firmcore("verify", store)
    assert result.exit_code == 1
    return result.stdout.splitlines()[0]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(from_seed=3)
def test_a_right_store_passes(seed, directed, any_partitions):
    cores = fc.run(edge_table(random_rows(seed)), directed=directed, beta=[1, 2])
    verdict = cores.verify()
    assert (verdict.problems, verdict.complete) == ([], True)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(from_seed=4)
def test_one_wrong_index_is_named(seed, directed, tmp_path):
    rng = random.Random(seed)
    fc.decompose(edge_table(random_rows(seed, nodes=16)), tmp_path, directed=directed)
    file = rng.choice([f for f in sorted(tmp_path.glob("core_index/*")) if len(pd.read_parquet(f))])
    table = pd.read_parquet(file)
    row, column = rng.randrange(len(table)), rng.choice("kr") if directed else "core"
    drop_checksums(tmp_path)
    for step, how in ((1, "high"), (-1, "low")):
        wrong = table.copy()
        wrong.loc[row, column] += step
        wrong.to_parquet(file, index=False)
        problem = first_problem(tmp_path)
        assert file.name in problem
        assert re.search(f"node {table.node[row]} [^;]* too {how}", problem)


def test_a_whole_core_that_is_too_low_is_found(tmp_path):
    """Every node then agrees with its neighbours, so no local test could tell."""
    fc.decompose(edge_table([(1, u, v) for u in range(6) for v in range(u)]), tmp_path)
    edit(tmp_path / "core_index/lam-00001.parquet", lambda table: table.assign(core=np.int32(4)))
    assert first_problem(tmp_path).endswith("has core 4, which is too low")


@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        ("core_index/lam-00002", lambda t: t[t.node != "Ada"], "node 'Ada' has core 0"),
        ("core_index/lam-00002", lambda t: pd.concat([t, t[:1]]), "two rows"),
        ("core_index/lam-00002", lambda t: t.replace("Ada", "Eve"), "'Eve' is not in nodes/"),
        ("core_index/lam-00002", lambda t: t.assign(core=np.int32(2**30)), "too high"),
        ("core_index/lam-00002", lambda t: t.assign(top_degree=t.top_degree + 1), "top_degree"),
        ("core_index/lam-00002", lambda t: t.drop(columns="core"), "the columns are not"),
        ("cores/lam-00001", lambda t: t.assign(edges=t.edges + (t.k == 3)), "k = 3 has wrong"),
        ("cores/lam-00001", lambda t: t[:-1], "not one row for each"),
        ("edges/layer=1/part-00000", lambda t: t.assign(target=t.target + 1), "other edges"),
        ("edges/layer=1/part-00000", lambda t: t[1:], "edges instead of"),
    ],
)
def test_other_wrong_tables_are_named(example_store, file, change, words):
    edit(example_store / f"{file}.parquet", change)
    problem = first_problem(example_store)
    assert words in problem
    assert file.split("/part")[0] in problem


@pytest.mark.parametrize(
    "file",
    [
        "edges/layer=1/part-00000.parquet",
        "core_index/lam-00002.parquet",
        "cores/lam-00003.parquet",
        "nodes/nodes.parquet",
        "densest/densest.parquet",
        "graph.zarr/adjacency/c/0",
        "graph.zarr/top_degree/c/0",
    ],
)
def test_a_removed_file_is_named(example_store, file):
    (example_store / file).unlink()
    problem = first_problem(example_store)
    assert str(Path(file).parent) in problem
    assert Path(file).name in problem or "densest" in file


def test_a_stray_file_is_named(example_store):
    (example_store / "cores/old.parquet").write_bytes(b"")
    assert "old.parquet is not in the manifest" in first_problem(example_store)


def test_a_sample_says_what_it_covered(tmp_path, monkeypatch):
    rows = [(1, u, v) for u in range(12) for v in range(12)]
    cores = fc.decompose(edge_table(rows), tmp_path, directed=True)
    verdict = firmcore_json("verify", tmp_path, "--samples", 3)
    assert (verdict["ok"], verdict["complete"]) == (True, False)
    assert "6 of the 24 rows and columns" in verdict["covered"][1]
    monkeypatch.setattr(verification, "_DIRECTED_WORK", 1)
    assert "8 of the 24" in cores.verify().covered[1]


def test_levels_that_were_not_computed_are_mentioned():
    cores = fc.decompose(edge_table([(1, 1, 2), (2, 1, 2)]), lam=2)
    assert "1 of 2 levels (the others have not been computed)" in cores.verify().covered[1]


def test_a_store_without_levels_is_not_simply_called_right(tmp_path):
    fc.ingest(edge_table([(1, 1, 2)]), tmp_path)
    result = firmcore("verify", tmp_path)
    assert result.exit_code == 0
    assert "no level has been computed" in result.stdout
    assert result.stdout.splitlines()[-1].startswith("The graph is right, but the store has no")
