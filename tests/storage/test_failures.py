"""Full disks, and object storage that is missing, closed or down."""

import errno
import io
import os
import resource
from contextlib import contextmanager

import pytest
import s3fs

import firmcore_dist as fc
from firmcore_dist.storage import retries
from firmcore_dist.storage.location import Location
from tests.support.commands import firmcore, firmcore_process
from tests.support.graphs import sorted_rows
from tests.support.s3 import SECRET
from tests.support.stores import contents, tables, write_edges


@contextmanager
def disk_full_at(name):
    """Writes to the files with `name` in their path fail as they do on a full disk."""
    create = Location.create

    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    @contextmanager
    def create_on_full_disk(self, scratch=None):
        with create(self, scratch) as file:
            # A draft's manifest takes the same way as the store's, before the marker is written.
            is_early = "manifest" in name and not (self.parent.parent / "publishing").exists()
            yield Full() if name in self.url and not is_early else file

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Location, "create", create_on_full_disk)
        yield


@pytest.mark.parametrize(
    ("name", "stages_left"),
    [
        ("work/shuffled", {"ingest", "decompose", "densest"}),
        ("edges/layer=2", {"ingest", "decompose", "densest"}),
        ("next-manifest", {"decompose", "densest"}),
        ("core_index/lam-00003", {"decompose", "densest"}),
        ("densest.parquet", {"densest"}),
    ],
)
def test_a_full_disk_loses_no_finished_work(name, stages_left, clean, tmp_path):
    store = tmp_path / "store"
    with disk_full_at(name):
        result = firmcore("run", clean.edges, "-o", store)
    assert result.exit_code == 1
    assert f"The disk is full at {store}" in result.stderr
    assert not list(store.rglob("*.tmp"))
    assert fc.run(clean.edges, store).seconds.keys() == stages_left
    assert tables(store) == clean.tables


def test_a_limit_on_file_size_leaves_the_old_store(clean, tmp_path):
    store = fc.run(clean.edges, tmp_path / "store").store
    before = contents(store)
    result = firmcore_process(
        *("run", clean.edges, "-o", store, "--overwrite"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    )
    assert result.returncode == 1
    assert "The disk is full at" in result.stderr
    assert "Traceback" not in result.stderr
    assert contents(store) == before


def test_on_s3_under_a_name_with_spaces_and_glob_characters(bucket, clean):
    store = f"{bucket}/a [b]* c?+%20"
    fc.run(write_edges(f"{bucket}/other.csv", seed=1), store)
    fc.run(write_edges(f"{bucket}/edges.csv"), store, overwrite=True)
    assert not fc.run(f"{bucket}/edges.csv", store).seconds
    assert tables(store) == clean.tables
    with pytest.raises(fc.InputError, match="the input has changed"):
        fc.run(write_edges(f"{bucket}/edges.csv", seed=2), store)


def test_a_write_that_fails_leaves_no_object(bucket, tmp_path):
    with pytest.raises(KeyError), Location(f"{bucket}/file").create(str(tmp_path)) as file:
        file.write(b"half")
        raise KeyError
    assert not contents(bucket)
    assert not list(tmp_path.iterdir())


def test_a_missing_bucket_is_named_and_not_created(bucket, clean):
    for command in (["run", clean.edges], ["generate", "--nodes=9", "--edges=9", "--layers=1"]):
        result = firmcore(*command, "-o", f"{bucket}-typo/store")
        assert result.exit_code == 2
        assert f"Cannot write {bucket}-typo/store" in result.stderr
        assert "Create the bucket" in result.stderr
    assert not Location(f"{bucket}-typo").exists()


def test_missing_credentials(bucket, clean, finished_example, monkeypatch, tmp_path):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    s3fs.S3FileSystem.clear_instance_cache()
    for command in (
        ["run", clean.edges, "-o", f"{bucket}/store"],
        ["run", f"{bucket}/edges.csv", "-o", tmp_path],
        ["info", f"{bucket}/store"],
        ["top", finished_example, "--lambda", 1, "-o", f"{bucket}/top.csv"],
    ):
        result = firmcore(*command)
        assert result.exit_code == 1
        assert "set the credentials in the environment" in result.stderr


def test_a_credential_in_a_url_is_refused_and_not_repeated(bucket, clean):
    result = firmcore("run", clean.edges, "-o", bucket.replace("://", f"://key:{SECRET}@"))
    assert result.exit_code == 2
    assert SECRET not in result.output


def test_questions_outlast_storage_that_fails_every_other_request(bucket, clean, s3_server):
    cores = fc.run(write_edges(f"{bucket}/edges.csv"), f"{bucket}/store")
    s3_server.fails = lambda method, path: method == "GET" and len(s3_server.requests) % 2
    assert sorted_rows(cores.core_index()) == clean.tables["core_index"]


def test_storage_that_goes_down_and_comes_back(bucket, clean, s3_server, monkeypatch):
    monkeypatch.setattr(retries, "_RETRY_PAUSES", (0,))
    s3_server.fails = lambda method, path: "lam-00003" in path
    result = firmcore("run", clean.edges, "-o", f"{bucket}/store")
    assert result.exit_code == 1
    assert "Storage failed" in result.stderr
    s3_server.fails = None
    assert "ingest" not in fc.run(clean.edges, f"{bucket}/store").seconds
    assert tables(f"{bucket}/store") == clean.tables


def test_what_a_killed_worker_was_writing_is_neither_counted_nor_published(clean, tmp_path):
    store, create = tmp_path / "store", Location.create

    def create_beside_litter(self, scratch=None):
        if "edges/" in self.url:
            with create(Location(self.url.replace(self.name, f".{'0' * 32}.tmp"))) as litter:
                litter.write(b"half")
        return create(self, scratch)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Location, "create", create_beside_litter)
        fc.run(clean.edges, store)
    assert not fc.run(clean.edges, store).seconds
    assert not list(store.rglob("*.tmp"))


@pytest.mark.slow
def test_a_full_kernel_cache_is_named(tmp_path):
    result = firmcore_process(
        "compile",
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**16, 2**16)),
    )
    assert result.returncode == 1
    assert f"Cannot keep compiled kernels in {tmp_path}/cache" in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize("overwrite", [False, True])
def test_every_file_is_synced_before_a_manifest_names_it(overwrite, clean, tmp_path, monkeypatch):
    store, synced, checked = tmp_path / "store", set(), []
    replace = os.replace

    def replace_after_checking(source, target):
        if target == str(store / "manifest.json"):
            parts = [path for path in store.glob("*/**/*") if "_firmcore" not in path.parts]
            assert {os.stat(path).st_ino for path in (source, store, *parts)} <= synced
            checked.append(parts)
        replace(source, target)

    if overwrite:
        fc.run(clean.edges, store)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(os, "replace", replace_after_checking)
    fc.run(clean.edges, store, overwrite=overwrite)
    assert len(checked[-1]) > 30
