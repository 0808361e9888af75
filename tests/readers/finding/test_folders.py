"""Every file in a folder is read, or named as unread. No stranger is quietly a layer."""

import shutil
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import edges, read

TABLE = pa.table({"source": [1, 2], "target": [2, 3]})


@pytest.fixture
def folder(write, tmp_path):
    def folder(files):
        for name, content in files.items():
            if isinstance(content, pa.Table):
                pq.write_table(content, write("", f"in/{name}"))
            else:
                write(content, f"in/{name}")
        return tmp_path / "in"

    return folder


def layers(found):
    return {layer for _, _, layer in found.edges}


@pytest.mark.parametrize(
    ("name", "content", "is_a_layer"),
    [
        ("citation.txt", "b c\n", True),
        ("license.tsv", "source\ttarget\nx\ty\n", True),
        ("readme.parquet", pa.table({"source": ["x"], "target": ["y"]}), True),
        ("ties.md", "a c\n", True),
        ("citation.txt", "Cite us as A. Author, 2024.\n", False),
        ("LICENSE", "MIT License\n\nAnyone may use this for anything.\n", False),
        ("plot.png", b"\x89PNG\r\n\x1a\n\0\0", False),
    ],
)
def test_content_decides_and_not_the_name(name, content, is_a_layer, folder):
    found = read(folder({"chat.txt": "a b\nb c\n", name: content}), layer_per_file=True)
    assert (len(layers(found)), found.warnings) == (1 + is_a_layer, [])
    assert is_a_layer or f"Not read as edges: {name}" in found.notes


def test_a_document_in_the_shape_of_an_edge_list_is_a_doubt(folder):
    path = folder({"chat.txt": "a b\nb c\n", "README.txt": "Hello world\n"})
    found = read(path, layer_per_file=True)
    assert layers(found) == {"chat"}
    assert "README.txt is taken for a document" in found.warnings[0]
    assert layers(read([path, path / "README.txt"], layer_per_file=True)) == {"chat", "README"}


def test_hidden_and_unfinished_files_are_named(folder):
    names = ["b.parquet._COPYING_", "_tmp.000001_0", "_temporary/0/c.parquet", "_SUCCESS"]
    for name in names:
        found = read(folder({"a.parquet": TABLE, name: TABLE}))
        assert (len(found.edges), found.warnings) == (2, [])
        assert name in found.notes


def test_hidden_data_is_a_doubt_until_it_is_given_or_excluded(folder):
    path = folder({"a.txt": "1 2\n", "_old/b.txt": "2 3\n"})
    assert "_old/b.txt" in read(path).warnings[0]
    assert read(path, exclude=["_old"]).warnings == []
    found = read([path, path / "_old/b.txt"], single_layer=True)
    assert (len(found.edges), found.warnings) == (2, [])


@pytest.mark.parametrize(
    ("name", "content", "nodes"),
    [
        ("people.csv", "Id,Label,age\n1,Ann,30\n9,Bob,40\n", {"1": "Ann", "9": "Bob"}),
        ("nodes.txt", "node group\n1 1\n9 1\n", {"1": None, "9": None}),
        ("who.parquet", pa.table({"id": [1], "name": ["Ann"]}), {"1": "Ann"}),
        ("v.csv", "~id,~label,name:String\n1,person,Ann\n", {"1": "Ann"}),
    ],
)
def test_a_table_of_nodes_gives_labels(name, content, nodes, folder):
    path = folder({"x/edges.txt": "1 2\n", "y/edges.txt": "2 3\n", f"x/{name}": content})
    for files in (path, path / "*" / "*"):
        found = read(files, layer_per_file=True)
        assert (found.edges, found.nodes) == (edges("1 2 x; 2 3 y"), nodes)


def test_edge_lists_whose_header_is_like_a_node_tables(folder):
    path = folder({"a.csv": "id,name\n1,2\n2,3\n", "b.csv": "id,name\n1,2\n1,3\n"})
    assert layers(read(path, layer_per_file=True)) == {"a", "b"}


@pytest.mark.parametrize(
    ("name", "content"),
    [("people.txt", "1 Ann\n2 Bob\n"), ("labels.txt", "1 1\n2 1\n3 2\n"), ("a.csv", "1,2\n2,3\n")],
)
def test_a_file_unlike_its_neighbours_is_a_doubt(name, content, folder):
    path = folder({"a.txt": "1 2\n1 3\n", "b.txt": "2 3\n2 1\n", name: content})
    [warning] = read(path, layer_per_file=True).warnings
    assert name in warning and "--exclude" in warning
    found = read(path, layer_per_file=True, exclude=[name])
    assert (layers(found), found.warnings) == ({"a", "b"}, [])


@pytest.mark.parametrize("inputs", [["x", "y"], ["x", "y.zip"], ["y.zip"]])
def test_the_printed_exclusion_reaches_into_any_input(inputs, folder):
    path = folder(
        {
            "x/a.txt": "1 2\n1 3\n",
            "y/b.txt": "2 3\n2 1\n",
            "y/c.txt": "2 3\n2 4\n",
            "y/who.txt": "1 Ann\n2 Bob\n",
        }
    )
    shutil.make_archive(path / "y", "zip", path / "y")
    paths = [path / name for name in inputs]
    [warning] = read(paths, layer_per_file=True).warnings
    pattern = warning.rpartition("--exclude ")[2].removesuffix(". [files]")
    found = read(paths, layer_per_file=True, exclude=[pattern])
    assert (layers(found) - {"a"}, found.warnings) == ({"b", "c"}, [])


def test_no_options_are_offered_that_would_spoil_a_plain_edge_list(folder):
    path = folder({"ties.csv": "source,target\na,b\n", "people.csv": "m,Al,GDR\nf,Bea,UMP\n"})
    with pytest.raises(InputError, match=r"--exclude people\.csv") as refusal:
        read(path)
    assert "--source" not in str(refusal.value)


def test_a_layer_whose_file_is_empty_is_a_doubt(folder):
    [warning] = read(folder({"a.txt": "1 2\n", "b.txt": ""}), layer_per_file=True).warnings
    assert "'b' has no edges" in warning


def test_an_archive_is_sorted_as_a_folder_is(tmp_path):
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        archive.writestr("citation.csv", "source,target\n1,2\n")
        archive.writestr("nodes.csv", "id,label\n1,Ann\n")
        archive.writestr("README.md", "# About\n")
    found = read(tmp_path / "in.zip", layer_per_file=True)
    assert (found.edges, found.nodes) == (edges("1 2 citation"), {"1": "Ann"})


def test_partitions_count_at_any_depth(folder):
    path = folder({f"layer={name}/HIVE_UNION_SUBDIR_1/000000_0": TABLE for name in "ab"})
    for files in (path, path / "*/*/*", path / "**", sorted(path.glob("*/*/*"))):
        assert layers(read(files)) == {"a", "b"}
    assert layers(read(path / "layer=a")) == {"a"}


def test_a_folder_far_above_the_input_is_no_partition(folder):
    assert layers(read(folder({"type=raw/project/e.parquet": TABLE}) / "type=raw/project")) == {
        "all"
    }


@pytest.mark.parametrize(
    ("marker", "file", "kind"),
    [
        (
            "metadata/00001-a.metadata.json",
            "data/0101/0110/1001/00110010/day=1/f.parquet",
            "Iceberg",
        ),
        (".hoodie/hoodie.properties", "americas/brazil/f.parquet", "Hudi"),
        ("_delta_log/00000000000000000000.json", "Xk/f.parquet", "Delta Lake"),
    ],
)
def test_a_tables_files_are_refused_at_any_depth(marker, file, kind, folder):
    table = folder({f"t/{marker}": "{}", f"t/{file}": TABLE}) / "t"
    for picked in (table / file.partition("/")[0], table / "**/*.parquet", table / file):
        with pytest.raises(
            InputError, match=f"{table} holds files of a table in the {kind} format"
        ):
            read(picked)
    assert len(read(table / file, format="parquet", single_layer=True).edges) == 2


def test_a_link_to_a_folder_is_followed_once(folder):
    path = folder({"h/layer=a/f.parquet": TABLE, "elsewhere/f.parquet": TABLE}) / "h"
    (path / "layer=b").symlink_to(path.parent / "elsewhere")
    for files in (path / "*/*.parquet", path / "*"):
        assert sorted(read(files).edges) == edges("1 2 a; 1 2 b; 2 3 a; 2 3 b")
    (path / "latest").symlink_to(path / "layer=a")
    (path / "layer=a" / "up").symlink_to(path)
    for files in (path, path / "**/*.parquet"):
        assert sorted(read(files).edges) == edges("1 2 a; 1 2 b; 2 3 a; 2 3 b")
