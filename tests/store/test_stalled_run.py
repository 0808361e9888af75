"""A run that stalls before any change, and goes on after another has taken over, harms nothing."""

import re
import threading
from collections import Counter
from contextlib import suppress

import pytest

import firmcore_dist as fc
from firmcore_dist.storage import drivers
from firmcore_dist.storage.fence import Fence
from firmcore_dist.storage.location import Location
from tests.support.operations import OnDisk
from tests.support.questions import write_graph
from tests.support.stores import tables

pytestmark = pytest.mark.usefixtures("impatient")

CHANGE = re.compile(r"PUT|POST|DELETE|exchange|os\.(rename|remove|rmdir|mkdir|link)|open .*\.tmp$")
# What the stalled run does to a store of the old graph.
JOBS = {
    "overwrite": lambda inputs, store: fc.run(inputs["new"], store, overwrite=True),
    "add levels": lambda inputs, store: fc.run(inputs["old"], store, beta=2),
}


@pytest.fixture(autouse=True)
def without_timeouts(monkeypatch):
    """A frozen run does not try a request again, however long the second run takes."""
    monkeypatch.setattr(drivers, "STALL_SECONDS", 3600)


class Takeover:
    """A job on a store, during which a second run overwrites that store."""

    def __init__(self, storage, folder, job):
        self._storage, self._job = storage, JOBS[job]
        self._store = (storage.folder / "store").url
        # The new graph has fewer layers, so it leaves old files to delete.
        self._inputs = {"old": write_graph(folder / "old.csv", seed=1), "new": folder / "new.csv"}
        self._inputs["new"].write_text("layer,source,target\na,1,2\na,2,3\na,3,1\n")
        self._tables = {
            name: tables(fc.run(edges, folder / name).store) for name, edges in self._inputs.items()
        }
        if job == "add levels":
            fc.decompose(self._inputs["old"], folder / "old", lam=1, overwrite=True)
        self._start, self.changes = storage.contents(folder / "old"), []
        self._run_job(self.changes.append)

    def _run_job(self, before_change):
        """Call `before_change` with each change, less its random names, and a count of its like."""
        is_locked, seen, counting = False, Counter(), threading.Lock()

        def before(operation):
            nonlocal is_locked
            # A run that stalls before it has the lock is simply the later of the two.
            if is_locked and CHANGE.match(operation):
                with counting:
                    seen[change := re.sub("[0-9a-f]{8,}", "*", operation)] += 1
                    number = seen[change]
                before_change((change, number))
            is_locked = is_locked or re.match("(PUT|open) .*/lock-1$", operation)

        self._storage.restore(self._store, self._start)
        with self._storage.watching(self._store, before):
            self._job(self._inputs, self._store)

    def check(self, stall, second, second_ends=True):
        """Stall the job before one of its `changes`, while the input `second` is run."""
        outcomes = []

        def before_change(change):
            if change == stall:
                outcomes.append(self._run_second(second, second_ends))

        try:
            self._run_job(before_change)
        except fc.FirmCoreError as error:
            assert "Another run took over" in str(error), stall
        if not outcomes and stall[0].startswith("os.mkdir"):
            return  # two tasks had raced to make a folder
        assert outcomes == [second_ends], stall
        left = self._storage.contents(self._store)
        assert ("_firmcore/publishing" in left) != second_ends, stall
        assert not [name for name in left if re.match("_firmcore/(lock|run|beat)-", name)]
        cores = fc.open(self._store)
        if not second_ends:
            cores.decompose()
        assert cores.verify().ok, stall
        assert tables(self._store) == self._tables[second], stall

    def _run_second(self, second, ends):
        """Whether it ended. If it is not to, it fails just before it writes its manifest."""
        write, is_own = Fence.write, False

        def write_or_fail(fence, file, data):
            nonlocal is_own
            is_own = is_own or file.name == "publishing"
            if is_own and not ends and file == Location(self._store) / "manifest.json":
                raise OSError("Stopped")
            return write(fence, file, data)

        with pytest.MonkeyPatch.context() as patch, suppress(fc.FirmCoreError):
            patch.setattr(Fence, "write", write_or_fail)
            # With a budget of its own, as the first may stall in a task that holds the usual one.
            fc.run(self._inputs[second], self._store, overwrite=True, memory="900MiB")
            return True
        return False

    def first(self, pattern):
        return next(change for change in self.changes if re.search(pattern, change[0]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "second", "second_ends"),
    [
        ("overwrite", "old", True),  # which writes again the very bytes that are to be deleted
        ("overwrite", "old", False),
        ("overwrite", "new", True),  # which continues the stalled run's draft
        ("add levels", "new", True),
        ("add levels", "new", False),
    ],
)
def test_a_stall_before_every_change(job, second, second_ends, storage, sweep, tmp_path):
    takeover = Takeover(storage, tmp_path, job)
    in_slice = 8 if isinstance(storage, OnDisk) else 1
    for stall in sweep.of(takeover.changes, in_slice):
        takeover.check(stall, second, second_ends)


def test_a_stall_before_the_marker_and_before_deletes(storage, tmp_path):
    takeover = Takeover(storage, tmp_path, "overwrite")
    on_disk = isinstance(storage, OnDisk)
    takeover.check(takeover.first("(DELETE|os.rename) .*/store/manifest.json$"), "old")
    takeover.check(takeover.first("exchange .*/cores$" if on_disk else "POST"), "old")
    if on_disk:
        takeover.check(takeover.first("os.rename .*/next-publishing$"), "new")
        takeover.check(takeover.first("os.rename .*/publishing$"), "old", second_ends=False)
