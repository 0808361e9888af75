"""Projecting the memory and disk of a run from the sizes that its tasks allocate."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from dask.system import CPU_COUNT

from firmcore_dist.cluster.memory import Budget, default_budget, parse_budget
from firmcore_dist.errors import InputError
from firmcore_dist.peeling.levels import peel_bytes
from firmcore_dist.store.store import Store


@dataclass(frozen=True)
class Workload:
    nodes: int
    edges: int
    layers: int
    directed: bool
    slots: int  # (node, layer) pairs with edges, counted for each side

    @classmethod
    def of_store(cls, store: Store) -> Self:
        graph, slots = store.graph, store.manifest.arrays["degree"].length
        return cls(graph.nodes, graph.edges, graph.layers, graph.directed, slots)

    @classmethod
    def of_counts(cls, nodes: int, edges: int, layers: int, directed: bool) -> Self:
        if min(nodes, edges, layers) < 1:
            raise InputError("A count is out of range. Give at least one node, edge and layer.")
        most_slots = min((1 + directed) * nodes * layers, 2 * edges)
        return cls(nodes, edges, layers, directed, most_slots)


def project(load: Workload, memory: int | str | None, threads: int | None) -> dict[str, Any]:
    budget = Budget(parse_budget(memory) if memory else default_budget(), threads or CPU_COUNT)
    threads = min(budget.threads, budget.for_tasks // budget.share)
    peel = peel_bytes(load.nodes, load.slots, load.directed)
    return {"graph": asdict(load), "peel_bytes": peel, "threads": threads}
