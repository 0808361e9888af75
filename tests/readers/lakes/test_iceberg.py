import json
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from pyiceberg.manifest import DataFile, DataFileContent, ManifestContent
from pyiceberg.types import DoubleType, LongType, StringType

from firmcore_dist.errors import InputError
from tests.readers.support import edges, plan, read
from tests.support.lakes import payments, triples

ROWS = payments(range(4))
PAIR = pa.table({"source": [1], "target": [2]})
PATH_FIELD = 2147483546
ENTRY_KEYS = (
    "content",
    "file_path",
    "file_format",
    "partition",
    "record_count",
    "file_size_in_bytes",
)


def found(place, **options):
    return sorted(read(place, **options).edges)


def test_by_catalog_folder_or_metadata_file(iceberg):
    lake = iceberg(ROWS[:30], partition_by=[("kind", "identity"), ("ts", "day")])
    first, old_file = lake.table.current_snapshot().snapshot_id, lake.table.metadata_location
    lake.append(ROWS[30:]).table.delete("source < 5")
    for place in (lake.input, lake.location.url, lake.table.metadata_location):
        result = read(place, layer="kind")
        assert sorted(result.edges) == triples(ROWS.filter(pc.field("source") >= 5))
        assert not result.warnings
        listed = {task.file.file_path for task in lake.table.scan().plan_files()}
        assert {f"file://{file}" for file in result.plan.files} == listed
        assert found(place, layer="kind", snapshot=first) == triples(ROWS[:30])
    assert found(old_file, layer="kind") == triples(ROWS[:30])
    with pytest.raises(InputError, match=f"has no snapshot 7.* or give {first}"):
        plan(old_file, snapshot=7)
    for other in (lake.table.metadata_location, lake.location.url):
        with pytest.raises(InputError, match="are versions of one table"):
            plan([old_file, other], layer="kind")


def test_the_fingerprint_follows_rows_and_names_but_not_properties(iceberg):
    lake = iceberg(PAIR)
    prints = [plan(lake.input).fingerprint]
    lake.table.transaction().set_properties(owner="Ada").commit_transaction()
    assert plan(lake.input).fingerprint == prints[0]
    prints.append(plan(lake.append(PAIR).input).fingerprint)
    lake.table.update_schema().rename_column("source", "src").commit()
    prints.append(plan(lake.input).fingerprint)
    assert len(set(map(json.dumps, prints))) == 3


def test_columns_are_swapped_dropped_added_again_and_promoted(iceberg):
    narrow = {"a": pa.array([1], pa.int32()), "score": pa.array([0.1], pa.float32())}
    lake = iceberg(pa.table(narrow | {"b": [{"id": 2}], "kind": ["old"]}))
    first = lake.table.current_snapshot().snapshot_id
    with lake.table.update_schema() as update:
        update.update_column("a", LongType()).update_column("score", DoubleType())
        update.delete_column("kind").rename_column("b.id", "key")
    for old, new in ("ac", "ba", "cb"):
        lake.table.update_schema().rename_column(old, new).commit()
    lake.table.update_schema().add_column("kind", StringType()).commit()
    score = narrow["score"].cast(pa.float64())
    lake.append(pa.table({"b": [2**40], "score": score, "a": [{"key": 4}], "kind": ["new"]}))

    ends, name = {"source": "a.key", "target": "b"}, str(score[0])
    assert found(lake.input, layer="score", **ends) == edges(f"2 1 {name}; 4 {2**40} {name}")
    assert found(lake.input, single_layer=True, where="kind IS NULL", **ends) == edges("2 1 all")
    old = found(lake.input, snapshot=first, source="a", target="b.id", layer="kind")
    assert old == edges("1 2 old")


def test_initial_defaults_fill_older_files(iceberg):
    lake = iceberg(pa.table({"source": [1, 3], "target": [2, 4], "more": [{"x": 0}, None]}))
    with lake.table.update_schema() as update:
        update.add_column("kind", StringType(), default_value="cash")
        update.add_column(("more", "kind"), StringType(), default_value="card")
    lake.append(pa.table({"source": [5], "target": [6], "kind": ["wire"]}))
    assert found(lake.input, layer="kind") == edges("1 2 cash; 3 4 cash; 5 6 wire")
    assert found(lake.input, layer="kind", where="kind = 'cash'") == edges("1 2 cash; 3 4 cash")
    assert found(lake.input, layer="more.kind", skip_bad_rows=True) == edges("1 2 card")


def test_files_without_ids_go_by_the_name_mapping(iceberg, tmp_path):
    rows = pa.table({"a": [1], "b": [{"id": 2}], "kind": ["old"]})
    lake = iceberg(rows[:0])
    pq.write_table(rows, tmp_path / "added.parquet")
    lake.table.add_files([str(tmp_path / "added.parquet")])
    lake.table.update_schema().rename_column("a", "source").rename_column("b", "to").commit()
    result = read(lake.input, target="to.id", layer="kind")
    assert (result.edges, result.warnings) == (edges("1 2 old"), [])
    assert "Files outside" in result.notes
    lake.table.transaction().remove_properties("schema.name-mapping.default").commit_transaction()
    with pytest.raises(InputError, match="no field ids, and its table has no valid name mapping"):
        read(lake.input, target="to.id", layer="kind")


def test_a_partition_stands_in_for_a_column_that_a_file_lacks(iceberg):
    lake = iceberg(ROWS[:0], partition_by=[("kind", "identity")])
    schema = pa.schema(list(lake.table.schema().as_arrow())[:2])
    lake.add_file(PAIR.cast(schema), ["wire"]).add_file(PAIR.cast(schema), [None])
    result = read(lake.input, layer="kind", skip_bad_rows=True)
    assert (result.edges, result.left_out) == (edges("1 2 wire"), {"bad_rows": 1})


@pytest.mark.parametrize("way", ["delete_by_positions", "delete_by_vectors"])
@pytest.mark.parametrize("partitions", [(), [("ts", "day")]])
def test_deleted_positions_are_not_read(way, partitions, iceberg):
    lake = iceberg(ROWS[::2], partition_by=partitions, **{"write.parquet.row-group-limit": "7"})
    lake.append(ROWS[1::2])
    getattr(lake, way)(pc.field("source") < 8)
    getattr(lake, way)((pc.field("source") < 8) | (pc.field("target") < 8))
    lake.append(ROWS[:10])
    left = pa.concat_tables([ROWS.filter((pc.field("source") >= 8) & (pc.field("target") >= 8))])
    expected = sorted(triples(left) + triples(ROWS[:10]))
    assert found(lake.input, layer="kind", split_bytes=300, batch_bytes=100) == expected
    assert triples(lake.rows()) == expected


@pytest.mark.parametrize(
    ("name", "content", "refusal"),
    [
        ("f.parquet", DataFileContent.EQUALITY_DELETES, "has equality deletes.*rewrite_data_files"),
        ("f.orc", DataFileContent.DATA, "has ORC data files.*write.format.default"),
        ("f.avro", DataFileContent.DATA, "has AVRO data files"),
        ("f.avro", DataFileContent.POSITION_DELETES, "has AVRO delete files"),
        ("f.parquet", DataFileContent.POSITION_DELETES, "f.parquet, which is missing"),
        ("f.parquet", DataFileContent.DATA, "f.parquet, which is missing"),
    ],
)
def test_what_cannot_be_applied_is_refused(name, content, refusal, iceberg):
    lake = iceberg(PAIR)
    kind = ManifestContent.DATA if content == DataFileContent.DATA else ManifestContent.DELETES
    lake.commit([lake.entry(f"{lake.table.location()}/data/{name}", content)], kind)
    with pytest.raises(InputError, match=refusal):
        plan(lake.input)


def test_equality_deletes_matter_only_to_older_files_of_their_partition(iceberg):
    def delete_in(*partition):
        path = f"{lake.table.location()}/data/equality{partition}.parquet"
        entry = lake.entry(path, DataFileContent.EQUALITY_DELETES, partition)
        lake.commit([entry], ManifestContent.DELETES)

    lake = iceberg(PAIR[:0])
    delete_in()
    lake.append(PAIR)
    assert found(lake.input) == edges("1 2 all")
    lake.partition(("source", "identity"))
    delete_in(1)  # the old file has another partition spec
    lake.add_file(pa.table({"source": [3], "target": [4]}, lake.table.schema().as_arrow()), [3])
    delete_in(5)
    assert found(lake.input) == edges("1 2 all; 3 4 all")
    delete_in(3)
    with pytest.raises(InputError, match=r"has equality deletes.*rewrite-all"):
        plan(lake.input)


def test_an_unpartitioned_equality_delete_applies_everywhere(iceberg):
    lake = iceberg(PAIR, partition_by=[("source", "identity")])
    with lake.table.update_spec() as update:
        update.remove_field(lake.table.spec().fields[0].name)
    entry = lake.entry(f"{lake.table.location()}/data/f.parquet", DataFileContent.EQUALITY_DELETES)
    lake.commit([entry], ManifestContent.DELETES)
    with pytest.raises(InputError, match="has equality deletes"):
        plan(lake.input)


def test_position_deletes_go_by_their_bounds_and_age(iceberg):
    lake = iceberg(PAIR)
    lake.append(pa.table({"source": [3], "target": [4]}))
    _, oldest = (task.file.file_path for task in lake.table.scan().plan_files())
    path, entries = f"{lake.location}/data/deletes.parquet", []
    pq.write_table(pa.table({"file_path": [oldest], "pos": [0]}), path)
    # A file that cannot apply is never looked for.
    for name, low, high in [(path, oldest, oldest), (f"{path}.absent.parquet", "y", "z")]:
        entry = lake.entry(name, DataFileContent.POSITION_DELETES)
        bounds = [{PATH_FIELD: end.encode()} for end in (low, high)]
        facts = {key: getattr(entry, key) for key in ENTRY_KEYS}
        entries.append(DataFile.from_args(lower_bounds=bounds[0], upper_bounds=bounds[1], **facts))
    lake.commit(entries, ManifestContent.DELETES).append(PAIR)
    assert found(lake.input) == edges("1 2 all; 3 4 all")


def test_damaged_metadata_is_refused(iceberg):
    lake = iceberg(PAIR)
    [manifest] = Path(lake.location.url).glob("metadata/*-m0.avro")
    manifest.write_bytes(manifest.read_bytes()[:-40])
    with pytest.raises(InputError, match="cannot read the manifests"):
        plan(lake.input)
    manifest.unlink()
    with pytest.raises(InputError, match=f"{manifest}, which is missing"):
        plan(lake.input)
    max(manifest.parent.glob("*.json")).write_text('{"format-version": 2, "loca')
    with pytest.raises(InputError, match=r"cannot read .* as a table's metadata"):
        plan(lake.location.url)


def test_a_copy_is_read_and_not_its_original(iceberg, tmp_path):
    lake = iceberg(ROWS).delete_by_positions(pc.field("source") < 8)
    expected = triples(lake.rows())
    copy = shutil.copytree(lake.location.url, tmp_path / "a copy%20")
    alone = shutil.copy(max(copy.glob("metadata/*.json")), tmp_path)
    assert f"describes the table at {lake.location}" in read(alone, layer="kind").notes
    for place in (copy, max(copy.glob("metadata/*.json"))):
        result = read(place, layer="kind")
        assert (sorted(result.edges), result.warnings) == (expected, [])
        assert f"Its copy at {copy} is read" in result.notes
        assert all(str(file).startswith(str(copy)) for file in result.plan.files)
    shutil.rmtree(copy / "data")
    with pytest.raises(InputError, match=f"{copy}/data/.*, which is missing"):
        plan(copy, layer="kind")


def test_a_copy_that_lacks_its_data_folder_warns(iceberg, tmp_path):
    lake = iceberg(PAIR, **{"write.data.path": f"file:{tmp_path}/elsewhere"})
    assert not read(lake.location.url).warnings
    result = read(shutil.copytree(lake.location.url, tmp_path / "copy"))
    assert result.edges == edges("1 2 all")
    assert f"as its metadata lists them: {tmp_path}/elsewhere" in result.warnings[0]


def test_metadata_that_is_kept_apart_is_no_copy(iceberg, tmp_path):
    lake = iceberg(PAIR, **{"write.metadata.path": f"{tmp_path}/apart/metadata"})
    assert found(tmp_path / "apart") == found(lake.input) == edges("1 2 all")


@pytest.mark.parametrize("scheme", ["s3", "s3a"])
def test_on_an_object_store(scheme, bucket, iceberg):
    lake = iceberg(ROWS, warehouse=bucket.replace("s3", scheme, 1))
    expected = triples(lake.delete_by_vectors(pc.field("source") < 8).rows())
    for place in (lake.input, lake.location.url):
        result = read(place, layer="kind")
        assert sorted(result.edges) == expected
        assert "copy" not in result.notes


def test_a_malformed_name_mapping_harms_only_files_without_ids(iceberg):
    lake = iceberg(PAIR)
    with lake.table.transaction() as change:
        change.set_properties({"schema.name-mapping.default": "{"})
    assert found(lake.input) == [("1", "2", "all")]
    with pytest.raises(InputError, match="no valid name mapping"):
        found(lake.add_file(PAIR).input)
