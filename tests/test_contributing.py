"""The contributor's guide can be followed to the letter."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support.commands import firmcore_process
from tests.support.paths import ROOT

GUIDE = (ROOT / "CONTRIBUTING.md").read_text("utf-8")


@pytest.fixture
def clone_with_toy_format(tmp_path):
    section = GUIDE.partition("## Add a format")[2].partition("\n## ")[0]
    sample, module, line = re.findall(r"^```\w+\n(.*?)^```$", section, re.M | re.S)
    module_path, registry_path = re.findall(r"`(firmcore_dist/\S+\.py)`", section)
    no_bytecode = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "firmcore_dist", tmp_path / "firmcore_dist", ignore=no_bytecode)
    (tmp_path / "edges.txt").write_text(sample)
    (tmp_path / module_path).write_text(module)
    registry = tmp_path / registry_path
    registry.write_text(registry.read_text().replace('    "csv":', f'{line}    "csv":'))
    return tmp_path


def test_a_format_is_one_module_and_one_line(clone_with_toy_format):
    def firmcore(*arguments):
        # The copy has no cached kernels, and three edges need none.
        env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        return firmcore_process(*arguments, cwd=clone_with_toy_format, env=env)

    run = firmcore("run", "edges.txt", "-o", "out", "--json")
    assert run.returncode == 0, run.stderr
    result = json.loads(run.stdout)
    assert result["layers"] == [{"name": "home", "edges": 1}, {"name": "work", "edges": 2}]
    assert "toy" in result["reading"][0]
    assert "toy" in firmcore("run", "--help").stdout
    assert "toy" in firmcore("run", "edges.txt", "-o", "other", "--format", "unknown").stderr


def test_the_toy_passes_lint(clone_with_toy_format):
    pytest.importorskip("ruff")
    shutil.copy(ROOT / "pyproject.toml", clone_with_toy_format)
    toy = "firmcore_dist/readers/formats/edge_lists/toy.py"
    lint = subprocess.run([sys.executable, "-m", "ruff", "check", toy], cwd=clone_with_toy_format)
    assert lint.returncode == 0


def test_the_files_that_it_names_exist():
    named = set(re.findall(r"`((?:[\w.]+/)+[\w.]*)`", GUIDE))
    places = (ROOT, ROOT / "firmcore_dist")
    absent = {name for name in named if not any((place / name).exists() for place in places)}
    assert absent == {"firmcore_dist/readers/formats/edge_lists/toy.py"}
