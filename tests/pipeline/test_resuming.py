"""Running a command again: after a kill at any point, on a finished store, or with changes."""

import json
import re
import threading
from contextlib import contextmanager

import pytest

import firmcore_dist as fc
from firmcore_dist.peeling import levels
from firmcore_dist.storage import switching
from firmcore_dist.storage.fence import Fence
from firmcore_dist.storage.location import Location
from firmcore_dist.store import lock
from tests.support.commands import firmcore
from tests.support.questions import restore
from tests.support.stores import contents, tables, write_edges

pytestmark = pytest.mark.usefixtures("no_wait_for_dead_runs")


@pytest.fixture
def no_wait_for_dead_runs(monkeypatch):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0)
    monkeypatch.setattr(lock, "BEAT_SECONDS", 1000)


@pytest.fixture(params=["renames", "copies"])
def store(request, tmp_path):
    """On a disk, and on a file system that, like S3, moves by copying."""
    root = Location.parse(tmp_path if request.param == "renames" else f"memory://{tmp_path.name}")
    yield str(root / "a [b]* c")
    root.remove()


@pytest.fixture
def other_edges(tmp_path_factory):
    return write_edges(tmp_path_factory.mktemp("other") / "edges.csv", seed=1)


@contextmanager
def states_of(store):
    """What a kill would leave, after each change that the client makes to the store."""
    states = []

    def watched(change):
        def watching(*arguments):
            result = change(*arguments)
            if threading.current_thread() is threading.main_thread():
                state = contents(store)
                # Within an ingest, tasks are writing too; those states are all alike.
                if state not in states and not any("/work/" in name for name in state):
                    states.append(state)
            return result

        return watching

    with pytest.MonkeyPatch.context() as patch:
        for name in ("write", "write_new", "remove", "remove_file", "move_to", "copy_to"):
            patch.setattr(Location, name, watched(getattr(Location, name)))
        for name in ("write", "remove", "remove_folder"):
            patch.setattr(Fence, name, watched(getattr(Fence, name)))
        patch.setattr(switching, "_exchange", watched(switching._exchange))
        yield states


@contextmanager
def failing_level(failing):
    compute = levels._compute_level

    def compute_or_fail(task, lam, **where):
        if lam == failing:
            raise MemoryError
        return compute(task, lam, **where)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(fc.FirmCoreError, match="Out of mem"):
        patch.setattr(levels, "_compute_level", compute_or_fail)
        yield


def published(store):
    return {
        name: data for name, data in contents(store).items() if not name.startswith("_firmcore/")
    }


def test_a_first_run_killed_at_any_point(store, clean):
    with states_of(store) as states:
        fc.run(clean.edges, store)
    assert len(states) > 8
    for state in states:
        restore(store, state)
        try:
            fc.open(store).info()
        except fc.FirmCoreError as error:
            assert "is not finished" in str(error)
        seconds = fc.run(clean.edges, store).seconds
        assert tables(store) == clean.tables
        assert ("ingest" in seconds) != any(name.endswith("manifest.json") for name in state)


def test_an_overwrite_killed_at_any_point(store, clean, other_edges):
    fc.run(other_edges, store)
    old = tables(store)
    with states_of(store) as states:
        fc.run(clean.edges, store, overwrite=True)
    assert len(states) > 8
    for state in states:
        restore(store, state)
        if "manifest.json" in state:
            assert tables(store) in (old, clean.tables)
        assert fc.open(store).verify().ok
        is_ingested = any(re.match(r"_.*manifest.json", name) for name in state)
        is_replaced = "manifest.json" in state and tables(store) == clean.tables
        seconds = fc.run(clean.edges, store, overwrite=True).seconds
        assert tables(store) == clean.tables
        assert is_replaced or ("ingest" in seconds) != is_ingested
        assert contents(store) == published(store)


def test_a_late_tasks_file_does_not_replace_a_part_that_was_moved(clean, tmp_path):
    store = str(tmp_path / "store")
    with states_of(store) as states:
        fc.run(clean.edges, store, overwrite=True)
    # As it was just before the manifest was written.
    state = next(state for state in states if "manifest.json" in state)
    del state["manifest.json"]
    late = f"_firmcore/draft-{state['_firmcore/publishing'].decode()}/cores/lam-00001.parquet"
    restore(store, state | {late: state["cores/lam-00001.parquet"]})
    fc.run(clean.edges, store)
    assert tables(store) == clean.tables


def test_a_finished_store_is_left_alone(store, clean):
    fc.run(clean.edges, store)
    before = contents(store)
    assert firmcore("run", clean.edges, "-o", store).exit_code == 0
    assert firmcore("decompose", store).exit_code == 0
    assert contents(store) == before


def test_changed_input_or_options_are_refused(store, tmp_path):
    edges = write_edges(tmp_path / "edges.csv")
    fc.run(edges, store)
    before = contents(store)
    with pytest.raises(fc.InputError, match=r"other options \(directed\).*overwrite=True"):
        fc.run(edges, store, directed=True)
    with pytest.raises(fc.InputError, match="the input has changed"):
        fc.run(write_edges(edges, seed=1), store)
    assert contents(store) == before


def test_another_beta_changes_only_the_densest_subgraphs(store, clean):
    fc.run(clean.edges, store)
    assert fc.run(clean.edges, store, beta=[0.5, 2]).seconds.keys() == {"densest"}
    changed = tables(store)
    assert {row[0] for row in changed["densest"]} == {0.5, 2}
    assert changed | {"densest": None} == clean.tables | {"densest": None}


def test_a_failed_overwrite_keeps_the_old_store_and_is_continued(store, clean, other_edges):
    fc.run(other_edges, store)
    before = contents(store)
    with failing_level(3):
        fc.run(clean.edges, store, overwrite=True, memory="320MiB")
    assert published(store) == before
    assert not fc.run(other_edges, store).seconds
    with pytest.raises(fc.InputError, match="overwrite=True"):
        fc.run(clean.edges, store)

    assert "ingest" not in fc.run(clean.edges, store, overwrite=True).seconds
    assert tables(store) == clean.tables
    stages = json.loads(contents(store)["manifest.json"])["stages"]
    assert [s["tasks"] for s in stages["decompose"]["steps"] if s["label"] == "Peel"] == [2]


def test_a_first_run_with_overwrite_is_continued_too(store, clean):
    with failing_level(3):
        fc.run(clean.edges, store, overwrite=True)
    assert "ingest" not in fc.run(clean.edges, store, overwrite=True).seconds


def test_levels_that_the_manifest_does_not_list_are_not_published(store, clean):
    with failing_level(3):
        fc.run(clean.edges, store, overwrite=True, memory="320MiB")
    fc.decompose(clean.edges, store, lam=1, overwrite=True)
    assert (Location(store) / "cores").children() == ["lam-00001.parquet"]


def test_a_record_without_its_files_does_not_count(store, clean):
    fc.ingest(clean.edges, store)
    with failing_level(3):
        fc.run(clean.edges, store, memory="320MiB")
    [lost] = [name for name in contents(store) if name.endswith("/cores/lam-00001.parquet")]
    (Location(store) / lost).remove()
    fc.run(clean.edges, store)
    assert tables(store) == clean.tables


def test_bad_input_leaves_the_store_or_nothing(store, clean, tmp_path):
    bad = tmp_path / "bad.csv"
    bad.write_text("layer,source,target\n" + "a,1,2\n" * 50_000 + "a,1\n")
    assert firmcore("run", bad, "-o", store).exit_code == 2
    assert not contents(store)
    fc.run(clean.edges, store)
    before = contents(store)
    assert firmcore("run", bad, "-o", store, "--overwrite").exit_code == 2
    assert contents(store) == before


@pytest.mark.parametrize("name", ["notes.txt", "edges/mine.csv", "manifest.json"])
def test_a_folder_that_is_no_store_is_never_overwritten(name, store, clean):
    (Location(store) / name).write(b'{"mine": 1}')
    with pytest.raises(fc.InputError, match="not a FirmCore store"):
        fc.run(clean.edges, store, overwrite=True)
    assert contents(store) == {name: b'{"mine": 1}'}


def test_overwriting_keeps_files_beside_the_parts_and_lookalike_folders(store, clean):
    lookalike = Location(store.replace("[b]*", "bb")) / "nodes/nodes.parquet"
    fc.run(clean.edges, store)
    for file in (lookalike, Location(store) / "notes.txt"):
        file.write(b"mine")
    fc.run(clean.edges, store, overwrite=True)
    assert lookalike.read() == contents(store)["notes.txt"] == b"mine"


@pytest.mark.parametrize("below", ["", "deeper/store"])
def test_a_store_cannot_be_a_file_or_inside_one(below, clean):
    with pytest.raises(fc.InputError, match="is a file"):
        fc.run(clean.edges, clean.edges / below)


def test_a_recorded_level_that_a_power_cut_left_empty_does_not_count(clean, tmp_path):
    fc.ingest(clean.edges, tmp_path)
    with failing_level(3):
        fc.run(clean.edges, tmp_path, memory="320MiB")
    [file] = tmp_path.glob("_firmcore/*/core_index/lam-00001.parquet")
    file.write_bytes(bytes(file.stat().st_size))
    assert fc.run(clean.edges, tmp_path).verify().ok
