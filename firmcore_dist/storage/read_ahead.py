"""Reading a remote file in few requests, without fetching much that is never read."""

from collections.abc import Callable

from fsspec.caching import BaseCache

from firmcore_dist.storage.retries import retrying

_LEAST_BYTES = 2**15
_MOST_BYTES = 2**23
_SHARE = 8


def cache_for(request: Callable[[int, int], bytes], size: int, reads_ahead: bool) -> BaseCache:
    """What an open file of fsspec's reads through. Each request for a range is retried."""

    def fetch(start: int, stop: int) -> bytes:
        return retrying(lambda: request(start, min(stop, size)))

    return _GrowingReadAhead(fetch, size) if reads_ahead else BaseCache(0, fetch, size)


class _GrowingReadAhead(BaseCache):  # type: ignore[misc]
    """Asks for an eighth of what has been read since the last jump, if that is more than is wanted.

    fsspec's own reads a whole block ahead, even for a look at a file's first line.
    """

    def __init__(self, fetcher: Callable[[int, int], bytes], size: int) -> None:
        super().__init__(_MOST_BYTES, fetcher, size)
        self._block = b""
        self._block_start = self._last_jump = 0

    def _fetch(self, start: int, stop: int) -> bytes:
        stop = min(stop, self.size)
        if start >= stop:
            return b""
        held = self._block_start + len(self._block)
        if not self._block_start <= start <= held:
            self._block = b""
            self._block_start = self._last_jump = held = start
        if stop > held:
            ahead = min(max((held - self._last_jump) // _SHARE, _LEAST_BYTES), _MOST_BYTES)
            added = self.fetcher(held, max(stop, held + ahead))
            self._block, self._block_start = self._block[start - self._block_start :] + added, start
        return self._block[start - self._block_start : stop - self._block_start]
