"""What a run says about its input: notes, which are plain facts, and warnings, which are doubts."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Literal, NamedTuple, get_args

from firmcore_dist.errors import InputError
from firmcore_dist.remedies import for_caller, is_in_shell

log = logging.getLogger(__name__)

# The kinds of doubt, which end each warning and which `--accept` takes.
Doubt = Literal[
    "direction",
    "files",
    "format",
    "header",
    "layers",
    "nodes",
    "nulls",
    "rows",
    "sides",
    "times",
    "twins",
    "version",
    "zeros",
]
DOUBTS: tuple[str, ...] = get_args(Doubt)

_MOST_OF_A_KIND = 3
_MOST_NOTES = 20


class Notice(NamedTuple):
    """A note; or with a `doubt`, a warning that the graph may not be the one that was meant."""

    text: str
    doubt: Doubt | None = None
    is_urgent: bool = False  # a note that Python, which shows only warnings, must show too

    @classmethod
    def parse(cls, line: str) -> "Notice":
        """From its `str`, as a manifest keeps it."""
        doubt = next((doubt for doubt in get_args(Doubt) if line.endswith(f" [{doubt}]")), None)
        return cls(line.removesuffix(f" [{doubt}]"), doubt)

    def __str__(self) -> str:
        return f"{self.text} [{self.doubt}]" if self.doubt else self.text


class NoticeBoard:
    """Takes a run's notices as they come, and logs each once. If `strict`, a doubt ends the run."""

    def __init__(self, strict: bool = False, accepted: Collection[str] = ()) -> None:
        self._strict, self._accepted = strict, accepted
        self._by_doubt: dict[Doubt | None, list[Notice]] = defaultdict(list)

    @property
    def warnings(self) -> list[str]:
        return [line for doubt in self._by_doubt if self._stands(doubt) for line in self._of(doubt)]

    @property
    def notes(self) -> list[str]:
        """A doubt that the user accepts is one too."""
        others = [doubt for doubt in self._by_doubt if not self._stands(doubt)]
        return [line for doubt in others for line in self._of(doubt)]

    def has(self, doubt: Doubt) -> bool:
        return doubt in self._by_doubt

    def post(self, notices: Iterable[Notice]) -> None:
        new = [n for n in dict.fromkeys(notices) if n not in self._by_doubt.get(n.doubt, ())]
        self.check(map(str, new))
        for notice in new:
            alike = self._by_doubt[notice.doubt]
            alike.append(notice)
            if len(alike) > _most(notice.doubt):
                continue
            if self._stands(notice.doubt):
                log.warning("%s", for_caller(str(notice)))
            else:
                is_shown = notice.is_urgent and not is_in_shell.get()
                level = logging.WARNING if is_shown else logging.INFO
                log.log(level, "Note: %s", for_caller(str(notice)))

    def check(self, lines: Iterable[str]) -> None:
        """If `strict`, raise for the doubts among these, which may be those of an earlier run."""
        standing = [line for line in lines if self._stands(_doubt_of(line))]
        if self._strict and standing:
            kinds = dict.fromkeys([*self._accepted, *filter(None, map(_doubt_of, standing))])
            listed = "".join(f"  {line}\n" for line in at_most(_MOST_NOTES, standing))
            raise InputError(
                f"--strict stops at a doubt about the reading:\n{listed}Follow that advice. If the "
                f"reading is right as it is, give --accept {','.join(kinds)}."
            )

    def _stands(self, doubt: str | None) -> bool:
        return doubt is not None and doubt not in self._accepted

    def _of(self, doubt: Doubt | None) -> list[str]:
        texts = at_most(_most(doubt), [notice.text for notice in self._by_doubt[doubt]])
        return [str(Notice(text, doubt)) for text in texts]


def _most(doubt: Doubt | None) -> int:
    return _MOST_OF_A_KIND if doubt else _MOST_NOTES


def _doubt_of(line: str) -> str | None:
    return Notice.parse(line).doubt


def at_most(most: int, lines: list[str]) -> list[str]:
    extra = len(lines) - most
    return lines if extra <= 1 else [*lines[:most], f"... and {extra:,} more like these."]


def some(names: Sequence[str], most: int = 3) -> str:
    """The names, or the first few and how many more there are."""
    if len(names) <= most + 1:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most:,} more"
