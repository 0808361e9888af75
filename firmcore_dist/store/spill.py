"""Arrays that one ingest task leaves for another. They lie in the store: workers share no disk."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from firmcore_dist.errors import FirmCoreError
from firmcore_dist.store.location import Location


class Allocator(Protocol):
    def empty(self, length: int, dtype: str, /) -> NDArray[Any]: ...


class Section(NamedTuple):
    """A run of values in a spill file."""

    file: Location
    dtype: str
    first_byte: int
    length: int

    def slice(self, start: int, stop: int) -> "Section":
        first_byte = self.first_byte + start * np.dtype(self.dtype).itemsize
        return self._replace(first_byte=first_byte, length=stop - start)

    def read_into(self, out: NDArray[Any]) -> NDArray[Any]:
        """Fill the start of `out`, and return that part."""
        values = out[: self.length]
        buffer = values.view(np.uint8).data
        if self.length and self.file.read_into(buffer, self.first_byte) != len(buffer):
            raise FirmCoreError(f"The work file {self.file} is cut short. Run the command again.")
        return values

    def load(self, allocator: Allocator) -> NDArray[Any]:
        return self.read_into(allocator.empty(self.length, self.dtype))


@dataclass(frozen=True)
class Spill:
    """A file of named arrays, and where each lies in it."""

    file: Location
    sections: dict[str, Section]

    @classmethod
    def write(cls, location: Location, scratch: str | None, **arrays: NDArray[Any]) -> "Spill":
        sections = {}
        with location.create(scratch) as file:
            for name, array in arrays.items():
                sections[name] = Section(location, array.dtype.str, file.tell(), array.size)
                file.write(array.reshape(-1).data)
        return cls(location, sections)

    def __getitem__(self, name: str) -> Section:
        return self.sections[name]

    def __contains__(self, name: str) -> bool:
        return name in self.sections
