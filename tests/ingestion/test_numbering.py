"""Nodes get the same numbers however they are counted, and no task takes them all."""

import random
from collections import Counter
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from firmcore_dist.ingestion import interner
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.storage.location import Location
from tests.conftest import TINY_SIZES
from tests.support.graphs import edge_table, random_rows
from tests.support.stores import tables

PATH = [(1, v, v + 1) for v in range(14)]
# Each kind of id, and whether it takes dictionaries.
IDS = {
    "from zero": (lambda v: v, False),
    "far from zero": (lambda v: 2**31 - 1 - 3 * v, False),
    "over several pages": (lambda v: 16_000 + 700 * v, False),
    "sparse": (lambda v: v * 10**7, True),
    "some beyond 32 bits": (lambda v: v if v < 10 else v << 33, True),
    "text": (lambda v: f"n{v}", True),
    "one text among integers": (lambda v: "x" if v == 3 else str(v), True),
}


def steps(cores):
    return {step["label"]: step for step in cores.info()["stages"]["ingest"]["steps"]}


def cut_into(sizes, monkeypatch):
    monkeypatch.setattr(Sizes, "for_budget", lambda budget: sizes)


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.sampled(from_seed=1)
def test_the_store_does_not_depend_on_the_parts(seed, kind, monkeypatch, tmp_path):
    rename, takes_dictionaries = IDS[kind]
    rng = random.Random(seed)
    rows = [(layer, rename(u), rename(v)) for layer, u, v in [*random_rows(seed), *PATH]]
    fc.run(edge_table(rows), tmp_path / "whole")
    rng.shuffle(rows)
    cut_into(replace(TINY_SIZES, part_ids=(3 + seed) * 400 ** ("pages" in kind)), monkeypatch)
    in_parts = fc.run(edge_table(rows), tmp_path / "parts")
    assert tables(tmp_path / "parts") == tables(tmp_path / "whole")
    assert ("Split ids" in steps(in_parts)) == takes_dictionaries
    assert steps(in_parts)["Number nodes"]["tasks"] > 1

    nodes = pq.read_table(tmp_path / "parts/nodes")["node"].to_pylist()
    entries = Counter(end for _, u, v in rows if u != v for end in (u, v))
    assert sorted(nodes) == sorted({end for _, *ends in rows for end in ends})
    ties = 0 if isinstance(nodes[0], str) else 1
    keys = [(-entries[node], *[node][:ties]) for node in nodes]
    assert keys == sorted(keys)


def test_text_with_equal_hashes_is_numbered_alike_in_any_order(monkeypatch, tmp_path):
    monkeypatch.setattr(interner, "hash_text", lambda text, keys: keys.fill(2**63))
    rows = [(1, f"n{v}", f"n{(v + 1) % 9}") for v in range(9)]
    fc.run(edge_table(rows), tmp_path / "one")
    fc.run(edge_table(rows[::-1]), tmp_path / "other")
    assert tables(tmp_path / "one") == tables(tmp_path / "other")


def test_labels_and_lone_nodes_find_their_parts(tiny_partitions, tmp_path):
    listed = "".join(f"{v},{f'name {v}' if v % 3 else ''}\n" for v in range(60))
    (tmp_path / "nodes.csv").write_text(f"id,label\n{listed}7,later\n")
    edges = edge_table([(1, v, v + 1) for v in range(40)])
    fc.ingest(edges, tmp_path / "store", nodes=tmp_path / "nodes.csv")
    nodes = pq.read_table(tmp_path / "store/nodes").to_pydict()
    expected = {v: f"name {v}" if v % 3 else None for v in range(60)} | {7: "later"}
    assert dict(zip(nodes["node"], nodes["label"], strict=True)) == expected


@pytest.mark.parametrize("directed", [False, True])
def test_regrouping_saves_reads(directed, monkeypatch, tmp_path):
    edges = fc.generate(tmp_path / "edges.csv", nodes=500, edges=6000, layers=2)["path"]
    reads, read_into = Counter(), Location.read_into

    def counted(file, *arguments):
        reads[least] += "/shuffled/" in file.url or "/regrouped/" in file.url
        return read_into(file, *arguments)

    monkeypatch.setattr(Location, "read_into", counted)
    for least in (0, 2**10):
        cut_into(Sizes(2000, 2000, 150, 150, 300, least_read_bytes=least), monkeypatch)
        cores = fc.run(edges, tmp_path / str(least), directed=directed)
        assert ("Regroup entries" in steps(cores)) == bool(least)
    assert tables(tmp_path / "0") == tables(tmp_path / "1024")
    assert 2 * reads[2**10] < reads[0]


def test_every_second_of_a_stage_is_in_a_step(tiny_partitions):
    cores = fc.run(pa.table({"source": range(200), "target": range(1, 201)}))
    for stage in cores.info()["stages"].values():
        assert sum(s["seconds"] for s in stage["steps"]) == pytest.approx(stage["seconds"])
        for step in stage["steps"]:
            assert 0 <= step["longest_task_seconds"] <= min(step["task_seconds"], step["seconds"])
    assert steps(cores)["Plan"]["task_seconds"] == steps(cores)["Plan"]["seconds"] > 0
    assert (
        steps(cores)["Read input"]["task_seconds"]
        > steps(cores)["Read input"]["longest_task_seconds"]
    )
