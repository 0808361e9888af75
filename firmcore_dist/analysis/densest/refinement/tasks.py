"""The two steps of a refinement: tasks that bound single layers, then a task for each β."""

from functools import partial
from typing import NamedTuple

import numpy as np

from firmcore_dist.aliases import Array
from firmcore_dist.analysis.densest.refinement.effort import Meter, search_allowance
from firmcore_dist.analysis.densest.refinement.search import Search
from firmcore_dist.analysis.densest.refinement.single_layers import bound_layers
from firmcore_dist.analysis.densest.refinement.starts import Start, find_outset
from firmcore_dist.analysis.lookups.cores import Core
from firmcore_dist.analysis.lookups.members import Members, unpacked
from firmcore_dist.analysis.measures.density import density
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Task
from firmcore_dist.store.store import Store


class Refined(NamedTuple):
    core: Core  # the plain result's λ and thresholds, with the counts of the refined subgraph
    bitmaps: tuple[Array, ...] | None  # a bit a node for each side; None if the core was not beaten
    upper_bound: float

    def members(self) -> Members | None:
        if self.bitmaps is None:
            return None
        return unpacked(self.bitmaps)


def refine(runner: Runner, store: Store, plain: dict[float, Core], effort: float) -> list[Refined]:
    """Refine the densest core of each β. No result depends on the others that are asked for."""
    if not store.graph.edges:
        return [Refined(core, None, 0.0) for core in plain.values()]
    outset = find_outset(store)
    layers = store.graph.layers

    groups = min(runner.parallelism, layers)
    bound = partial(bound_layers, store=store, known=outset.layer_densities, effort=effort)
    rows = runner.map("Bound layers", bound, [range(at, layers, groups) for at in range(groups)])
    single = np.array([rows[layer % groups][layer // groups] for layer in range(layers)])

    search = partial(_search, store=store, starts=outset.starts, single=single, effort=effort)
    heap = max(runner.budget.for_tasks // len(plain), runner.budget.share)
    return runner.map("Refine", search, list(plain.items()), heap=heap)


def _search(
    task: Task,
    beta_and_core: tuple[float, Core],
    store: Store,
    starts: list[Start],
    single: Array,
    effort: float,
) -> Refined:
    beta, core = beta_and_core
    to_beat, _ = density(core.edges_by_layer, core.sizes, beta)
    meter = Meter(task, search_allowance(store.graph.edges, effort))
    search = Search(task, store, beta, to_beat, single, meter)
    search.start_from(starts)
    upper_bound = search.branch_and_bound()
    best = search.climber.recounted_best()
    if not best.sizes.any():
        return Refined(core, None, upper_bound)
    counted = core._replace(sizes=tuple(best.sizes.tolist()), edges_by_layer=best.edges_by_layer)
    bitmaps = tuple(map(np.packbits, np.split(best.inside, store.graph.sides)))
    return Refined(counted, bitmaps, upper_bound)
