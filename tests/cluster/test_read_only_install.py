"""A host on which no folder can hold numba's cache."""

import shutil
import sys

from tests.support.paths import ROOT
from tests.support.processes import Background

SCRIPT = """
import numpy as np
from firmcore_dist.kernels.ingest import numbering
totals = np.zeros(2, np.int64)
numbering.add_at(totals, np.array([1, 1], np.uint32), np.array([3, 4], np.uint32))
print(numbering.__file__, totals.tolist())
"""


def test_kernels_compile_without_a_cache(tmp_path):
    package = tmp_path / "firmcore_dist"
    shutil.copytree(ROOT / "firmcore_dist", package, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, but nobody can make a folder inside a file.
    blocked = package / "kernels/__pycache__"
    blocked.touch()
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    with Background([sys.executable, "-c", SCRIPT], tmp_path / "log", env) as script:
        assert script.wait() == 0, script.output
    assert script.output == f"{package}/kernels/ingest/numbering.py [0, 7]\n"
