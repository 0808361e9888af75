"""Long ids take more parts and smaller groups of nodes, so that they keep the budget."""

import resource
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from firmcore_dist.ingestion.numbering import long_text
from firmcore_dist.ingestion.sizes import Sizes
from tests.support.commands import firmcore, firmcore_process
from tests.support.stores import tables

MIB = 2**20


def ring(nodes, id_bytes, first=0, count=None):
    numbers = pa.array(range(first, first + (count or nodes) + 1))
    wrapped = pc.if_else(pc.equal(numbers, nodes), 0, numbers)
    ids = pc.ascii_rpad(wrapped.cast(pa.string()), id_bytes, "n")
    return pa.table({"source": ids[:-1], "target": ids[1:]})


def shrink(monkeypatch, **sizes):
    for_budget = Sizes.for_budget
    monkeypatch.setattr(Sizes, "for_budget", lambda budget: replace(for_budget(budget), **sizes))
    monkeypatch.setattr(long_text, "_SLICE_BYTES", 3000)


def text_by_group(store):
    file = pq.ParquetFile(next((store / "nodes").iterdir()))
    groups = (file.read_row_group(group) for group in range(file.num_row_groups))
    return [sum(len(r["node"]) + len(r["label"] or "") for r in g.to_pylist()) for g in groups]


def test_parts_and_groups_go_by_bytes(monkeypatch, tmp_path):
    """Long ids and labels are those of the busiest nodes, so an average would hide them."""
    long = ring(40, 500)
    twin = pa.table({"source": [long["source"][7].as_py().upper()], "target": ["0"]})
    pairs = pa.table(
        {"source": [f"a{v}" for v in range(300)], "target": list(map(str, range(300)))}
    )
    edges = pa.concat_tables([long, twin, pairs])
    labels = pa.table({"id": long["source"][:20], "label": [str(v) * 300 for v in range(20)]})
    whole = fc.run(edges, tmp_path / "whole", nodes=labels)
    shrink(monkeypatch, group_bytes=8000, part_ids=256)
    monkeypatch.setattr("firmcore_dist.ingestion.sizes._TEXT_BYTES_PER_PART_ID", 16)
    cut = fc.run(edges, tmp_path / "cut", nodes=labels)

    assert tables(tmp_path / "cut") == tables(tmp_path / "whole")
    assert cut.info()["warnings"] == whole.info()["warnings"]
    assert any("differ only in case" in warning for warning in cut.info()["warnings"])
    assert max(text_by_group(tmp_path / "cut")) <= 8000 < max(text_by_group(tmp_path / "whole"))
    steps = {step["label"]: step for step in cut.info()["stages"]["ingest"]["steps"]}
    assert steps["Count ids"]["tasks"] >= 7  # their number alone would make 3


def test_one_huge_id_does_not_shrink_the_groups(monkeypatch, tmp_path):
    shrink(monkeypatch, group_bytes=8000)
    hub = pa.table({"source": ["x" * 20_000] * 9, "target": list("abcdefghi")})
    fc.run(pa.concat_tables([hub, ring(100, 4)]), tmp_path / "store")
    assert len(text_by_group(tmp_path / "store")) == 1


def test_the_estimate_knows_the_length_of_ids(tmp_path):
    fc.run(ring(2000, 500), tmp_path / "store")
    counts = {"nodes": 2000, "edges": 2000, "layers": 1}
    from_store, from_counts = fc.estimate(tmp_path / "store"), fc.estimate(**counts, id_bytes=500)
    assert from_store == from_counts
    assert from_counts["disk_bytes"] > 2000 * 500 > fc.estimate(**counts)["disk_bytes"]


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ("--nodes 3B --edges 1B --layers 1", "3,000,000,000 nodes are past"),
        ("--nodes 9 --edges 1M --layers 40000", "40,000 layers are past"),
        ("--nodes 1B --edges 9B --layers 5", "5,000,000,000 (node, layer) pairs"),
        ("--nodes 9 --edges 9 --layers 1 --id-bytes 9000000", "18,000,000 bytes of ids"),
    ],
)
def test_the_estimate_says_what_is_past_the_limits(shape, cause):
    assert cause in firmcore("estimate", *shape.split()).stdout
    assert fc.estimate(nodes=10**9, edges=10**10, layers=4)["past_limits"] == []


@pytest.mark.slow
@pytest.mark.parametrize(("id_bytes", "options"), [(500, []), (2000, ["--memory", "400MiB"])])
def test_a_million_long_ids_keep_the_budget(id_bytes, options, tmp_path):
    nodes, step, cap = 10**6, 10**4, (640 * MIB,) * 2
    with pq.ParquetWriter(
        tmp_path / "ring.parquet", ring(1, 1).schema, compression="zstd", write_batch_size=256
    ) as file:
        for first in range(0, nodes, step):
            file.write_table(ring(nodes, id_bytes, first, step))
    run = firmcore_process(
        *("run", tmp_path / "ring.parquet", "-o", tmp_path / "store", *options),
        preexec_fn=partial(resource.setrlimit, resource.RLIMIT_DATA, cap),
    )
    assert run.returncode == 0, run.stderr
    info = fc.open(tmp_path / "store").info()
    assert (info["graph"]["nodes"], info["levels"][0]["max_k"]) == (nodes, 2)
    estimated = fc.estimate(tmp_path / "store", memory="400MiB")["heap_bytes"]
    assert (
        max(stage["peak_heap_bytes"] for stage in info["stages"].values()) <= estimated <= 400 * MIB
    )
