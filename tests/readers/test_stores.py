"""A store as an input gives what its rows would."""

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore, firmcore_json
from tests.support.graphs import edge_table, random_rows, stored_edges, stored_tables
from tests.support.paths import EXAMPLE
from tests.support.stores import drop_checksums

DAILY = {"time": "ts", "every": "day"}
LATE = "The last has none: its data may not have arrived."


def csv_of(rows, path):
    pyarrow.csv.write_csv(edge_table(rows), path)
    return path


def days(path, *numbers):
    """On each day a chain, whose first links are repeated."""
    rows = [
        f"{u},{u + 1},2026-03-0{day}T0{hour}:00"
        for day in numbers
        for hour in (1, 2)
        for u in range(day + 3 - hour)
    ]
    path.write_text("\n".join(["source,target,ts", *rows]))
    return path


@pytest.mark.parametrize("seed", range(6))
def test_beside_new_files(seed, any_partitions, tmp_path):
    directed, names = seed % 2 == 1, [int, "n{}".format]
    old = [(layer, *map(names[seed // 4], (u, v))) for layer, u, v in random_rows(seed)]
    new = [(layer + 1, *map(names[seed // 2 % 2], (u, v))) for layer, u, v in random_rows(seed + 9)]
    files = csv_of(old, tmp_path / "old.csv"), csv_of(new, tmp_path / "new.csv")
    store = fc.ingest(files[0], tmp_path / "old", directed=directed).store
    if seed == 0:
        drop_checksums(store)
    found, expected = (fc.run([first, files[1]], directed=directed) for first in (store, files[0]))
    assert stored_edges(found) == stored_edges(expected)
    assert stored_tables(found.store) == stored_tables(expected.store)
    assert found.info()["graph"]["nodes"] == expected.info()["graph"]["nodes"]


def test_some_layers(example_store):
    found, expected = (fc.run(given, layers=["papers"]) for given in (example_store, EXAMPLE))
    assert stored_tables(found.store) == stored_tables(expected.store)
    assert found.info()["graph"]["nodes"] == expected.info()["graph"]["nodes"]
    assert found.info()["left_out"] == {"other_layers": 94 - found.info()["graph"]["edges"]}
    with pytest.raises(fc.InputError, match="no layer named 'paper'"):
        fc.run(example_store, layers=["paper"])


def test_labels_lone_nodes_and_doubts_carry_over(tmp_path):
    (tmp_path / "e.csv").write_text("source,target,layer\nada,Ada,x\nada,b,y\n")
    (tmp_path / "n.csv").write_text("id,label\nb,Bashir\nlone,\n")
    old = fc.ingest(tmp_path / "e.csv", nodes=tmp_path / "n.csv")
    new = fc.ingest(old.store)
    assert pq.read_table(f"{new.store}/nodes") == pq.read_table(f"{old.store}/nodes")
    assert new.info()["warnings"] == old.info()["warnings"] != []
    with pytest.raises(fc.InputError, match=r"accept=\['twins'\]"):
        fc.ingest(old.store, layers=["y"], strict=True)


def test_directions(example_store):
    both_ways = fc.run(example_store, directed=True)
    assert both_ways.info()["graph"]["edges"] == 2 * 94
    merged = fc.run(both_ways.store)
    assert stored_tables(merged.store) == stored_tables(example_store)
    assert [warning[-11:] for warning in merged.info()["warnings"]] == ["[direction]"]


@pytest.mark.parametrize("new_days", [(4,), (5,)])
@pytest.mark.parametrize("more", [{}, {"min_count": 2, "where": "source > 0"}])
def test_a_window_moves_on(more, new_days, tmp_path):
    files = days(tmp_path / "old.csv", 1, 2, 3), days(tmp_path / "new.csv", *new_days)
    old = fc.ingest(files[0], **DAILY, **more)
    found, expected = (
        fc.run([first, files[1]], last=3, until="2026-03-05", **DAILY, **more)
        for first in (old.store, files[0])
    )
    assert stored_edges(found) == stored_edges(expected)
    assert found.info()["graph"]["nodes"] == expected.info()["graph"]["nodes"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({**DAILY, "every": "week"}, "not made with this `every` but with 'day'"),
        ({**DAILY, "where": "source > 1"}, "not made with this `where`"),
        ({**DAILY, "min_count": 3}, "not made with this `min_count` but with 2"),
        ({**DAILY, "min_count": 2}, "rows of the same layers: 2026-03-02"),
        ({**DAILY, "since": "2026-03-01T12:00"}, "cuts through a layer"),
        ({"single_layer": True, "since": "2026-03-02"}, "keeps no times"),
    ],
)
def test_what_a_store_cannot_give(options, cause, tmp_path):
    old = fc.ingest(days(tmp_path / "old.csv", 1, 2), min_count=2, **DAILY)
    with pytest.raises(fc.InputError, match=cause):
        fc.run([old.store, days(tmp_path / "new.csv", 2, 3)], **options)


def test_a_glob_of_stores_and_a_changed_one(tmp_path):
    for day in (1, 2):
        fc.ingest(days(tmp_path / "day.csv", day), tmp_path / f"days/{day}", **DAILY)
    command = ["run", tmp_path / "days/*", "-o", tmp_path / "all", "--refresh"]
    assert firmcore_json(*command)["graph"]["edges"] == 3 + 4
    assert firmcore_json(*command)["seconds"] == {}
    fc.ingest(days(tmp_path / "day.csv", 3), tmp_path / "days/2", overwrite=True, **DAILY)
    assert firmcore_json(*command)["graph"]["edges"] == 3 + 5


def test_a_store_is_not_its_own_input(example_store, tmp_path):
    (tmp_path / "link").symlink_to(example_store)
    result = firmcore("run", tmp_path / "link", EXAMPLE, "-o", example_store, "--overwrite")
    assert result.exit_code == 2 and "both an input and the result" in result.stderr


def test_a_store_alone_has_no_rows_outside_its_window(tmp_path):
    window = {"since": "2026-03-02", "until": "2026-03-03T01:30"}
    old = fc.ingest(days(tmp_path / "old.csv", 1, 2, 3), **DAILY, **window)
    for wider in ({"since": "2026-03-01"}, {"until": "2026-03-04", "last": 1}):
        with pytest.raises(fc.InputError, match="holds only the rows with 2026-03-02 ≤ time"):
            fc.ingest(old.store, **DAILY, **wider)
    assert fc.ingest(old.store, **DAILY, until="2026-03-03", last=1).layers == ["2026-03-02"]


def test_options_are_compared_by_their_meaning(tmp_path):
    old = fc.ingest(days(tmp_path / "old.csv", 1), where="source>0", **DAILY)
    inputs = [old.store, days(tmp_path / "new.csv", 2)]
    both = fc.ingest(inputs, where="source > 0", time="ts", every="1d", strict=True)
    assert both.info()["graph"]["edges"] == 2 + 3
    with pytest.raises(fc.InputError, match="To treat both alike, give where='source>0'"):
        fc.ingest(inputs, strict=True, **DAILY)


@pytest.mark.parametrize(
    ("every", "since", "until", "note"),
    [
        ("day", "2026-03-03", "2026-03-05", None),
        ("day", "2026-03-01", "2026-03-05", "Only 3 of the window's 4 periods have rows."),
        ("day", 20260303, "2026-03-06", f"Only 2 of the window's 3 periods have rows. {LATE}"),
        ("month", "2026-01-31", "2026-04-01", "Only 1 of the window's 3 periods have rows."),
    ],
)
def test_periods_without_rows_are_noted(every, since, until, note, tmp_path):
    file = days(tmp_path / "e.csv", 1, 3, 4)
    notes = fc.ingest(file, every=every, since=since, until=until, strict=True).info()["notes"]
    assert [line for line in notes if "periods" in line] == ([note] if note else [])
