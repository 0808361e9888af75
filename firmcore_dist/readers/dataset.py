"""A file or table whose layout is known, as a format's module describes it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from firmcore_dist.readers.batches import Batch, Split
from firmcore_dist.readers.finding.files import InputFile


class SizedSplit(NamedTuple):
    split: Split
    size: int


@dataclass(frozen=True)
class Dataset:
    """One file or table whose layout is known."""

    name: str
    size: int  # about how many bytes it decodes to
    cut: Callable[
        [int], list[SizedSplit]
    ]  # into splits of at most about so many bytes, if it can be
    reading: str
    warnings: list[str] = field(default_factory=list)
    side_files: list[InputFile] = field(default_factory=list)  # of nodes, or of layers' names
    # Whether it is one layer only because it has no column for one. None if it has no edges.
    lacks_layers: bool | None = None
    node_lists: list["Dataset"] = field(default_factory=list)  # that its format keeps beside it

    @classmethod
    def empty(cls, name: str) -> "Dataset":
        return cls(name, 0, lambda longest: [], "", [f"{name} has no rows."])


@dataclass(frozen=True)
class Chain:
    """Small splits that one task reads in turn."""

    splits: Sequence[Split]

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        for split in self.splits:
            yield from split.read(batch_bytes)


def even_ranges(start: int, stop: int, longest: int) -> list[tuple[int, int]]:
    """The fewest ranges of equal length, at most `longest`, that cover `start` to `stop`."""
    count = max(1, math.ceil((stop - start) / max(1, longest)))
    return list(pairwise(start + (stop - start) * index // count for index in range(count + 1)))


def runs(sizes: Sequence[int], target: int) -> list[range]:
    """Consecutive items in runs of about `target`: an item joins the run that holds its middle."""
    starts, total, current = [], 0, -1
    for index, size in enumerate(sizes):
        run = (total + size // 2) // target
        if run != current:
            starts.append(index)
        current, total = run, total + size
    return [range(*ends) for ends in pairwise([*starts, len(sizes)])]
