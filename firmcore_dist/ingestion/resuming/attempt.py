"""Finding an interrupted ingest that a run can continue, or else beginning a new one."""

import json
import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import xxhash

from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.scratch import JOURNAL, Scratch, left_behind, temporary_folder
from firmcore_dist.errors import DamagedStoreError, InputError
from firmcore_dist.ingestion.resuming.encoding import Encoding
from firmcore_dist.ingestion.resuming.journal import Journal
from firmcore_dist.ingestion.resuming.replay import StepReplay
from firmcore_dist.messages.wording import counted
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.retries import DISK_FULL_CODES, is_missing
from firmcore_dist.storage.stamps import Stamp
from firmcore_dist.store.store import ReadFile, Store
from firmcore_dist.store.writer import StoreWriter
from firmcore_dist.version import __version__

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Identity:
    """What a rerun must have in common with the run that it continues."""

    settings: Any  # as JSON; None for an input that cannot be told from another
    stamps: dict[str, Stamp]  # of the input's files, by URL
    checksummed_files: Callable[[], list[ReadFile]]  # which reads all those that are local

    def has_same_files(self, earlier: list[ReadFile]) -> bool:
        """Compare the input's files with an earlier run's: by stamps, or else by their bytes."""

        def contents(files: list[ReadFile]) -> dict[str, object]:
            return {file.url: file.checksum or file.stamp for file in files}

        if self.stamps == {file.url: file.stamp for file in earlier}:
            return True
        return contents(self.checksummed_files()) == contents(earlier)


class IngestAttempt:
    """The making of one graph, by one run or by several: its draft, work folder and journal."""

    def __init__(
        self, runner: Runner, writer: StoreWriter, identity: Identity, graph_id: str
    ) -> None:
        self.graph_id, self.draft = graph_id, writer.draft(graph_id)
        self._identity, self._scratch, home = identity, None, self.draft
        if place := _place_in_scratch(runner, writer.root):
            # The client holds this folder, so it outlasts any worker.
            self._scratch = Scratch(place[0], place[1] + graph_id, runner.job.scratch is not None)
            home = Location(self._scratch.folder)
        self.work, self._journal_folder = home / "work", home / JOURNAL
        seed = json.dumps([__version__, graph_id, identity.settings], sort_keys=True).encode()
        journal, encoding = Journal(self._journal_folder, seed), Encoding((self.draft, home))
        # A run that has lost its lock must leave the files to the one that continues its work.
        self.replay = StepReplay(runner, journal, encoding, None if place else writer.lock.check)

    def resume(self) -> bool:
        """Take up the journal of earlier runs, and return whether this run can go on from it."""
        try:
            finished_steps = self.replay.recall()
        except (ValueError, TypeError, LookupError):  # from another build of this version
            return False
        if not finished_steps or not self._identity.has_same_files(self.replay.inputs):
            log.info("Starting over, as an earlier run finished no step with this input and setup.")
            return False
        if not self.replay.files_are_intact():
            log.info("Starting over, as an interrupted ingest's files are missing or damaged.")
            return False
        log.info("Resuming: an earlier run did %s of the ingest.", counted(finished_steps, "step"))
        return True

    def can_go_on_after(self, error: BaseException) -> bool:
        """Whether to keep work for a rerun: some is resumable, and `error` won't recur.

        Bad input, damage, a missing file and a full disk are taken to recur.
        """
        would_recur = isinstance(error, InputError | DamagedStoreError) or is_missing(error)
        is_full = getattr(error, "errno", None) in DISK_FULL_CODES
        is_known = self._identity.settings is not None
        return self.replay.has_progress and is_known and not (would_recur or is_full)

    def close(self, keep_work: bool = False) -> None:
        """Leave the scratch folder, if the work is in one, and remove it unless `keep_work`."""
        if self._scratch:
            if not keep_work:
                self._journal_folder.remove()
            self._scratch.leave()


@contextmanager
def attempting(
    runner: Runner, writer: StoreWriter, identity: Identity, keep: Store | None
) -> Iterator[IngestAttempt]:
    """Yield an interrupted attempt that can go on, or a new one. Other drafts but `keep`'s go."""
    attempt = _resumed(runner, writer, identity, keep)
    attempt = attempt or IngestAttempt(runner, writer, identity, uuid.uuid4().hex[:16])
    try:
        with writer.new_draft(keep, attempt.graph_id, attempt.can_go_on_after):
            if not attempt.replay.has_progress:
                attempt.replay.inputs = identity.checksummed_files()
            yield attempt
    except BaseException as error:
        with suppress(Exception):
            attempt.close(keep_work=attempt.can_go_on_after(error))
        raise
    attempt.close()


def _resumed(
    runner: Runner, writer: StoreWriter, identity: Identity, keep: Store | None
) -> IngestAttempt | None:
    """The first earlier attempt that can go on, or None. Clears the others' scratch folders."""
    place = _place_in_scratch(runner, writer.root)
    found = None
    for graph_id in left_behind(*place) if place else writer.draft_ids():
        attempt = IngestAttempt(runner, writer, identity, graph_id)
        is_published = keep is not None and keep.manifest.graph_id == graph_id
        try:
            if not found and not is_published and identity.settings and attempt.resume():
                found = attempt
                continue
        except BaseException:
            attempt.close(keep_work=True)
            raise
        attempt.close()
    return found


def _place_in_scratch(runner: Runner, root: Location) -> tuple[str, str] | None:
    """The parent and id prefix of a store's scratch folders; None if work goes in its draft."""
    if root.is_local or not runner.is_on_this_host:
        return None
    store = xxhash.xxh3_64_hexdigest(root.url.encode(errors="surrogatepass"))
    return runner.job.scratch or temporary_folder(), f"work-{store}-"
