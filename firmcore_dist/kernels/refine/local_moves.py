"""Moving single vertices into and out of a subgraph, whose edge counts stay exact."""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.jit import borrowing_kernel, inlined, subroutine

_GAIN = 1 + 1e-12  # more than rounding, so that no move undoes another
_FAR = 20.0  # a layer this many times `softness` above the weakest counts for nothing


class Membership(NamedTuple):
    inside: Array  # bool, by vertex
    degree: Array  # int32, by slot: neighbours inside, whether or not its own vertex is
    edges_by_layer: Array  # int64
    sizes: Array  # int64, by side


class Objective(NamedTuple):
    """What a climb maximises: the density of the weakest of `layers`, with a soft minimum."""

    layers: Array  # int64
    softness: float  # in edges: layers this close to the weakest count nearly as much


@inlined
def _side(members: Membership, vertex: Integer) -> Integer:
    return vertex * len(members.sizes) // len(members.inside)


@subroutine
def _count_move(graph: Graph, members: Membership, vertex: Integer, change: Integer) -> None:
    members.sizes[_side(members, vertex)] += change
    for slot in range(graph.first_slot[vertex], graph.first_slot[vertex + 1]):
        members.edges_by_layer[graph.slot_layer[slot]] += change * members.degree[slot]


@subroutine
def _tell_neighbours(graph: Graph, members: Membership, vertex: Integer, change: Integer) -> int:
    first = graph.offsets[graph.first_slot[vertex]]
    end = graph.offsets[graph.first_slot[vertex + 1]]
    for entry in range(np.uint64(first), np.uint64(end)):
        members.degree[graph.adjacency[entry]] += change
    members.inside[vertex] = change > 0
    return end - first


@borrowing_kernel
def move_to(
    graph: Graph, members: Membership, wanted: Array, start: int, most: int
) -> tuple[int, int]:
    """From vertex `start` on, move vertices in or out to match the mask `wanted`.

    Stops after about `most` steps. Returns the next vertex and the steps.
    """
    steps = 0
    for vertex in range(start, len(wanted)):
        if wanted[vertex] != members.inside[vertex]:
            if steps >= most:
                return vertex, steps
            change = -1 if members.inside[vertex] else 1
            _count_move(graph, members, vertex, change)
            steps += _tell_neighbours(graph, members, vertex, change) + 16
    return len(wanted), steps + (len(wanted) - start) // 4


@subroutine
def _score(members: Membership, objective: Objective) -> float:
    counts, sizes = members.edges_by_layer, members.sizes
    if not sizes[0] or not sizes[-1]:
        return 0.0
    layers, softness = objective
    weakest, near = 2**62, 0.0
    for layer in layers:
        weakest = min(weakest, counts[layer])
    for layer in layers:
        if counts[layer] - weakest < _FAR * softness:
            near += np.exp((weakest - counts[layer]) / softness)
    soft_minimum = weakest - softness * np.log(near / len(layers))
    return soft_minimum / np.sqrt(sizes[0] * sizes[-1])


@borrowing_kernel
def climb(
    graph: Graph, members: Membership, objective: Objective, movable: Array, start: int, most: int
) -> tuple[int, int]:
    """From vertex `start` on, move each `movable` one in or out if that raises the objective.

    One pass, which stops after about `most` steps. Returns the next vertex and the steps.
    """
    score = _score(members, objective)
    steps = 0
    for vertex in range(start, len(movable)):
        if not movable[vertex]:
            continue
        if steps >= most:
            return vertex, steps
        change = -1 if members.inside[vertex] else 1
        _count_move(graph, members, vertex, change)
        moved = _score(members, objective)
        if moved > score * _GAIN:
            score = moved
            steps += _tell_neighbours(graph, members, vertex, change)
        else:
            _count_move(graph, members, vertex, -change)
        steps += 4 * len(objective.layers) + 24
    return len(movable), steps + (len(movable) - start) // 4
