"""An overwrite that stops at any operation leaves the old store or the new one, whole."""

import random
import re
import signal
import subprocess
import sys
import threading
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import chain, count, repeat

import pytest

import firmcore_dist as fc
from firmcore_dist.peeling import tables as tables_of_a_level
from firmcore_dist.storage import switching
from firmcore_dist.storage.location import Location
from tests.support.operations import Killed, OnDisk
from tests.support.paths import ROOT
from tests.support.questions import QUESTIONS, answers, restore, write_graph
from tests.support.stores import contents, tables

pytestmark = [
    pytest.mark.usefixtures("impatient"),
    # The lock's thread is killed too.
    pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning"),
]

# Between them, these read every file.
FEW_QUESTIONS = ["info", "core --lambda 2 --edges -o OUT.csv", "verify"]
# The operation that writes the marker, on S3 and on a disk.
MARKING = re.compile(r"PUT .*/_firmcore/publishing$|os.rename .*/next-publishing$")


class Overwrite:
    """One store's replacement by another graph, which can be made again and again."""

    def __init__(self, storage, folder, questions):
        self._storage, self._folder, self._questions = storage, folder, questions
        self.store = (storage.folder / "store").url
        fc.run(write_graph(folder / "edges.csv", seed=1), self.store)
        self._old_files, self.old = self.files(), self.answers()
        self._edges = write_graph(folder / "edges.csv", seed=2).rename(folder / "elsewhere.csv")
        self.operations, self._checked = [], set()
        self.run(self._note)
        self.new = self.answers()
        assert self.old["info"] != self.new["info"]

    def _note(self, operation):
        if MARKING.match(operation):
            self.decision = len(self.operations)
            self._with_whole_draft = self.files()
        self.operations.append(operation)

    def files(self):
        return self._storage.contents(self.store)

    def answers(self):
        return answers(self.store, self._folder, self._questions)

    def run(self, before, start=None):
        """Whether it succeeded. Its input is gone afterwards."""
        self._storage.restore(self.store, start or self._old_files)
        edges, succeeded = self._edges.rename(self._folder / "edges.csv"), False
        with self._storage.watching(self.store, before), suppress(Killed, fc.FirmCoreError):
            fc.run(edges, self.store, overwrite=True)
            succeeded = True
        edges.rename(self._edges)
        return succeeded

    def stop_at(self, stop, how):
        # Threads vary the number of operations a little, so it starts afresh at the marker.
        numbers, is_stopped = chain(range(self.decision), repeat(None)), False

        def before(operation):
            nonlocal numbers, is_stopped
            if MARKING.match(operation):
                numbers = count(self.decision)
            if next(numbers) == stop or (is_stopped and how == "kill"):
                is_stopped = True
                return how
            return None

        # A run that finds its draft whole goes straight on to the marker, which saves time.
        return self.run(before, self._with_whole_draft if stop > self.decision else None)

    def check_stop(self, stop, how):
        succeeded = self.stop_at(stop, how)
        files = self.files()
        decided = "_firmcore/publishing" in files
        visible = {name: data for name, data in files.items() if not name.startswith("_firmcore/")}
        if visible == self._old_files and not decided:
            assert not succeeded
            return "old"  # and byte for byte, which saves asking
        if (state := self._state(files)) in self._checked:
            return "new"
        self._checked.add(state)
        assert self.answers() == self.new, self.operations[stop]
        assert self.files() == files, "a reader wrote"
        fc.open(self.store).decompose()
        assert "_firmcore/publishing" not in self.files()
        assert "manifest.json" in self.files()
        assert fc.open(self.store).verify().ok
        return "new"

    def _state(self, files):
        """What readers can find. Most operations leave it as it was, and asking takes time."""
        has_draft = any(re.fullmatch(r"_firmcore/draft-\w+/manifest.json", name) for name in files)
        unseen = r"/lock-|/run-|/switch-|\.tmp$" if has_draft else r"/lock-|/run-|/draft-|\.tmp$"
        return frozenset(
            (re.sub(r"draft-\w+", "draft", name), data == self._old_files.get(name))
            for name, data in files.items()
            if not re.search(unseen, name)
        )


@pytest.mark.slow
@pytest.mark.parametrize("how", ["kill", "error"])
def test_a_stop_at_every_operation_up_to_the_marker(how, storage, sweep, tmp_path):
    overwrite = Overwrite(storage, tmp_path, ["info", *sweep.of(QUESTIONS, in_slice=2)])
    stops = sweep.of(range(overwrite.decision), in_slice=20 if isinstance(storage, OnDisk) else 2)
    outcomes = [overwrite.check_stop(stop, how) for stop in (*stops, overwrite.decision)]
    print(Counter(outcomes))
    assert outcomes[-1] == "old"


@pytest.mark.slow
@pytest.mark.parametrize("how", ["kill", "error"])
def test_a_stop_at_every_operation_after_the_marker(how, storage, sweep, tmp_path):
    overwrite = Overwrite(storage, tmp_path, ["info", *sweep.of(QUESTIONS, in_slice=2)])
    stops = range(overwrite.decision + 1, len(overwrite.operations))
    stops = sweep.of(stops, in_slice=20 if isinstance(storage, OnDisk) else 2)
    outcomes = [overwrite.check_stop(stop, how) for stop in stops]
    print(Counter(outcomes))
    assert set(outcomes) == {"new"}


def test_a_stop_at_some_operations(storage, tmp_path):
    overwrite = Overwrite(storage, tmp_path, FEW_QUESTIONS)
    share = 12 if isinstance(storage, OnDisk) else 2
    for how in ("kill", "error"):
        rng, decision = random.Random(how), overwrite.decision
        for stop in rng.sample(range(decision), share // 2):
            overwrite.check_stop(stop, how)
        for stop in rng.sample(range(decision + 1, len(overwrite.operations)), share):
            assert overwrite.check_stop(stop, how) == "new", how


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_kill_at_each_rename(can_exchange, tmp_path, monkeypatch):
    if not can_exchange:
        monkeypatch.setattr(switching, "_renameat2", None)
    overwrite = Overwrite(OnDisk(tmp_path), tmp_path, FEW_QUESTIONS)
    for stop in range(overwrite.decision + 1, len(overwrite.operations)):
        if overwrite.operations[stop].startswith(("exchange", "os.rename")):
            assert overwrite.check_stop(stop, "kill") == "new"


def stopped_each_way(storage, store, command, pattern):
    """Run `command` from the store's present state, with an error at each such operation."""
    start, operations = contents(store), []
    with storage.watching(store, operations.append):
        command()
    for stop in sorted({step for step in operations if re.match(pattern, step)}):
        restore(store, start)
        with storage.watching(store, stop.__eq__), suppress(fc.FirmCoreError):
            command()
        yield stop


def test_an_error_while_finishing_destroys_nothing(tmp_path):
    disk = OnDisk(tmp_path)
    overwrite = Overwrite(disk, tmp_path, ["verify", "info"])
    steps = enumerate(overwrite.operations)
    overwrite.stop_at(next(n for n, step in steps if re.match("exchange.*/edges", step)), "kill")
    finish = fc.open(overwrite.store).decompose
    for stop in stopped_each_way(
        disk, overwrite.store, finish, "os.scandir .*/(edges|cores)|exchange"
    ):
        assert overwrite.answers() == overwrite.new, stop


def test_levels_that_are_replaced_by_other_bytes_are_never_damaged(tmp_path, monkeypatch):
    cores = fc.run(write_graph(tmp_path / "edges.csv", seed=1), tmp_path / "store")
    monkeypatch.setattr(tables_of_a_level, "_CELLS_PER_GROUP", 1)
    compute = partial(cores.decompose, overwrite=True)
    stops = stopped_each_way(OnDisk(tmp_path), cores.store, compute, r"os.rename .*\.parquet")
    verdicts = [cores.verify().problems for _ in stops]
    assert verdicts == [[]] * 4


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux exchanges two folders")
def test_other_programs_find_each_part_whole_and_a_manifest_only_over_one_graph(tmp_path):
    overwrite = Overwrite(OnDisk(tmp_path), tmp_path, ["info"])
    store, seen = Location(overwrite.store), []
    new = tables(store.url)

    numbers, looking = count(), threading.Lock()

    def look(_):
        if next(numbers) >= overwrite.decision and looking.acquire(blocking=False):
            seen.append(((store / "manifest.json").exists(), tables(store.url)))
            looking.release()

    overwrite.run(look)
    old = seen[0][1]
    for has_manifest, found in seen:
        assert all(found[name] in (old[name], new[name]) for name in found)
        assert found in (old, new) or not has_manifest


SIGNALLED = """
import os, sys
from firmcore_dist.cli import main
from firmcore_dist.storage.switching import Switch

def set_aside(switch, name, real=Switch._set_aside, signal=int(sys.argv.pop())):
    real(switch, name)
    if name == "manifest.json":
        os.kill(os.getpid(), signal)

Switch._set_aside = set_aside
main()
"""


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_a_signal_while_the_parts_change(stop, status, clean, tmp_path):
    store, scratch = tmp_path / "store", tmp_path / "scratch"
    fc.run(write_graph(tmp_path / "old.csv", seed=1), store)
    run = ["run", clean.edges, "-o", store, "--overwrite", "--scratch", scratch]
    command = [sys.executable, "-c", SIGNALLED, *map(str, run), str(stop.value)]
    assert subprocess.run(command, cwd=ROOT, capture_output=True).returncode == status
    assert (store / "manifest.json").exists() == (stop == signal.SIGTERM)
    assert fc.open(store).graph.nodes == len(clean.tables["nodes"])

    assert not fc.run(clean.edges, store, overwrite=True, scratch=scratch).seconds
    assert tables(store) == clean.tables
    assert not (store / "_firmcore").exists()
    assert not list(scratch.iterdir())


def test_a_damaged_draft_does_not_replace_the_store(tmp_path):
    overwrite = Overwrite(OnDisk(tmp_path), tmp_path, FEW_QUESTIONS)
    overwrite.stop_at(overwrite.decision + 1, "kill")
    [nodes] = tmp_path.glob("store/_firmcore/draft-*/nodes/nodes.parquet")
    nodes.write_bytes(b"")
    (tmp_path / "store/nodes/nodes.parquet").write_bytes(b"")
    fc.run(write_graph(tmp_path / "edges.csv", seed=2), overwrite.store, overwrite=True)
    assert overwrite.answers() == overwrite.new
