"""Running an ingest's steps, less the tasks whose results an earlier run left in the journal."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import xxhash

from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Task
from firmcore_dist.ingestion.resuming.encoding import Encoding
from firmcore_dist.ingestion.resuming.journal import Journal
from firmcore_dist.ingestion.spill import Written
from firmcore_dist.readers.dataset import runs
from firmcore_dist.storage.concurrency import Item, Result
from firmcore_dist.storage.location import Location, remove_files
from firmcore_dist.store.store import ReadFile

Spent = Location | frozenset[Location]  # a file, a folder, or files that are counted as one

_READ_BYTES = 2**22
_CHECKED_BYTES = 2**27  # by one task


class StepKey(NamedTuple):
    number: int
    label: str
    tasks: int


class Progress(NamedTuple):
    """A record of the journal: some tasks' results, and the files that are now not needed."""

    step: StepKey
    results: dict[int, Any]  # by the task's position
    spent: list[Location]


class StepReplay:
    """Runs the steps of one ingest in order, and removes work files once they have been read.

    A file goes only when the journal has the results of all tasks that read it.
    """

    def __init__(
        self,
        runner: Runner,
        journal: Journal,
        encoding: Encoding,
        before_removal: Callable[[], None] | None,
    ) -> None:
        self._runner = runner
        # The journal's first record. Reruns keep the parallelism, as it decides how work is cut.
        self.parallelism = runner.parallelism
        self.inputs: list[ReadFile] = []
        self.has_progress = False
        self._journal, self._encoding, self._before_removal = journal, encoding, before_removal
        self._steps = 0
        self._earlier: dict[StepKey, dict[int, Any]] = defaultdict(dict)
        self._written: dict[Location, Written] = {}
        self._spent: set[Location] = set()

    def recall(self) -> int:
        """Take in the journal of earlier runs, and return how many steps those finished."""
        if records := self._journal.read():
            (self.parallelism, self.inputs), _ = self._encoding.decode(records[0])
        for record in records[1:]:
            (step, results, spent), written = self._encoding.decode(record)
            self._earlier[step] |= results
            self._written |= {file.file: file for file in written}
            self._spent.update(spent)
            self.has_progress = True
        return sum(len(results) == step.tasks > 0 for step, results in self._earlier.items())

    def files_are_intact(self) -> bool:
        """Run a step that reads every file which is still needed, and compares its checksums."""
        files = [written for file, written in self._written.items() if file not in self._spent]
        sizes = [written.checksums["size"] + _READ_BYTES for written in files]
        shares = [files[run.start : run.stop] for run in runs(sizes, _CHECKED_BYTES)]
        return all(self._runner.map("Check work files", _are_intact, shares))

    def map_whole(
        self,
        label: str,
        function: Callable[[Task, Item], Result],
        items: Sequence[Item],
        check: Callable[[], None],
    ) -> list[Result]:
        """Run a step that a rerun may cut into other items, and so counts only as a whole.

        Its results are recorded once `check` has passed. If an earlier run's are, return those.
        """
        step, results = self._next_step(label, 1), {}
        if step in self._earlier:
            return self._earlier.pop(step)[0]

        def when_done(position: int, result: Result) -> list[Location]:
            results[position] = result
            if len(results) == len(items):
                check()
                self._record(step, {0: [results[at] for at in range(len(items))]}, [])
            return []

        return self._runner.map(label, function, items, when_done=when_done)

    def map(
        self,
        label: str,
        function: Callable[[Task, Item], Result],
        items: Sequence[Item],
        spends: Callable[[Item], Iterable[Spent]] = lambda item: (),
    ) -> list[Result]:
        """Return `function(task, item)` for each item, from the journal or else from a task.

        A file or folder that an item `spends` is removed once all such items are done: on a disk at
        once, and on remote storage, where requests are dear and room is not, at the step's end.
        """
        step = self._next_step(label, len(items))
        results = self._earlier.pop(step, {})
        missing = [position for position in range(len(items)) if position not in results]
        readers = Counter(files for position in missing for files in spends(items[position]))
        unrecorded: dict[int, Result] = {}
        spent: list[Location] = []

        def when_done(index: int, result: Result) -> list[Location]:
            nonlocal unrecorded, spent
            position = missing[index]
            results[position] = unrecorded[position] = result
            readers.subtract(own := list(spends(items[position])))
            spent += self._files_in(files for files in own if not readers[files])
            if len(results) < len(items) and not (spent and spent[0].is_local):
                return []
            self._record(step, unrecorded, spent)
            files, unrecorded, spent = spent, {}, []
            if files and files[0].is_local:
                return files
            remove_files(files)
            return []

        self._runner.map(label, function, [items[at] for at in missing], when_done=when_done)
        return [results[position] for position in range(len(items))]

    def remove_folder(self, folder: Location) -> None:
        """Remove a folder of work files that no later step reads."""
        step = self._next_step("Remove work files", 0)
        if step not in self._earlier:
            self._record(step, {}, self._files_in([folder]))
        folder.remove()

    def _next_step(self, label: str, tasks: int) -> StepKey:
        self._steps += 1
        return StepKey(self._steps, label, tasks)

    def _record(self, step: StepKey, results: dict[int, Any], spent: list[Location]) -> None:
        record, written = self._encoding.encode(Progress(step, results, spent))
        if spent and self._before_removal:
            self._before_removal()
        if not self.has_progress:
            self._journal.add(self._encoding.encode((self.parallelism, self.inputs))[0])
        self._journal.add(record)
        self._written |= {file.file: file for file in written}
        self._spent.update(spent)
        self.has_progress = True

    def _files_in(self, places: Iterable[Spent]) -> list[Location]:
        """List the recorded files that are among or within `places`, and not yet removed."""
        files: list[Location] = []
        for place in places:
            if isinstance(place, frozenset):
                files += place
            elif place in self._written:
                files.append(place)
            else:
                files += (file for file in self._written if file.is_within(place))
        return [file for file in files if file not in self._spent]


def _are_intact(task: Task, files: list[Written]) -> bool:
    try:
        return all(_is_intact(task, written) for written in files)
    except FileNotFoundError:
        return False


def _is_intact(task: Task, written: Written) -> bool:
    file, checksums, block_bytes = written
    if file.size() != checksums["size"]:
        return False
    for number, expected in enumerate(checksums["blocks"]):
        digest, end = xxhash.xxh3_64(), min((number + 1) * block_bytes, checksums["size"])
        for start in range(number * block_bytes, end, _READ_BYTES):
            task.checkpoint()
            digest.update(file.read_range(start, min(_READ_BYTES, end - start)))
        if digest.hexdigest() != expected:
            return False
    return True
