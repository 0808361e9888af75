"""The two steps of a refinement: tasks that bound single layers, then a task for each β."""

from functools import partial
from typing import NamedTuple

import numpy as np

from firmcore_dist.analysis.densest.refinement.bounds import RatioClasses
from firmcore_dist.analysis.densest.refinement.effort import Meter
from firmcore_dist.analysis.densest.refinement.relaxation import Pruner
from firmcore_dist.analysis.densest.refinement.search import Search, Start, find_starting_points
from firmcore_dist.analysis.lookups.cores import Core
from firmcore_dist.analysis.lookups.members import Members, unpacked
from firmcore_dist.analysis.measures.density import density
from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Task
from firmcore_dist.store.store import Store

_ROUNDS = 6
_CLOSE_ENOUGH = 1.02
_FLOOR = 0.8  # of the known density: a lower floor lets a bound serve nearby ratio classes too


class Refined(NamedTuple):
    core: Core  # the plain result's λ and thresholds, with the counts of the refined subgraph
    bitmaps: tuple[Array, ...] | None  # a bit a node for each side; None if the core was not beaten
    upper_bound: float

    def members(self) -> Members | None:
        return None if self.bitmaps is None else unpacked(self.bitmaps)


def refine(runner: Runner, store: Store, plain: dict[float, Core], effort: float) -> list[Refined]:
    """Run tasks that refine each β's core in `plain`, each independently of the others."""
    if not store.graph.edges:
        return [Refined(core, None, 0.0) for core in plain.values()]
    refiner = Refiner.prepare(runner, store, effort)
    heap = max(runner.budget.for_tasks // len(plain), runner.budget.share)
    return runner.map("Refine", refiner.search, list(plain.items()), heap=heap)


class Refiner(NamedTuple):
    """Refines subgraphs of one graph, from starting cores and layer bounds that all β share."""

    store: Store
    starts: list[Start]
    single: Array  # a bound for each layer and ratio class
    effort: float

    @classmethod
    def prepare(cls, runner: Runner, store: Store, effort: float) -> "Refiner":
        starts, layer_densities = find_starting_points(store)
        layers = store.graph.layers
        tasks = min(runner.parallelism, layers)
        bound = partial(bound_layers, store=store, known=layer_densities, effort=effort)
        rows = runner.map("Bound layers", bound, [range(at, layers, tasks) for at in range(tasks)])
        single = np.array([rows[layer % tasks][layer // tasks] for layer in range(layers)])
        return cls(store, starts, single, effort)

    def search(
        self,
        task: Task,
        beta_and_core: tuple[float, Core],
        is_free: Array | None = None,
        inside: Array | None = None,
    ) -> Refined:
        """Search for a subgraph denser than the core, and bound the optimum.

        `is_free` masks the vertices allowed, and `inside` one more set to start from. If the core
        is not beaten, the result has it and no `bitmaps`.
        """
        beta, core = beta_and_core
        to_beat, layers = density(core.edges_by_layer, core.sizes, beta)
        meter = Meter(task, self.effort * _steps_for_search(self.store.graph.edges))
        search = Search(task, self.store, beta, to_beat, self.single, meter, is_free)
        if inside is not None:
            search.start_from_set(inside, np.array(layers), core.sizes)
        search.start_from(self.starts)
        upper_bound = search.branch_and_bound()
        best = search.climber.recounted_best()
        if not best.sizes.any():
            return Refined(core, None, upper_bound)
        sizes = tuple(best.sizes.tolist())
        counted = core._replace(sizes=sizes, edges_by_layer=best.edges_by_layer)
        bitmaps = tuple(map(np.packbits, np.split(best.inside, self.store.graph.sides)))
        return Refined(counted, bitmaps, upper_bound)


def _steps_for_search(edges: int) -> float:
    """The steps allowed for one β: a few passes over a large graph, many over a small one."""
    return 10 * edges + 3e6 * edges ** (1 / 3) + 5e7


def _steps_for_layer(edges: int) -> float:
    """The steps allowed for bounding a layer: a linear term, plus a cube root for small ones."""
    # No part is fixed, as there may be thousands of layers.
    return 2 * edges + 6e5 * edges ** (1 / 3)


def bound_layers(task: Task, layers: range, store: Store, known: Array, effort: float) -> Array:
    """Upper bounds on single layers' density: a row for each of `layers`, a column by class.

    `known` has, by layer, a density that some subgraph reaches.
    """
    ratios = RatioClasses(store.graph)
    pruner = Pruner(task, store)
    edge_counts = numpy_array(store.layers["edges"]).tolist()
    thresholds = pruner.greatest_thresholds()
    rows = []
    for layer in layers:
        rows.append(_bounds_by_counting(ratios, edge_counts[layer], *thresholds))
        if edge_counts[layer]:
            meter = Meter(task, effort * _steps_for_layer(edge_counts[layer]))
            _tighten(rows[-1], layer, known[layer], ratios, pruner, meter)
    return np.array(rows)


def _bounds_by_counting(ratios: RatioClasses, edges: int, k: int, r: int) -> Array:
    if ratios.directed:
        return np.minimum(ratios.degree_bounds(min(k, edges), min(r, edges)), edges**0.5)
    return np.array([min(k, (edges / 2) ** 0.5)], float)


def _tighten(
    bounds: Array, layer: int, known: float, ratios: RatioClasses, pruner: Pruner, meter: Meter
) -> None:
    """Lower a layer's `bounds` by ratio class in place, by relaxing the highest each time.

    Stops when a class recurs, the meter runs out, or all are near `known`, a density reached.
    """
    tried = set()
    while meter.used < 1 and bounds.max() > known * _CLOSE_ENOUGH:
        highest = np.flatnonzero(bounds == bounds.max())
        ratio = int(highest[len(highest) // 2])
        if ratio in tried:
            return
        tried.add(ratio)
        relaxation = pruner.relax(np.array([layer]), ratios.costs(ratio), _FLOOR * known, meter)
        for _ in range(_ROUNDS):
            relaxation.advance()
            known = max(known, relaxation.density)
            if meter.used >= 1 or relaxation.certificate.load <= known * _CLOSE_ENOUGH:
                break
        np.minimum(bounds, relaxation.certificate.load * ratios.stretch[ratio], out=bounds)
        del relaxation  # the next one needs its memory
