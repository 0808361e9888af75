"""Reading the start of something twice, and fetching it once."""

import io
from typing import IO


class Replay(io.RawIOBase):
    """Between `record` and `stop`, it keeps what it reads, to answer the very same reads."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._recorded: dict[tuple[int, int], bytes] | None = None

    def record(self) -> None:
        self._recorded = self._recorded or {}

    def stop(self) -> None:
        self._recorded = None

    def read(self, size: int = -1) -> bytes:
        if self._recorded is None:
            return self._stream.read(size)
        start = self.tell()
        if (start, size) not in self._recorded:
            self._recorded[start, size] = self._stream.read(size)
        data = self._recorded[start, size]
        self.seek(start + len(data))
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._stream.seek(offset, whence)

    def tell(self) -> int:
        return self._stream.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
