"""Finding dense groups that share no node. Each round peels what is left, with a task for each λ.

A level's floor is the least k that takes part. To prove afterwards that it was safe to leave out
the cores below it, take away all the groups at once, and grow one large connected set, the
backbone, in each outer core of the rest. In any round, a part of that core either holds the
backbone, and so has too many nodes for its edges, or touches no node of it, and so lies among the
few detached nodes.
"""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from firmcore_dist.analysis.densest.approximation import densities
from firmcore_dist.analysis.densest.parts import Group, PartFinder, densest_of
from firmcore_dist.analysis.lookups.cores import core_batches
from firmcore_dist.analysis.lookups.members import core_members, edges_and_greatest_degrees, packed
from firmcore_dist.analysis.lookups.nodes import fill_cores
from firmcore_dist.analysis.measures.density import TIE
from firmcore_dist.arrays import Array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import WORK_PER_SLICE, Task
from firmcore_dist.kernels.subgraphs.components import grow_backbone
from firmcore_dist.peeling.levels import stored_peel_bytes
from firmcore_dist.peeling.peeler import Peeler
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

if TYPE_CHECKING:
    from firmcore_dist.analysis.densest.refinement.tasks import Refiner

_PEELS_OF_HEAP = 3  # the forest of parts is twice as large as the peel
LEAST_EDGES = 2**21  # in a level, for a floor to be worth its proof
INNER_SHARE = 1 / 6  # of a level's edges, in the core at its floor
_BACKBONE_PASSES = 2


class RoundResults(NamedTuple):
    groups: list[Group]
    taken: Array  # a bit for each of their nodes
    weakest: float  # the least ρ that won a round, before any refinement; 0 if a round found none


def find_groups(
    runner: Runner, store: Store, beta: float, count: int, refiner: "Refiner | None" = None
) -> list[Group]:
    """Find up to `count` connected groups that share no node, the densest first."""
    rounds = _Rounds(runner, store, beta, refiner)
    levels = [lam for lam in store.require_levels() if store.manifest.levels[lam].cores]
    floors = dict.fromkeys(levels, 1)
    if not store.graph.directed and store.graph.edges >= LEAST_EDGES:
        floors = {lam: floor_of(at, lam) for lam, at in store.fetch_levels(levels, layout.CORES)}
    while True:
        results = rounds.run(floors, count)
        if not (unsafe := rounds.unsafe_levels(floors, results)):
            return _densest_first(results.groups)
        floors |= dict.fromkeys(unsafe, 1)


def _densest_first(groups: list[Group]) -> list[Group]:
    """Sort groups by falling ρ. Taking a group away may cut loose a denser one."""
    return sorted(groups, key=lambda group: -float(f"{group.density:.12e}"))


class _Rounds:
    def __init__(
        self, runner: Runner, store: Store, beta: float, refiner: "Refiner | None"
    ) -> None:
        self._runner, self._store, self._beta, self._refiner = runner, store, beta, refiner
        self._heap = _PEELS_OF_HEAP * stored_peel_bytes(store)

    def run(self, floors: dict[int, int], count: int) -> RoundResults:
        taken = np.packbits(np.zeros(self._store.graph.nodes, bool))
        levels, groups, weakest = list(floors.items()), list[Group](), np.inf
        while len(groups) < count:
            search = partial(densest_part, store=self._store, beta=self._beta, taken=taken)
            label = f"Find group {len(groups) + 1}"
            parts = self._runner.map(label, search, levels, heap=self._heap)
            if not (group := densest_of(parts)):
                return RoundResults(groups, taken, 0)
            levels = [level for level, part in zip(levels, parts, strict=True) if part]
            weakest = min(weakest, group.density)
            groups.append(self._refined(group, taken))
            taken = taken | np.packbits(groups[-1].inside(self._store).any(axis=0))
        return RoundResults(groups, taken, weakest)

    def unsafe_levels(self, floors: dict[int, int], results: RoundResults) -> list[int]:
        """Run tasks to find the levels where a core below the floor might have won a round."""
        raised = [(lam, floor) for lam, floor in floors.items() if floor > 1]
        bound = partial(bound_below_floor, store=self._store, beta=self._beta, taken=results.taken)
        bounds = self._runner.map("Bound the outer cores", bound, raised, heap=self._heap)
        to_beat = results.weakest * TIE
        return [lam for (lam, _), most in zip(raised, bounds, strict=True) if most >= to_beat]

    def _refined(self, group: Group, taken: Array) -> Group:
        if not self._refiner:
            return group
        refine = partial(
            refine_group, store=self._store, beta=self._beta, taken=taken, refiner=self._refiner
        )
        return self._runner.map("Refine", refine, [group], heap=self._runner.budget.for_tasks)[0]


def densest_part(
    task: Task, lam_and_floor: tuple[int, int], store: Store, beta: float, taken: Array
) -> Group | None:
    """The densest connected part of a level's cores with k ≥ floor; None if none has an edge.

    The cores are peeled afresh, without the nodes in the bitmap `taken`.
    """
    lam, floor = lam_and_floor
    if floor > 1:
        key = (store.manifest.graph_id, "core", lam, floor)
        [core] = task.shared(key, lambda: packed(store, core_members(store, lam, (floor,))))
        taken = taken | ~core
    peeler, finder = Peeler(task, store, lam), PartFinder(task, store, beta)
    peeler.start(without=np.unpackbits(taken, count=store.graph.nodes).view(bool))
    if store.graph.directed:
        _search_directed(peeler, Peeler(task, store, lam), finder, lam)
    else:
        extents = peeler.extents
        peeler.raise_threshold(0, report=True)
        finder.search(peeler.state.shell, extents, lam, (floor,), side=0)
    return finder.best


def _search_directed(diagonal: Peeler, walker: Peeler, finder: PartFinder, lam: int) -> None:
    """Have `finder` search two peels from each (d, d) core: one raises k, the other r."""
    d = 1
    while not diagonal.is_empty:
        for side in range(2):
            walker.start_from(diagonal, diagonal.extents)
            walker.raise_threshold(side)
            finder.search(walker.state.shell, diagonal.extents, lam, (d, d), side)
        for side in range(2):
            diagonal.raise_threshold(side, until=d)
        d += 1


def refine_group(
    task: Task, group: Group, store: Store, beta: float, taken: Array, refiner: "Refiner"
) -> Group:
    nodes = store.graph.nodes
    is_free = np.tile(np.unpackbits(~taken, count=nodes).view(bool), store.graph.sides)
    refined = refiner.search(task, (beta, group.core), is_free, group.inside(store).ravel())
    if refined.bitmaps:
        shell = np.concatenate([np.unpackbits(side, count=nodes) for side in refined.bitmaps])
        finder = PartFinder(task, store, beta)
        finder.search(shell.astype(np.int32), [slice(0, len(shell))], 1, (1,), side=0)
        if (part := finder.best) and part.density * TIE > group.density:
            core = part.core._replace(lam=group.core.lam, thresholds=group.core.thresholds)
            group = part._replace(core=core)
    return group._replace(upper_bound=max(refined.upper_bound, group.density))


def floor_of(store: Store, lam: int) -> int:
    """The least k whose core has at most a sixth of the level's edges; 1 if small or none has."""
    edges = np.concatenate([cores.edges_by_layer.sum(axis=1) for cores in core_batches(store, lam)])
    return 1 + int(np.argmax(edges <= INNER_SHARE * edges[0])) if edges[0] >= LEAST_EDGES else 1


def bound_below_floor(
    task: Task, lam_and_floor: tuple[int, int], store: Store, beta: float, taken: Array
) -> float:
    """Bound ρ for the connected parts of cores with k < floor; infinite if that fails.

    The bound holds whichever nodes of the bitmap `taken` are removed.
    """
    lam, floor = lam_and_floor
    depth, detached = _grow_backbone(task, store, lam, floor - 1, taken)
    backbone_sizes = np.bincount(depth, minlength=floor)[:0:-1].cumsum()[::-1]
    if not backbone_sizes.all():
        return np.inf
    bounds = []
    for cores in core_batches(store, lam):
        outer = cores.thresholds[:, 0] < floor
        sizes = backbone_sizes[cores.thresholds[outer] - 1]
        bounds.append(densities(sizes, cores.edges_by_layer[outer], [beta]).max(initial=0))
    _, degrees = edges_and_greatest_degrees(task, store, detached)
    bounds.append(densities(np.array([[2]]), degrees[None], [beta]).max())
    return float(max(bounds))


def _grow_backbone(
    task: Task, store: Store, lam: int, deepest: int, taken: Array
) -> tuple[Array, Array]:
    """Grow connected sets, the backbones, in the cores up to k = `deepest`, less `taken`.

    Return by node the largest k whose backbone holds it, and whether it is detached in any core.
    """
    nodes, zeros = store.graph.nodes, task.workspace.zeros
    peeler = Peeler(task, store, lam)
    peeler.start(without=np.unpackbits(taken, count=nodes).view(bool))
    peeler.raise_threshold(0, until=deepest - 1, report=True)
    shell, wanted = peeler.state.shell, fill_cores(store, lam, zeros(nodes, np.int32))
    for values in (shell, wanted):
        np.minimum(values, deepest, out=values)
    depth, touching = zeros(nodes, np.int32), zeros(nodes, np.int32)
    root = shell.argmax()
    depth[root] = shell[root]
    grow = partial(grow_backbone, peeler.graph, shell, wanted, depth, touching)
    for _ in range(_BACKBONE_PASSES):
        task.in_slices(grow, nodes, WORK_PER_SLICE)
    return depth, touching < wanted
