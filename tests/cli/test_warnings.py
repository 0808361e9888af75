"""Where warnings are shown and kept, and what `--strict` and `--accept` do with them."""

import json
import os
import pty
import subprocess

import pytest

import firmcore_dist as fc
from tests.support.commands import COMMAND, firmcore, firmcore_json, firmcore_process
from tests.support.paths import EXAMPLE
from tests.support.stores import contents

WARNING = "The nodes '<B>' and '<b>' differ only in case"


@pytest.fixture
def twins(tmp_path):
    """Its doubt shows only after the rows are read. Its weights are a plain fact."""
    path = tmp_path / "twins.csv"
    path.write_text("source,target,layer,weight\na,<b>,p,1\n<B>,a,p,2\n")
    return path


def test_they_are_logged_repeated_and_kept(twins, tmp_path):
    store = tmp_path / "store"
    result = firmcore_process("run", twins, "-o", store)
    assert result.stderr.count(f"Warning: {WARNING}") == 2
    assert WARNING in result.stderr.splitlines()[-1]
    assert "Note: Weights are ignored" in result.stderr
    assert "Read with 1 warning" in result.stdout and "\x1b" not in result.stderr

    [warning] = json.loads((store / "manifest.json").read_text())["source"]["warnings"]
    assert warning.startswith(WARNING) and warning.endswith("[twins]")
    for command in (["info", store], ["run", twins, "-o", store], ["decompose", store]):
        assert firmcore_json(*command)["warnings"] == [warning]
        assert warning in firmcore(*command).stderr
    firmcore_json("report", store, "-o", tmp_path / "report.html")
    for page in ((tmp_path / "report.html").read_text(), fc.open(store)._repr_html_()):
        assert "The nodes &#39;&lt;B&gt;&#39; and" in page


def test_they_stand_out_on_a_terminal(twins, tmp_path):
    fc.ingest(twins, tmp_path / "store")
    screen, terminal = pty.openpty()
    environment = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
    command = [*COMMAND, "info", tmp_path / "store"]
    subprocess.run(command, stdout=terminal, stderr=terminal, env=environment, check=True)
    os.close(terminal)
    shown = os.read(screen, 2**16).decode()
    os.close(screen)
    assert shown.index("\x1b[33m\x1b[1mWarning: ") > shown.index("Next:")


def test_strict_leaves_nothing_or_the_old_store(twins, tmp_path):
    store = tmp_path / "store"
    result = firmcore("run", twins, "-o", store, "--strict")
    assert (result.exit_code, store.exists()) == (2, False)
    assert WARNING in result.stderr and "give --accept twins." in result.stderr
    fc.run(EXAMPLE, store, strict=True)
    before = contents(store)
    assert firmcore("run", twins, "-o", store, "--strict", "--overwrite").exit_code == 2
    assert contents(store) == before


def test_strict_judges_a_store_that_is_up_to_date(twins, tmp_path):
    command = ["run", twins, "-o", tmp_path / "store"]
    firmcore_json(*command)
    assert firmcore(*command, "--strict").exit_code == 2
    assert firmcore_json(*command, "--strict", "--accept", "twins")["seconds"] == {}


def test_an_accepted_doubt_is_a_note_for_that_run_only(twins, tmp_path):
    command = ["run", twins, "-o", tmp_path / "store", "--strict"]
    result = firmcore_json(*command, "--accept", "nulls,twins")
    assert result["warnings"] == []
    assert any(note.startswith(WARNING) for note in result["notes"])
    assert firmcore(*command).exit_code == 2
    assert "does not know 'twin'" in firmcore(*command, "--accept", "twin").stderr
