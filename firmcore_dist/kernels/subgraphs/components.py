"""Every connected part of every core of one peel, from one pass over the edges.

Vertices are added from the innermost shell outwards, and each becomes the parent of the parts that
it joins. A part of a core is then the subtree of a vertex whose parent is in a lower shell. Laid
out in preorder, each subtree is a range, and its counts are a difference of running totals.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.jit import borrowing_kernel, inlined

NO_VERTEX = np.uint32(2**32 - 1)
# The columns of a part's row, before its edges in each layer.
PLACE, SHELL, LOWEST, SOURCES, TARGETS, EDGES = range(6)


class Forest(NamedTuple):
    """The tree of nested components. Arrays are by vertex and uint32, unless noted."""

    shell: Array  # int32
    leader: Array  # union-find, to the lowest vertex; NO_VERTEX until the vertex is added
    top: Array  # of a leader: the root of its tree
    parent: Array
    size: Array  # of the subtree
    lowest: Array  # in the subtree
    owned: Array  # int32, by slot: its edges to the vertices that were added before


@inlined
def _leader_of(leader: Array, vertex: Integer) -> Integer:
    at = np.uint32(vertex)
    while leader[at] != at:
        leader[at] = leader[leader[at]]
        at = leader[at]
    return at


@inlined
def _join(forest: Forest, vertex: Integer, neighbour: Integer) -> None:
    own, other = _leader_of(forest.leader, vertex), _leader_of(forest.leader, neighbour)
    if own != other:
        child = forest.top[other]
        forest.parent[child] = vertex
        forest.size[vertex] += forest.size[child]
        forest.lowest[vertex] = forest.leader[own] = forest.leader[other] = min(own, other)
        forest.top[min(own, other)] = vertex


@borrowing_kernel
def order_by_shell(shell: Array, first: int, end: int, ends: Array, order: Array) -> None:
    """Put each vertex of a range just before `order[ends[its shell]]`, and lower that end by 1.

    This is a counting sort's last pass. A shell whose end is 0 is skipped.
    """
    for vertex in range(first, end):
        if ends[shell[vertex]]:
            ends[shell[vertex]] -= 1
            order[ends[shell[vertex]]] = vertex


@borrowing_kernel
def add_vertices(
    graph: Graph, forest: Forest, order: Array, nodes: int, slots_end: int, at: int, work: int
) -> int:
    """Add `order[at:]` to the forest for about `work` entries, and return the next position.

    No vertex of `order` has a slot from `slots_end` on. A directed node's two sides are joined.
    """
    leader = forest.leader
    while at < len(order) and work > 0:
        vertex = order[at]
        leader[vertex] = forest.top[vertex] = forest.lowest[vertex] = vertex
        forest.parent[vertex], forest.size[vertex] = NO_VERTEX, 1
        other_side = (vertex + nodes) % len(leader)
        if leader[other_side] != NO_VERTEX:
            _join(forest, vertex, other_side)
        for slot in range(graph.first_slot[vertex], graph.first_slot[vertex + 1]):
            owned = 0
            for entry in range(graph.offsets[slot], graph.offsets[slot + 1]):
                if graph.adjacency[entry] >= slots_end:
                    break
                neighbour = graph.slot_vertex[graph.adjacency[entry]]
                if leader[neighbour] != NO_VERTEX:
                    owned += 1
                    if leader[neighbour] != leader[vertex]:
                        _join(forest, vertex, neighbour)
                work -= 1
            forest.owned[slot] = owned
        at += 1
        work -= 1
    return at


@borrowing_kernel
def lay_out(forest: Forest, order: Array, preorder: Array) -> None:
    """Fill `preorder` with the vertices of `order`. This spoils `top` and resets `leader`."""
    next_child, next_tree = forest.top, 0
    for vertex in order[::-1]:
        parent = forest.parent[vertex]
        if parent == NO_VERTEX:
            place = next_tree
            next_tree += forest.size[vertex]
        else:
            place = next_child[parent]
            next_child[parent] += forest.size[vertex]
        preorder[place] = vertex
        next_child[vertex] = place + 1
        forest.leader[vertex] = NO_VERTEX


@borrowing_kernel
def list_parts(
    graph: Graph,
    forest: Forest,
    preorder: Array,
    nodes: int,
    stack: Array,
    depth: int,
    rows: Array,
    at: int,
) -> tuple[int, int, int]:
    """Fill `rows` with the counts of the cores' connected parts that end from `preorder[at]` on.

    Row 0 of `stack` has the running totals, and rows 1 to `depth` have them as they were where
    each open part began. Returns the new depth, the next position and the number of rows.
    """
    totals, filled = stack[0], 0
    while filled < len(rows):
        begun = stack[depth]
        if depth and begun[PLACE] + forest.size[preorder[begun[PLACE]]] == at:
            row, root = rows[filled], preorder[begun[PLACE]]
            row[PLACE] = begun[PLACE]
            row[SHELL], row[LOWEST] = forest.shell[root], forest.lowest[root]
            for column in range(SOURCES, len(totals)):
                row[column] = totals[column] - begun[column]
            depth -= 1
            filled += 1
            continue
        if at == len(preorder):
            break
        vertex = preorder[at]
        parent = forest.parent[vertex]
        if parent == NO_VERTEX or forest.shell[parent] < forest.shell[vertex]:
            depth += 1
            for column in range(SOURCES, len(totals)):
                stack[depth, column] = totals[column]
            stack[depth, PLACE] = at
        totals[SOURCES if vertex < nodes else TARGETS] += 1
        for slot in range(graph.first_slot[vertex], graph.first_slot[vertex + 1]):
            totals[EDGES + graph.slot_layer[slot]] += forest.owned[slot]
        at += 1
    return depth, at, filled


@borrowing_kernel
def grow_backbone(
    graph: Graph, shell: Array, wanted: Array, depth: Array, touching: Array, vertex: int, work: int
) -> int:
    """Grow a connected set in each k-core: the vertices whose `depth` is k or more.

    Raises `touching` to a neighbour's greatest depth, stopping at `wanted`, and `depth` to as much
    of that as `shell` allows. Goes from `vertex` for about `work` entries, and returns the next.
    """
    while vertex < len(depth) and work > 0:
        entry = graph.offsets[graph.first_slot[vertex]]
        end = graph.offsets[graph.first_slot[vertex + 1]]
        while entry < end and touching[vertex] < wanted[vertex]:
            neighbour = graph.slot_vertex[graph.adjacency[entry]]
            touching[vertex] = max(touching[vertex], depth[neighbour])
            entry += 1
            work -= 1
        depth[vertex] = max(depth[vertex], min(touching[vertex], shell[vertex]))
        vertex += 1
        work -= 1
    return vertex
