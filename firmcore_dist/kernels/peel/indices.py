"""From the shells in which vertices were removed to the rows of the core-index table."""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.jit import borrowing_kernel, inlined


class Pairs(NamedTuple):
    """Maximal (k, r) pairs, and the vertices that they belong to."""

    vertex: Array  # uint32
    k: Array  # int32
    r: Array  # int32


@borrowing_kernel
def top_degrees(first_slot: Array, top_degree: Array, lam: int, out: Array) -> None:
    """Fill `out` with each vertex's λ-th largest degree, or 0 if it has fewer than λ slots."""
    for vertex in range(len(out)):
        slot = first_slot[vertex] + lam - 1
        out[vertex] = top_degree[slot] if slot < first_slot[vertex + 1] else 0


@borrowing_kernel
def index_rows(
    last_lam: Array,
    shell: Array,
    first_slot: Array,
    top_degree: Array,
    lam: int,
    first: int,
    out: Array,
) -> int:
    """List and count the nodes with a core index above 0, of `out.shape[1]` nodes from `first` on.

    The three rows of `out` take each one's distance from `first`, its index and its Top-λ degree.
    `last_lam[k - 1]` has each node's last λ in a k-core, and `shell` any indices above those k.
    """
    position, core, top = out[0], out[1], out[2]
    for at in range(len(core)):
        core[at] = 0
    for k in range(len(last_lam)):
        swept = last_lam[k, first:]
        for at in range(len(core)):
            core[at] += swept[at] >= lam
    count, peeled, slots = 0, shell[first:], first_slot[first:]
    for at in range(len(core)):
        index = peeled[at] if at < len(peeled) and peeled[at] > len(last_lam) else core[at]
        if index:
            position[count], core[count] = at, index
            top[count] = top_degree[np.int64(slots[at]) + lam - 1]
            count += 1
    return count


class Reach(NamedTuple):
    """How far each vertex lasts in the two peels from one (d, d) core; below d if outside it."""

    k: Array  # the largest k of a (k, d) core that holds it
    r: Array  # the largest r of a (d, r) core that holds it


@borrowing_kernel
def append_maximal_pairs(
    first: int, end: int, d: int, reach: Reach, next_reach: Reach, pairs: Pairs, count: int
) -> int:
    """Append to `pairs[:count]` the maximal (k, r) with min(k, r) = d of a range of vertices.

    `next_reach` is that of d + 1. Returns the new count, and may write one pair past it.
    """
    at = np.uint64(count)
    for vertex in range(np.uint64(first), np.uint64(end)):
        k, r = reach.k[vertex], reach.r[vertex]
        # Each pair is written, and kept only if maximal: a branch would be mispredicted.
        pairs.vertex[at], pairs.k[at], pairs.r[at] = vertex, k, d
        at += np.uint64((k > max(d, next_reach.k[vertex])) | ((k == d) & (r == d)))
        pairs.vertex[at], pairs.k[at], pairs.r[at] = vertex, d, r
        at += np.uint64(r > max(d, next_reach.r[vertex]))
    return int(at)


@inlined
def _place(vertex: int, nodes: int) -> int:
    return 2 * vertex if vertex < nodes else 2 * (vertex - nodes) + 1


@borrowing_kernel
def count_pairs(vertices: Array, nodes: int, starts: Array) -> None:
    """Fill the zeroed `starts` with where each (node, side)'s pairs begin once they are sorted."""
    for vertex in vertices:
        starts[_place(vertex, nodes) + 1] += 1
    for place in range(2 * nodes):
        starts[place + 1] += starts[place]


@borrowing_kernel
def place_pairs(pairs: Pairs, nodes: int, starts: Array, out: Pairs) -> None:
    """Copy `pairs` to `out`, sorted by node and then side. This uses up `starts`."""
    for i in range(len(pairs.vertex)):
        place = _place(pairs.vertex[i], nodes)
        at = starts[place]
        out.vertex[at], out.k[at], out.r[at] = pairs.vertex[i], pairs.k[i], pairs.r[i]
        starts[place] += 1
