"""What a command loads and compiles, which is most of the time that a small job takes."""

import os

import dask

import firmcore_dist as fc
from tests.support.commands import firmcore_process
from tests.support.paths import EXAMPLE


def imported(*arguments):
    result = firmcore_process(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.returncode == 0, result.stderr
    assert "Compiling" not in result.stderr
    lines = (line for line in result.stderr.splitlines() if line.startswith("import time:"))
    return {line.rpartition("|")[2].strip() for line in lines}


def test_help_imports_no_heavy_library():
    modules = imported("--help") | imported("run", "--help")
    assert "click" in modules
    assert not modules & {"dask", "distributed", "numba", "numpy", "pyarrow", "zarr"}


def test_a_plain_run_imports_only_what_it_uses_and_a_second_compiles_nothing(tmp_path):
    fc.run(EXAMPLE, tmp_path / "first")
    modules = imported("run", EXAMPLE, "-o", tmp_path / "second")
    assert {"dask", "numba"} <= modules
    assert not modules & {"distributed", "pandas", "plotly", "networkx"}


def test_cached_kernels_load_without_the_compiler(tmp_path, monkeypatch):
    """A kernel that calls one of numba's NumPy routines would have it import SciPy's BLAS."""
    monkeypatch.setenv("DASK_NUM_WORKERS", "2")
    large = fc.generate(tmp_path / "large", nodes=100_000, edges=1_100_000, layers=1)["path"]
    with dask.config.set(num_workers=2):
        fc.run(large, tmp_path / "first")
    assert "scipy.linalg" not in imported("run", large, "-o", tmp_path / "second")
