"""Splitting each edge between its ends so that the greatest load is small.

A vertex's load is its parts of its edges, each times the weight of the edge's layer, divided by
the vertex's cost. The dense part of the graph is where the loads stay high.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.jit import borrowing_kernel, kernel, record_type

# `running` follows every move. `summed` only adds up finished shares, so nothing cancels in it.
LOAD = record_type([("running", np.float64), ("summed", np.float64)])
_OVERSHOOT = 1.5  # over-relaxation: loads spread along paths in fewer passes


class Rates(NamedTuple):
    """What a whole edge of each layer adds to the load of its first and of its second end."""

    first: Array
    second: Array


class Ranking(NamedTuple):
    """The most loaded vertices, in falling order."""

    order: Array  # uint32: the vertex that has each rank
    rank: Array  # uint32, by vertex; at least len(order) for the others
    gains: Array  # int32, by rank and layer: edges to vertices of earlier rank


@borrowing_kernel
def add_loads(edges: Array, rates: Rates, loads: Array) -> None:
    for edge in edges:
        loads[edge.first].running += rates.first[edge.layer] * edge.share
        loads[edge.second].running += rates.second[edge.layer] * (1.0 - edge.share)


@kernel
def balance(edges: Array, rates: Rates, loads: Array) -> None:
    """Move each edge's `share` toward its less loaded end, and update both ends' `running` loads.

    The new shares are also added to their `summed` loads.
    """
    steps = np.empty(len(rates.first))
    for layer in range(len(steps)):
        steps[layer] = _OVERSHOOT / (rates.first[layer] + rates.second[layer])
    for edge in edges:
        first, second = loads[edge.first], loads[edge.second]
        first_rate, second_rate = rates.first[edge.layer], rates.second[edge.layer]
        before = np.float64(edge.share)
        share = min(max(before + (second.running - first.running) * steps[edge.layer], 0.0), 1.0)
        edge.share = share
        first.running += first_rate * (share - before)
        second.running -= second_rate * (share - before)
        first.summed += first_rate * share
        second.summed += second_rate * (1.0 - share)


@borrowing_kernel
def keys_above(loads: Array, least: float, top: float, keys: Array) -> int:
    """Write and count `keys` for the vertices with a summed load of `least` or more.

    Keys sort by falling load, and have the vertex in their low 32 bits. No load may exceed `top`.
    """
    scale = (2**32 - 1) / top
    count = 0
    for vertex in range(len(loads)):
        keys[count] = np.uint64((top - loads[vertex].summed) * scale) << np.uint64(32)
        keys[count] |= np.uint64(vertex)
        count += loads[vertex].summed >= least
    return count


@borrowing_kernel
def rank_by_keys(keys: Array, ranking: Ranking) -> None:
    for rank in range(len(ranking.order)):
        ranking.order[rank] = np.uint32(keys[rank])
        ranking.rank[ranking.order[rank]] = rank


@borrowing_kernel
def count_gains(edges: Array, ranking: Ranking) -> None:
    for edge in edges:
        later = max(ranking.rank[edge.first], ranking.rank[edge.second])
        if later < len(ranking.order):
            ranking.gains[later, edge.layer] += 1


@kernel
def best_prefix(ranking: Ranking, sources: int, directed: bool) -> tuple[int, float]:
    """The length of the prefix whose weakest layer is densest, and that density.

    In a directed graph the vertices below `sources` are those of S.
    """
    counts = np.zeros(ranking.gains.shape[1], np.int64)
    best_length, best = 0, 0.0
    in_s = 0
    for rank in range(len(ranking.order)):
        weakest = 2**62
        for layer in range(len(counts)):
            counts[layer] += ranking.gains[rank, layer]
            weakest = min(weakest, counts[layer])
        in_s += ranking.order[rank] < sources
        size = np.sqrt(in_s * (rank + 1.0 - in_s)) if directed else rank + 1.0
        if weakest > best * size:
            best_length, best = rank + 1, weakest / size
    return best_length, best


@borrowing_kernel
def add_excess(ranking: Ranking, loads: Array, level: float, excess: Array) -> None:
    """Add to `excess`, by layer, how far each edge's less loaded end is above `level`, if it is."""
    for rank in range(len(ranking.order)):
        height = loads[ranking.order[rank]].summed - level
        if height <= 0:
            break
        for layer in range(len(excess)):
            excess[layer] += height * ranking.gains[rank, layer]
