"""Checking claimed shells against the definition. Nothing here is shared with the peel.

A vertex's shell is the greatest threshold whose core holds it. Each vertex has a bound, at first
one above its claimed shell, and each slot counts its neighbours whose bound is as high or higher.
A vertex that lacks the neighbours for its bound is struck down to its claimed shell. If all are
struck down, no shell is too low: of a core that the claim misses, no vertex could have gone first.
If all then have the neighbours for their shell, none is too high: each claimed core is firm.

Cores nest, so the certified shells of one λ are bounds for the next. A vertex whose shell stays
needs no striking, and only those whose shell falls have their edges read again.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.intrinsics import prefetch
from firmcore_dist.kernels.jit import borrowing_kernel, inlined


class GridLine(NamedTuple):
    """The cores of one λ as one threshold rises. An undirected level is a single line."""

    lam: int
    rising: int = 0  # the side whose threshold is the shell: 0 for k, 1 for r
    fixed: int = 0  # the other side's threshold


class Proof(NamedTuple):
    nodes: int
    edge_ends: Array  # by bound and layer: twice the edges whose lower end has that bound
    shell: Array  # by vertex: what the table claims; all 0 between two lines
    bound: Array  # by vertex
    firm_slots: Array  # by vertex: its slots that have the neighbours for its bound
    members: Array  # the vertices whose bound is above 0
    queue: Array  # the vertices that are to be struck down, or have been
    slot_bound: Array  # by slot: its vertex's bound
    standing: Array  # by slot: the neighbours with that bound or a higher one


@borrowing_kernel
def claim_shells(
    proof: Proof, vertices: Array, rising: Array, other: Array, fixed: int
) -> tuple[int, bool]:
    """Raise each vertex's shell to the largest `rising` of its rows with `other >= fixed`.

    Returns the highest shell, and whether every shell is within its vertex's bound.
    """
    highest, is_within = 0, True
    for row, vertex in enumerate(vertices):
        if other[row] >= fixed and rising[row] > proof.shell[vertex]:
            proof.shell[vertex] = rising[row]
            highest = max(highest, rising[row])
            is_within &= rising[row] <= proof.bound[vertex]
    return highest, is_within


@borrowing_kernel
def bound_afresh(graph: Graph, line: GridLine, proof: Proof) -> int:
    """Set each bound to the claimed shell + 1; list those vertices in `members`, and count them.

    A vertex with shell 0 and fewer than λ slots gets bound 0 instead, and is no member.
    """
    members = 0
    for vertex, shell in enumerate(proof.shell):
        first, end = graph.first_slot[vertex], graph.first_slot[vertex + 1]
        # With fewer than λ slots, a vertex is struck down without a look at its edges.
        bound = shell + 1 if shell or first + line.lam <= end else 0
        proof.bound[vertex] = proof.slot_bound[first:end] = bound
        proof.members[members] = vertex
        members += bound > 0
    return members


@borrowing_kernel
def count_standing(graph: Graph, proof: Proof, first: int, end: int) -> None:
    """Set `standing` for a range of slots, and add their edges to `edge_ends`. Skips bound 0."""
    offsets, adjacency, slot_bound = graph.offsets, graph.adjacency, proof.slot_bound
    ahead, last = np.uint64(32), np.uint64(len(adjacency) - 1)
    for slot in range(first, end):
        bound = slot_bound[slot]
        if not bound:
            continue
        above, standing = 0, 0
        for entry in range(np.uint64(offsets[slot]), np.uint64(offsets[slot + 1])):
            prefetch(slot_bound, adjacency[min(entry + ahead, last)])
            above += slot_bound[adjacency[entry]] > bound
            standing += slot_bound[adjacency[entry]] >= bound
        proof.standing[slot] = standing
        proof.edge_ends[bound, graph.slot_layer[slot]] += above + standing


@inlined
def _is_fixed(line: GridLine, proof: Proof, vertex: int) -> bool:
    """Whether a vertex needs `line.fixed` neighbours, whatever its bound."""
    return (vertex >= proof.nodes) != line.rising


@inlined
def _count_firm_slots(graph: Graph, line: GridLine, proof: Proof, vertex: int) -> None:
    needed = line.fixed if _is_fixed(line, proof, vertex) else proof.bound[vertex]
    firm_slots = 0
    for slot in range(graph.first_slot[vertex], graph.first_slot[vertex + 1]):
        firm_slots += proof.standing[slot] >= needed
    proof.firm_slots[vertex] = firm_slots


@inlined
def _queue_if_weak(line: GridLine, proof: Proof, vertex: int, queued: int) -> int:
    """Queue a vertex at bound shell + 1 that has under λ firm slots. Returns the queue's length."""
    if proof.firm_slots[vertex] < line.lam and proof.bound[vertex] == proof.shell[vertex] + 1:
        proof.queue[queued] = vertex
        queued += 1
    return queued


@borrowing_kernel
def start_queue(graph: Graph, line: GridLine, proof: Proof, members: int, recount: bool) -> int:
    """Queue and count the members at bound shell + 1 that have fewer than λ firm slots.

    With `recount`, each member's `firm_slots` is first counted anew.
    """
    queued = 0
    for vertex in proof.members[:members]:
        if recount:
            _count_firm_slots(graph, line, proof, vertex)
        queued = _queue_if_weak(line, proof, vertex, queued)
    return queued


@inlined
def _lower(graph: Graph, line: GridLine, proof: Proof, vertex: int, bound: int, queued: int) -> int:
    """Lower a vertex's bound, update all counts, and queue the weak. Returns the queue's length."""
    offsets, adjacency, slot_bound = graph.offsets, graph.adjacency, proof.slot_bound
    before, proof.bound[vertex] = proof.bound[vertex], bound
    neighbours_need = 0 if _is_fixed(line, proof, vertex) else line.fixed
    ahead, last = np.uint64(16), np.uint64(len(adjacency) - 1)
    for slot in range(graph.first_slot[vertex], graph.first_slot[vertex + 1]):
        layer = graph.slot_layer[slot]
        above_before, above, standing = 0, 0, 0
        for entry in range(np.uint64(offsets[slot]), np.uint64(offsets[slot + 1])):
            prefetch(slot_bound, adjacency[min(entry + ahead, last)])
            neighbour = adjacency[entry]
            its_bound = slot_bound[neighbour]
            above_before += its_bound > before
            above += its_bound > bound
            standing += its_bound >= bound
            if (bound < its_bound) & (its_bound <= before):
                proof.edge_ends[its_bound, layer] -= 2
                proof.standing[neighbour] -= 1
                if proof.standing[neighbour] + 1 == (neighbours_need or its_bound):
                    other = graph.slot_vertex[neighbour]
                    proof.firm_slots[other] -= 1
                    if proof.firm_slots[other] + 1 == line.lam:
                        queued = _queue_if_weak(line, proof, other, queued)
        slot_bound[slot], proof.standing[slot] = bound, standing
        proof.edge_ends[before, layer] -= 2 * above_before
        proof.edge_ends[bound, layer] += 2 * above
    _count_firm_slots(graph, line, proof, vertex)
    return _queue_if_weak(line, proof, vertex, queued)


@inlined
def _fetch_ahead(graph: Graph, proof: Proof, place: int) -> None:
    """Prefetch the slots, edges and neighbours of the vertices from `queue[place]` on."""
    first_slot, offsets, queue = graph.first_slot, graph.offsets, proof.queue
    prefetch(first_slot, queue[place + 6])
    prefetch(offsets, first_slot[queue[place + 4]])
    prefetch(graph.slot_layer, first_slot[queue[place + 4]])
    prefetch(proof.bound, queue[place + 4])
    prefetch(proof.shell, queue[place + 4])
    prefetch(graph.adjacency, offsets[first_slot[queue[place + 2]]])
    prefetch(graph.adjacency, offsets[first_slot[queue[place + 2]]] + 16)
    first = offsets[first_slot[queue[place]]]
    for entry in range(first, min(first + 16, len(graph.adjacency))):
        prefetch(proof.slot_bound, graph.adjacency[entry])


@borrowing_kernel
def strike_down(
    graph: Graph, line: GridLine, proof: Proof, members: int, done: int, queued: int, work: int
) -> tuple[int, int]:
    """Lower each member's bound to one above its shell, and each queued vertex's to its shell.

    Goes on from step `done`, for about `work` entries. Returns `done` and `queued` anew.
    """
    while done < members + queued and work > 0:
        vertex = proof.members[done] if done < members else proof.queue[done - members]
        bound = proof.shell[vertex] + (1 if done < members else 0)
        done += 1
        if members <= done < members + queued - 6:
            _fetch_ahead(graph, proof, done - members)
        if bound < proof.bound[vertex]:
            queued = _lower(graph, line, proof, vertex, bound, queued)
            first, end = graph.first_slot[vertex], graph.first_slot[vertex + 1]
            work -= graph.offsets[end] - graph.offsets[first]
    return done, queued


@borrowing_kernel
def conclude(line: GridLine, proof: Proof, members: int, sizes: Array) -> tuple[int, int, int]:
    """Drop the members whose bound is 0. Count the rest in `sizes[shell, side]`; clear their shell.

    Returns how many are left, the first vertex whose claimed shell is too high, and the first whose
    shell is too low. Each of those is -1 if there is none.
    """
    kept, too_high, too_low = 0, -1, -1
    for vertex in proof.members[:members]:
        if proof.bound[vertex]:
            if too_high < 0 and proof.firm_slots[vertex] < line.lam:
                too_high = vertex
            if too_low < 0 and proof.bound[vertex] > proof.shell[vertex]:
                too_low = vertex
            sizes[proof.shell[vertex], vertex // proof.nodes] += 1
            proof.members[kept] = vertex
            proof.shell[vertex] = 0
            kept += 1
    return kept, too_high, too_low


@borrowing_kernel
def first_wrong_row(graph: Graph, top_degree: Array, lam: int, vertices: Array, tops: Array) -> int:
    """The first row whose value in `tops` is not its vertex's in `top_degree` for λ, or -1."""
    for row, vertex in enumerate(vertices):
        if tops[row] != top_degree[graph.first_slot[vertex] + lam - 1]:
            return row
    return -1


@inlined
def _pair_hash(left: int, right: int) -> np.uint64:
    word = ((np.uint64(left) << np.uint64(32)) | np.uint64(right)) * np.uint64(0xC2B2AE3D27D4EB4F)
    return (word ^ (word >> np.uint64(29))) * np.uint64(0x165667B19E3779F9)


@borrowing_kernel
def hash_edges(sources: Array, targets: Array, first_target: int) -> np.uint64:
    """Sum the hashes of (source, `first_target` + target) and its reverse, over all edges."""
    total = np.uint64(0)
    for row, source in enumerate(sources):
        target = first_target + targets[row]
        total += _pair_hash(source, target) + _pair_hash(target, source)
    return total


@borrowing_kernel
def hash_slots(graph: Graph, top_degree: Array, first: int, end: int, sums: Array) -> None:
    """Add the hash of each entry in a range of slots to its layer's place in `sums`.

    Over all slots, the last sum comes to 0 if `top_degree` has each vertex's degrees, falling.
    """
    offsets, adjacency, slot_vertex = graph.offsets, graph.adjacency, graph.slot_vertex
    for slot in range(first, end):
        vertex, total = slot_vertex[slot], np.uint64(0)
        for entry in range(offsets[slot], offsets[slot + 1]):
            prefetch(slot_vertex, adjacency[min(entry + 32, len(adjacency) - 1)])
            total += _pair_hash(vertex, slot_vertex[adjacency[entry]])
        sums[graph.slot_layer[slot]] += total
        sums[-1] += _pair_hash(vertex, offsets[slot + 1] - offsets[slot])
        if slot == graph.first_slot[vertex] or top_degree[slot] <= top_degree[slot - 1]:
            sums[-1] -= _pair_hash(vertex, top_degree[slot])
