"""No output destroys an input, a store or a protected file."""

import os
import shutil

import deltalake
import pyarrow.csv
import pyarrow.dataset
import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore
from tests.support.paths import EXAMPLE
from tests.support.s3 import bucket, s3_server
from tests.support.stores import contents, drop_checksums, write_edges

__all__ = ["bucket", "s3_server"]

WRITERS = [
    "core --lambda 1",
    "core --lambda 1 --edges",
    "core --lambda 1 --clustering",
    "densest",
    "top --lambda 1",
    "community Ada --lambda 1",
    "bff",
    "prune --gamma 0.5 --min-support 0.5 --min-size 3",
]


def refusal(store, target, command="core --lambda 1"):
    name, *arguments = command.split()
    before = target.read_bytes() if target.exists() else None
    result = firmcore(name, store, *arguments, "-o", target)
    assert result.exit_code == 2
    assert (target.read_bytes() if target.exists() else None) == before
    return result.stderr


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "project").mkdir()
    return shutil.copy2(EXAMPLE, tmp_path / "project/lab.csv")


@pytest.fixture(params=["with its inputs on record", "as release 0.1.0 leaves it"])
def make_store(request, tmp_path):
    def make(edges, **options):
        store = fc.run(edges, tmp_path / "project/store", **options).store
        return drop_checksums(store) if "0.1.0" in request.param else store

    return make


def test_no_command_replaces_the_input(lab, make_store):
    store = make_store(lab)
    for command in WRITERS:
        assert "is an input of the store" in refusal(store, lab, command)


def test_nor_through_a_link_nor_after_a_move(lab, make_store, tmp_path):
    store = make_store(lab)
    (tmp_path / "link.csv").symlink_to(lab)
    (tmp_path / "folder").symlink_to(lab.parent)
    for name in ("link.csv", "folder/lab.csv"):
        assert "is an input" in refusal(store, tmp_path / name)
    moved = lab.parent.rename(tmp_path / "moved")
    assert "is an input" in refusal(moved / "store", moved / "lab.csv")


def test_nor_a_list_of_nodes(lab, make_store):
    nodes = lab.with_name("people.csv")
    nodes.write_text("id\nAda\n")
    assert "is an input" in refusal(make_store(lab, nodes=nodes), nodes)


def test_nor_a_hive_partition(make_store, tmp_path):
    rows = pyarrow.csv.read_csv(write_edges(tmp_path / "edges.csv"))
    pyarrow.dataset.write_dataset(
        rows,
        tmp_path / "lake",
        format="parquet",
        partitioning=["layer"],
        partitioning_flavor="hive",
    )
    store = make_store(tmp_path / "lake")
    for file in tmp_path.glob("lake/*/*.parquet"):
        assert "is an input" in refusal(store, file)


@pytest.mark.parametrize("partitions", [None, ["layer"]])
def test_nor_a_file_of_any_delta_table(partitions, finished_example, tmp_path):
    rows = pyarrow.csv.read_csv(write_edges(tmp_path / "edges.csv"))
    deltalake.write_deltalake(tmp_path / "table", rows, partition_by=partitions)
    file = next(tmp_path.glob("table/**/*.parquet"))
    assert "belongs to the Delta table" in refusal(finished_example, file)


def test_nor_an_object(bucket, tmp_path):
    edges = write_edges(f"{bucket}/edges.csv")
    core, before = fc.run(edges, tmp_path).core(lam=1), contents(bucket)
    with pytest.raises(fc.InputError, match="is an input"):
        core.save(edges)
    assert contents(bucket) == before


def test_an_earlier_result_is_replaced_even_beside_the_input(lab, make_store):
    store, result = make_store(lab.parent), lab.with_name("core.csv")
    for k in (1, 4):
        assert firmcore("core", store, "--lambda", 3, "-k", k, "-o", result).exit_code == 0
    assert len(result.read_text().splitlines()) == 1 + 6


def test_a_read_only_file_stays(finished_example, tmp_path):
    for name in ("kept.csv", "kept.html"):
        (tmp_path / name).write_text("mine")
        (tmp_path / name).chmod(0o444)
    assert "is read-only" in refusal(finished_example, tmp_path / "kept.csv")
    assert "is read-only" in refusal(finished_example, tmp_path / "kept.html", "report")
    with pytest.raises(fc.InputError, match="is read-only"):
        fc.generate(tmp_path / "kept.csv", nodes=9, edges=9, layers=1, overwrite=True)


def test_no_link_leads_an_output_into_a_store(example_store, tmp_path):
    (tmp_path / "folder").symlink_to(example_store / "core_index")
    (tmp_path / "file.parquet").symlink_to(example_store / "nodes/nodes.parquet")
    os.symlink(shutil.move(example_store / "cores", tmp_path / "disk"), example_store / "cores")
    for name in ("folder/lam-00001.parquet", "folder/new.csv", "file.parquet", "disk/new.csv"):
        assert "would be part of the store" in refusal(example_store, tmp_path / name)
