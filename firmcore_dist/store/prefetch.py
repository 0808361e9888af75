"""Fetching the files that a loop is about to read, so that it does not wait for each in turn."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from itertools import islice

from firmcore_dist.storage.concurrency import Item
from firmcore_dist.store.checksums import BLOCK_BYTES, BlockReader, Checksums

MOST_FILES = 32
_MOST_BYTES = 4 * BLOCK_BYTES  # within a task's buffers

Files = dict[str, Checksums | None]  # by their paths in the store
Fetching = dict[str, Future[BlockReader]]


def fetched_ahead(
    items: Sequence[tuple[Item, Files]], open_file: Callable[[str, Checksums | None], BlockReader]
) -> Iterator[tuple[Item, Fetching]]:
    """Yield each item with its files being opened, while threads open those of the next items.

    An opened file holds its last block, which has Parquet's footer, and is all of a small file.
    """

    def fetch(name: str, checksums: Checksums | None) -> BlockReader:
        file = open_file(name, checksums)
        file.load_last_block()
        return file

    def start(name: str, checksums: Checksums | None) -> Future[BlockReader]:
        return pool.submit(copy_context().run, fetch, name, checksums)

    pool = ThreadPoolExecutor(MOST_FILES, thread_name_prefix="firmcore-fetch")
    started: deque[Fetching] = deque()
    try:
        for position, (item, _) in enumerate(items):
            for files in islice(_window(items, position), len(started), None):
                started.append({name: start(name, checksums) for name, checksums in files.items()})
            yield item, started.popleft()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _window(items: Sequence[tuple[Item, Files]], first: int) -> Iterator[Files]:
    """Yield the files of `items[first]`, and of the next items up to a limit on count and bytes."""
    count = size = 0
    for _, files in items[first : first + MOST_FILES]:
        if count >= MOST_FILES or size >= _MOST_BYTES:
            return
        yield files
        count += len(files)
        size += sum(min(s["size"], BLOCK_BYTES) if s else BLOCK_BYTES for s in files.values())
