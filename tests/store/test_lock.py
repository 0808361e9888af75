"""One writer at a time."""

import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import firmcore_dist as fc
from firmcore_dist.pipeline import stages
from firmcore_dist.storage.location import Location
from firmcore_dist.store import lock
from firmcore_dist.store.lock import StoreLock
from tests.support.stores import tables, write_edges

ELSEWHERE = json.dumps({"token": "x", "host": "far", "pid_space": "far", "pid": 7}).encode()


@pytest.fixture(params=["disk", "s3"])
def root(request, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.2)
    return Location.parse(request.getfixturevalue("bucket") if request.param == "s3" else tmp_path)


def test_of_runs_that_start_together_one_gets_the_store(root):
    together, refusals = threading.Barrier(4), threading.Semaphore(0)

    def contend(_):
        together.wait()
        try:
            with StoreLock(root) as held:
                assert all(refusals.acquire(timeout=180) for _ in range(3))
                held.check()
        except fc.FirmCoreError as error:
            refusals.release()
            return str(error)

    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(contend, range(4)))
    assert outcomes.count(None) == 1
    assert all("is writing" in outcome for outcome in outcomes if outcome)
    assert not root.files()


@pytest.mark.parametrize("left", [ELSEWHERE, b""], ids=["another host's", "cut short"])
def test_a_silent_lock_is_taken_over(left, root, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.3)
    (root / "_firmcore/lock-1").write(left)
    with StoreLock(root) as held:
        held.check()
    assert not root.files()


def test_a_run_that_slept_through_a_takeover_publishes_nothing(root):
    with StoreLock(root) as sleeper:
        (root / "_firmcore/lock-2").write_new(ELSEWHERE)
        with pytest.raises(fc.FirmCoreError, match="Another run took over"):
            sleeper.check()
    assert (root / "_firmcore/lock-2").read() == ELSEWHERE


def test_a_run_that_waited_for_a_release_does_not_displace_the_next(root):
    first = root / "_firmcore/lock-1"
    first.write(ELSEWHERE)
    threading.Timer(0.2, first.remove).start()
    with StoreLock(root) as waiter:
        assert waiter.file == first


def test_a_run_that_lost_its_lock_says_so_and_harms_nothing(clean, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0)
    compute_levels = stages.compute_levels

    def sleep_through_another_run(*arguments, **options):
        monkeypatch.setattr(stages, "compute_levels", compute_levels)
        fc.run(clean.edges, store, overwrite=True)
        return compute_levels(*arguments, **options)

    store = tmp_path / "store"
    monkeypatch.setattr(stages, "compute_levels", sleep_through_another_run)
    with pytest.raises(fc.FirmCoreError, match="Another run took over"):
        fc.run(write_edges(tmp_path / "other.csv", seed=1), store, overwrite=True)
    assert tables(store) == clean.tables
    assert fc.open(store).verify().ok


@pytest.mark.parametrize(
    ("step", "overwrite"), [("withdraws", True), ("replaces", True), ("replaces", False)]
)
def test_nor_does_one_that_stalls_as_it_changes_the_manifest(
    step, overwrite, clean, tmp_path, monkeypatch
):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0)
    other = write_edges(tmp_path / "other.csv", seed=1)
    store = tmp_path / "store"
    fc.ingest(other, store)
    name, position = {"withdraws": ("rename", 0), "replaces": ("replace", 1)}[step]
    move = getattr(os, name)

    def stall(*paths):
        if paths[position] == str(store / "manifest.json"):
            monkeypatch.setattr(os, name, move)
            fc.run(clean.edges, store, overwrite=True)
        move(*paths)

    monkeypatch.setattr(os, name, stall)
    with pytest.raises(fc.FirmCoreError, match="Another run took over"):
        fc.run(other, store, overwrite=overwrite)
    assert tables(store) == clean.tables
    assert fc.open(store).verify().ok


def test_a_server_without_conditional_writes_holds_a_store(bucket, s3_server, clean):
    s3_server.has_conditional_writes = False
    fc.run(clean.edges, f"{bucket}/store")
    assert tables(f"{bucket}/store") == clean.tables
    with pytest.raises(FileExistsError):
        Location(f"{bucket}/store/manifest.json").write_new(b"")


def test_a_late_heartbeat_does_not_bring_back_a_lost_lock(root, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0)
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.01)
    write, stalled, resumed, written = Location.write, *(threading.Event() for _ in range(3))

    def write_late(file, data):
        is_first = not stalled.is_set()
        stalled.set()
        assert not is_first or resumed.wait(180)
        write(file, data)
        if is_first:
            written.set()

    monkeypatch.setattr(Location, "write", write_late)
    with StoreLock(root) as sleeper:
        assert stalled.wait(180)
        monkeypatch.setattr(lock, "BEAT_SECONDS", 1000)
        with StoreLock(root):
            pass
        with StoreLock(root) as third:
            resumed.set()
            assert third.file == sleeper.file
            assert written.wait(180)
            third.check()
            with pytest.raises(fc.FirmCoreError, match="Another run took over"):
                sleeper.check()
    assert not root.files()
