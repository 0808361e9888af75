"""A file or table whose layout is known, and helpers to cut it into splits."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

from firmcore_dist.messages.message import Text
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.batches import Batch, CountsSplit, LeftOut, Split, Spread, read_split
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.selection.selection import Selection
from firmcore_dist.readers.types.spellings import Spelling

# Large work is cut into at least so many tasks, for a cluster that may yet grow.
TASKS_PER_STEP = 96


class SizedSplit(NamedTuple):
    split: Split
    size: int


# Cuts a dataset into splits of at most about so many bytes, if it can.
Cut = Callable[[int], list[SizedSplit]]


class TableProfile(NamedTuple):
    """What an edge list's first rows look like, to compare it with the files beside it."""

    header: tuple[str | None, ...]  # None for each column that has no name
    has_named_ends: bool  # whether the source and the target go by their names
    numeric_ends: tuple[bool, bool]
    ids: frozenset[str]
    is_regular: bool  # whether the rows have one width, as no prose does
    has_unique_sources: bool  # as a table of nodes does

    def resembles(self, other: "TableProfile") -> bool:
        """Whether two tables have like columns. One of the two may lack the header."""
        if any(self.header) and any(other.header) and self.header != other.header:
            return False
        return (len(self.header), self.numeric_ends) == (len(other.header), other.numeric_ends)


@dataclass(frozen=True)
class Dataset:
    name: str
    size: int  # about how many bytes it decodes to
    cut: Cut
    reading: str
    notices: list[Notice] = field(default_factory=list)
    # Whether it is one layer only because it has no column for one. None if that is not known.
    lacks_layers: bool | None = None
    declared_layers: Sequence[str] = ()  # that it names, and may have no edges in
    has_layer_column: bool = False
    side_files: list[InputFile] = field(default_factory=list)  # other files that it draws on
    table_files: Sequence[InputFile] = ()  # its own, if a table's log named them and not the user
    companions: list["Dataset"] = field(default_factory=list)  # the nodes or edges in those
    profile: TableProfile | None = None  # where the source and the target are columns
    # The warning to give if no source turns out to be a target, unless that is to be expected.
    if_ends_never_meet: Text | None = None
    promised_rows: int | None = None  # that the file says it has; its splits yield `Counted`
    id_spaces: frozenset[str] = frozenset()  # that it names, each with ids of its own
    spellings: Sequence[Spelling] = ()  # of its ids and layers, where those are dates or times
    selection: Selection | None = None  # that its splits apply
    has_text_ids: bool = False  # whether its types say that they are text
    is_plain_text: bool = False  # delimited, and in no format of its own

    @classmethod
    def whole(cls, name: str, size: int, split: Split, reading: str, **rest: Any) -> "Dataset":
        return cls(name, size, uncut(split, size), reading, **rest)

    @classmethod
    def without_rows(cls, name: str, reading: str = "", **rest: Any) -> "Dataset":
        return cls(name, 0, lambda longest: [], reading, **rest)

    def noting(self, *notices: Notice) -> "Dataset":
        return replace(self, notices=[*self.notices, *notices])

    def leaving_out(self, counts: Mapping[str, int]) -> "Dataset":
        """Return a copy whose first split also reports lines that planning dropped, by reason."""
        report = CountsSplit([LeftOut(reason, rows) for reason, rows in counts.items() if rows])

        def cut(longest: int) -> list[SizedSplit]:
            first, *rest = self.cut(longest)
            return [SizedSplit(Chain([first.split, report]), first.size), *rest]

        return replace(self, cut=cut) if report.left_out else self


@dataclass(frozen=True)
class Chain:
    """Small splits that one task reads in turn."""

    splits: Sequence[Split]

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        return self.read_spread(batch_bytes, map)

    def read_spread(self, batch_bytes: int, spread: Spread) -> Iterator[Batch]:
        for split in self.splits:
            yield from read_split(split, batch_bytes, spread)


def with_companions(datasets: Iterable[Dataset]) -> list[Dataset]:
    datasets = list(datasets)
    return datasets + [companion for dataset in datasets for companion in dataset.companions]


def uncut(split: Split, size: int) -> Cut:
    return lambda longest: [SizedSplit(split, size)]


def by_ranges(
    split_of: Callable[[int, int | None], Split], start: int, size: int, can_cut: bool
) -> Cut:
    """Make a `Cut` of bytes `start` to `size` into ranges; unless `can_cut`, one open split."""
    if not can_cut:
        return uncut(split_of(start, None), size)
    return lambda longest: [
        SizedSplit(split_of(first, stop), stop - first)
        for first, stop in even_ranges(start, size, longest)
    ]


def by_runs(split_of: Callable[[range], Split], sizes: Sequence[int]) -> Cut:
    """Make a `Cut` that groups consecutive parts of these sizes into splits of about its length."""
    return lambda longest: [
        SizedSplit(split_of(run), sum(sizes[run.start : run.stop])) for run in runs(sizes, longest)
    ]


def even_ranges(start: int, stop: int, longest: int) -> list[tuple[int, int]]:
    count = max(1, math.ceil((stop - start) / max(1, longest)))
    return list(pairwise(start + (stop - start) * index // count for index in range(count + 1)))


def runs(sizes: Sequence[int], target: int) -> list[range]:
    """Group consecutive items into ranges of indices whose sizes add up to about `target`."""
    starts, total, current = [], 0, -1
    for index, size in enumerate(sizes):
        run = (total + size // 2) // target
        if run != current:
            starts.append(index)
        current, total = run, total + size
    return [range(*ends) for ends in pairwise([*starts, len(sizes)])]
