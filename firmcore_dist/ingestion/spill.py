"""Work files: arrays that one ingest task leaves for another."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.errors import FirmCoreError
from firmcore_dist.storage.location import Location

_VALUES_AT_A_TIME = 2**20


class Section(NamedTuple):
    """A run of integers in a spill file, where they may be narrower than `dtype`."""

    file: Location
    dtype: str
    stored_dtype: str
    first_byte: int
    length: int

    def slice(self, start: int, stop: int) -> "Section":
        first_byte = self.first_byte + start * np.dtype(self.stored_dtype).itemsize
        return self._replace(first_byte=first_byte, length=stop - start)

    def read_into(self, out: Array) -> Array:
        """Read this section into the start of `out`, and return that part of `out`."""
        values = out[: self.length]
        if self.stored_dtype != self.dtype:
            for start in range(0, self.length, _VALUES_AT_A_TIME):
                part = self.slice(start, min(start + _VALUES_AT_A_TIME, self.length))
                narrow = np.empty(part.length, self.stored_dtype)
                part._replace(dtype=self.stored_dtype).read_into(narrow)
                values[start : start + part.length] = narrow
        elif self.length:
            buffer = values.view(np.uint8).data
            if self.file.read_into(buffer, self.first_byte) != len(buffer):
                raise FirmCoreError(
                    f"The work file {self.file} is cut short. Run the command again."
                )
        return values

    def load(self, workspace: Workspace) -> Array:
        return self.read_into(workspace.empty(self.length, self.dtype))


@dataclass(frozen=True)
class Spill:
    """A file of named arrays, and where each lies in it."""

    file: Location
    sections: dict[str, Section]

    @classmethod
    def write(cls, location: Location, scratch: str | None, **arrays: Array) -> "Spill":
        sections = {}
        with location.create(scratch) as file:
            for name, array in arrays.items():
                values, stored = array.reshape(-1), _narrowest(array)
                sections[name] = Section(location, array.dtype.str, stored, file.tell(), array.size)
                for start in range(0, len(values), _VALUES_AT_A_TIME):
                    file.write(values[start:][:_VALUES_AT_A_TIME].astype(stored, copy=False).data)
        return cls(location, sections)

    def __getitem__(self, name: str) -> Section:
        return self.sections[name]

    def __contains__(self, name: str) -> bool:
        return name in self.sections


def _narrowest(array: Array) -> str:
    """Return a narrower type for the array if its values fit half the width, else its own."""
    half_full = 2 ** (4 * array.itemsize)
    if array.itemsize == 1 or not array.size or array.flat[-1] >= half_full:
        return array.dtype.str
    largest = array.view(f"u{array.itemsize}").max()  # a negative value counts as a large one
    return np.min_scalar_type(largest).str if largest < half_full else array.dtype.str
