"""`export` to a Delta table, read back by deltalake."""

import os
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import deltalake
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from firmcore_dist.exports import delta as delta_export
from firmcore_dist.readers.lakes.delta_storage import delta_storage_options
from firmcore_dist.readers.lakes.thrift import decode_struct
from firmcore_dist.storage.location import Location
from tests.support.commands import firmcore, firmcore_json
from tests.support.graphs import edge_table, random_rows, sorted_rows
from tests.support.lakes import DeltaLake
from tests.support.paths import EXAMPLE
from tests.support.stores import contents

pytestmark = pytest.mark.filterwarnings("ignore:The pyarrow engine")

TAGS = [
    *("it's", "x' OR '1'='1", '"a"', "a\\", "../a/b", "100%", "%41", "A", "a=b", " ", "a ", "a"),
    *("007", "7", "null", "__HIVE_DEFAULT_PARTITION__", "é☃", "a\nb", "x" * 999),
]


@pytest.fixture(scope="module")
def first():
    return fc.run(edge_table(random_rows(5)))


@pytest.fixture(scope="module")
def second():
    return fc.run(edge_table(random_rows(6)))


@pytest.fixture(params=["disk", "s3"])
def anywhere(request, tmp_path):
    return f"{tmp_path if request.param == 'disk' else request.getfixturevalue('bucket')}/a table"


@pytest.fixture
def table(tmp_path):
    return str(tmp_path / "table")


def opened(table):
    return deltalake.DeltaTable(table, storage_options=delta_storage_options(Location(table)))


def rows_in(table):
    return sorted_rows(opened(table).to_pyarrow_table())


def tagged(by_tag):
    rows = ((*row, tag) for tag, cores in by_tag.items() for row in sorted_rows(cores.core_index()))
    return sorted(rows)


def refusal(store, table, *options):
    before = contents(table)
    result = firmcore("export", store, "-o", table, "--tag", "t", *options)
    assert result.exit_code == 2
    assert contents(table) == before
    return result.stderr


def test_each_export_is_one_commit_that_replaces_its_tag(first, second, anywhere):
    result = firmcore_json("export", first.store, "-o", anywhere, "--format", "delta", "--tag", 1)
    assert result == {"table": anywhere, "tag": "1", "rows": len(first.core_index()), "version": 0}
    first.export(anywhere, tag="2")
    second.export(anywhere, tag="1")
    assert rows_in(anywhere) == tagged({"1": second, "2": first})
    result = fc.run(edge_table([("l", 1, 1)])).export(anywhere, tag="2")
    assert (result["rows"], result["version"], opened(anywhere).version()) == (0, 3, 3)
    assert rows_in(anywhere) == tagged({"1": second})


def test_all_parquet_that_is_written_has_pages_of_version_1(example_store, table, tmp_path):
    cores = fc.open(example_store)
    cores.export(table, tag="t")
    cores.core(k=1, lam=1).save(tmp_path / "core.parquet")
    page_types = Counter()
    for file in tmp_path.rglob("*.parquet"):
        start = pq.read_metadata(file).row_group(0).column(0).data_page_offset
        page_header = decode_struct(file.read_bytes()[start:])
        page_types[file.relative_to(tmp_path).parts[0], page_header[1]] += 1
    assert page_types.keys() == {(name, 0) for name in ("store", Path(table).name, "core.parquet")}


def test_an_empty_index_makes_an_empty_table(table):
    fc.run(edge_table([("l", 1, 1)])).export(table, tag="t")
    assert opened(table).to_pyarrow_table().shape == (0, 5)


def test_many_files_and_their_statistics(table, tiny_partitions, monkeypatch):
    monkeypatch.setattr(delta_export, "_GROUP_ROWS", 7)
    monkeypatch.setattr(delta_export, "_GROUPS_PER_FILE", 2)
    cores = fc.run(EXAMPLE, directed=True)
    cores.export(table, tag="t")
    assert len(opened(table).file_uris()) > 3
    assert rows_in(table) == tagged({"t": cores})
    level = opened(table).to_pyarrow_table(filters=[("lam", "=", 2)])
    assert cores.export(table, tag="t", lam=2)["rows"] == len(level) == len(cores.core_index(2))
    assert rows_in(table) == sorted_rows(level)


def test_a_tag_is_only_text(first, second, table):
    for cores in (first, second):
        for tag in TAGS:
            cores.export(table, tag=tag)
    assert rows_in(table) == tagged(dict.fromkeys(TAGS, second))
    assert all(map(delta_export.DATA_FILE.fullmatch, set(os.listdir(table)) - {"_delta_log"}))
    for tag in ("", 7, "\udcff"):
        with pytest.raises(fc.InputError, match="The tag"):
            first.export(table, tag=tag)


def test_a_table_that_deltalake_has_compacted_and_vacuumed(first, second, table, monkeypatch):
    monkeypatch.setattr(delta_export, "_GROUP_ROWS", 1)
    monkeypatch.setattr(delta_export, "_GROUPS_PER_FILE", 1)
    for tag in ("a b/%41", "c"):
        first.export(table, tag=tag)
    assert opened(table).optimize.compact()["numFilesAdded"] == 2
    opened(table).create_checkpoint()
    second.export(table, tag="a b/%41")
    opened(table).vacuum(0, dry_run=False, enforce_retention_duration=False, full=True)
    assert rows_in(table) == tagged({"a b/%41": second, "c": first})


def test_ids_keep_the_type_of_the_table(first, table, tmp_path):
    text = fc.run(EXAMPLE)
    first.export(table, tag="integers")
    assert "--id-type text" in refusal(text.store, table)
    other = str(tmp_path / "other")
    text.export(other, tag="text")
    first.export(other, tag="integers")
    as_text = [(str(node), *rest) for node, *rest in tagged({"integers": first})]
    assert rows_in(other) == sorted(as_text + tagged({"text": text}))


def test_what_a_killed_export_leaves_is_in_no_table(first, second, table, monkeypatch):
    def killed(cores):
        with monkeypatch.context() as patch, pytest.raises(SystemExit):
            patch.setattr(delta_export, "_attempt", lambda *_: sys.exit())
            cores.export(table, tag="t")

    killed(second)
    assert not deltalake.DeltaTable.is_deltatable(table)
    first.export(table, tag="t")
    killed(second)
    assert rows_in(table) == tagged({"t": first})
    assert len(opened(table).vacuum(0, enforce_retention_duration=False, full=True)) == 2


def test_a_store_that_fails_halfway_changes_nothing(example_store, table, monkeypatch):
    monkeypatch.setattr(delta_export, "_GROUP_ROWS", 1)
    monkeypatch.setattr(delta_export, "_GROUPS_PER_FILE", 1)
    fc.open(example_store).export(table, tag="t")
    before = contents(table)
    (example_store / "core_index" / "lam-00003.parquet").unlink()
    with pytest.raises(fc.DamagedStoreError):
        fc.open(example_store).export(table, tag="t")
    assert contents(table) == before


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("rival_tag", ["t", "other"])
def test_an_export_that_is_overtaken(exists, rival_tag, first, second, anywhere, monkeypatch):
    def overtaken(*arguments, attempt=delta_export._attempt):
        monkeypatch.setattr(delta_export, "_attempt", attempt)
        second.export(anywhere, tag=rival_tag)
        attempt(*arguments)

    earlier = {"earlier": first} if exists else {}
    if exists:
        first.export(anywhere, tag="earlier")
    monkeypatch.setattr(delta_export, "_attempt", overtaken)
    assert first.export(anywhere, tag="t")["version"] == exists + 1
    assert rows_in(anywhere) == tagged(earlier | {rival_tag: second} | {"t": first})


def test_exports_at_once_leave_each_tag_once(first, anywhere):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda tag: first.export(anywhere, tag=tag), "abab"))
    assert sorted(result["version"] for result in results) == [0, 1, 2, 3]
    assert rows_in(anywhere) == tagged({"a": first, "b": first})


def test_a_commit_whose_answer_is_lost_is_not_made_again(first, table, monkeypatch):
    def unanswered(*arguments, attempt=delta_export._attempt):
        attempt(*arguments)
        raise deltalake.exceptions.CommitFailedError

    monkeypatch.setattr(delta_export, "_attempt", unanswered)
    assert [first.export(table, tag="t")["version"] for _ in range(2)] == [0, 1]
    assert rows_in(table) == tagged({"t": first})


def test_a_damaged_log_is_reported_in_one_line(first, table):
    first.export(table, tag="t")
    (Location(table) / "_delta_log" / f"{0:020}.json").write(b"{x")
    result = firmcore("export", first.store, "-o", table, "--tag", "t")
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: Cannot export") and result.stderr.count("\n") == 1


def test_tables_that_are_refused(first, tmp_path):
    index = first.core_index()
    index = index.append_column("tag", pa.array(["t"] * len(index)))
    append_only = {"partition_by": "tag", "configuration": {"delta.appendOnly": "true"}}
    cases = {
        "holds no core index": (edge_table(random_rows(5)), {}),
        "not partitioned by tag": (index, {}),
        "delta.appendOnly": (index, append_only),
    }
    for cause, (rows, settings) in cases.items():
        deltalake.write_deltalake(tmp_path / cause, rows, **settings)
        assert cause in refusal(first.store, tmp_path / cause).replace(str(tmp_path / cause), "")
    first.export(tmp_path / "plain", tag="t")
    directed = fc.run(edge_table(random_rows(5)), directed=True)
    assert "index of an undirected graph" in refusal(directed.store, tmp_path / "plain")
    assert "in the Delta table" in refusal(first.store, tmp_path / "plain" / "inner")
    opened(str(tmp_path / "plain")).alter.add_constraint({"deep": "core > 0"})
    assert "constraints" in refusal(first.store, tmp_path / "plain")


@pytest.mark.parametrize(
    ("feature", "cause"), [("rowTracking", "row tracking"), ("clustering", "ClusteredTable")]
)
def test_a_writer_feature_that_is_refused_leaves_no_file(feature, cause, first, table):
    first.export(table, tag="t")
    protocol = {"minReaderVersion": 1, "minWriterVersion": 7, "writerFeatures": [feature]}
    DeltaLake(table).commit({"protocol": protocol})
    assert cause in refusal(first.store, table)


def test_a_table_that_a_rival_makes_unfit_gets_no_file(first, table, monkeypatch):
    def overtaken(*arguments, attempt=delta_export._attempt):
        monkeypatch.setattr(delta_export, "_attempt", attempt)
        fc.run(edge_table(random_rows(5)), directed=True).export(table, tag="rival")
        attempt(*arguments)

    monkeypatch.setattr(delta_export, "_attempt", overtaken)
    with pytest.raises(fc.InputError, match="index of a directed graph"):
        first.export(table, tag="t")
    assert list(map(str, Path(table).glob("*.parquet"))) == opened(table).file_uris()


def test_places_that_are_refused(first, example_store, tmp_path):
    (tmp_path / "link").symlink_to(example_store)
    for place in ("store", "store/table", "store/cores/table", "link/table"):
        for store in (first.store, example_store):
            assert " the store " in refusal(store, tmp_path / place)
    notes = tmp_path / "folder" / "notes.txt"
    Location.parse(notes).write(b"mine")
    assert "such as notes.txt" in refusal(first.store, notes.parent)
    assert "is a file" in refusal(first.store, notes)
    assert "not a folder that can be written" in refusal(first.store, notes / "table")
    assert "misreads the %20" in refusal(first.store, tmp_path / "a%20b")


def test_what_is_missing_is_named(first, table, monkeypatch):
    partial = fc.decompose(EXAMPLE, lam=1)
    assert "firmcore decompose" in refusal(partial.store, table)
    with pytest.raises(fc.InputError, match="Give 'delta'"):
        first.export(table, tag="t", format="iceberg")
    monkeypatch.setattr(deltalake, "__version__", "1.4.2")
    with pytest.raises(fc.FirmCoreError, match="upgrade deltalake"):
        first.export(table, tag="t")
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(fc.FirmCoreError, match="`delta` extra"):
        first.export(table, tag="t")
