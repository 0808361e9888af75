"""Rows on their way to becoming edges, which remember where they came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Text
from firmcore_dist.readers.batches import LeftOut
from firmcore_dist.readers.types.arrays import Mask

COMMENTS = "comments"


class Rejects:
    """The lines that one split drops: comments, and bad rows unless the first of those raises."""

    def __init__(self, skip: bool) -> None:
        self.comments = 0
        self._skip = skip
        self._count = 0
        self._example: Text = ""

    def add(self, bad: Mask, describe: Callable[[int], Text]) -> None:
        """Count the `bad` rows if skipping, or else raise. `describe` words a row's fault."""
        self._example = self._example or describe(int(bad.argmax()))
        if not self._skip:
            raise InputError.of(
                "{}. Mend the row, or leave such rows out with {skip_bad_rows=True}.", self._example
            )
        self._count += int(bad.sum())

    def report(self) -> Iterator[LeftOut]:
        if self._count:
            yield LeftOut("bad_rows", self._count, self._example)
        if self.comments:
            yield LeftOut(COMMENTS, self.comments)


@dataclass
class RawRows:
    columns: dict[str, pa.Array]
    place_of: Callable[[int], str]  # by a row's number before any was dropped
    numbers: NDArray[np.intp] | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def place(self, row: int) -> str:
        return self.place_of(row if self.numbers is None else int(self.numbers[row]))

    def drop(self, unwanted: Mask) -> None:
        self.keep(np.flatnonzero(~unwanted))

    def keep(self, kept: NDArray[np.intp]) -> None:
        self.columns = {role: array.take(arrow_array(kept)) for role, array in self.columns.items()}
        self.numbers = kept if self.numbers is None else self.numbers[kept]

    def reject(self, bad: Mask, cause: Callable[[int], Text], rejects: Rejects) -> None:
        if bad.any():
            rejects.add(bad, lambda row: f"{self.place(row)}: " + cause(row))
            self.drop(bad)

    def leave_out(self, unwanted: Mask, reason: str) -> Iterator[LeftOut]:
        if unwanted.any():
            yield LeftOut(reason, int(unwanted.sum()))
            self.drop(unwanted)
