"""Where a graph comes from, and whether a store was made from this very input."""

import datetime
import hashlib
import json
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import xxhash

from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Task
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import window_phrase
from firmcore_dist.options.declaration import OptionSet, Trait
from firmcore_dist.options.reading import GraphOptions, Input, ReadOptions
from firmcore_dist.readers.dataset import runs
from firmcore_dist.readers.finding.pinning import Pin
from firmcore_dist.readers.plan import Plan
from firmcore_dist.storage.location import Location
from firmcore_dist.store.manifest import Source
from firmcore_dist.store.ownership import StoreFinder
from firmcore_dist.store.store import ReadFile, Store, recorded_inputs

_PIECE_BYTES = 2**27  # is part of the checksums' definition
_READ_BYTES = 2**20
# Options that may change from run to run, and do not change what a column means.
_CHOOSING_ROWS = {"where", "since", "until", "last", "snapshot", "exclude", "layers", "min_count"}
_MEANING = re.compile(r" = |\bids?\b|times are|(?<![\d] )\blayer")


class Piece(NamedTuple):
    pin: Pin
    start: int
    length: int


class Provenance:
    """One job's input, to be recorded in a store or compared with one."""

    def __init__(self, runner: Runner, plan: Plan, options: dict[str, Any]) -> None:
        self.source = _source(plan, options)
        self._runner = runner
        self._stores = list(plan.stores)
        self._pins = list(dict.fromkeys(file.pin for file in plan.files))
        self._checksums: dict[Pin, str] = {}

    def check_outside_stores(self, root: Location) -> None:
        """Raise if an input is the store `root` itself, or a link to a file in any store."""
        if any(store.real == root.real for store in self._stores):
            raise InputError(
                f"{root} is both an input and the result, so a run that is repeated would not "
                "read the same input. Choose another store."
            )
        finder = StoreFinder()
        for pin in self._pins:
            if store := finder.real_owner(pin.location):
                raise InputError.of(
                    "{} is a link into the store {}, whose files {overwrite=True} would replace. "
                    "Give an edge list outside it.",
                    pin.location,
                    store,
                )

    def difference(self, store: Store) -> str | None:
        """A phrase for how the store's input or options differ from this job's, or None."""
        old, new = store.manifest.source, self.source
        if changed := _changed_options(old.options, new.options):
            return f"with other options ({', '.join(changed)})"
        if old.window and old.window != new.window:
            return f"for another window, {window_phrase(old.window)}"
        if new.fingerprint is None:
            return "from input that cannot be compared with this one"
        if old.fingerprint != new.fingerprint or self._was_rewritten(store):
            return "from other input, or the input has changed since"
        return None

    def changed_reading(self, store: Store) -> list[Notice]:
        """A warning, in a list, if the columns now mean something else than in `store`; or [].

        Also [] if an option has changed that does more than choose rows.
        """
        old, new = store.manifest.source, self.source
        if not _CHOOSING_ROWS.issuperset(_changed_options(old.options, new.options)):
            return []
        before, now = _meanings(old.reading), _meanings(new.reading)
        is_abridged = any(line.startswith("... and") for line in old.reading)
        if is_abridged or not (changed := [meaning for meaning in now if meaning not in before]):
            return []
        doubt = Notice.of(
            "reading",
            "The input is now read with {}, but the store was made with {}. Give options that say "
            "which is meant, such as {layer}; or {overwrite=True} once, if the new reading is.",
            changed[0],
            " or ".join(before[:3]) or "no columns",
        )
        return [doubt]

    def matches(self, store: Store) -> bool:
        return self.difference(store) is None

    def record(self) -> list[ReadFile]:
        """List the input's files for the inventory, after checksumming the local ones in tasks."""
        self._compute_checksums(pin for pin in self._pins if pin.location.is_local)
        return [
            ReadFile(pin.location.url, pin.location.real.url, pin.stamp, self._checksums.get(pin))
            for pin in self._pins
        ]

    def _was_rewritten(self, store: Store) -> bool:
        """Whether a file is not among the store's recorded inputs, or its checksum has changed.

        Only files whose stamp differs are read. That alone is no proof: a chmod or copy does it.
        """
        if (inputs := recorded_inputs(store)) is None:
            return False
        recorded = {file.url: file for file in inputs}
        suspects = {}
        for pin in self._pins:
            if not (file := recorded.get(pin.location.url)):
                return True  # as when a table is restored, and reaches the same version anew
            if file.checksum and file.stamp != pin.stamp:
                suspects[pin] = file.checksum
        self._compute_checksums(suspects)
        return any(self._checksums[pin] != checksum for pin, checksum in suspects.items())

    def _compute_checksums(self, pins: Iterable[Pin]) -> None:
        digests = {pin: xxhash.xxh3_64() for pin in pins if pin not in self._checksums}
        pieces = [
            Piece(pin, start, min(_PIECE_BYTES, pin.stamp.size - start))
            for pin in digests
            for start in range(0, pin.stamp.size, _PIECE_BYTES)
        ]
        shares = runs([piece.length for piece in pieces], _PIECE_BYTES)
        groups = [pieces[share.start : share.stop] for share in shares]
        results = self._runner.map("Checksum input", _digest_pieces, groups)
        for group, group_digests in zip(groups, results, strict=True):
            for piece, digest in zip(group, group_digests, strict=True):
                digests[piece.pin].update(digest)
        self._checksums |= {pin: digest.hexdigest() for pin, digest in digests.items()}


def _digest_pieces(task: Task, pieces: list[Piece]) -> list[bytes]:
    digests = []
    for pin, start, length in pieces:
        digest = xxhash.xxh3_64()
        with pin.holding(pin.location.open) as stream:
            stream.seek(start)
            for done in range(0, length, _READ_BYTES):
                task.checkpoint()
                digest.update(stream.read(min(_READ_BYTES, length - done)))
        digests.append(digest.digest())
    return digests


def recorded_options(inputs: Sequence[Input], graph: GraphOptions) -> dict[str, Any]:
    """The given options that shape the graph, as a JSON-ready dict for the manifest.

    Values keep their spelling. Several inputs' own options are listed under `inputs`.
    """

    def plain(value: Any) -> Any:
        return value.isoformat() if isinstance(value, datetime.date) else Location.parse(value).url

    def record(options: OptionSet) -> dict[str, Any]:
        unrecorded = options.given(Trait.UNRECORDED)
        return {name: value for name, value in options.given().items() if name not in unrecorded}

    each = [record(options) for _, options in inputs]
    given = (each[0] if len(each) == 1 else {"inputs": each}) | record(graph)
    if not isinstance(given.get("nodes", ""), str | os.PathLike):
        given["nodes"] = "in memory"  # the fingerprint tells which they are
    return json.loads(json.dumps(given, default=plain))


def _source(plan: Plan, options: dict[str, Any]) -> Source:
    fingerprint = json.dumps(plan.fingerprint, sort_keys=True).encode()
    return Source(
        fingerprint=None if plan.fingerprint is None else hashlib.sha256(fingerprint).hexdigest(),
        options=options,
        reading=plan.reading,
        window=plan.window.as_json() if plan.window else None,
    )


def _meanings(reading: Sequence[str]) -> list[str]:
    """The distinct phrases in a manifest's `reading` on what ids and layers are made of."""
    traits = (line.partition(": ")[2].split("; ") for line in reading)
    meanings = ("; ".join(filter(_MEANING.search, of_line)) for of_line in traits)
    return list(dict.fromkeys(filter(None, meanings)))


def _changed_options(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The names of the options that differ between two manifests' records."""
    # Earlier releases recorded some options that were given their default, such as `skip_lines=0`.
    declared = ReadOptions.declarations()
    old = {n: v for n, v in old.items() if n not in declared or not declared[n].is_default(v)}
    names = old.keys() | new.keys()
    if "nodes" in old and "nodes" in new:
        names.remove("nodes")  # the fingerprint tells which files they are, however it is spelled
    return sorted(name for name in names if old.get(name) != new.get(name))
