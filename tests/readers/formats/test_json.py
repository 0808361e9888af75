"""JSON Lines, arrays of records, and node-link documents."""

import gzip
import json

import networkx as nx
import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import edges, read

TIES = [{"source": "a", "target": "b", "layer": "x"}, {"target": "c", "source": "b", "layer": "y"}]


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    "content",
    [
        lines(TIES),
        lines(TIES).strip(),
        "\ufeff" + lines(TIES).replace("\n", "\r\n\r\n"),
        lines(TIES).encode("utf-16"),
        gzip.compress(lines(TIES).encode(), mtime=0),
        json.dumps(TIES),
        json.dumps(TIES, indent=2),
        json.dumps({"edges": TIES}, indent=2),
    ],
    ids=range(8),
)
def test_records_however_they_are_saved(content, write):
    result = read(write(content, "ties.json"))
    assert result.edges == edges("a b x; b c y")
    assert not result.warnings


@pytest.mark.parametrize("size", [16, 100, 1000, 2**20])
def test_ids_do_not_depend_on_their_neighbours(size, write):
    spellings = {
        '"007"': "007",
        "7": "7",
        "7.0": "7",
        "9007199254740993": "9007199254740993",
        "18446744073709551617": "18446744073709551617",
        '"2024-03-31 00:00:00"': "2024-03-31 00:00:00",
        '"2024-03-31"': "2024-03-31",
        '"\\u00e9"': "é",
        "true": "true",
    }
    text = "".join(f'{{"u": {value}, "v": 1, "layer": {value}}}\n' * 5 for value in spellings)
    result = read(write(text, "e.jsonl"), split_bytes=3 * size, batch_bytes=size)
    assert result.edges == [(id_, "1", id_) for id_ in spellings.values() for _ in range(5)]


@pytest.mark.parametrize("size", [16, 2**20])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b'{"u": 1, "v"', "not one JSON object"),
        (b'{"u": 1, "v": 2}{"u": 1, "v": 2}', "not one JSON object"),
        (b"null", "not one JSON object"),
        (b'{"u": ' + b"[" * 10**5, "not one JSON object"),
        (b'{"u": 1}', "the target is empty"),
        (b'{"u": 1, "v": null}', "the target is empty"),
        (b'{"u": 1, "v": [2, 3]}', "the target holds several values"),
        (b'{"u": 1, "v": 1.2345678901234568e18}', "lost digits"),
        (b'{"u": "\xff", "v": 2}', "not UTF-8"),
    ],
    ids=range(9),
)
def test_a_bad_line_is_named_and_can_be_skipped(line, cause, size, write):
    path = write(b'{"u": 1, "v": 2}\n' * 2 + line + b'\n{"u": 3, "v": 4}\n', "e.jsonl")
    with pytest.raises(InputError, match=f"line 3: .*{cause}.*--skip-bad-rows"):
        read(path, batch_bytes=size)
    result = read(path, batch_bytes=size, skip_bad_rows=True)
    assert result.edges == edges("1 2 all; 1 2 all; 3 4 all")
    assert result.left_out == {"bad_rows": 1}


def test_a_code_page(write):
    path = write('{"u": "Zoë", "v": "Bo"}\n'.encode("cp1252"), "e.jsonl")
    with pytest.raises(InputError, match="--encoding"):
        read(path)
    assert read(path, encoding="cp1252").edges == edges("Zoë Bo all")


def test_lines_below_a_comment_are_not_taken_for_csv(write):
    path = write("# ties\n" + lines([{"u": 1, "v": 2}] * 2))
    with pytest.raises(InputError, match="--format jsonl --skip-bad-rows"):
        read(path)
    assert read(path, format="jsonl", skip_bad_rows=True).edges == edges("1 2 all; 1 2 all")


def test_nested_objects_and_times(write):
    records = [{"src": {"id": n}, "dst": {"id": "z"}, "at": f"2024-0{n}-28"} for n in (1, 2)]
    path = write(lines(records), "e.jsonl")
    result = read(path, source="src.id", target="dst.id", time="at", every="month")
    assert result.edges == edges("1 z 2024-01; 2 z 2024-02")


@pytest.mark.parametrize("size", [2**12, 2**22])
def test_a_key_that_appears_late(size, write):
    records = [{"u": 1, "v": 2}] * 20_000 + [{"u": 3, "v": 4, "kind": "x"}] * 500
    path = write(lines(records), "e.jsonl")
    (warning,) = read(path, batch_bytes=size).warnings
    assert "--layer kind --skip-bad-rows" in warning
    assert set(read(path, layer="kind", skip_bad_rows=True).edges) == {("3", "4", "x")}
    assert set(read(path, layer_columns=["kind"]).edges) == {("3", "4", "kind")}
    assert not read(path, single_layer=True).warnings


@pytest.mark.parametrize("dump", [lines, json.dumps])
def test_nodes_beside_the_edges(dump, write):
    path = write(dump(TIES), "edges.json")
    nodes = write(dump([{"id": "a", "name": "Ada"}, {"id": 7}]), "nodes.json")
    for result in (read(path.parent), read(path, nodes=nodes)):
        assert (result.edges, result.nodes) == (edges("a b x; b c y"), {"a": "Ada", "7": None})


def test_networkx_node_link(write):
    graph = nx.MultiDiGraph([(2, 1, {"layer": "x"}), (2, 1, {"layer": "y"})])
    graph.add_node(0, label="alone")
    result = read(write(json.dumps(nx.node_link_data(graph)), "g.json"), directed=True)
    assert result.edges == edges("2 1 x; 2 1 y")
    assert result.nodes == {"2": None, "1": None, "0": "alone"}
    assert not result.warnings


@pytest.mark.parametrize(
    ("key", "ends", "edge", "nodes"),
    [
        ("name", (1, 0), "1 0 all", {"0": "a", "1": "b"}),
        ("name", ("b", "a"), "b a all", {"a": None, "b": None}),
        ("id", (1, 0), "b a all", {"a": None, "b": None}),
        ("id", ({"id": "b"}, {"id": "a"}), "b a all", {"a": None, "b": None}),
    ],
)
def test_d3_links_name_nodes_by_position_or_id(key, ends, edge, nodes, write):
    document = {
        "nodes": [{key: "a"}, {key: "b"}],
        "links": [{"source": ends[0], "target": ends[1]}],
    }
    result = read(write(json.dumps(document), "g.json"))
    assert (result.edges, result.nodes) == (edges(edge), nodes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"name": "ties", "version": "1"}', "`links` or `edges`"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}', "the node 'b'"),
        ('{"links": [1, 2]}', "not a list of objects"),
        ('{"links": [["a", "likes", "b"]]}', "(?s)cannot tell which keys.*--source and --target"),
        (json.dumps(TIES)[:-5], "cannot be read as JSON"),
    ],
)
def test_refusal(text, cause, write):
    with pytest.raises(InputError, match=cause):
        read(write(text, "g.json"))


ELEMENTS = [
    {"data": {"id": "a", "name": "Ada"}, "position": {"x": 1}},
    {"data": {"id": "b"}},
    {"group": "edges", "data": {"id": "e", "source": "a", "target": "b", "layer": "x"}},
]


@pytest.mark.parametrize(
    ("document", "options"),
    [
        ({"elements": ELEMENTS}, {}),
        ({"data": {}, "elements": {"nodes": ELEMENTS[:2], "edges": ELEMENTS[2:]}}, {}),
        ({"graph": {"edges": [{"source": "a", "target": "b", "relation": "x"}]}}, {}),
        ({"links": [{"x_id": "a", "y_id": "b", "layer": "x"}]}, {"source": "x_id", "target": 2}),
        ({"edges": [["a", "x", "b"]]}, {"source": 1, "layer": "2", "target": 3}),
        ({"nodes": ["a", "b"], "edges": [["a", "b", {"layer": "x"}]]}, {}),
        ({"edges": [["a", "b"]], "type": ["x"]}, {}),
    ],
)
def test_links_in_other_shapes(document, options, write):
    assert read(write(json.dumps(document), "g.json"), **options).edges == edges("a b x")


def test_compression_does_not_shorten_the_look_for_keys(write):
    content = lines([{"source": 1, "target": 2}] * 3000 + [{"source": 1, "target": 3, "kind": "x"}])
    with pytest.raises(InputError, match="no column is named as the layer"):
        read(write(gzip.compress(content.encode()), "ties.jsonl.gz"))


@pytest.mark.parametrize("prefix", ["", "data."])
def test_cytoscape_lists_without_elements(prefix, write):
    nodes = [{"data": {"id": name}, "position": {"x": 1}} for name in "abc"]
    links = [{"data": {"source": "a", "target": "b", "via": "x"}, "group": "edges"}]
    ends = {end: prefix + end for end in ("source", "target") if prefix}
    path = write(json.dumps({"nodes": nodes, "edges": links}), "g.json")
    found = read(path, layer=f"{prefix}via", **ends)
    assert (found.edges, list(found.nodes)) == (edges("a b x"), ["a", "b", "c"])
