"""What `help`, editors and errors tell someone in Python."""

import doctest
import inspect
import re
import shutil
from typing import Any

import nbformat
import pytest
from nbclient import NotebookClient

import firmcore_dist as fc
from firmcore_dist.api.keywords import BuildKeywords
from firmcore_dist.api.plots import Plots
from tests.support.commands import firmcore
from tests.support.paths import EXAMPLE, ROOT

FUNCTIONS = [value for name in fc.__all__ if inspect.isfunction(value := getattr(fc, name))]


@pytest.mark.parametrize(
    "subject", [*FUNCTIONS, fc.Decomposition, fc.Subgraph], ids=lambda value: value.__name__
)
def test_examples(subject, tmp_path, monkeypatch, finished_example):
    shutil.copytree(EXAMPLE.parent, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    # The jobs of `compile` take long, and tests/kernels/test_compile.py runs them.
    monkeypatch.setattr("firmcore_dist.api.compiling._warm_up", lambda family: 0)
    names, runner = {"fc": fc, "cores": fc.open(finished_example)}, doctest.DocTestRunner()
    tests = doctest.DocTestFinder().find(subject, globs=names)
    assert any(test.examples for test in tests)
    assert not any(runner.run(test).failed for test in tests)


def test_options_are_in_the_signature_and_are_described():
    for function in (fc.decompose, fc.run, fc.ingest, fc.core_number):
        assert inspect.signature(function).parameters.keys() >= BuildKeywords.__annotations__.keys()
        for name in BuildKeywords.__annotations__:
            assert re.search(rf"^    {name}: \S", function.__doc__, re.M), name


def test_no_result_is_of_any_type():
    methods = [m for kind in (fc.Decomposition, fc.Subgraph, Plots) for m in vars(kind).values()]
    functions = [*FUNCTIONS, *filter(inspect.isfunction, methods)]
    assert [f.__name__ for f in functions if f.__annotations__.get("return") is Any] == []


@pytest.mark.parametrize(
    ("call", "nearest"),
    [
        (lambda cores: fc.decompose(EXAMPLE, worker=2), "workers"),
        (lambda cores: fc.decompose(EXAMPLE, layr=2), "layer"),
        (lambda cores: fc.run(EXAMPLE, sorce=1), "source"),
        (lambda cores: fc.ingest(EXAMPLE, sorce=1), "source"),
        (lambda cores: fc.core_number(EXAMPLE, lambda_=2), "lam"),
        (lambda cores: fc.open(cores.store, memroy=2), "memory"),
        (lambda cores: cores.densest(group=2), "groups"),
    ],
)
def test_a_mistyped_option_suggests_the_nearest(call, nearest, finished_example):
    with pytest.raises(fc.InputError, match=f"Did you mean '{nearest}'") as error:
        call(fc.open(finished_example))
    assert isinstance(error.value, TypeError)


def test_lambda_is_needed_only_with_several_layers(finished_example, tmp_path):
    store = fc.decompose([(1, 2)], tmp_path / "store").store
    for command in (["core"], ["top"], ["community", 1]):
        assert firmcore(command[0], store, *command[1:]).exit_code == 0
    assert "Give --lambda, from 1 to 3" in firmcore("core", finished_example).stderr
    with pytest.raises(fc.InputError, match="Give `lam`, from 1 to 3"):
        fc.open(finished_example).core(2)


def test_the_advice_of_an_error_works_in_python(tmp_path):
    (file := tmp_path / "edges.txt").write_text("1 2 7\n2 3 7\n3 1 8\n3 4 8\n")
    with pytest.raises(fc.InputError) as error:
        fc.decompose(file)
    assert "--" not in str(error.value)
    advice = re.search(r"^  (layer=.*?)  #", str(error.value), re.M)[1]
    assert eval(f"fc.decompose(file, {advice})").layers == ["7", "8"]


def test_the_example_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "from_networkx.ipynb", 4)
    shutil.copy(EXAMPLE, tmp_path)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert all(cell.outputs for cell in notebook.cells if cell.cell_type == "code")
