"""Formats with sections, lists or marked columns, read with a boundary at every byte."""

import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import edges, read

VERTICES = '*Vertices 3\n1 "a" 0.1 0.2\n2 "b"\n3 "c"\n'
DIRECTED = {"directed": True}
FILES = {
    "relations": (
        "x.net",
        VERTICES + '*Arcs :1 "p q"\n1 2 1 c Blue\n*Arcs :2\n2 3\n',
        DIRECTED,
        [("1", "2", "p q"), ("2", "3", "2")],
    ),
    "relations by row": (
        "x.net",
        VERTICES + '*Arcs :1 "p"\n*Arcs :2 "q"\n*Arcs\n1: 1 2 5\n2: 2 3\n1 3\n',
        DIRECTED,
        "1 2 p; 2 3 q; 1 3 0",
    ),
    "lists": (
        "x.net",
        VERTICES + "*Arcslist\n1 2 -3\n*Edgeslist\n2 3\n3\n",
        DIRECTED,
        "1 2 all; 1 3 all; 2 3 all; 3 2 all",
    ),
    "matrix": (
        "x.net",
        VERTICES + "*Matrix :1 p\n0 1 0\n0 0\n2.5\n0 0.0 0\n",
        DIRECTED,
        "1 2 p; 2 3 p",
    ),
    "two-mode matrix": ("x.net", "*Vertices 3 1\n*Matrix\n0 1\n", {}, "1 3 all"),
    "two-mode edges": (
        "x.net",
        "*Vertices 3 1\n*Edges\n1 3\n",
        DIRECTED | {"bipartite": True},
        "1 3 all",
    ),
    "values of vertices": (
        "x.paj",
        "*Network n\n"
        + VERTICES
        + "*Edges\n1 2\n*Partition p\n*Vertices 3\n7\n8\n9\n*Vector v\n*Vertices 3\n.5\n.5\n.5\n",
        {},
        "1 2 all",
    ),
    "other numberings": (
        "x.paj",
        "*Network p\n"
        + VERTICES
        + '*Edges\n1 2\n*Network q\n*Vertices 2\n1 "c"\n2 "a"\n*Edges\n1 2\n',
        {},
        "a b p; c a q",
    ),
    "late directions": (
        "x.mpx",
        "#EDGES\na,b,p\na,b,q\na,a,p\n#LAYERS\np,UNDIRECTED\nq,DIRECTED\n",
        DIRECTED,
        "a b p; b a p; a a p; a b q",
    ),
    "multilayer directions": (
        "x.mpx",
        "#TYPE\nmultilayer\n#LAYERS\np,p,UNDIRECTED\np,q,DIRECTED\n#EDGES\na,p,b,p\n",
        DIRECTED,
        "a b p; b a p",
    ),
    "symmetric konect": ("out.x", "% sym unweighted\n1 2\n", DIRECTED, "1 2 all; 2 1 all"),
    "gephi": (
        "x.csv",
        "Source,Target,Type,layer\na,b,Directed,p\nb,c,Undirected,p\nc,d,,p\n",
        DIRECTED,
        "a b p; b c p; c b p; c d p",
    ),
    "sif with spaces": ("x.sif", "a  p b c\r\nd\r\n", {}, "a b p; a c p"),
    "sif with tabs": (
        "x.sif",
        "source\ttype\ttarget\na b\tp\tc d\t\ne\t\t\n",
        {},
        [("a b", "c d", "p")],
    ),
    "adjlist": ("x.adjlist", "# made up\na b c\nb c\nd\n", {}, "a b all; a c all; b c all"),
    "metis": (
        "x.graph",
        "% made up\r\n4 2 1\r\n3 9\r\n\r\n1 9 4 7\r\n3 7\r\n",
        {},
        "1 3 all; 3 1 all; 3 4 all; 4 3 all",
    ),
    "dimacs": ("x.txt", "c made up\np edge 3 1\ne 1 2\n", {}, "1 2 all"),
    "ntriples": (
        "x.nt",
        '<a> <p> <b> .\n_:n <p> <a> <g> .\n<a> <q> "b <c> ."@en .\n',
        {},
        "a b p; _:n a p",
    ),
    "networkx": (
        "x.txt",
        "a b {'weight': 2, 'layer': 'p'}\nb c {'layer': \"it's\"}\nc d {'layer': 3}\n",
        {},
        "a b p; b c it's; c d 3",
    ),
    "networkx weights": (
        "x.txt",
        "a b {'weight': np.float64(2.0)}\nb c {}\n",
        {},
        "a b all; b c all",
    ),
    "one id space": ("x.csv", ":START_ID(P),:END_ID(P),:TYPE\n1,2,p\n", {}, "1 2 p"),
    "two id spaces": ("x.csv", "a:START_ID(P),role,b:END_ID(F),:TYPE\n1,x,1,p\n", {}, "P:1 F:1 p"),
    "layer columns": (
        "x.csv",
        "from,to,p,q\na,b,TRUE,0.0\nb,c,,-1\nc,d,no,NA\nd,e,x,1e-9\n",
        {"layer_columns": ["p", "q"]},
        "a b p; b c q; d e p; d e q",
    ),
    "null values": (
        "x.csv",
        "from,to,layer\n1,-9,p\n1,2,?\n1,2,p\n",
        {"null_values": [-9, "?"]},
        "1 2 p",
    ),
    "skipped lines": ("x.tgf", "1 Ann\n\n2 Bob\n#\n1 2\n", {"skip_lines": 4}, "1 2 all"),
}


@pytest.mark.parametrize("kind", FILES)
def test_reading(kind, write):
    name, text, options, expected = FILES[kind]
    path, expected = write(text, name), edges(expected) if isinstance(expected, str) else expected
    whole = read(path, **options)
    assert (sorted(whole.edges), whole.warnings) == (sorted(expected), [])
    for size in range(1, len(text), 2):
        for found in (read(path, batch_bytes=size, **options), read(path, size, **options)):
            assert sorted(found.edges) == sorted(expected)
            assert (found.nodes, found.left_out) == (whole.nodes, whole.left_out)


@pytest.mark.parametrize(
    ("kind", "nodes"),
    [
        ("values of vertices", "123"),
        ("two-mode matrix", "123"),
        ("other numberings", "abc"),
        ("sif with spaces", "ad"),
        ("metis", "1234"),
        ("dimacs", "123"),
    ],
)
def test_declared_nodes_exist(kind, nodes, write):
    name, text, options, _ = FILES[kind]
    assert set(read(write(text, name), **options).nodes) == set(nodes)


def test_a_count_of_vertices_implies_none_where_ids_start_at_zero(write):
    assert read(write("*Vertices 2\n*Links\n0 1\n")).nodes == {}


def test_a_direction_far_down_a_file_is_noticed(write):
    vertices = "".join(f'{number} "vertex {number}"\n' for number in range(1, 9001))
    [warning] = read(write(f"*Vertices 9000\n{vertices}*Arcs\n1 2\n")).warnings
    assert "give --directed" in warning.lower()


def test_files_that_number_their_vertices_differently(write, tmp_path):
    write(VERTICES + "*Edges\n1 2\n", "p.net")
    write('*Vertices 2\n1 "c"\n2 "a"\n*Edges\n1 2\n', "q.net")
    assert read(tmp_path, layer_per_file=True).edges == edges("a b p; c a q")


def test_id_spaces_are_kept_apart_across_files(write, tmp_path):
    write(":START_ID(P),:END_ID(P),:TYPE\n1,2,knows\n", "knows.csv")
    write(":START_ID(F),:END_ID(F),:TYPE\n1,2,sequel\n", "sequels.csv")
    write("id:ID(P),name,:LABEL\n1,Ann,Person\n", "people.csv")
    found = read(tmp_path)
    assert (found.edges, found.nodes) == (edges("P:1 P:2 knows; F:1 F:2 sequel"), {"P:1": "Ann"})


def test_a_muxviz_config_for_an_extended_list(write):
    write("1 1 2 1 1\n1 1 1 2 1\n2 2 3 2 1\n", "x.edges")
    write("layerID layerLabel\n1 p\n2 q\n", "x_layers.txt")
    write("nodeID nodeLabel\n1 Ann\n", "x_layout.txt")
    config = write("data/x/x.edges;data/x/x_layers.txt;data/x/x_layout.txt\n", "x_config.txt")
    found = read(config)
    assert (found.edges, found.nodes) == (edges("1 2 p; 2 3 q"), {"1": "Ann"})
    assert found.left_out == {"inter_layer_edges": 1}


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("x.net", VERTICES + "*Matrix\n0 1 0\n0 0 1\n", {}, "has 6 cells.*3 × 3"),
        ("x.net", VERTICES, {"source": 1}, "fixes its columns. Leave out --source"),
        ("x.sif", "a p b\nc p\n", {}, "line 2: the row has a type, but no target"),
        ("x.graph", "5 2\n2 3\n1\n", {}, "declares 5 nodes"),
        ("x_config.txt", "gone.edges;p;\n", {}, "lists gone.edges, which is not in its folder"),
        ("x.lgl", "# a\nb 5\nc 6\n", {}, "LGL format"),
        ("x.tgf", "1 Ann\n2 Bob\n#\n1 2\n", {}, "TGF format.*--skip-lines"),
    ],
)
def test_refusal(name, text, options, message, write):
    with pytest.raises(InputError, match=message):
        read(write(text, name), **options)


def test_a_short_row_under_a_header_is_read_and_doubted(write):
    found = read(write("source,target,layer,weight\na,b,p,1\nb,c,p\n"))
    assert found.edges == edges("a b p; b c p")
    assert "fewer fields than its header" in found.warnings[0]


def test_a_name_with_a_space_is_not_cut_short(write):
    with pytest.raises(InputError, match="line 3: the row has more than 2 fields"):
        read(write("a b\nb c\nNew York a\n"), source=1, target=2, single_layer=True)
