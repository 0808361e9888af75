"""Inputs and outputs are kept apart from a store's own files."""

import shutil

import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore, firmcore_json
from tests.support.paths import EXAMPLE


@pytest.mark.parametrize("name", ["nodes/nodes.parquet", "core_index/x.parquet", "densest/a/b.csv"])
def test_no_output_goes_among_a_stores_files(example_store, name):
    target = example_store / name
    shape = ["--nodes", 9, "--edges", 9, "--layers", 1]
    for command in (
        ["core", example_store, "--lambda", 1],
        ["densest", example_store],
        ["generate", *shape, "--overwrite"],
        ["run", EXAMPLE],
    ):
        result = firmcore(*command, "-o", target)
        assert result.exit_code == 2
        assert "outside it" in result.stderr or "is a file" in result.stderr
    assert fc.open(example_store).verify().ok


def test_an_output_may_lie_beside_them(example_store):
    firmcore_json("core", example_store, "--lambda", 1, "-o", example_store / "core.csv")
    assert fc.open(example_store).verify().ok


@pytest.mark.parametrize("name", ["edges", "edges/mine.csv", "edges/*/*.parquet", "*/*.csv"])
def test_a_stores_files_are_no_input(example_store, name):
    shutil.copy(EXAMPLE, example_store / "edges/mine.csv")
    result = firmcore("run", example_store / name, "-o", example_store, "--overwrite")
    assert result.exit_code == 2
    assert "store" in result.stderr
    assert (example_store / "edges/mine.csv").exists()


def test_a_store_with_a_foreign_file_is_not_rebuilt_from_itself(example_store):
    shutil.copy(EXAMPLE, example_store / "edges/mine.csv")
    result = firmcore("run", example_store, "-o", example_store, "--overwrite")
    assert result.exit_code == 1
    assert "store is damaged" in result.stderr
    assert (example_store / "edges/mine.csv").exists()


@pytest.mark.parametrize("pattern", ["", "*", "**"])
def test_a_store_may_lie_in_its_input_folder(tmp_path, pattern):
    shutil.copy(EXAMPLE, tmp_path)
    first, second = (firmcore_json("run", tmp_path / pattern, "-o", tmp_path / "out") for _ in "12")
    assert (second["graph"], second["seconds"]) == (first["graph"], {})


@pytest.mark.parametrize("link", ["file.csv", "folder/mine.csv", "inputs"])
def test_nor_are_they_under_a_linked_name(example_store, tmp_path, link):
    mine = shutil.copy(EXAMPLE, example_store / "edges/mine.csv")
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs/linked.csv").symlink_to(mine)
    (tmp_path / "file.csv").symlink_to(mine)
    (tmp_path / "folder").symlink_to(example_store / "edges")
    result = firmcore("run", tmp_path / link, "-o", example_store, "--overwrite")
    assert result.exit_code == 2
    assert "is a link into the store" in result.stderr
    assert mine.exists()


@pytest.mark.parametrize("name", ["edges/mine.csv", "cores/a/b.txt", "graph.zarr/degree/notes"])
@pytest.mark.parametrize("state", ["finished", "killed in its first run"])
def test_a_new_graph_deletes_nobodys_files(example_store, name, state):
    if state != "finished":
        shutil.rmtree(example_store)
        (example_store / "_firmcore").mkdir(parents=True)
    mine = example_store / name
    mine.parent.mkdir(parents=True, exist_ok=True)
    mine.write_text("mine")
    command = ("run", EXAMPLE, "-o", example_store, *["--overwrite"] * (state == "finished"))
    refusal = firmcore(*command)
    assert refusal.exit_code == 2 and name in refusal.stderr
    mine.rename(example_store.parent / "moved")
    assert firmcore(*command).exit_code == 0
