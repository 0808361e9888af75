"""Collecting the notes and warnings of one run, and stopping at a warning under `--strict`."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import filterfalse

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Caller, joined, spell
from firmcore_dist.messages.notices import Doubt, Notice
from firmcore_dist.messages.wording import at_most
from firmcore_dist.options.reading import GraphOptions
from firmcore_dist.store.manifest import Source

log = logging.getLogger("firmcore_dist.notices")

_MOST_OF_A_KIND = 3
_MOST_NOTES = 20


class NoticeBoard:
    def __init__(self, options: GraphOptions) -> None:
        self._is_strict, self._accepted = options.strict, options.accept
        self._by_doubt: dict[Doubt | None, dict[str, Notice]] = defaultdict(dict)

    def recorded_in(self, source: Source) -> Source:
        """Return `source` with the warnings and notes so far. An accepted doubt is a note."""
        warnings = self._lines(filter(self._warns, self._by_doubt))
        notes = self._lines(filterfalse(self._warns, self._by_doubt))
        in_python = {
            shell: python for shell, python in (warnings | notes).items() if shell != python
        }
        return replace(source, warnings=[*warnings], notes=[*notes], in_python=in_python)

    def has(self, doubt: Doubt) -> bool:
        return doubt in self._by_doubt

    def post(self, notices: Iterable[Notice]) -> None:
        """Keep new notices, and log the first few of a kind. Under `strict`, a warning raises."""
        posted = {_identity(notice): notice for notice in notices}
        new = {key: n for key, n in posted.items() if key not in self._by_doubt.get(n.doubt, ())}
        self.stop_if_strict(new.values())
        for key, notice in new.items():
            alike = self._by_doubt[notice.doubt]
            alike[key] = notice
            if len(alike) > _most(notice.doubt):
                continue
            if self._warns(notice.doubt):
                log.warning("%s", notice.line)
            else:
                level = logging.WARNING if notice.is_urgent else logging.INFO
                log.log(level, "Note: %s", notice.line, extra={"is_note": True})

    def stop_if_strict(self, notices: Iterable[Notice]) -> None:
        """Under `strict`, raise if any of the notices is a warning that is not accepted."""
        warnings = [notice for notice in notices if self._warns(notice.doubt)]
        if self._is_strict and warnings:
            raise InputError.of(
                "{strict=True} stops at a doubt about the reading:\n  {}\nFollow that advice. If "
                "the reading is right as it is, give {accept}.",
                joined("\n  ", at_most(_MOST_NOTES, [notice.line for notice in warnings])),
                accept=list(dict.fromkeys([*self._accepted, *(n.doubt for n in warnings)])),
            )

    def _warns(self, doubt: Doubt | None) -> bool:
        return doubt is not None and doubt not in self._accepted

    def _lines(self, doubts: Iterable[Doubt | None]) -> dict[str, str]:
        """Map the first few notices of each doubt from the shell's spelling to Python's."""
        lines = [
            Notice(text, doubt).line
            for doubt in doubts
            for text in at_most(_most(doubt), [n.text for n in self._by_doubt[doubt].values()])
        ]
        return {spell(line, Caller.SHELL): str(line) for line in lines}


def _identity(notice: Notice) -> str:
    """Return a key that is equal for a notice and its record in a store of any release."""
    return spell(notice.line, Caller.SHELL).replace("=", " ")


def _most(doubt: Doubt | None) -> int:
    return _MOST_OF_A_KIND if doubt else _MOST_NOTES
