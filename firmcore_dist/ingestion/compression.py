"""Shuffled entries on remote storage, where bytes cost more than the time to compress them.

The order of a bucket's entries does not matter, so some at a time are sorted, and their gaps are
kept. A frame is a header and those gaps in Zstandard: all their lowest bytes, then all the next…
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.ingest.shuffling import PADDING, widen_entries
from firmcore_dist.kernels.sorting import sort_words

_ENTRIES_PER_FRAME = 2**19
_HEADER_BYTES = 8  # two uint32: the number of entries, and the bytes that follow


def compress(padded: Array, entry_bytes: int) -> Iterator[Array]:
    """Yield frames, as bytes, of the entries in `padded`, which has `PADDING`. Order is lost."""
    total, codec = (len(padded) - PADDING) // entry_bytes, pa.Codec("zstd", 1)
    for start in range(0, total, _ENTRIES_PER_FRAME):
        entries = np.empty(min(total - start, _ENTRIES_PER_FRAME), np.uint64)
        gaps = np.empty_like(entries)
        widen_entries(padded[start * entry_bytes :], entry_bytes, entries)
        sort_words(entries, gaps, 8 * entry_bytes)
        gaps[0] = entries[0]
        np.subtract(entries[1:], entries[:-1], out=gaps[1:])
        body = codec.compress(np.ascontiguousarray(_planes(gaps)[:entry_bytes]).reshape(-1))
        yield np.array([len(entries), len(body)], np.uint32).view(np.uint8)
        yield np.frombuffer(body, np.uint8)


class GapFrame(NamedTuple):
    entries: int
    body: Array

    def decompress(self, entry_bytes: int, out: Array) -> None:
        """Fill `out` (uint64) with the frame's entries."""
        data = pa.decompress(self.body, self.entries * entry_bytes, "zstd")
        out[:] = 0
        for plane, values in zip(
            _planes(out), np.frombuffer(data, np.uint8).reshape(entry_bytes, -1), strict=False
        ):
            plane[:] = values
        np.cumsum(out, out=out)


def frames_in(padded: Array) -> Iterator[GapFrame]:
    rest = padded[:-PADDING]
    while len(rest):
        entries, size = rest[:_HEADER_BYTES].view(np.uint32).tolist()
        yield GapFrame(entries, rest[_HEADER_BYTES:][:size])
        rest = rest[_HEADER_BYTES + size :]


def _planes(words: Array) -> Array:
    """View 64-bit words as eight rows: their lowest bytes, their next, and so on."""
    return words.view(np.uint8).reshape(-1, 8).T
