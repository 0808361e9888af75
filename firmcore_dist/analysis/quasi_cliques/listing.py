"""Every maximal frequent cross-graph quasi-clique, or as many as a limit on work allows."""

import math
from fractions import Fraction
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from firmcore_dist.analysis.lookups.cores import find_core
from firmcore_dist.analysis.lookups.members import core_members, packed
from firmcore_dist.analysis.quasi_cliques.criteria import Criteria
from firmcore_dist.arrays import Array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import WORK_PER_SLICE, Task, mapped_graph
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.kernels.cliques.maximal import Postings, index_finds, keep_maximal
from firmcore_dist.kernels.cliques.neighbourhoods import NodeArrays
from firmcore_dist.kernels.cliques.pruning import Rules
from firmcore_dist.kernels.cliques.search import PROGRESS, Stack, search
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.store.layout import MAX_NODES
from firmcore_dist.store.store import Store

_STEPS = 2e10  # a step is about a nanosecond
_STEPS_PER_EDGE = 2000  # of the core that pruning leaves
_BYTES_PER_VALUE = 64  # of the finds, while they are filtered and listed
_FIRST_ROOM = 2**12  # values in `finds`


class Ragged(NamedTuple):
    """Several lists of numbers, laid end to end."""

    values: Array
    lengths: Array

    @classmethod
    def cut_from(cls, array: Array, starts: Array, lengths: Array) -> "Ragged":
        """Cut the lists at `starts` out of `array`, and sort each."""
        shifts = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
        values = array[np.arange(len(shifts)) + shifts].astype(np.int64)
        lists = np.repeat(np.arange(len(lengths)), lengths)
        return cls(values[np.lexsort([values, lists])], lengths)

    def followed_by(self, values: Array, lengths: Array) -> "Ragged":
        return Ragged(np.append(self.values, values), np.append(self.lengths, lengths))


class Listing(NamedTuple):
    members: Ragged
    layers: Ragged
    candidates: int  # the nodes that pruning left
    unfinished: int  # those of them whose search was cut short
    limit: Literal["effort", "memory"] | None  # which cut them short


def list_quasi_cliques(runner: Runner, store: Store, criteria: Criteria, effort: float) -> Listing:
    """List the maximal quasi-cliques. If `effort` or memory runs out, `limit` says which.

    The number of workers affects the result only if memory ends the search.
    """
    at_least_pairs = criteria._replace(min_size=max(criteria.min_size, 2))
    listing = _search(runner, store, at_least_pairs, effort)
    return _with_singletons(listing, store) if criteria.min_size == 1 else listing


def _search(runner: Runner, store: Store, criteria: Criteria, effort: float) -> Listing:
    """Search from each candidate with an even share of steps, and keep the maximal sets.

    Searches that are cut short run again with the steps that are left.
    """
    edges = find_core(store, criteria.lam, (criteria.k,)).edges_by_layer.sum()
    [candidates] = core_members(store, criteria.lam, (criteria.k,))
    [bitmap] = packed(store, (candidates,))
    search = partial(search_seeds, store=store, criteria=criteria, candidates=bitmap)
    steps = int(min(effort * (_STEPS + _STEPS_PER_EDGE * int(edges)), 2**62))
    room = runner.budget.for_tasks // _BYTES_PER_VALUE
    seeds, allowance, is_full = candidates.astype(np.uint32), -1, False
    found = [np.zeros(0, np.int32)]
    while len(seeds) and not is_full and steps // len(seeds) > max(2 * allowance, -1):
        allowance = steps // len(seeds)
        shares = [share.copy() for share in runner.shares(seeds)]
        search_share = partial(search, allowance=allowance, room=room // len(shares))
        results = runner.map("Search quasi-cliques", search_share, shares)
        found += [result.finds for result in results]
        seeds = np.concatenate([result.unfinished for result in results])
        steps -= sum(result.steps for result in results)
        room -= sum(len(result.finds) for result in results)
        is_full = any(result.is_full for result in results)

    finds = np.concatenate(found)
    keep = partial(maximal_starts, nodes=store.graph.nodes)
    [starts] = runner.map("Keep the maximal", keep, [finds])
    sizes, supports = finds[starts], finds[starts + 1]
    return Listing(
        members=Ragged.cut_from(finds, starts + 2, sizes),
        layers=Ragged.cut_from(finds, starts + 2 + sizes, supports),
        candidates=len(candidates),
        unfinished=len(seeds),
        limit=("memory" if is_full else "effort") if len(seeds) else None,
    )


def _with_singletons(listing: Listing, store: Store) -> Listing:
    """Return `listing` with each node that is in no set added as a set of its own."""
    nodes, layers = store.graph.nodes, store.graph.layers
    singletons = np.setdiff1d(np.arange(nodes), listing.members.values)
    ones = np.ones(len(singletons), np.int32)
    members = listing.members.followed_by(singletons, ones)
    supports = listing.layers.followed_by(np.tile(np.arange(layers), len(ones)), layers * ones)
    return listing._replace(members=members, layers=supports, candidates=nodes)


class SeedResults(NamedTuple):
    finds: Array  # int32, laid out as kernels/cliques/maximal.py says
    unfinished: Array  # seeds
    steps: int
    is_full: bool  # whether it stopped for lack of room


def search_seeds(
    task: Task,
    seeds: Array,
    store: Store,
    criteria: Criteria,
    candidates: Array,
    allowance: int,
    room: int,
) -> SeedResults:
    """Find quasi-cliques among the bitmap `candidates`, with `allowance` steps for each seed.

    Stops once the finds fill more than `room` integers. They need not be maximal.
    """
    graph, workspace, seeds = mapped_graph(task, store), task.workspace, read_only(seeds)
    arrays = _node_arrays(workspace, candidates, store)
    ratios = {gamma: _small_ratio(gamma) for gamma in set(criteria.gammas)}
    gammas = np.array([ratios[gamma] for gamma in criteria.gammas], np.int64)
    rules = Rules(gammas, criteria.lam, criteria.min_size)
    stack, finds = _stack(workspace, 1, 1), np.empty(_FIRST_ROOM, np.int32)
    is_done, progress = np.zeros(len(seeds), bool), np.zeros(1, PROGRESS)
    at = progress[0]
    while at.seed < len(seeds) and at.written <= room:
        task.checkpoint((at.seed + min(at.spent / (allowance + 1), 1)) / len(seeds))
        search(
            graph, rules, arrays, stack, seeds, allowance, is_done, progress, finds, WORK_PER_SLICE
        )
        layers, size = stack.degree.shape
        if at.layers > layers or at.nodes > size:
            del stack
            stack = _stack(workspace, max(at.layers, layers), max(at.nodes + at.nodes // 4, size))
        finds = workspace.grown(finds, at.written + 2 + at.nodes + at.layers)
    steps, is_full = int(at.all_spent + at.spent), bool(at.seed < len(seeds))
    return SeedResults(np.array(finds[: at.written]), seeds[~is_done], steps, is_full)


def _small_ratio(gamma: Fraction) -> tuple[int, int]:
    """γ as (numerator, denominator ≤ MAX_NODES), rounded up so no size needs another degree."""
    nearest = gamma.limit_denominator(MAX_NODES)
    above, below = nearest.as_integer_ratio()
    if nearest >= gamma:
        return above, below
    # Its successor in the Farey sequence.
    denominator = MAX_NODES - (MAX_NODES + pow(above, -1, below)) % below
    return (1 + above * denominator) // below, denominator


def _node_arrays(workspace: Workspace, candidates: Array, store: Store) -> NodeArrays:
    nodes = store.graph.nodes
    return NodeArrays(
        is_candidate=workspace.copy(np.unpackbits(candidates, count=nodes).view(bool)),
        paths=workspace.zeros(nodes, np.int32),
        votes=workspace.zeros(nodes, np.int32),
        place=workspace.zeros(nodes, np.int32),
        walked=workspace.empty(nodes, np.uint32),
        counted=workspace.empty(nodes, np.uint32),
        nodes=workspace.empty(nodes, np.uint32),
        layers=np.empty(store.graph.layers, np.int64),
    )


def _stack(workspace: Workspace, layers: int, size: int) -> Stack:
    def room(dtype: type, *shape: int) -> Array:
        return workspace.empty(math.prod(shape), dtype).reshape(shape)

    words = -(-size // 64)
    return Stack(
        links=room(np.uint64, layers, size, words),
        possible=room(np.uint64, size, layers, words),
        chosen=room(np.uint64, size, words),
        newest=room(np.int64, size),
        degree=room(np.int64, layers, size),
        total=room(np.int64, size),
        left=room(np.uint64, words),
        spare=room(np.uint64, 3, words),
    )


def maximal_starts(task: Task, finds: Array, nodes: int) -> Array:
    """The positions in `finds` of the sets that lie in no other: largest first, then by seed."""
    workspace, finds = task.workspace, read_only(finds)
    starts, uses = workspace.empty(len(finds) // 5, np.int64), workspace.zeros(nodes, np.int64)
    starts = starts[: index_finds(finds, starts, uses)]
    starts = starts[np.lexsort([finds[starts + 2], -finds[starts]])]
    total = int(uses.sum())
    postings = Postings(
        first=np.cumsum(uses) - uses,
        length=workspace.zeros(nodes, np.int64),
        start=workspace.empty(total, np.int64),
        sketch=workspace.empty(total, np.uint64),
    )
    in_set, kept = workspace.zeros(nodes, bool), workspace.empty(len(starts), bool)
    at = 0
    while at < len(starts):
        task.checkpoint(at / len(starts))
        at = keep_maximal(finds, starts, postings, in_set, kept, at, WORK_PER_SLICE)
    return starts[kept]
