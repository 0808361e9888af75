"""Servers that cut their replies short, stall, or are busy."""

import asyncio
import re
import socket
from collections import Counter
from itertools import count

import pytest

import firmcore_dist as fc
from firmcore_dist.storage import drivers, retries, s3_driver
from firmcore_dist.storage.location import Location
from tests.support import servers
from tests.support.commands import firmcore
from tests.support.s3 import put_folder
from tests.support.servers import served, web
from tests.support.stores import contents, tables, write_edges

__all__ = ["served", "web"]

DATA = bytes(range(256)) * 4


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(retries, "_RETRY_PAUSES", (0,) * len(retries._RETRY_PAUSES))


@pytest.fixture
def file(bucket):
    (file := Location(f"{bucket}/file")).write(DATA)
    return file


def first_of_each(kind, **fault):
    """A hook that gives a fault to the first request of a `kind` for each object."""
    seen = Counter()

    def hook(request):
        seen[request.kind, request.path] += 1
        if request.kind == kind and seen[kind, request.path] == 1:
            vars(request).update(fault)

    return hook


def filled(file):
    buffer = memoryview(bytearray(2 * len(DATA)))
    return buffer[: file.read_into(buffer)]


READS = {
    "whole": Location.read,
    "range": lambda file: file.read_range(0, len(DATA)),
    "range beyond the end": lambda file: file.read_range(0, 2 * len(DATA)),
    "into a buffer": filled,
    "opened": lambda file: file.open().read(),
    "opened for Arrow": lambda file: file.open(reads_ahead=False).read(),
}


@pytest.mark.parametrize("read", READS)
@pytest.mark.parametrize("sent", [0, 100])
def test_a_short_reply_is_read_again(read, sent, file, s3_server):
    s3_server.hook = first_of_each("get", shorten_to=sent)
    assert READS[read](file) == DATA
    assert s3_server.kinds["get"] == 2


def test_an_empty_object_is_no_short_reply(file):
    file.write(b"")
    assert file.read() == file.read_range(0, 10) == b""


def test_a_run_outlasts_short_replies_and_503s_to_every_kind_of_request(bucket, clean, s3_server):
    edges, store, kinds = write_edges(f"{bucket}/edges.csv"), f"{bucket}/store", set()
    shorten = first_of_each("get", shorten_to=7)

    def refuse_or_shorten(request):
        if request.kind in kinds:
            shorten(request)
        else:
            kinds.add(request.kind)
            request.status = 503

    s3_server.hook = refuse_or_shorten
    s3_server.refuse(0.05)
    cores = fc.run(edges, store)
    assert "batch delete" in kinds and s3_server.refused > len(kinds)
    assert tables(store) == clean.tables
    assert not any(name.startswith("_firmcore") for name in contents(store))
    s3_server.hook = first_of_each("get", shorten_to=7)
    assert cores.verify().ok


@pytest.mark.parametrize("first", [0, 1])
def test_a_short_download_loses_no_edges(first, web, served, clean, tmp_path, monkeypatch):
    write_edges(served / "edges.csv")
    send, gets = servers.send_from_directory, count(first)

    def halve_every_other(folder, name, environ):
        reply = send(folder, name, environ)
        if environ["REQUEST_METHOD"] == "GET" and next(gets) % 2:
            reply.direct_passthrough = False
            reply.data = b"".join(reply.data.splitlines(keepends=True)[:300])
        return reply

    monkeypatch.setattr(servers, "send_from_directory", halve_every_other)
    assert tables(fc.run(f"{web}/edges.csv", tmp_path / "store").store) == clean.tables
    assert next(gets) > 2


@pytest.mark.parametrize("name", ["manifest.json", "cores/lam-00001.parquet"])
def test_lasting_short_replies_blame_the_server(name, bucket, finished_example, s3_server):
    store = put_folder(finished_example, f"{bucket}/store")
    s3_server.hook = lambda request: name in request.path and vars(request).update(shorten_to=0)
    result = firmcore("core", store, "--lambda", 1)
    assert result.exit_code == 1
    assert "Storage failed (the server sent " in result.stderr


@pytest.mark.parametrize(("kind", "sent"), [("get", 0), ("get", 100), ("put", 0)])
def test_a_stalled_reply_is_asked_for_again(kind, sent, file, s3_server, monkeypatch):
    monkeypatch.setattr(drivers, "STALL_SECONDS", 0.5)
    s3_server.clear_counts()
    s3_server.hook = first_of_each(kind, stall_after=sent)
    file.write(DATA[::-1])
    assert file.read() == DATA[::-1]
    assert s3_server.kinds[kind] >= 2


def test_a_lasting_stall_is_named(bucket, finished_example, s3_server, monkeypatch):
    monkeypatch.setattr(drivers, "STALL_SECONDS", 0.5)
    monkeypatch.setattr(retries, "_RETRY_PAUSES", ())
    store = put_folder(finished_example, f"{bucket}/store")
    s3_server.hook = lambda request: (
        "manifest" in request.path and vars(request).update(stall_after=9)
    )
    result = firmcore("info", store)
    assert result.exit_code == 1
    assert re.search(r"Storage failed \((it timed out|Read timeout)", result.stderr)


@pytest.mark.parametrize("size", [None, 10, 2**24], ids=["read", "small upload", "large upload"])
def test_a_server_that_takes_and_sends_nothing_times_out(size, bucket, monkeypatch):
    monkeypatch.setattr(drivers, "STALL_SECONDS", 0.05)
    monkeypatch.setattr(retries, "_RETRY_PAUSES", (0,))
    monkeypatch.delenv("AWS_MAX_ATTEMPTS")
    file = Location(f"{bucket}/file")
    with socket.create_server(("127.0.0.1", 0)) as frozen:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{frozen.getsockname()[1]}")
        with pytest.raises(Exception, match=r"Read timeout|took no data") as caught:
            file.write(bytes(size)) if size else file.read()
    assert retries.is_storage_error(caught.value)


def test_a_slow_upload_is_no_stall():
    async def put_slowly(Body):
        while Body.read(1):
            await asyncio.sleep(0)
        return "done"

    # With no patience at all, each look at the upload must find that it has moved.
    assert asyncio.run(s3_driver._send(put_slowly, bytes(100), 0)) == "done"
