import datetime
import pickle
import shutil
import struct
from decimal import Decimal
from pathlib import Path
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyroaring import BitMap

import firmcore_dist as fc
from firmcore_dist.errors import InputError
from tests.readers.support import edges, plan, read
from tests.support.lakes import NEW_YEAR, DeltaLake, _z85, delta_field, payments, triples
from tests.support.paths import shared

ROWS = payments(range(4))
ENDS = [delta_field("source", "long"), delta_field("target", "long")]


def found(place, **options):
    return sorted(read(place, **options).edges)


def numbered(name, kind, number):
    return pa.field(name, kind, metadata={"PARQUET:field_id": str(number)})


@pytest.mark.parametrize("storage", ["u", "p", "i"])
def test_rows_deleted_by_vectors_are_not_read(storage, delta):
    delta.append(ROWS, partition_by=["day"]).delete_by_vectors(pc.field("source") < 12, storage)
    left = ROWS.filter(pc.field("source") >= 12)
    assert found(delta.input, layer="kind", batch_bytes=100) == triples(left)
    assert triples(delta.rows()) == triples(left)
    assert found(delta.input, layer="kind", snapshot=0) == triples(ROWS)


def test_a_large_file_is_shared_and_its_vector_stays_out_of_the_tasks(delta):
    rows = pa.table({"source": range(40_000), "target": range(1, 40_001)})
    delta.describe(ENDS).add_file(rows, stats={"numRecords": len(rows)}, row_group_size=1000)
    delta.delete_by_vectors(pc.bit_wise_and(pc.field("source"), 1) == 0)
    result = read(delta.input, split_bytes=2**17)
    assert sorted(int(source) for source, _, _ in result.edges) == list(range(1, 40_000, 2))
    assert len(result.plan.splits) == 5
    for split in result.plan.splits:
        assert len(pickle.dumps(split)) < 4000
        assert sum(len(batch.source) for batch in split.read(2**16)) == 4000


def test_a_damaged_or_missing_vector_is_refused(delta):
    delta.append(ROWS).delete_by_vectors(pc.field("source") < 12)
    [vector] = Path(delta.input).glob("ab/*.bin")
    data = vector.read_bytes()
    for damaged in (data[:-6] + b"\xff" + data[-5:], data[:20], b""):
        vector.write_bytes(damaged)
        with pytest.raises(InputError, match=r"deletion vector in .* is damaged"):
            read(delta.input, layer="kind")
    vector.unlink()
    with pytest.raises(InputError, match="what rows are deleted, is missing"):
        read(delta.input, layer="kind")


def test_a_bad_row_has_its_number_in_the_file_unless_it_is_deleted(delta):
    delta.append(pa.table({"source": [None, 2, 3, None], "target": [1, 2, 3, 4]}))
    delta.delete_by_vectors(pc.field("target") < 3)
    with pytest.raises(InputError, match=r"parquet, row 4: the source is empty"):
        read(delta.input)


@pytest.mark.parametrize("mode", ["name", "id"])
def test_mapped_columns_are_swapped_dropped_and_added_again(mode, delta):
    def describe(first, second, kind):
        struct = {"type": "struct", "fields": [delta_field("id", "long", 3, "c3")]}
        fields = [delta_field(first, "long", 1, "c1"), delta_field(second, struct, 2, "c2")]
        fields += [delta_field("kind", "string", kind, f"c{kind}")]
        fields += [delta_field("team", "string", 5, "c5")]
        delta.describe(fields, ["team"], **{"columnMapping.mode": mode})

    def add(first, second, kind):
        prefix = "c" if mode == "name" else "other"
        struct = pa.struct([numbered(f"{prefix}3", pa.int64(), 3)])
        fields = [numbered(f"{prefix}1", pa.int64(), 1), numbered(f"{prefix}2", struct, 2)]
        fields += [numbered(f"{prefix}{kind}", pa.string(), kind)]
        rows = pa.table([[first], [(second,)], [f"kind{kind}"]], pa.schema(fields))
        delta.add_file(rows, {"c5": "red"})

    describe("a", "b", kind=4)
    add(1, 2, kind=4)
    describe("b", "a", kind=6)
    add(3, 4, kind=6)
    ends = {"source": "a.id", "target": "b"}
    assert found(delta.input, layer="team", **ends) == edges("2 1 red; 4 3 red")
    result = read(delta.input, layer="kind", skip_bad_rows=True, **ends)
    assert (result.edges, result.left_out) == (edges("4 3 kind6"), {"bad_rows": 1})
    old = found(delta.input, snapshot=1, source="a", target="b.id", layer="kind")
    assert old == edges("1 2 kind4")


def test_a_column_that_was_added_is_null_in_older_files(delta):
    old, new = ROWS[:30].drop_columns("amount"), ROWS[30:]
    delta.append(old).append(new, schema_mode="merge")
    for where in ("amount IS NULL", "amount > 50", "NOT amount > 50"):
        assert found(delta.input, layer="kind", where=where) == triples(delta.rows(where))


def test_a_file_that_has_none_of_the_columns_still_has_rows(delta):
    delta.describe([delta_field("other", "long"), *ENDS]).add_file(pa.table({"other": [1, 2, 3]}))
    assert read(delta.input, single_layer=True, skip_bad_rows=True).left_out == {"bad_rows": 3}


@pytest.mark.parametrize(
    ("narrow", "old", "wide", "name"),
    [
        (pa.int8(), 7, "long", "7"),
        (pa.int32(), 7, "decimal(12,2)", "7"),
        (pa.float32(), 0.5, "double", "0.5"),
        (pa.date32(), datetime.date(2025, 1, 1), "timestamp_ntz", "2025-01-01 00:00:00.000000"),
    ],
)
def test_a_widened_type_gives_old_and_new_values_one_name(narrow, old, wide, name, delta):
    delta.describe(ENDS).use("typeWidening", "timestampNtz")
    delta.describe([*ENDS, delta_field("layer", wide)])
    kind = pa.schema(delta.table.schema().to_arrow()).field("layer").type
    for layer in (pa.array([old], narrow), pa.array([old], narrow).cast(kind)):
        delta.add_file(pa.table({"source": [1], "target": [2], "layer": layer}))
    assert found(delta.input) == [("1", "2", name)] * 2


@pytest.mark.parametrize("int96", [(True, True), (True, False), (False, True)])
def test_timestamps_of_any_encoding_are_one_layer(int96, delta):
    delta.describe([*ENDS, delta_field("layer", "timestamp")])
    rows = pa.table({"source": [1], "target": [2], "layer": [NEW_YEAR.replace(microsecond=5)]})
    for is_old in int96:
        delta.add_file(rows, use_deprecated_int96_timestamps=is_old, store_schema=False)
    name = "2025-01-01 00:00:00.000005" + ("000" if int96[-1] else "Z")
    assert found(delta.input) == [("1", "2", name)] * 2
    assert len(found(delta.input, where="layer > '2025-01-01 00:00:00.000004'")) == 2


@pytest.mark.parametrize(
    ("value", "name", "where"),
    [
        ("a b%20/c=d", "a b%20/c=d", "layer LIKE 'a b%'"),
        ("9", "9", "layer > '10'"),
        (9, "9", "layer < 10"),
        (True, "True", "layer"),
        (1.0, "1.0", "layer = 1"),
        (Decimal("1.50"), "1.50", "layer = 1.5"),
        (NEW_YEAR.date(), "2025-01-01", "layer = '2025-01-01'"),
        (NEW_YEAR, "2025-01-01 00:00:00+00:00", "layer = '2025-01-01'"),
    ],
)
def test_partitions_keep_the_names_of_the_first_release(value, name, where, delta):
    rows = pa.table({"layer": [value, None], "source": [1, 3], "target": [2, 4]})
    delta.append(rows, partition_by=["layer"])
    result = read(delta.input, source=1, target=2, skip_bad_rows=True)
    assert (result.edges, result.left_out) == ([("1", "2", name)], {"bad_rows": 1})
    result = read(delta.input, where=where)
    assert (result.edges, result.left_out) == ([("1", "2", name)], {"filtered": 1})
    identity = f"{delta.table.metadata().id}@0"
    assert result.plan.fingerprint["edges"] == [[delta.input, None, identity]]


@pytest.mark.parametrize("prefix", ["", "file:", "file://"])
def test_a_shallow_clone_lists_absolute_paths(prefix, delta, tmp_path):
    original = DeltaLake(tmp_path / "a 100%").describe(ENDS).add_file(ROWS.select([0, 1]))
    [add] = original.actions("add")
    delta.describe(ENDS).commit(
        {"add": add | {"path": prefix + quote(f"{original.input}/{add['path']}")}}
    )
    assert len(found(delta.input)) == len(ROWS)


def test_a_folder_with_a_percent_sign_is_not_taken_for_its_neighbour(tmp_path, bucket):
    for root in (tmp_path, bucket):
        for name, ends in (("a%20b", [1, 2]), ("a b", [3, 4])):
            lake = DeltaLake(f"{root}/{name}").describe(ENDS)
            lake.add_file(pa.table({"source": ends[:1], "target": ends[1:]}))
        assert found(f"{root}/a b") == edges("3 4 all")
    assert found(tmp_path / "a%20b") == edges("1 2 all")
    with pytest.raises(InputError, match="a place whose name has none"):
        plan(f"{bucket}/a%20b")


def test_refusals(delta, tmp_path):
    delta.append(ROWS)
    for version in (1, -1):
        with pytest.raises(InputError, match=f"no version {version}.* Give --snapshot 0"):
            plan(delta.input, snapshot=version)
    with pytest.raises(InputError, match="Leave out --format"):
        plan(delta.input, format="iceberg")
    copy = shutil.copytree(delta.input, tmp_path / "copy")
    next(copy.glob("*.parquet")).unlink()
    with pytest.raises(InputError, match=r"lists .*parquet, which is missing"):
        plan(copy, layer="kind")
    with pytest.raises(InputError, match="timeTravel"):
        plan(delta.use("timeTravel").input)


def test_tables_that_databricks_wrote():
    table = shared("data/delta/table_with_column_mapping")
    names = found(table, source="Super Name", target="Company Very Short")
    assert len(names) == 5
    assert {("Timothy Lamb", "BME", "all"), ("Anthony Johnson", "BMS", "all")} < set(names)


def test_a_vector_that_databricks_wrote(tmp_path):
    """Its table has one column, so the copy is given a partition to be the target."""
    lake = DeltaLake(shutil.copytree(shared("data/delta/table-with-dv-small"), tmp_path / "t"))
    Path(lake.input, "_delta_log").chmod(0o755)
    lake.describe([delta_field("value", "integer"), delta_field("hub", "string")], ["hub"])
    lake.commit({"add": lake.actions("add")[-1] | {"partitionValues": {"hub": "h"}}})
    assert found(lake.input, source="value", target="hub") == [
        (str(value), "h", "all") for value in range(1, 9)
    ]


@pytest.mark.parametrize("ids", [[Decimal("1.00"), Decimal("2.50")], [1.0, 2.0], [True, False]])
def test_an_id_has_one_name_as_a_partition_and_in_a_column(ids, delta):
    rows = pa.table({"source": ids, "target": ids[::-1]})
    assert found(delta.append(rows, partition_by=["source"]).input) == found(rows)


def test_bytes_in_a_partition_are_no_ids(delta):
    delta.append(pa.table({"source": [b"a"], "target": [b"b"]}), partition_by=["source"])
    with pytest.raises(InputError, match="without that partition"):
        plan(delta.input)


def test_a_restored_table_that_reaches_the_same_version_is_other_input(delta, tmp_path):
    delta.append(pa.table({"source": [1], "target": [2]}))
    backup = shutil.copytree(delta.input, tmp_path / "backup")
    for node in (3, 4):
        delta.append(pa.table({"source": [1], "target": [node]}))
        result = fc.run(delta.input, tmp_path / "store", refresh=True)
        assert sorted(result.core_index()["node"].to_pylist()) == [1, 2, node]
        shutil.rmtree(delta.input)
        shutil.copytree(backup, delta.input)


def test_parts_of_a_table_are_refused(delta, tmp_path):
    delta.append(ROWS)
    with pytest.raises(InputError, match=f"Give the table, {delta.input}"):
        plan(f"{delta.input}/_delta_log")
    (tmp_path / "link.parquet").symlink_to(next(Path(delta.input).glob("*.parquet")))
    with pytest.raises(InputError, match="may include deleted rows"):
        plan(tmp_path / "link.parquet", layer="kind")


def test_inline_vectors_in_the_older_form(delta):
    """The first is the example in Delta's PROTOCOL.md. Spark writes the other byte order."""
    deleted = BitMap([3, 4, 7, 11, 18, 29])
    bitmap = deleted.serialize()
    by_spark = struct.pack("<III", 1681511376, 1, len(bitmap)) + bitmap
    delta.describe(ENDS).use("deletionVectors")
    delta.add_file(pa.table({"source": range(30), "target": range(30)}), stats={"numRecords": 30})

    def sources(vector):
        add = delta.actions("add")[-1]
        descriptor = {"storageType": "i", "pathOrInlineDv": vector, "sizeInBytes": 40}
        delta.commit(
            {"remove": add}, {"add": add | {"deletionVector": descriptor | {"cardinality": 6}}}
        )
        return [int(source) for source, _, _ in read(delta.input).edges]

    for vector in ("wi5b=000010000siXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L", _z85(by_spark)):
        assert sources(vector) == [row for row in range(30) if row not in deleted]
    with pytest.raises(InputError, match="is damaged"):
        sources(_z85(by_spark[:4] + b"\xff" + by_spark[5:]))


@pytest.mark.parametrize("has_physical_names", [False, True])
@pytest.mark.parametrize("lists_features", [False, True])
def test_column_mapping_counts_only_with_its_protocol(lists_features, has_physical_names, delta):
    old = {"minReaderVersion": 1, "minWriterVersion": 2}
    new = {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": [], "writerFeatures": []}
    fields = [
        delta_field(name, "long", has_physical_names and number, f"col-{number}")
        for number, name in enumerate(["source", "target"], 1)
    ]
    delta.commit({"protocol": new if lists_features else old})
    delta.describe(fields, **{"columnMapping.mode": "name"})
    delta.add_file(pa.table({"source": [1, 3], "target": [2, 4]}))
    assert found(delta.input, where="source = 1") == edges("1 2 all")
