"""What a worker process does for its tasks: the memory gate, scratch copies, stopping, twins."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import firmcore_dist as fc
from firmcore_dist.cluster import job
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.cluster.job import Job
from firmcore_dist.cluster.memory import BASELINE, MIB
from firmcore_dist.cluster.runner import ThreadRunner
from firmcore_dist.cluster.scratch import Scratch
from firmcore_dist.cluster.task import Call
from firmcore_dist.storage.host_copies import copy_of
from firmcore_dist.storage.location import Location
from firmcore_dist.store.arrays import ChunkedArray, StoredArray
from tests.support.processes import wait_until
from tests.support.stores import scratch_left_in, tables

VALUES = np.arange(1, 101, dtype=np.uint32)


@pytest.mark.parametrize(("heap", "at_once"), [(100, 4), (200, 2), (300, 1), (5000, 1)])
def test_no_more_tasks_run_at_once_than_the_budget_allows(heap, at_once, tmp_path):
    runner = ThreadRunner(Job(tmp_path.name, BASELINE + 400 * MIB, str(tmp_path), 4), bars=False)
    together, running, most = threading.Barrier(at_once), set(), []

    def occupy(task, item):
        running.add(item)
        together.wait(180)
        threading.Event().wait(0.05)  # a chance for others to be let in wrongly
        most.append(len(running))
        running.remove(item)

    runner.map("Occupy", occupy, range(4), heap=heap * MIB)
    runner.close()
    assert max(most) == at_once


def test_a_failed_step_stops_its_other_tasks_before_it_returns(tmp_path):
    runner = ThreadRunner(Job(tmp_path.name, None, str(tmp_path), 2), bars=False)
    started, stopped = threading.Event(), threading.Event()

    def work(task, item):
        if item == "fails":
            started.wait()
            raise fc.InputError("bad")
        started.set()
        try:
            wait_until(task.checkpoint)
        finally:
            stopped.set()

    with pytest.raises(fc.InputError, match="bad"):
        runner.map("Work", work, ["fails", "goes on"])
    assert stopped.is_set()
    assert not scratch_left_in(tmp_path)
    assert runner.map("Work on", lambda task, item: item, [7]) == [7]
    runner.close()


def test_a_job_that_is_never_closed_is_cleared_once_idle(tmp_path, monkeypatch):
    runner = ThreadRunner(Job(tmp_path.name, None, str(tmp_path), 1), bars=False)
    runner.map("Work", lambda task, item: None, [1])
    assert scratch_left_in(tmp_path)
    monkeypatch.setattr(job, "_IDLE_SECONDS", 0)
    assert wait_until(lambda: not scratch_left_in(tmp_path))


def test_every_task_may_run_twice_at_once_and_again_much_later(
    clean, several_partitions, tmp_path, monkeypatch
):
    run, calls = Call.__call__, []

    def twice(call, position, item):
        calls.append((call, position, item))
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(run, [call] * 2, [position] * 2, [item] * 2))[1]

    monkeypatch.setattr(Call, "__call__", twice)
    fc.run(clean.edges, tmp_path / "store")
    with Execution().runner() as later:
        for call, position, item in reversed(calls):
            with suppress(FileNotFoundError, fc.DamagedStoreError):
                run(replace(call, job=later.job), position, item)
    monkeypatch.undo()
    assert not fc.run(clean.edges, tmp_path / "store").seconds
    assert tables(tmp_path / "store") == clean.tables


def test_a_worker_of_another_version_that_joins_late_refuses(tmp_path):
    runner = ThreadRunner(Job(tmp_path.name, None, None, 1, version="0.0.1"), bars=False)
    with pytest.raises(fc.FirmCoreError, match=r"the client 0\.0\.1"):
        runner.map("Work", lambda task, item: None, [1])


def in_turn(action, count):
    for index in range(count):
        action(index)


def remote_array(name, values):
    array = StoredArray(Location(f"memory://{name}/array"), ChunkedArray("uint32", 100, 32))
    pieces = ([values[slice(*array.shape.chunk_range(index))]] for index in range(4))
    return array.with_checksums(array.write_chunk(i, p, None) for i, p in enumerate(pieces))


@pytest.mark.parametrize("stale", [lambda data: data[:-1], lambda data: bytes(len(data))])
def test_a_stale_scratch_copy_is_fetched_again(stale, tmp_path):
    array, scratch = remote_array(tmp_path.name, VALUES), Scratch(str(tmp_path), "job", True)
    scratch.map(array, lambda: None, in_turn)
    copy = Path(copy_of(scratch.folder, array.shape.checksums[1]).url)
    copy.write_bytes(stale(copy.read_bytes()))
    assert scratch.map(array, lambda: None, in_turn).tolist() == VALUES.tolist()
    changed = remote_array(tmp_path.name, VALUES + 1)
    assert scratch.map(changed, lambda: None, in_turn).tolist() == (VALUES + 1).tolist()
    scratch.leave()


def test_the_last_to_leave_removes_the_scratch_folder(tmp_path):
    first, second, other = (Scratch(str(tmp_path), job, True) for job in ("a", "a", "b"))
    first.leave()
    assert len(scratch_left_in(tmp_path)) == 2
    second.leave()
    assert scratch_left_in(tmp_path) == [Path(other.folder)]
    other.leave()


def test_scratch_that_is_a_file(clean, tmp_path):
    with pytest.raises(fc.InputError, match="Give a writable folder with `scratch`"):
        fc.run(clean.edges, tmp_path / "store", scratch=clean.edges)
