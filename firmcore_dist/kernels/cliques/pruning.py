"""The bounds that γ puts on a quasi-clique, and dropping the nodes that cannot be in one."""

from typing import NamedTuple

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.cliques.bit_sets import (
    NO_MORE,
    add,
    after,
    clear,
    common,
    common_to_three,
    discard,
    has,
    lowest,
    unite,
)
from firmcore_dist.kernels.jit import inlined, subroutine


class Rules(NamedTuple):
    gamma: Array  # int64, by layer: numerator and denominator, each at most 2³¹
    lam: int  # the fewest layers that must support a set
    min_size: int  # at least 2


@inlined
def least_degree(gamma: Array, size: Integer) -> Integer:
    return -(-gamma[0] * (size - 1) // gamma[1])


@inlined
def largest_size(gamma: Array, degree: Integer) -> Integer:
    """The size of the largest quasi-clique in which a member has only `degree` neighbours."""
    return degree * gamma[1] // gamma[0] + 1


@inlined
def smallest_size(gamma: Array, non_neighbours: Integer) -> Integer:
    """The least size of a quasi-clique in which a member has `non_neighbours`; huge if γ = 1."""
    if gamma[0] == gamma[1]:
        return non_neighbours << 32
    return 1 - (-non_neighbours * gamma[1] // (gamma[1] - gamma[0]))


@inlined
def least_shared(gamma: Array, size: Integer) -> Integer:
    """The fewest common neighbours of two non-adjacent members of a quasi-clique of `size`."""
    if 2 * gamma[0] < gamma[1]:
        return 0
    return 1 - ((gamma[1] - 2 * gamma[0]) * (size - 1) // gamma[1])


@inlined
def diameter(gamma: Array) -> Integer:
    """A bound on the diameter of a connected γ-quasi-clique."""
    # Every third node of a shortest path has neighbours of its own, which bounds its length.
    if 2 * gamma[0] < gamma[1]:
        return 3 * gamma[1] // gamma[0] - 1
    return 1 if gamma[0] == gamma[1] else 2


@subroutine
def _size_range(
    links: Array, gamma: Array, min_size: int, chosen: Array, possible: Array, degree: Array
) -> tuple[int, int]:
    """The least and greatest size of a quasi-clique that holds `chosen`. Fills their `degree`."""
    members = common(chosen, chosen)
    least, most = max(min_size, members), common(possible, possible)
    node = lowest(chosen)
    while node != NO_MORE:
        degree[node] = common(possible, links[node]) if has(possible, node) else 0
        most = min(most, largest_size(gamma, degree[node]))
        least = max(least, smallest_size(gamma, members - 1 - common(chosen, links[node])))
        node = after(chosen, node)
    return least, most


@subroutine
def _keep_near(links: Array, source: int, distance: int, possible: Array, spare: Array) -> None:
    near, expanded, beside = spare[0, : len(possible)], spare[1], spare[2, : len(possible)]
    clear(near)
    clear(expanded[: len(possible)])
    add(near, source)
    for _ in range(distance):
        clear(beside)
        node = lowest(near)
        while node != NO_MORE:
            if not has(expanded, node):
                add(expanded, node)
                unite(beside, links[node])
            node = after(near, node)
        for word in range(len(near)):
            near[word] |= beside[word] & possible[word]
        if common(near, expanded) == common(near, near):
            break
    for word in range(len(possible)):
        possible[word] = near[word]


@subroutine
def narrow_layer(
    links: Array,
    gamma: Array,
    min_size: int,
    chosen: Array,
    newest: int,
    possible: Array,
    degree: Array,
    spare: Array,
) -> int:
    """Drop from `possible` the nodes that cannot join the chosen in a layer. Returns the steps.

    `possible` is emptied if the layer can support no such set. Otherwise `degree` has the degrees
    within it, and if γ is below ½ it is connected.
    """
    members, ties, steps = common(chosen, chosen), links[newest], 0
    while True:
        before = common(possible, possible)
        steps += (before + 4) * (2 * len(possible) + 8)
        least, most = _size_range(links, gamma, min_size, chosen, possible, degree)
        if least > most:
            clear(possible)
            return steps
        non_neighbours = most - 1 - least_degree(gamma, most)  # the most that a member can have
        needed = least_degree(gamma, max(least, members + 1))
        shared = least_shared(gamma, least)
        node = lowest(possible)
        while node != NO_MORE:
            own = links[node]
            if not has(chosen, node):
                degree[node] = common(possible, own)
                if (
                    degree[node] < needed
                    or members - common(chosen, own) > non_neighbours
                    or (not has(own, newest) and common_to_three(possible, own, ties) < shared)
                ):
                    discard(possible, node)
            elif members - 1 - common(chosen, own) == non_neighbours:
                for word in range(len(possible)):
                    possible[word] &= own[word] | chosen[word]
            node = after(possible, node)
        if not shared:
            steps += before * (len(possible) + 16)
            _keep_near(links, newest, min(diameter(gamma), most - 1), possible, spare)
        if common(possible, possible) == before:
            return steps
