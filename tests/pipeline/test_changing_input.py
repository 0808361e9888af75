"""Input that changes during a run, or between two."""

import gzip
import os
import shutil
import socket
from contextlib import contextmanager

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from firmcore_dist.ingestion import steps
from firmcore_dist.pipeline import provenance
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.storage.location import Location
from tests.support.commands import firmcore
from tests.support.stores import contents, drop_checksums, tables, write_edges


def write_as(path, seed):
    text = write_edges(path.with_name("text"), seed)
    if path.suffix == ".parquet":
        pq.write_table(pyarrow.csv.read_csv(text), path)
    else:
        path.write_bytes(
            gzip.compress(text.read_bytes()) if path.suffix == ".gz" else text.read_bytes()
        )
    return path


def rewrite_unseen(path):
    """Other edges, in the same file, with the same size and time."""
    before = path.stat()
    while path.stat().st_ctime_ns == before.st_ctime_ns:  # until the clock has ticked
        path.write_bytes(path.read_bytes().replace(b"l1,", b"l2,"))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def rename_over(path):
    write_as(path.with_name(f"new{path.suffix}"), seed=1).rename(path)


def append(path):
    with path.open("ab") as file:
        file.write(b"l1,1,2\n")


@contextmanager
def before_each(owner, name, event):
    function = getattr(owner, name)

    def preceded(*arguments, **options):
        event()
        return function(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, preceded)
        yield


@pytest.mark.parametrize("change", [rename_over, append, rewrite_unseen, os.remove])
@pytest.mark.parametrize("name", ["edges.csv", "edges.gz", "edges.parquet"])
@pytest.mark.parametrize("moment", [(provenance.Provenance, "record"), (steps, "_scan")])
def test_a_change_after_planning_stops_the_run(moment, name, change, clean, tmp_path):
    store = fc.run(clean.edges, tmp_path / "store").store
    edges, before = write_as(tmp_path / name, seed=0), contents(store)
    with before_each(*moment, lambda: change(edges)):
        result = firmcore("run", edges, "-o", store, "--overwrite")
    assert result.exit_code == 2
    assert f"{edges} changed while it was read" in result.stderr
    assert contents(store) == before


@pytest.mark.parametrize("change", [rename_over, append, rewrite_unseen, os.unlink])
def test_a_change_while_a_file_is_open(change, tmp_path):
    edges = write_edges(tmp_path / "edges.csv")
    file = InputFile.at(Location.parse(edges))
    with pytest.raises(fc.InputError, match="changed while it was read"), file.open() as stream:
        stream.read(10)
        change(edges)
    with pytest.raises((fc.InputError, FileNotFoundError)):
        file.first_bytes(10)


def test_the_client_notices_what_a_worker_on_another_host_cannot(tmp_path, monkeypatch):
    edges, scan = write_edges(tmp_path / "edges.csv"), steps.scan

    def scan_elsewhere(*arguments, **options):
        rewrite_unseen(edges)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(socket, "gethostname", lambda: "elsewhere")
            scanned.append(scan(*arguments, **options))
        return scanned[-1]

    scanned = []
    monkeypatch.setattr(steps, "scan", scan_elsewhere)
    with pytest.raises(fc.InputError, match="changed while it was read"):
        fc.run(edges, tmp_path / "store")
    assert scanned


def test_an_object_that_is_replaced_after_planning(bucket, tmp_path):
    edges = write_edges(f"{bucket}/edges.csv")
    with (
        before_each(steps, "_scan", lambda: write_edges(edges, seed=1)),
        pytest.raises(fc.InputError, match="changed while it was read"),
    ):
        fc.run(edges, tmp_path / "store")


def test_an_object_that_is_replaced_while_it_is_open(bucket):
    edges = write_edges(f"{bucket}/edges.csv")
    file = InputFile.at(Location(edges))
    with pytest.raises(fc.InputError, match="changed while it was read"), file.open() as stream:
        write_edges(edges, seed=1)
        stream.read()


def test_other_bytes_with_the_same_size_and_time_are_not_up_to_date(tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "_PIECE_BYTES", 1000)
    edges = write_edges(tmp_path / "edges.csv")
    store = fc.run(edges, tmp_path / "store").store
    rewrite_unseen(edges)
    with pytest.raises(fc.InputError, match="the input has changed"):
        fc.run(edges, store)


def restore_from_backup(path):
    os.replace(shutil.copy2(path, path.with_name("backup")), path)


@pytest.mark.parametrize("has_checksums", [True, False])
@pytest.mark.parametrize("touch", [lambda path: path.chmod(0o400), restore_from_backup])
def test_the_same_bytes_stay_up_to_date_even_in_a_copied_store(touch, has_checksums, tmp_path):
    edges = write_edges(tmp_path / "edges.csv")
    store = shutil.copytree(fc.run(edges, tmp_path / "store").store, tmp_path / "copy")
    if not has_checksums:
        drop_checksums(store)
    touch(edges)
    assert not fc.run(edges, store).seconds


def test_a_list_of_nodes_may_be_spelled_another_way(clean, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("ids.csv", "others.csv"):
        (tmp_path / name).write_text("id\n1\n2\n")
    before = tables(fc.run(clean.edges, "store", nodes="ids.csv").store)
    assert not fc.run(clean.edges, "store", nodes=str(tmp_path / "ids.csv")).seconds
    with pytest.raises(fc.InputError, match="from other input"):
        fc.run(clean.edges, "store", nodes="others.csv")
    assert tables("store") == before
