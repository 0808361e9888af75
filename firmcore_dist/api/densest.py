"""The densest subgraph for each β, plain or refined."""

import math
from numbers import Real

from firmcore_dist.aliases import FilePath
from firmcore_dist.analysis.densest.approximation import densest_cores
from firmcore_dist.analysis.lookups.subgraphs import densest_rows
from firmcore_dist.api.subgraph import Subgraph, stored
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.errors import InputError
from firmcore_dist.exports.files import output_file, write_rows
from firmcore_dist.store.store import Store


def densest_subgraphs(
    store: Store, execution: Execution, betas: list[float], refine: bool = False, effort: float = 1
) -> list[Subgraph]:
    if not isinstance(effort, Real) or not 0 < float(effort) < math.inf:
        raise InputError(
            f"An effort of {effort!r} is out of range. Give a number above 0; the default is 1."
        )
    plain = dict(zip(betas, densest_cores(store, betas), strict=True))
    if not refine:
        return [Subgraph(store, execution, core, beta) for beta, core in plain.items()]

    # Imported here, so that a plain run does not load its kernels.
    from firmcore_dist.analysis.densest import refinement

    with execution.runner() as runner:
        results = refinement.refine(runner, store, plain, float(effort))
    return [
        Subgraph(store, execution, result.core, beta, result.members(), result.upper_bound)
        for beta, result in zip(plain, results, strict=True)
    ]


def save_densest(subgraphs: list[Subgraph], path: FilePath) -> None:
    """Write the members of subgraphs of different β to one file."""
    file = output_file(path, stored(subgraphs[0]).store.root.url)
    write_rows(densest_rows({subgraph.beta: stored(subgraph) for subgraph in subgraphs}), file)
