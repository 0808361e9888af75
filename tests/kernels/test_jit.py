"""Kernels without the JIT, and with a numba that lacks its private parts."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import firmcore_dist as fc
from firmcore_dist.kernels import jit
from tests.support.commands import firmcore_process
from tests.support.graphs import stored_tables
from tests.support.paths import EXAMPLE, ROOT
from tests.support.processes import QUICK_START

WITHOUT_JIT = {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "error::RuntimeWarning"}
WITH_JIT = QUICK_START | {"NUMBA_DISABLE_JIT": "0"}

# numba itself still needs the part, so it is hidden only while the kernel's module loads.
KERNEL_WITH_A_PART_HIDDEN = """
import numba
import numpy as np
import pytest
from numba.core import compiler_lock, compiler, cpu

with pytest.MonkeyPatch.context() as patch:
    {hiding}
    from firmcore_dist.kernels.ingest.counting import add_counts
totals = np.zeros(2, np.int64)
add_counts(totals, np.array([0, 7], np.uint32))
print(totals.tolist(), len(add_counts.signatures), "_nrt" in add_counts.targetoptions)
"""


@pytest.mark.parametrize("directed", [False, True], ids=["undirected", "directed"])
@pytest.mark.parametrize("ids", ["text", "integer"])
def test_the_main_job_gives_the_same_tables_without_the_jit(ids, directed, tmp_path):
    edges = EXAMPLE
    if ids == "integer":
        edges = fc.generate(tmp_path / "edges.csv", nodes=40, edges=900, layers=35)["path"]
    compiled = fc.run(edges, tmp_path / "compiled", directed=directed)
    options = ["--json", "--directed"] if directed else ["--json"]
    store = tmp_path / "plain"
    plain = firmcore_process("run", edges, "-o", store, *options, env=os.environ | WITHOUT_JIT)
    assert plain.returncode == 0, plain.stderr
    assert stored_tables(store) == stored_tables(compiled.store)
    assert json.loads(plain.stdout)["densest"] == compiled.info()["densest"]


@pytest.mark.parametrize(
    ("hiding", "keeps_options", "caches"),
    [
        ("pass", True, True),
        ("patch.delattr(compiler_lock, 'global_compiler_lock')", True, True),
        ("patch.delattr(cpu, 'CPUTargetOptions')", False, True),
        ("patch.delattr(compiler.CompileResult, '_rebuild')", True, False),
    ],
    ids=["nothing", "the lock", "the options", "the cache"],
)
def test_kernels_compile_when_numba_drops(hiding, keeps_options, caches, tmp_path):
    script = KERNEL_WITH_A_PART_HIDDEN.format(hiding=hiding)
    env = os.environ | WITH_JIT | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=env, text=True)
    assert printed == f"[0, 7] 1 {keeps_options}\n"
    assert any(tmp_path.rglob("*.kernel")) == caches


@pytest.mark.skipif(jit.IS_DISABLED, reason="all kernels are plain Python")
def test_python_cannot_call_a_subroutine_which_would_run_uncompiled():
    @jit.subroutine
    def double(value):
        return 2 * value

    with pytest.raises(TypeError, match="Only a kernel can call the subroutine double"):
        double(1)


def test_the_cache_is_renewed_when_an_imported_constant_changes(tmp_path):
    kernels = shutil.copytree(ROOT / "firmcore_dist", tmp_path / "firmcore_dist") / "kernels"
    (kernels / "answer.py").write_text(
        "from firmcore_dist.kernels.constant import VALUE\n"
        "from firmcore_dist.kernels.jit import kernel\n"
        "@kernel\n"
        "def answer(): return VALUE\n"
    )
    script = "from firmcore_dist.kernels.answer import answer; print(answer())"
    env = os.environ | WITH_JIT | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for value in (1, 22):
        (kernels / "constant.py").write_text(f"VALUE = {value}")
        printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env)
        assert int(printed) == value
