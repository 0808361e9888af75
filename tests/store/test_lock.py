"""One writer at a time."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import firmcore_dist as fc
from firmcore_dist.storage.location import Location
from firmcore_dist.store import lock
from firmcore_dist.store.lock import StoreLock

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
