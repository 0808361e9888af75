"""`--refresh` replaces a store exactly when it is out of date."""

import datetime as dt
import time

import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore, firmcore_json
from tests.support.stores import contents, tables, write_edges


def test_only_a_change_replaces_the_store(clean, tmp_path):
    edges, store = write_edges(tmp_path / "edges.csv", seed=1), tmp_path / "store"
    command = ["run", edges, "-o", store, "--refresh"]
    assert "ingest" in firmcore_json(*command)["seconds"]
    before = contents(store)
    assert firmcore_json(*command, "--min-count=1", "--id-type=auto")["seconds"] == {}
    assert contents(store) == before
    assert list(firmcore_json(*command, "--beta=2")["seconds"]) == ["densest"]
    assert firmcore_json(*command, "--layers=l1")["graph"]["layers"] == 1
    write_edges(edges)
    firmcore_json(*command)
    assert tables(store) == clean.tables


@pytest.mark.parametrize("lost", ["manifest.json", "core_index/lam-00001.parquet"])
def test_a_damaged_store_is_replaced(lost, clean, tmp_path):
    fc.run(clean.edges, tmp_path)
    (tmp_path / lost).unlink()
    fc.run(clean.edges, tmp_path, refresh=True)
    assert tables(tmp_path) == clean.tables


def test_a_failed_refresh_leaves_the_store(clean, tmp_path):
    fc.run(clean.edges, tmp_path)
    with pytest.raises(fc.InputError, match="none of 600 rows meets it"):
        fc.run(clean.edges, tmp_path, refresh=True, where="source > 99")
    assert tables(tmp_path) == clean.tables


def test_a_new_column_does_not_take_over_in_silence(tmp_path):
    def refresh(**options):
        return fc.ingest(tmp_path / "in", tmp_path / "store", refresh=True, **options)

    (tmp_path / "in").mkdir()
    (tmp_path / "in/1.csv").write_text("source,target,type\na,b,chat\nb,c,mail\n")
    refresh()
    (tmp_path / "in/2.tsv").write_text("type\tsource\ttarget\nchat\ta\tc\n")
    assert refresh(strict=True, where="source <> 'z'").layers == ["chat", "mail"]
    (tmp_path / "in/2.tsv").unlink()
    (tmp_path / "in/1.csv").write_text("source,target,type,layer\na,b,chat,x\nb,c,mail,x\n")
    with pytest.raises(fc.InputError, match=r"layer = 'layer', but .*layer = 'type'.*\[reading\]"):
        refresh(strict=True)
    assert fc.open(tmp_path / "store").layers == ["chat", "mail"]
    assert refresh().info()["warnings"][0].endswith("[reading]")
    assert refresh(strict=True, overwrite=True).layers == ["x"]
    assert refresh(strict=True, layer="type").layers == ["chat", "mail"]


def test_the_window_follows_the_clock(tmp_path, monkeypatch):
    def set_clock(moment):
        offset = dt.datetime.fromisoformat(moment).timestamp() - real_time()
        monkeypatch.setattr(time, "time", lambda: real_time() + offset)

    def add_day(day):
        (tmp_path / f"in/date=2026-03-0{day}").mkdir(parents=True)
        (tmp_path / f"in/date=2026-03-0{day}/a.csv").write_text("source,target\na,b\nb,c\n")

    real_time = time.time
    command = ["run", tmp_path / "in", "-o", tmp_path / "store", "--every=day", "--last=2"]
    for day in (1, 2, 3):
        add_day(day)
    set_clock("2026-03-04T00:30Z")
    first = firmcore_json(*command, "--refresh", "--strict")
    assert first["window"] == {"since": "2026-03-02T00:00:00Z", "until": "2026-03-04T00:00:00Z"}
    add_day(4)  # which is not over yet
    set_clock("2026-03-04T23:30Z")
    assert firmcore_json(*command, "--refresh")["seconds"] == {}
    set_clock("2026-03-05T00:30Z")
    refused = firmcore(*command)
    assert refused.exit_code == 2 and "another window" in refused.stderr
    assert "Window: 2026-03-03 ≤ time < 2026-03-05" in firmcore(*command, "--refresh").stdout
    assert fc.open(tmp_path / "store").layers == ["2026-03-03", "2026-03-04"]


def test_ids_can_stay_text(clean):
    cores = fc.run(clean.edges, id_type="text")
    as_text = sorted((str(node), *rest) for node, *rest in clean.tables["core_index"])
    assert tables(cores.store)["core_index"] == as_text
    assert cores.node(7) == cores.node("7") and len(cores.node(7))
    assert cores.verify().ok
