"""Listing and deleting many objects, on servers that can do more or less."""

import pytest

from firmcore_dist.storage import s3
from firmcore_dist.storage.location import Location, remove_files
from tests.support.s3 import objects_under


@pytest.fixture
def folder(bucket, s3_server):
    folder = Location(f"{bucket}/a [b]*")
    for name in ("one", "two & <three>", "below/four"):
        (folder / name).write(name.encode())
    s3_server.clear_counts()
    return folder


def test_listings_and_deletes_go_on_past_one_request(folder, s3_server, monkeypatch):
    monkeypatch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "2")
    monkeypatch.setattr(s3, "_KEYS_PER_DELETE", 2)
    assert folder.files() == {"one": 3, "two & <three>": 13, "below/four": 10}
    assert folder.children() == ["below", "one", "two & <three>"]
    s3_server.clear_counts()
    folder.remove()
    assert s3_server.kinds == {"list": 2, "batch delete": 1, "delete": 1}
    assert not objects_under(folder.url)


@pytest.mark.parametrize("has_batches", [True, False])
def test_a_file_that_has_changed_is_not_deleted(has_batches, folder, s3_server):
    def refuse_batches(request):
        request.status = 501 if request.kind == "batch delete" and not has_batches else None

    etags = {folder / name: etag for name, etag in folder.etags().items() if etag}
    (folder / "one").write(b"changed")
    s3_server.hook = refuse_batches
    remove_files([*etags, folder / "missing"], etags)
    assert objects_under(folder.url).keys() == {"one", "below/four"}


def test_a_server_that_refuses_conditions_still_deletes(folder, s3_server):
    statuses = iter([501, None])
    etags = {folder / "one": folder.etags()["one"]}
    s3_server.hook = lambda request: setattr(request, "status", next(statuses))
    remove_files(etags, etags)
    assert "one" not in objects_under(folder.url)
