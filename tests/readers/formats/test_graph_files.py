"""GraphML, GEXF and GML."""

import gzip

import networkx as nx
import pytest

from firmcore_dist.errors import InputError
from firmcore_dist.readers.formats.networks import graph_file
from tests.readers.support import edges, read
from tests.support.commands import firmcore

WRITERS = {"graphml": nx.write_graphml, "gexf": nx.write_gexf, "gml": nx.write_gml}


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    """Writes edges between the nodes 0, 1 and 2, whose ids GML then keeps."""

    def save(*attributes):
        graph = nx.DiGraph()
        graph.add_nodes_from(range(3))
        graph.add_edges_from((n, n + 1, given) for n, given in enumerate(attributes))
        WRITERS[request.param](graph, tmp_path / "graph")
        return tmp_path / "graph"

    return save


def graphml(body, default="undirected"):
    return f'<graphml><graph edgedefault="{default}">{body}</graph></graphml>'


@pytest.mark.parametrize(
    ("attributes", "options", "expected"),
    [
        ([{"weight": 2}, {"weight": 1e-05}], {}, "0 1 all; 1 2 all"),
        ([{"relation": "x"}, {"relation": "é"}], {}, "0 1 x; 1 2 é"),
        ([{"via": 1}, {"via": 2}], {"layer": "via"}, "0 1 1; 1 2 2"),
        ([{"x": 1}, {"x": 0, "y": 1}], {"layer_columns": ["x", "y"]}, "0 1 x; 1 2 y"),
        ([{"w": 0}, {"w": 3}], {"nonzero": "w"}, "1 2 all"),
        ([{"date": "2024-03-31"}], {"every": "year"}, "0 1 2024"),
    ],
)
def test_layers_from_attributes(attributes, options, expected, save):
    result = read(save(*attributes), directed=True, **options)
    assert (result.edges, list(result.nodes)) == (edges(expected), ["0", "1", "2"])
    assert not result.warnings


@pytest.mark.parametrize("large_bytes", [0, 2**20])
def test_an_attribute_that_may_be_the_layer(large_bytes, save, monkeypatch):
    monkeypatch.setattr(graph_file, "_LARGE_BYTES", large_bytes)
    path = save({"via": "x"}, {"via": "y"})
    with pytest.raises(InputError, match=r"(?s)--layer via.*--single-layer"):
        read(path)
    assert read(path, layer="via").edges == edges("0 1 x; 1 2 y")
    result = read(path, single_layer=True)
    assert result.edges == edges("0 1 all; 1 2 all")
    assert "Not read: 'via'" in result.notes and "--directed" in result.warnings[0]


def test_compression_and_damage(save, write):
    data = save({}).read_bytes()
    assert read(write(gzip.compress(data))).edges == edges("0 1 all")
    with pytest.raises(InputError, match="cannot be read as G"):
        read(write(data[:-30]))


def test_two_sides(save):
    assert list(read(save({}), bipartite=True).nodes) == ["left:0", "left:2", "right:1"]
    with pytest.raises(InputError, match="'1' is both a source and a target"):
        read(save({}, {}), bipartite=True)


@pytest.mark.parametrize(
    "text",
    [
        graphml('<edge source="1" target="2"/><edge source="2" target="3" directed="true"/>'),
        '<gexf xmlns="http://www.gexf.net/1.3"><graph defaultedgetype="directed"><edges>'
        '<edge source="1" target="2" type="mutual"/><edge source="2" target="3"/>'
        "</edges></graph></gexf>",
        "graph [ directed 0 node [ id 1 ] node [ id 2 ] node [ id 3 ]"
        " edge [ source 1 target 2 ] edge [ source 2 target 3 directed 1 ] ]",
    ],
    ids=WRITERS,
)
def test_mixed_directions(text, write):
    assert sorted(read(write(text), directed=True).edges) == edges("1 2 all; 2 1 all; 2 3 all")


@pytest.mark.parametrize(
    "text",
    [
        '<graphml><key id="k" for="edge" attr.name="labelE"><default>x</default></key><graph>'
        '<edge source="a" target="b"/><edge source="a" target="b"><data key="k">y</data></edge>'
        "</graph></graphml>",
        '<gexf><graph><edges><edge source="a" target="b" kind="x"/>'
        '<edge source="a" target="b" kind="y"/></edges></graph></gexf>',
        '# a 5" disk\ngraph [ comment "two\n\nlines" node [ id "b" ] node [ id "a" ]\n'
        'edge [ source "a" target "b" type "x" key 0 ] edge [ source "a" target "b" type "y" ] ]',
    ],
    ids=WRITERS,
)
def test_parallel_edges_of_two_kinds(text, write):
    assert read(write(text)).edges == edges("a b x; a b y")


def test_nested_and_several_graphs(write):
    inner = '<node id="g"><graph><node id="a"/><edge source="a" target="b"/></graph></node>'
    result = read(write(graphml(inner + '<edge source="b" target="c"/>')))
    assert sorted(result.edges) == edges("a b all; b c all") and "Nested" in result.notes
    both = "".join(f'<graph id="{id_}"><edge source="a" target="b"/></graph>' for id_ in "xy")
    path = write(f"<graphml>{both}</graphml>")
    with pytest.raises(InputError, match="--layer graph"):
        read(path)
    assert read(path, layer="graph").edges == edges("a b x; a b y")


def test_files_that_number_their_nodes_differently(tmp_path):
    nx.write_gml(nx.Graph([("Ada", "Bo")]), tmp_path / "chat.gml")
    nx.write_gml(nx.Graph([("Cy", "Ada")]), tmp_path / "mail.gml")
    result = read(tmp_path, layer_per_file=True)
    assert result.edges == edges("Ada Bo chat; Cy Ada mail")
    assert list(result.nodes) == ["Ada", "Bo", "Cy"] and not result.warnings


def test_entities_are_neither_fetched_nor_multiplied(write):
    outside = f'<!ENTITY e9 SYSTEM "{write("text", "other.txt").as_uri()}">'
    growing = '<!ENTITY e0 "ha">' + "".join(
        f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9)
    )
    body = graphml('<node id="a"><data key="label">&e9;</data></node>')
    for entities in (outside, growing):
        with pytest.raises(InputError, match="cannot be read as GraphML"):
            read(write(f"<!DOCTYPE graphml [{entities}]>{body}"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (graphml('<hyperedge><endpoint node="a"/></hyperedge>'), "hyperedge"),
        (graphml('<edge source="a"/>'), "the target is empty"),
        ('<gexf><graph><node id="1" label="a"/><node id="1" label="b"/></graph></gexf>', "both"),
        ("graph [ node [ id 1 ] ] graph [ node [ id 2 ] ]", "several graphs"),
        ("graph [ node 1 ]", "cannot be read as GML"),
    ],
)
def test_refusal(text, cause, write):
    with pytest.raises(InputError, match=cause):
        read(write(text))


@pytest.mark.parametrize("directed", [False, True])
def test_our_own_graphml_reads_back(directed, write, tmp_path):
    ties = edges("007 7 x; 7 <é> x; <é> 007 x; 007 7 a&b")
    path = write("source,target,layer\n" + "".join(",".join(tie) + "\n" for tie in ties))
    store, export = tmp_path / "store", tmp_path / "core.graphml"
    assert firmcore("run", path, "-o", store, *["--directed"] * directed).exit_code == 0
    core = firmcore("core", store, "--lambda", 1, "-k", 1, *["-r", 1] * directed, "-o", export)
    assert core.exit_code == 0, core.stderr
    result, ends = read(export, directed=directed), tuple if directed else frozenset
    assert {(ends(e[:2]), e[2]) for e in result.edges} == {(ends(e[:2]), e[2]) for e in ties}
    assert len(result.nodes) == 3 and not result.warnings
