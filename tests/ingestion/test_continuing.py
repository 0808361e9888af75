"""An interrupted ingest goes on where it stopped, or starts over, and always ends the same."""

import os
import random
from collections import Counter
from contextlib import contextmanager
from itertools import count

import dask
import msgpack
import pytest

import firmcore_dist as fc
from firmcore_dist.cluster import progress
from firmcore_dist.cluster import scratch as scratch_module
from firmcore_dist.cluster.runner import ThreadRunner
from firmcore_dist.ingestion.resuming import attempt
from firmcore_dist.ingestion.resuming.encoding import Encoding
from firmcore_dist.ingestion.resuming.replay import StepReplay
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.storage.location import Location
from firmcore_dist.store.lock import StoreLock
from tests.support.stores import contents, scratch_left_in

SIZES = Sizes(1500, 1500, 100, 100, 50, chunk_bytes=1024, part_ids=64, least_read_bytes=2**10)
# Between them they take every step, and give warnings and notes that arise in tasks.
INPUTS = {
    "integers": ("{}".format, {"directed": True}),
    "text": (lambda v: "NULL" if v == 1 else f"{'nN'[v % 2]}{v // 2}", {}),
    "repeats": ("{}".format, {"min_count": 2}),
}
PLACES = ["disk", "bucket from one host", "bucket from a cluster"]
NOT_OF_TASKS = ("Plan", "Check work files", "Coordinate")


class Job:
    """One command, which can be stopped and run again."""

    def __init__(self, kind, place, folder, monkeypatch):
        name, options = INPUTS[kind]
        rng = random.Random(0)
        rows = [f"l{v % 2},{name(rng.randrange(16))},{name(v % 17)}\n" for v in range(400)]
        self.edges, self.scratch = folder / "edges.csv", folder / "scratch"
        self.edges.write_text(f"layer,source,target\n{''.join(rows)}l0,a bad row\n")
        self.store = Location.parse(folder if place == "disk" else f"memory://{folder.name}") / "s"
        self.options = options | {"skip_bad_rows": True, "scratch": self.scratch}
        monkeypatch.setattr(Sizes, "for_budget", lambda budget: SIZES)
        monkeypatch.setattr(ThreadRunner, "is_on_this_host", place != "bucket from a cluster")

    def run(self, **other):
        """Return all that the ingest gives, and its tasks by step. Then remove the store."""
        info = fc.ingest(self.edges, self.store.url, **self.options | other).info()
        tasks = Counter()
        for step in info.pop("stages")["ingest"]["steps"]:
            tasks[step["label"]] += step["tasks"] * (step["label"] not in NOT_OF_TASKS)
        files = contents(self.store.url)
        assert not any(name.startswith("_firmcore") for name in files)
        assert not scratch_left_in(self.scratch)
        parts = {name: data for name, data in files.items() if not name.endswith(".json")}
        self.store.remove()
        return (info, parts), +tasks

    def stop_after(self, records, error=KeyboardInterrupt):
        """Interrupt a run as `stopping` does. Return its tasks by step; None if it finished."""
        with stopping(records, error) as done:
            try:
                self.run()
            except (error, fc.FirmCoreError):
                return done
        return None

    def stop_after_step(self, label):
        return self.stop_after(lambda step, done: done[label] and step.label == label)

    def left_files(self):
        folders = [self.store, Location(str(self.scratch))]
        return [folder / name for folder in folders for name in sorted(folder.files())]


@contextmanager
def stopping(when, error):
    """Raise just after the journal's record of this number, or one for which `when` holds."""
    done, record, numbers = Counter(), StepReplay._record, count(1)

    def record_and_stop(replay, step, results, spent):
        record(replay, step, results, spent)
        done[step.label] += len(results)
        if when(step, done) if callable(when) else next(numbers) == when:
            raise error

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StepReplay, "_record", record_and_stop)
        yield done


@pytest.fixture
def job_of(tmp_path, monkeypatch):
    yield lambda kind="integers", place="disk": Job(kind, place, tmp_path, monkeypatch)
    Location(f"memory://{tmp_path.name}").remove()


def stop_and_continue(job, stops):
    """Return the steps after which the job was stopped."""
    (expected, all_tasks), labels = job.run(), set()
    for stop in stops:
        if (done := job.stop_after(stop)) is None:
            break
        labels |= done.keys()
        found, tasks = job.run()
        assert found == expected
        assert "Checksum input" not in tasks
        # Reading is one record for all its tasks, and `min_count` reads twice.
        reads = done.pop("Read input")
        assert bool(tasks.pop("Read input", 0)) == (reads == 1 and "min_count" in job.options)
        assert tasks + done == Counter({k: n for k, n in all_tasks.items() if "input" not in k})
    return labels


def test_a_run_stopped_after_each_step_on_changing_threads_repeats_no_task(job_of):
    job = job_of("text", "bucket from a cluster")  # which has one record for each step
    (expected, all_tasks), done = job.run(), []
    while "Write adjacency" not in done:
        with dask.config.set(num_workers=1 + len(done) % 3):
            [(label, tasks)] = job.stop_after(1).items()
        assert tasks == all_tasks[label] or label == "Read input"
        done.append(label)
    assert job.run() == (expected, {})
    assert done == [
        *("Read input", "Split ids", "Count ids", "Number nodes", "Compare ids", "Shuffle edges"),
        *("Regroup entries", "Sort and write shards", "Write degrees", "Index slots"),
        "Write adjacency",
    ]


@pytest.mark.parametrize(
    ("kind", "place", "stops"),
    [("integers", "disk", [5, 14]), ("repeats", "bucket from one host", [28])],
)
def test_a_run_stopped_within_a_step_repeats_no_task(kind, place, stops, job_of):
    assert "Shuffle edges" in stop_and_continue(job_of(kind, place), stops)


@pytest.mark.slow
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", INPUTS)
def test_a_run_stopped_at_every_record(kind, place, job_of, sweep):
    stop_and_continue(job_of(kind, place), sweep.of(range(1, 80), 3))


def flip_a_bit(file):
    data = bytearray(file.read())
    data[len(data) // 2] ^= 4
    file.write(bytes(data))


DAMAGE = [flip_a_bit, Location.remove, lambda file: file.write(file.read()[:-1])]


def damage_and_continue(job, label, choose):
    """Damage one file at a time that an ingest has left, and count how the reruns began."""
    (expected, _), starts = job.run(), Counter()
    job.stop_after_step(label)
    left = {file: file.read() for file in job.left_files()}
    for number, damaged in enumerate(choose([file for file, data in left.items() if data])):
        for file, data in left.items():
            file.write(data)
        DAMAGE[number % len(DAMAGE)](damaged)
        found, tasks = job.run()
        assert found == expected, damaged
        starts["over" if "Read input" in tasks else "further on"] += 1
    return starts


def test_a_damaged_file_means_starting_over(job_of):
    def one_of_each_kind(files):
        kinds = ("nodes.parquet", "edges/", "degree/c/", "sorted/", "journal/0")
        return [next(file for file in files if kind in file.url) for kind in kinds]

    assert damage_and_continue(job_of(), "Index slots", one_of_each_kind) == {"over": 5}


@pytest.mark.slow
@pytest.mark.parametrize("label", ["Read input", "Number nodes", "Regroup entries", "Index slots"])
@pytest.mark.parametrize(("kind", "place"), list(zip(INPUTS, PLACES, strict=True)))
def test_every_file_damaged(kind, place, label, job_of, sweep):
    damage_and_continue(job_of(kind, place), label, lambda files: sweep.of(files, 1))


def rewrite_unnoticed(job, monkeypatch):
    before = job.edges.stat()
    job.edges.write_text(job.edges.read_text().replace("l1,3,", "l1,4,"))
    os.utime(job.edges, ns=(before.st_atime_ns, before.st_mtime_ns))


CHANGES = {
    "input": rewrite_unnoticed,
    "options": lambda job, monkeypatch: job.options.update(directed=False),
    "budget": lambda job, monkeypatch: job.options.update(memory="777MiB"),
    "version": lambda job, monkeypatch: monkeypatch.setattr(attempt, "__version__", "99"),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_another_job_starts_over(change, job_of, monkeypatch):
    job = job_of("integers", "bucket from one host" if change is rewrite_unnoticed else "disk")
    job.stop_after_step("Count ids")
    change(job, monkeypatch)
    assert job.run() == job.run()


def test_an_input_whose_bytes_are_the_same_is_not_read_again(job_of):
    job = job_of()
    job.stop_after_step("Read input")
    job.edges.chmod(0o600)
    _, tasks = job.run()
    assert "Checksum input" in tasks and "Read input" not in tasks


def test_a_step_is_in_the_journal_before_it_is_reported_as_done(job_of, monkeypatch):
    job = job_of()

    def stop_at_report(line, label, *_):
        if label == "Read input":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(progress.log, "info", stop_at_report)
        job.run()
    assert "Read input" not in job.run()[1]


def test_a_strict_rerun_stops_at_what_the_first_run_found(job_of):
    job = job_of("text")
    job.stop_after_step("Shuffle edges")
    with pytest.raises(fc.InputError, match="NULL is read as a node"):
        job.run(strict=True)
    assert not job.left_files()


def test_a_run_that_has_lost_its_lock_removes_no_work_file(job_of, monkeypatch):
    job, before = job_of(), []

    def lose_lock(step, done):
        before[:] = job.left_files()
        monkeypatch.setattr(StoreLock, "_is_held", lambda lock: False)

    assert job.stop_after(lose_lock).keys() == {"Read input"}
    assert {file for file in before if "/work/" in file.url} <= set(job.left_files())


def test_work_in_scratch_outlasts_other_jobs_for_a_day(job_of, monkeypatch, tmp_path):
    job = job_of("integers", "bucket from one host")
    job.stop_after_step("Read input")
    scratch_module.remove_abandoned(str(job.scratch))
    assert len(scratch_left_in(job.scratch)) == 1
    for file in job.scratch.glob("*/journal/*"):
        os.utime(file, (0, file.stat().st_mtime - 25 * 3600))
    fc.ingest(job.edges, tmp_path / "other", **job.options)
    assert not scratch_left_in(job.scratch)


@pytest.mark.parametrize(
    "foreign",
    [
        ["os:system", "true"],
        ["subprocess:Popen", ["true"]],
        ["firmcore_dist.storage.location:Location", "/elsewhere"],
        ["firmcore_dist.ingestion.spill:Location", "/elsewhere"],
        ["file", 0, "work/../../elsewhere"],
        ["array", "O", [1], bytes(8)],
    ],
)
def test_a_journal_names_no_code_and_no_file_outside_its_folders(foreign, tmp_path):
    with pytest.raises((ValueError, TypeError, LookupError)):
        Encoding((Location(str(tmp_path)),)).decode(msgpack.packb({None: foreign}))
