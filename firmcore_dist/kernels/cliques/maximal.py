"""Keeping the quasi-cliques that lie in no other.

`finds` holds the sets end to end: each is its number of nodes, its number of layers, and then those
nodes and layers.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.jit import ONE, borrowing_kernel, inlined


class Postings(NamedTuple):
    """An inverted index: for each node, the sets that hold it and have been kept so far."""

    first: Array  # int64, by node
    length: Array  # int64, by node
    start: Array  # int64: of the find
    sketch: Array  # uint64: a bit for each of its nodes, by their hash


@inlined
def _nodes_of(finds: Array, start: int) -> Array:
    return finds[start + 2 : start + 2 + finds[start]]


@borrowing_kernel
def index_finds(finds: Array, starts: Array, uses: Array) -> int:
    """Fill `starts` with each set's offset, add 1 to its nodes' `uses`, and count the sets."""
    start, count = 0, 0
    while start < len(finds):
        starts[count] = start
        for node in _nodes_of(finds, start):
            uses[node] += 1
        start += 2 + finds[start] + finds[start + 1]
        count += 1
    return count


@borrowing_kernel
def keep_maximal(
    finds: Array, starts: Array, postings: Postings, in_set: Array, kept: Array, at: int, work: int
) -> int:
    """Mark in `kept` each set that lies in no earlier one, and add it to `postings`.

    The largest must come first. `in_set` is scratch, all False. Goes from `starts[at]` for about
    `work` steps, and returns the next `at`.
    """
    first, count = postings.first, postings.length
    while at < len(starts) and work > 0:
        nodes = _nodes_of(finds, starts[at])
        rarest, sketch = nodes[0], np.uint64(0)
        for node in nodes:
            in_set[node] = True
            bit = np.uint64(node) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(58)
            sketch |= ONE << bit
            if count[node] < count[rarest]:
                rarest = node
        kept[at] = True
        for posting in range(first[rarest], first[rarest] + count[rarest]):
            if sketch & postings.sketch[posting] == sketch:
                shared = 0
                for node in _nodes_of(finds, postings.start[posting]):
                    shared += in_set[node]
                    work -= 1
                if shared == len(nodes):
                    kept[at] = False
                    break
        work -= count[rarest] + len(nodes)
        for node in nodes:
            in_set[node] = False
            if kept[at]:
                postings.start[first[node] + count[node]] = starts[at]
                postings.sketch[first[node] + count[node]] = sketch
                count[node] += 1
        at += 1
    return at
