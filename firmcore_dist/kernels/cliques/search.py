"""Branch and bound on the nodes of each seed's neighbourhood. No set of layers is ever tried.

Each layer keeps its own possible members. A node is dropped once fewer than λ layers hold it, and
a layer once it lacks a chosen node. A branch ends as soon as all that is left qualifies.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.cliques.bit_sets import (
    NO_MORE,
    add,
    after,
    clear,
    common,
    discard,
    has,
    lowest,
    unite,
    words_for,
)
from firmcore_dist.kernels.cliques.neighbourhoods import (
    NodeArrays,
    find_neighbourhood,
    link_neighbourhood,
)
from firmcore_dist.kernels.cliques.pruning import Rules, least_degree, narrow_layer
from firmcore_dist.kernels.graph import Graph
from firmcore_dist.kernels.jit import borrowing_kernel, record_type, subroutine

_SEED = 0  # its place in the neighbourhood
_STEPS_PER_WORD = 32  # of a neighbourhood's links, so that the limit on work also limits their size
_STEPS_PER_FIND = 2**12  # for checking later that it is maximal

PROGRESS = record_type(
    [
        ("seed", np.int64),  # a position in the list of seeds
        ("nodes", np.int64),  # of its neighbourhood
        ("layers", np.int64),
        ("frames", np.int64),  # on the stack; none between seeds
        ("spent", np.int64),  # steps for this seed
        ("all_spent", np.int64),  # and for those before it
        ("written", np.int64),  # in `finds`
    ]
)


class Stack(NamedTuple):
    """Room for a neighbourhood's adjacency, and for a frame of the search for each node."""

    links: Array  # uint64, by layer, node and word
    possible: Array  # uint64, by frame, layer and word
    chosen: Array  # uint64, by frame and word
    newest: Array  # int64, by frame: the node that was chosen last
    degree: Array  # int64, by layer and node
    total: Array  # int64, by node
    left: Array  # uint64, by word: the nodes that some layer holds
    spare: Array  # uint64: three more sets


@subroutine
def _total_by_node(stack: Stack, possible: Array, words: int, weighs_degrees: np.bool_) -> None:
    """Fill `left` with all possible nodes, and `total` with their layer counts or degree sums."""
    left = stack.left[:words]
    clear(left)
    for layer in range(len(possible)):
        members = possible[layer, :words]
        node = lowest(members)
        while node != NO_MORE:
            before = stack.total[node] if has(left, node) else 0
            stack.total[node] = before + (stack.degree[layer, node] if weighs_degrees else 1)
            node = after(members, node)
        unite(left, members)


@subroutine
def _narrow(rules: Rules, layers: Array, stack: Stack, frame: int, words: int) -> int:
    """Prune a frame's nodes and layers to a fixed point, and fill `left`. Returns the steps."""
    possible, chosen = stack.possible[frame, : len(layers)], stack.chosen[frame, :words]
    left, steps = stack.left[:words], 0
    while True:
        for layer in range(len(layers)):
            steps += 4 * words
            if has(possible[layer], _SEED):
                steps += narrow_layer(
                    stack.links[layer],
                    rules.gamma[layers[layer]],
                    rules.min_size,
                    chosen,
                    stack.newest[frame],
                    possible[layer, :words],
                    stack.degree[layer],
                    stack.spare,
                )
        _total_by_node(stack, possible, words, np.bool_(False))
        before = common(left, left)
        node = lowest(left)
        while node != NO_MORE:
            if stack.total[node] < rules.lam:
                discard(left, node)
            node = after(left, node)
        if common(left, left) == before or not has(left, _SEED):
            return steps
        for layer in range(len(layers)):
            for word in range(words):
                possible[layer, word] &= left[word]


@subroutine
def _write_if_supported(
    rules: Rules, arrays: NodeArrays, stack: Stack, possible: Array, left: Array, out: Array
) -> int:
    """Write to `out` the size, layer count, nodes and layers of `left`, if λ layers support it.

    Returns the number of values written, or 0 if it is no quasi-clique.
    """
    size, support = common(left, left), 0
    for layer in range(len(possible)):
        if common(left, possible[layer]) < size:
            continue
        needed = least_degree(rules.gamma[arrays.layers[layer]], size)
        node = lowest(left)
        while node != NO_MORE and stack.degree[layer, node] >= needed:
            node = after(left, node)
        if node == NO_MORE:
            out[2 + size + support] = arrays.layers[layer]
            support += 1
    if support < rules.lam:
        return 0
    out[0], out[1], node = size, support, lowest(left)
    for at in range(size):
        out[2 + at] = arrays.nodes[node]
        node = after(left, node)
    return 2 + size + support


@subroutine
def _branch(stack: Stack, frame: int, layers: int, words: int) -> bool:
    """Branch on the weakest free node: in for a new frame, out for this one. False if none."""
    left, chosen, total = stack.left[:words], stack.chosen[frame], stack.total
    _total_by_node(stack, stack.possible[frame, :layers], words, np.bool_(True))
    weakest, node = np.int64(NO_MORE), lowest(left)
    while node != NO_MORE:
        if not has(chosen, node) and (weakest == NO_MORE or total[node] < total[weakest]):
            weakest = node
        node = after(left, node)
    if weakest == NO_MORE:
        return False
    for word in range(words):
        stack.chosen[frame + 1, word] = chosen[word]
    add(stack.chosen[frame + 1], weakest)
    stack.newest[frame + 1] = weakest
    for layer in range(layers):
        for word in range(words):
            stack.possible[frame + 1, layer, word] = stack.possible[frame, layer, word]
        discard(stack.possible[frame, layer], weakest)
    return True


@subroutine
def _first_frame(stack: Stack, size: int, layers: int) -> None:
    clear(stack.chosen[0])
    add(stack.chosen[0], _SEED)
    stack.newest[0] = _SEED
    for layer in range(layers):
        clear(stack.possible[0, layer])
        for node in range(size):
            add(stack.possible[0, layer], node)


@subroutine
def _step(rules: Rules, arrays: NodeArrays, stack: Stack, progress: Array, finds: Array) -> None:
    at = progress[0]
    frame, words = at.frames - 1, words_for(at.nodes)
    at.spent += _narrow(rules, arrays.layers[: at.layers], stack, frame, words)
    left, possible = stack.left[:words], stack.possible[frame, : at.layers]
    at.frames -= 1
    if not has(left, _SEED):
        return
    written = _write_if_supported(rules, arrays, stack, possible, left, finds[at.written :])
    if written:
        at.written += written
        at.spent += _STEPS_PER_FIND
    elif _branch(stack, frame, at.layers, words):
        at.frames += 2


@borrowing_kernel
def search(
    graph: Graph,
    rules: Rules,
    arrays: NodeArrays,
    stack: Stack,
    seeds: Array,
    allowance: int,
    is_done: Array,
    progress: Array,
    finds: Array,
    work: int,
) -> None:
    """Append to `finds` the quasi-cliques of each seed, maximal or not, going on from `progress`.

    A seed is given up after about `allowance` steps, and its `is_done` is then False. Returns, to
    be called again, after about `work` steps, or when `stack` or `finds` has too little room.
    """
    at = progress[0]
    until = at.all_spent + at.spent + work
    while at.seed < len(seeds) and at.all_spent + at.spent < until:
        is_cut_short = False
        if not at.frames:
            size, layers, steps = find_neighbourhood(graph, rules, arrays, np.int64(seeds[at.seed]))
            at.nodes, at.layers = size, layers
            if size >= rules.min_size:
                steps += _STEPS_PER_WORD * layers * size * words_for(size)
                is_cut_short = steps > allowance
                if not is_cut_short:
                    if layers > stack.links.shape[0] or size > stack.links.shape[1]:
                        return
                    steps += link_neighbourhood(graph, arrays, size, layers, stack.links)
                    _first_frame(stack, size, layers)
                    at.frames = 1
            at.spent = min(steps, allowance) + 1
        elif at.spent > allowance:
            at.frames, is_cut_short = 0, True
        elif at.written + 2 + at.nodes + at.layers > len(finds):
            return
        else:
            _step(rules, arrays, stack, progress, finds)
        if not at.frames:
            is_done[at.seed] = not is_cut_short
            at.all_spent += at.spent
            at.seed += 1
            at.nodes = at.layers = at.spent = 0
