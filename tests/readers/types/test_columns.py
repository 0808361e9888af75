"""Index levels and the fields of structs as columns."""

import re
import shlex

import dask.dataframe as dd
import deltalake
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import edges, read

T = pd.DataFrame({"source": [1, 2, 3], "target": [2, 3, 1]})
ONE_LAYER = edges("1 2 all; 2 3 all; 3 1 all")
TWO_LAYERS = edges("1 2 a; 2 3 a; 3 1 a; 1 2 b; 2 3 b; 3 1 b")


def advised(message):
    """The first run of options in a message, as keywords."""
    words = shlex.split(re.search(r"(--single-layer ?|--\w+ \w[\w.]* ?)+", message)[0])
    options = {"single_layer": True} if "--single-layer" in words else {}
    pairs = [word for word in words if word != "--single-layer"]
    return options | {flag[2:]: value for flag, value in zip(pairs[::2], pairs[1::2], strict=True)}


@pytest.fixture(params=["pandas", "dask", "arrow", "parquet"])
def hold(request, tmp_path):
    """Puts a pandas frame, with its index, into each thing that can hold one."""

    def hold(frame):
        if request.param == "parquet":
            frame.to_parquet(tmp_path / "edges", row_group_size=2)
            return tmp_path / "edges"
        if request.param == "dask":
            return dd.from_map(lambda rows: frame.iloc[rows], [slice(2), slice(2, None)])
        return pa.Table.from_pandas(frame) if request.param == "arrow" else frame

    return hold


def test_a_named_level_is_a_column_after_the_others(hold):
    frame = hold(pd.concat({"a": T, "b": T}, names=["layer", None]))
    for options in ({}, {"source": 1, "target": 2, "layer": 3}):
        found = read(frame, **options)
        assert (found.edges, found.warnings) == (TWO_LAYERS, [])


@pytest.mark.parametrize("index", [pd.Index([1, 2, 3]), pd.RangeIndex(1, 4)])
def test_the_source_in_the_index(index, hold):
    frame = pd.DataFrame({"spare": 9, "target": [2, 3, 1]}, index.rename("source"))
    assert read(hold(frame), single_layer=True, split_bytes=1).edges == ONE_LAYER
    assert read(hold(frame[["target"]]), batch_bytes=1).edges == ONE_LAYER


@pytest.mark.parametrize("keys", [["a", "b"], [2023, 2024]])
def test_layers_in_an_unnamed_level_are_a_doubt(keys, hold):
    frame = hold(pd.concat([T, T], keys=keys))
    [warning] = read(frame).warnings
    found = read(frame, **advised(warning))
    assert found.edges == [(s, t, str(key)) for key in keys for s, t, _ in ONE_LAYER]
    assert not found.warnings
    meant = read(frame, single_layer=True)
    assert "Not read: '__index_level_0__'." in meant.notes and not meant.warnings


@pytest.mark.parametrize("name", [None, "user"])
def test_ends_by_elimination_beside_an_index_are_a_doubt(name):
    frame = pd.DataFrame({"spare": 9, "friend": [2, 3, 1]}, pd.Index(["1", "2", "3"], name=name))
    [warning] = [warning for warning in read(frame).warnings if warning.endswith("[nodes]")]
    found = read(frame, **advised(warning))
    assert (found.edges, found.warnings) == (ONE_LAYER, [])


def test_the_index_is_an_end_where_the_columns_are_too_few():
    frame = T.set_axis(["user", "friend"], axis=1)
    assert read(frame.set_index("user")).edges == ONE_LAYER
    assert read(frame.set_index(["user", "friend"])).edges == ONE_LAYER


def test_row_numbers_are_passed_over_in_silence(hold):
    found = read(hold(T.set_axis([7, 0, 7])))
    assert (found.edges, found.plan.notices) == (ONE_LAYER, [])


def test_a_level_does_not_rival_a_column():
    assert read(T.set_index("source", drop=False)).plan.notices == []
    frame = T.assign(relation="all").set_axis(pd.Index(list("xyz"), name="type"))
    assert read(frame).edges == ONE_LAYER


def test_a_partition_key_keeps_its_position_beside_a_range_index(tmp_path):
    for key in "ab":
        (tmp_path / f"kind={key}").mkdir()
        T.rename_axis("row").to_parquet(tmp_path / f"kind={key}" / "part.parquet")
    assert read(tmp_path, layer=3).edges == read(tmp_path, layer="kind").edges == TWO_LAYERS


def test_the_row_numbers_that_dask_stores(tmp_path):
    dd.from_pandas(T, npartitions=1).to_parquet(tmp_path)
    assert read(tmp_path).edges == ONE_LAYER


def test_columns_of_several_levels():
    frame = T.set_axis(pd.MultiIndex.from_tuples([("to", "id"), ("source", "")]), axis=1)
    for target in ("to.id", "('to', 'id')"):
        assert read(frame, target=target).edges == [(t, s, layer) for s, t, layer in ONE_LAYER]


NESTED = pa.table(
    {
        "src": [{"alias": "x", "id": n} for n in (1, 2, 3)] + [None],
        "dst": [{"alias": "y", "id": n} for n in (2, 3, 1, 1)],
        "about": [{"tags": ["z"], "kind": {"name": "all"}}] * 4,
    }
)


@pytest.fixture(params=["arrow", "parquet", "delta", "polars", "dicts", "pandas", "dask"])
def nested(request, tmp_path):
    match request.param:
        case "parquet":
            pq.write_table(NESTED, tmp_path / "edges")
        case "delta":
            deltalake.write_deltalake(tmp_path / "edges", NESTED)
        case "arrow":
            return pa.concat_tables([NESTED[:1], NESTED[1:]])
        case "polars":
            return pl.from_arrow(NESTED).lazy()
        case "dicts":
            return pd.DataFrame(NESTED.to_pydict())
        case _:
            frame = NESTED.to_pandas(types_mapper=pd.ArrowDtype)
            return dd.from_pandas(frame, npartitions=2) if request.param == "dask" else frame
    return tmp_path / "edges"


def test_fields_at_any_depth(nested):
    options = {"source": "src.id", "target": "dst.id", "layer": "about.kind.name"}
    found = read(nested, skip_bad_rows=True, **options)
    assert (found.edges, found.left_out, found.warnings) == (ONE_LAYER, {"bad_rows": 1}, [])
    assert "Not read: 'src.alias', 'dst.alias', 'about.tags'." in found.notes


def test_a_struct_is_refused_with_its_fields(nested):
    with pytest.raises(InputError, match="the source 'src' has type struct") as refusal:
        read(nested, single_layer=True)
    options = advised(str(refusal.value))
    assert read(nested, single_layer=True, skip_bad_rows=True, **options).edges == ONE_LAYER
    with pytest.raises(InputError, match=r"can be given too: src\.alias, src\.id"):
        read(nested, source="src.idd")


def test_a_struct_is_not_advised_as_the_layer(nested):
    with pytest.raises(InputError, match="no column is named as the layer") as refusal:
        read(nested, source="src.id", target="dst.id")
    assert "--layer about " not in str(refusal.value)
    assert "about.kind.name" in str(refusal.value)


def test_only_the_leaf_is_read(tmp_path):
    path = tmp_path / "edges"
    pq.write_table(NESTED[:3], path, use_dictionary=False)
    name = pq.read_metadata(path).row_group(0).column(0)
    with path.open("r+b") as file:
        file.seek(name.data_page_offset)
        file.write(b"\0" * name.total_compressed_size)
    assert read(path, source="src.id", target="dst.id", single_layer=True).edges == ONE_LAYER


def test_a_column_with_a_dot_comes_before_a_field(tmp_path):
    table = pa.table({"s": [{"id": 9}], "s.id": [1], "target": [2]})
    pq.write_table(table, tmp_path / "edges")
    for source in (table, tmp_path):
        assert read(source, source="s.id", single_layer=True).edges == edges("1 2 all")
