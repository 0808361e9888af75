"""The densest subgraph for each β, plain or refined."""

from firmcore_dist.analysis.cores import densest_cores
from firmcore_dist.api.subgraph import Subgraph
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.store.store import Store


def densest_subgraphs(
    store: Store, execution: Execution, betas: list[float], refine: bool = False, effort: float = 1
) -> list[Subgraph]:
    return [
        Subgraph(store, execution, core, beta)
        for beta, core in zip(betas, densest_cores(store, betas), strict=True)
    ]
