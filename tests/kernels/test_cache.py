"""Compiled kernels on the disks and processors that people have."""

import os
import shutil
import subprocess
import sys

import pytest

from firmcore_dist.kernels.cache import families
from tests.support.paths import ROOT
from tests.support.processes import QUICK_START

SCRIPT = """
import errno, fcntl, logging
import numpy as np
logging.basicConfig(level="INFO", format="%(message)s")
{preparation}
from firmcore_dist.kernels.ingest.counting import add_counts
totals = np.zeros(2, np.int64)
add_counts(totals, np.array([0, 7], np.uint32))
assert totals.tolist() == [0, 7]
"""
NO_FLOCK = """
def refuse(*_): raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = refuse
"""


def said(cache, preparation="", cwd=ROOT, **settings):
    """What a process logs while it calls one kernel."""
    env = os.environ | QUICK_START | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": "0"}
    command = [sys.executable, "-c", SCRIPT.format(preparation=preparation)]
    return subprocess.run(
        command, cwd=cwd, env=env | settings, capture_output=True, text=True, check=True
    ).stderr


@pytest.fixture(scope="module")
def first_use(tmp_path_factory):
    """A cache that was filled without locks, and what was logged meanwhile."""
    cache = tmp_path_factory.mktemp("cache")
    return cache, said(cache, NO_FLOCK)


@pytest.fixture
def filled(first_use, tmp_path):
    return shutil.copytree(first_use[0], tmp_path / "cache")


def test_a_folder_without_locks(first_use):
    cache, logged = first_use
    assert "Compiling" in logged
    assert said(cache, NO_FLOCK) == ""


def test_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()  # permissions do not stop root, but no folder fits inside a file
    assert "so each run compiles them" in said(tmp_path / "file")


def test_a_full_folder(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert f"Cannot keep compiled kernels in {tmp_path}" in said(
        tmp_path, limit, PYTHONDONTWRITEBYTECODE="1"
    )
    assert [file.suffix for file in tmp_path.rglob("*") if file.is_file()] == [".lock"]


def test_a_damaged_file_is_replaced(filled):
    [file] = filled.rglob("*.kernel")
    file.write_bytes(file.read_bytes()[:-100])
    said(filled)
    assert said(filled, "import numba.core.dispatcher as d; d._FunctionCompiler.compile = 0") == ""


def test_portable_code_serves_a_copy_of_the_package_on_this_processor(tmp_path):
    oldest = list(families())[-1]
    said(tmp_path / "built", NUMBA_CPU_NAME=oldest, NUMBA_CPU_FEATURES="")
    shutil.copytree(ROOT / "firmcore_dist", tmp_path / "firmcore_dist", copy_function=shutil.copy)
    shipped = shutil.move(tmp_path / "built", tmp_path / "shipped")
    assert said(shipped, cwd=tmp_path) == ""


def test_code_for_one_processor_serves_no_other(filled):
    assert "Compiling" in said(filled, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
