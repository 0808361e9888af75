"""`firmcore compile` builds every kernel that any command needs."""

import importlib
import json
import os
import pkgutil
import shutil
import subprocess
import sys

import pytest

from firmcore_dist import kernels as package
from firmcore_dist.kernels.cache import KernelCache, writable_root
from tests.support.commands import firmcore_process
from tests.support.paths import EXAMPLE
from tests.support.processes import QUICK_START

COMMANDS_IN_TURN = """
import json, logging, sys
from firmcore_dist.cli.entry import firmcore
logging.basicConfig(level="INFO")
for command in json.loads(sys.argv[1]):
    print(command, file=sys.stderr)
    assert not firmcore(command, standalone_mode=False)
"""


def names_of_all_kernels():
    modules = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    return {
        name
        for module in modules
        for name, value in vars(importlib.import_module(module.name)).items()
        if isinstance(getattr(value, "_cache", None), KernelCache)
    }


def hand_to_the_other_tests(kernels):
    """Copy compiled kernels to the usual cache, each at one stroke, as others are reading it."""
    for kernel in kernels if writable_root() else ():
        copy = writable_root() / kernel.parent.name / kernel.name
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(kernel, copy.with_name(f".{os.getpid()}")).replace(copy)


@pytest.mark.parametrize(
    "options", [[], pytest.param(["--portable"], marks=pytest.mark.slow)], ids=["own", "portable"]
)
def test_no_command_compiles_after_compile(options, tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}
    compiling = firmcore_process("compile", "--json", *options, env=env)
    assert compiling.returncode == 0, compiling.stderr
    kernels = set((tmp_path / "cache").rglob("*.kernel"))
    if not options:
        hand_to_the_other_tests(kernels)
    assert len(kernels) == json.loads(compiling.stdout)["compiled"] > 0
    assert {file.name.rpartition("-")[0] for file in kernels} == names_of_all_kernels()

    large, store, directed = tmp_path / "large.parquet", tmp_path / "store", tmp_path / "directed"
    commands = [
        ["generate", "-o", large, "--nodes", "300k", "--edges", "1100k", "--layers", "1"],
        ["run", large, "-o", tmp_path / "large"],
        ["run", EXAMPLE, "-o", store],
        ["run", EXAMPLE, "-o", directed, "--directed"],
        ["verify", directed],
        ["densest", store, "--refine"],
        ["community", directed, "Ada", "--lambda", "1"],
        ["core", store, "--lambda", "2", "--clustering"],
        ["core", store, "--min-degree", "chat=4"],
        ["report", store, "-o", tmp_path / "report.html", "--against", tmp_path / "large"],
    ]
    script = [sys.executable, "-c", COMMANDS_IN_TURN, json.dumps(commands, default=str)]
    result = subprocess.run(script, env=env | QUICK_START, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "Compiling" not in result.stderr
    assert set((tmp_path / "cache").rglob("*.kernel")) == kernels
