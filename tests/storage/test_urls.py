"""Inputs, stores and result files behind each driver that the docs name, and chains of URLs."""

import gzip
import io
import os
import zipfile

import fsspec
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from firmcore_dist.storage.location import Location
from tests.readers.support import plan, read
from tests.support.commands import firmcore
from tests.support.servers import azure, azurite, ftp, gcs, served, sftp, web
from tests.support.stores import tables, write_edges

__all__ = ["azure", "azurite", "ftp", "gcs", "served", "sftp", "web"]

OBJECT_STORES = ["gcs", pytest.param("azure", marks=pytest.mark.slow)]
SLOW_STORES = [pytest.param(name, marks=pytest.mark.slow) for name in ("gcs", "azure")]
FILE_SERVERS = ["sftp", "ftp"]


@pytest.fixture
def place(request):
    return request.getfixturevalue(request.param)


def as_parquet(csv):
    stream = io.BytesIO()
    pq.write_table(pyarrow.csv.read_csv(io.BytesIO(csv)), stream, row_group_size=100)
    return stream.getvalue()


def fill(folder, csv):
    """The same edges as one file of each kind, and as a folder of 20 parts."""
    header, *rows = csv.splitlines(keepends=True)
    files = {"e.csv": csv, "e.csv.gz": gzip.compress(csv), "e.parquet": as_parquet(csv)}
    for part in range(20):
        files[f"parts/{part % 2}/p {part}.parquet"] = as_parquet(header + b"".join(rows[part::20]))
    for name, data in files.items():
        (Location.parse(folder) / name).write(data)


def assert_edges(urls, clean):
    expected = sorted(read(clean.edges).edges)
    for url in urls:
        found = read(url, split_bytes=2000)
        assert sorted(found.edges) == expected, url
        assert found.plan.fingerprint is not None, url


@pytest.mark.parametrize("place", [*FILE_SERVERS, *SLOW_STORES], indirect=True)
def test_files_folders_and_globs(place, clean):
    fill(place, clean.edges.read_bytes())
    names = ("e.csv", "e.csv.gz", "e.parquet", "parts", "parts/?/*.parquet", "parts/**", "*.gz")
    assert_edges([f"{place}/{name}" for name in names], clean)
    for name, cause in (("none.csv", "does not exist"), ("none/*.csv", "No file matches")):
        with pytest.raises(fc.InputError, match=cause):
            read(f"{place}/{name}")


@pytest.mark.parametrize("place", [*FILE_SERVERS, *OBJECT_STORES], indirect=True)
def test_an_input_that_changes_after_planning(place):
    [split] = plan(write_edges(f"{place}/e.csv")).splits
    write_edges(f"{place}/e.csv", seed=1)
    with pytest.raises(fc.InputError, match="changed while it was read"):
        list(split.read(2**16))


@pytest.mark.parametrize("place", [*FILE_SERVERS, *OBJECT_STORES], indirect=True)
def test_a_result_file_replaces_an_older_one(place, finished_example, tmp_path):
    for lam in (1, 2):
        for file in (f"{place}/new/top.csv", tmp_path / "top.csv"):
            assert firmcore("top", finished_example, "--lambda", lam, "-o", file).exit_code == 0
        assert Location(f"{place}/new/top.csv").read() == (tmp_path / "top.csv").read_bytes()
    assert Location(f"{place}/new").children() == ["top.csv"]


@pytest.mark.parametrize("place", SLOW_STORES, indirect=True)
def test_a_store_in_object_storage(place, clean):
    store, neighbour = f"{place}/store", write_edges(f"{place}/store2/edges/e.csv")
    fc.run(write_edges(f"{place}/other.csv", seed=1), store)
    fc.run(write_edges(f"{place}/e.csv"), store, overwrite=True)
    assert not fc.run(f"{place}/e.csv", store).seconds
    assert tables(store) == clean.tables
    assert firmcore("verify", store).exit_code == 0
    assert Location(neighbour).exists()


@pytest.mark.parametrize("place", OBJECT_STORES, indirect=True)
def test_a_missing_bucket_is_named_and_not_created(place, clean):
    result = firmcore("run", clean.edges, "-o", place.replace("://", "://typo"))
    assert result.exit_code == 2
    assert "Create the bucket" in result.stderr


@pytest.mark.parametrize("place", FILE_SERVERS, indirect=True)
def test_a_store_on_a_file_server_can_be_read_but_not_written(place, served, clean):
    result = firmcore("run", clean.edges, "-o", f"{place}/store")
    assert result.exit_code == 2
    assert "copy it when it is finished" in result.stderr
    local = fc.run(clean.edges, served / "top/store")
    remote = fc.open(f"{place.removesuffix('/top')}/top/store")
    assert remote.core_index() == local.core_index()


@pytest.mark.parametrize("place", FILE_SERVERS, indirect=True)
def test_a_wrong_password(place, tmp_path):
    fsspec.config.conf[Location(place).scheme]["password"] = "wrong"
    result = firmcore("run", f"{place}/e.csv", "-o", tmp_path / "store")
    assert result.exit_code == 1
    assert "set the credentials in the environment" in result.stderr


def test_links_and_odd_names_over_sftp(sftp, served, clean):
    (served / "in").mkdir()
    os.symlink(clean.edges, served / "in/a#1?.csv")
    assert_edges([f"{sftp}/in", f"{sftp}/in/a#1?.csv", f"{sftp}/in/*"], clean)
    os.symlink(clean.edges.parent, served / "in/more")
    with pytest.raises(fc.InputError, match="more is a link that cannot be followed"):
        read(f"{sftp}/in")
    assert read(f"{sftp}/in", exclude=["more"]).edges


def test_a_lost_sftp_connection_is_made_again(sftp, clean):
    edges = write_edges(f"{sftp}/e.csv")
    Location(edges).fs.client.close()
    assert_edges([edges], clean)


def test_the_web_is_only_read(web, served, clean, finished_example):
    fill(served, clean.edges.read_bytes())
    assert_edges([f"{web}/{name}" for name in ("e.csv", "e.csv.gz", "e.parquet")], clean)
    for command in (["run", clean.edges], ["top", finished_example, "--lambda", 1]):
        result = firmcore(*command, "-o", f"{web}/out.csv")
        assert result.exit_code == 2
        assert "can only be read" in result.stderr


@pytest.mark.parametrize("cache", ["simplecache", "filecache", "blockcache", "simplecache://"])
def test_a_cache_is_passed_over(cache):
    assert Location.parse(f"{cache}::s3://lake/edges/") == Location("s3://lake/edges")
    assert Location.parse(f"{cache}::file:///data/edges") == Location("/data/edges")


def test_a_cached_input_is_never_stale(bucket, clean, tmp_path):
    edges = f"filecache::{bucket}/e.csv"
    fc.run(write_edges(edges, seed=1), tmp_path / "store")
    write_edges(f"{bucket}/e.csv")
    assert tables(fc.run(edges, tmp_path / "store", overwrite=True).store) == clean.tables


def test_members_of_a_zip_archive(bucket, clean, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(clean.edges, "in/e[1].csv")
        archive.write(write_edges(tmp_path / "other.csv", seed=1), "other.csv")
    Location(f"{bucket}/a.zip").write((tmp_path / "a.zip").read_bytes())
    for archive in (tmp_path / "a.zip", f"simplecache::{bucket}/a.zip"):
        assert_edges([f"zip://{name}::{archive}" for name in ("in/e[1].csv", "in", "*/*")], clean)
    assert read(f"zip://::{archive}") == read(f"zip::{archive}") == read(archive)
    with pytest.raises(fc.InputError, match=r"matches \*\.txt"):
        read(f"zip://*.txt::{archive}")
    with pytest.raises(fc.InputError, match="no zip archive"):
        read(f"zip://e.csv::{clean.edges}")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("zip://store::/data/a.zip", "outside any archive"),
        ("tar://e.csv::/data/a.tar", "unpack any archive but zip"),
        ("simplecache::s3://key:hush@lake/e", "holds a credential"),
        ("zip://e.csv::https://127.0.0.1/a.zip?X-Amz-Signature=hush", "holds a credential"),
        ("dask://ada:hush@127.0.0.1::/data/e", "holds a credential"),
    ],
)
def test_chains_that_are_refused(url, cause):
    with pytest.raises(fc.InputError, match=cause) as refusal:
        Location.parse(url)
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("name", ["/data/a::b.csv", "s3://lake/a::b.csv", "http://[::1]:80/e.csv"])
def test_two_colons_in_a_name_are_no_chain(name):
    assert Location.parse(name).url == name
    assert Location.parse(name).path in (name, "lake/a::b.csv")


@pytest.mark.parametrize(("scheme", "extra"), [("s3", "s3"), ("gs", "gcs"), ("abfss", "azure")])
def test_a_missing_driver_names_its_extra(scheme, extra, monkeypatch):
    def missing(protocol):
        raise ImportError(protocol)

    monkeypatch.setattr(fsspec, "get_filesystem_class", missing)
    with pytest.raises(fc.InputError, match=f"Install the `{extra}` extra"):
        Location(f"{scheme}://lake/edges").exists()
