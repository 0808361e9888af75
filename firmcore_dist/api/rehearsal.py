"""Small jobs that between them call every kernel in every way. `compile` runs this module."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from firmcore_dist.api.changes import diff
from firmcore_dist.api.decomposition import Decomposition
from firmcore_dist.api.functions import generate, ingest, run
from firmcore_dist.kernels.caching.files import KernelCache


def _rehearse(folder: Path) -> Iterator[str]:
    """Each yield names the work that follows it."""
    yield "reading and peeling"
    dense = generate(folder / "dense.csv", nodes=60, edges=3000, layers=3)["path"]
    results = [run(dense, directed=directed) for directed in (False, True)]

    yield "large graphs"  # which are peeled on several threads, and whose ids are matched in order
    large = generate(folder / "large.csv", nodes=100_000, edges=1_200_000, layers=1)["path"]
    for edges in (large, _with_text_ids(large)):
        run(edges).core(1, lam=1).edges()

    yield "other kinds of input"
    results += [run(_with_text_ids(dense), directed=directed) for directed in (False, True)]
    ingest(dense, min_count=2)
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
    diff(cores, cores)


def _main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in _rehearse(Path(folder)):
            print(json.dumps({"next": name, "compiled": KernelCache.saved}), flush=True)
            if KernelCache.failure:
                sys.exit(KernelCache.failure)
    print(json.dumps({"next": None, "compiled": KernelCache.saved}))
    sys.exit(KernelCache.failure)


if __name__ == "__main__":
    _main()
