"""Damage is reported, never computed on."""

import json
import shutil

import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore
from tests.support.stores import contents, tables

ARRAYS = ["first_slot", "slot_vertex", "slot_layer", "degree", "top_degree", "offsets", "adjacency"]
CHUNKS = [f"graph.zarr/{array}/c/0" for array in ARRAYS]
LEVEL_FILES = ["core_index/lam-00001.parquet", "cores/lam-00001.parquet"]
OTHER_FILES = [
    "nodes/nodes.parquet",
    "layers/layers.parquet",
    "edges/layer=1/part-00000.parquet",
    "densest/densest.parquet",
]


def remove(file):
    file.unlink()


def truncate(file):
    file.write_bytes(file.read_bytes()[:-9])


def flip_a_bit(file):
    data = bytearray(file.read_bytes())
    data[a_data_byte(file)] ^= 1
    file.write_bytes(data)


def a_data_byte(file):
    if file.suffix != ".parquet":
        return 8
    column = pq.read_metadata(file).row_group(0).column(1)
    return column.data_page_offset + column.total_compressed_size - 1


@pytest.fixture(scope="module")
def finished(clean, tmp_path_factory):
    return fc.run(clean.edges, tmp_path_factory.mktemp("finished") / "store").store


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "store")


@pytest.mark.parametrize("harm", [remove, truncate])
@pytest.mark.parametrize("name", CHUNKS + LEVEL_FILES + OTHER_FILES)
def test_a_missing_or_short_file(name, harm, store, clean):
    harm(store / name)
    for command in (["run", clean.edges, "-o", store], ["decompose", store], ["verify", store]):
        result = firmcore(*command)
        assert result.exit_code == 1
        assert f"The store is damaged: {store}/{name.split('/')[0]}" in result.stderr


@pytest.mark.parametrize("harm", [remove, truncate, flip_a_bit])
@pytest.mark.parametrize("name", [*CHUNKS, "nodes/nodes.parquet"])
def test_no_level_is_computed_from_damage(name, harm, store):
    harm(store / name)
    before = contents(store)
    with pytest.raises(fc.DamagedStoreError, match=name.split("/")[0]):
        fc.open(store).decompose(overwrite=True)
    assert contents(store) == before


@pytest.mark.parametrize("name", CHUNKS + LEVEL_FILES + OTHER_FILES)
def test_verify_finds_a_flipped_bit(name, store):
    flip_a_bit(store / name)
    assert firmcore("verify", store).exit_code == 1


@pytest.mark.parametrize("harm", [remove, truncate, flip_a_bit])
@pytest.mark.parametrize("name", LEVEL_FILES)
def test_a_damaged_level_is_not_read_and_can_be_computed_again(name, harm, store, clean):
    harm(store / name)
    with pytest.raises(fc.DamagedStoreError, match=name):
        fc.open(store).core_index(), fc.open(store).cores()
    assert firmcore("decompose", store, "--lambda", "1", "--overwrite").exit_code == 0
    assert tables(store) == clean.tables


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text[:300],
        lambda text: "",
        lambda text: text.replace('"nodes": 40', '"nodes": 48'),
    ],
    ids=["truncated", "emptied", "altered"],
)
def test_a_damaged_manifest(change, store, clean):
    (store / "manifest.json").write_text(change((store / "manifest.json").read_text()))
    with pytest.raises(fc.DamagedStoreError, match=r"manifest\.json"):
        fc.open(store)
    fc.run(clean.edges, store, overwrite=True)
    assert tables(store) == clean.tables


def test_a_store_from_a_newer_version_is_neither_read_nor_replaced(store, clean):
    (store / "manifest.json").write_text('{"format_version": 2, "format": "firmcore-store"}')
    before = contents(store)
    for command in (["info", store], ["run", clean.edges, "-o", store, "--overwrite"]):
        result = firmcore(*command)
        assert result.exit_code == 1
        assert "has store format 2" in result.stderr
    assert contents(store) == before


def test_what_other_tools_and_later_releases_add_is_no_damage(store, clean):
    for name in ("edges/.DS_Store", "edges/_SUCCESS", "nodes/.nodes.parquet.crc"):
        (store / name).write_text("x")
    manifest = json.loads((store / "manifest.json").read_text())
    (store / "manifest.json").write_text(json.dumps(manifest, sort_keys=True))
    assert not fc.run(clean.edges, store).seconds
    del manifest["checksum"]
    manifest["novelty"] = manifest["graph"]["novelty"] = manifest["levels"]["1"]["novelty"] = 1
    (store / "manifest.json").write_text(json.dumps(manifest))
    assert firmcore("verify", store).exit_code == 0


@pytest.mark.parametrize(
    "harm",
    [remove, lambda file: file.write_bytes(bytes(4096)), lambda file: file.write_text("{}")],
    ids=["missing", "zero-filled", "other"],
)
def test_a_store_without_a_manifest_to_speak_of_is_rebuilt(harm, store, clean):
    harm(store / "manifest.json")
    (store / "notes.txt").write_text("mine")
    for command in (["info", store], ["run", clean.edges, "-o", store]):
        result = firmcore(*command)
        assert result.exit_code == 1
        assert f"The store is damaged: {store}/manifest.json" in result.stderr
    fc.run(clean.edges, store, overwrite=True)
    assert tables(store) == clean.tables
    assert (store / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("manifest", [None, bytes(4096)], ids=["missing", "zero-filled"])
def test_a_folder_with_parts_copied_from_a_store_is_not(manifest, store, clean):
    shutil.rmtree(store / "edges")
    (store / "edges").mkdir()
    (store / "edges/mine.csv").write_text("mine")
    (store / "manifest.json").unlink()
    if manifest:
        (store / "manifest.json").write_bytes(manifest)
    before = contents(store)
    with pytest.raises(fc.InputError, match="not a FirmCore store"):
        fc.run(clean.edges, store, overwrite=True)
    assert contents(store) == before
