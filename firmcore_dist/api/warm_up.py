"""Small jobs that between them call every kernel in every way. `compile` runs this module."""

import gc
import json
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.densest.groups import bound_below_floor
from firmcore_dist.api.decomposition import Decomposition, execution_of, store_of
from firmcore_dist.api.functions import core_number, diff, generate, ingest, run
from firmcore_dist.kernels.cache import KernelCache


def _warm_up(folder: Path) -> Iterator[str]:
    """Run small jobs in `folder`, yielding each part's name before it starts."""
    yield "reading and peeling"
    dense = generate(folder / "dense.csv", nodes=60, edges=3000, layers=3)["path"]
    results = [run(dense, directed=directed) for directed in (False, True)]

    run(generate(folder / "swept.csv", nodes=60, edges=40_000, layers=200)["path"])

    yield "large graphs"  # which are peeled on several threads, and whose ids are matched in order
    large = generate(folder / "large.csv", nodes=100_000, edges=1_200_000, layers=1)["path"]
    for edges in (large, _with_text_ids(large)):
        cores = run(edges)
        cores.core(1).edges()
    _bound_outer_cores(cores)

    yield "other kinds of input"
    results += [run(_with_text_ids(dense), directed=directed) for directed in (False, True)]
    ingest(dense, min_count=2)
    core_number([("a", "A")], accept=["twins"])
    ids = np.arange(200)
    for spacing in (2**10, 2**20, 2**40):
        run(pa.table({"source": ids * spacing, "target": ids[::-1] * spacing, "layer": ids}))
    run(pa.table({"source": ids, "target": ids + 1, "layer": ids // 198}))  # mostly in one layer

    yield "questions"
    for cores in results:
        _ask(cores)
    yield "verification"
    for cores in results:
        cores.verify()
    yield "refinement"
    for cores in results:
        cores.densest([0.5, 3], refine=True, effort=0.1)


def _bound_outer_cores(cores: Decomposition) -> None:
    """Compile `bound_below_floor`'s kernel, which `densest` reaches only on large graphs."""
    store = store_of(cores)
    nobody = np.packbits(np.zeros(store.graph.nodes, bool))
    with execution_of(cores).runner() as runner:
        runner.map("Bound", partial(bound_below_floor, store=store, beta=1, taken=nobody), [(1, 3)])


def _with_text_ids(edges: str) -> Path:
    copy = Path(edges).with_suffix(".txt")
    copy.write_text(Path(edges).read_text().replace(",", ",n").replace('n"', '"'))
    return copy


def _ask(cores: Decomposition) -> None:
    node = cores.top(lam=1)["node"][0].as_py()
    cores.node(node)
    cores.community(node, lam=1).edges()
    cores.core(0, r=1 if cores.graph.directed else None, lam=2).nodes()
    cores.core(lam=2).clustering()
    cores.measures()
    cores.densest(groups=2)
    if not cores.graph.directed:
        cores.core(min_degree={cores.layers[0]: 20})
        cores.quasi_cliques(0.9, 1, 3, effort=1e-3)
    diff(cores, cores)


def _main() -> None:
    gc.set_threshold(200_000)  # or collecting takes an eighth of the time
    with tempfile.TemporaryDirectory() as folder:
        for name in _warm_up(Path(folder)):
            print(json.dumps({"next": name, "compiled": KernelCache.saved}), flush=True)
            if KernelCache.failure:
                sys.exit(KernelCache.failure)
    print(json.dumps({"next": None, "compiled": KernelCache.saved}))
    sys.exit(KernelCache.failure)


if __name__ == "__main__":
    _main()
