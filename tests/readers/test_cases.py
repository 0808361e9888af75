"""Tiny inputs that are easy to misread. Each is made up, after a real file of its kind."""

import re
import shlex
from pathlib import Path

import pytest

import firmcore_dist as fc
from tests.readers.support import read
from tests.support.advice import following_advice, ingest

CASES = Path(__file__).parent / "cases"
INDEXED_NODES = shlex.quote(str(CASES / "indexed_nodes" / "nodes.csv"))


def case(command):
    name, *options = shlex.split(command)
    return CASES / name, *options


@pytest.mark.parametrize(
    ("command", "counts"),
    [
        ("mixed_directions.mpx --directed", (3, 2, 8)),
        ("mixed_directions.net --directed", (3, 1, 5)),
        ("nodes_in_folder --layer-per-file", (4, 2, 6)),
        ("nodes_in_folder --layer-per-file --header", (4, 2, 6)),
        ("muxviz_folder --source 1 --target 2 --layer-per-file", (4, 2, 5)),
        ("muxviz_folder", (4, 2, 5)),
        ("muxviz_folder/isles_config.txt", (4, 2, 5)),
        ("layer_named_citation --layer-per-file", (4, 3, 5)),
        ("two_networks.paj", (3, 2, 3)),
        ("two_id_spaces.csv --bipartite", (6, 1, 6)),
        ("matrices --format matrix", (5, 2, 11)),
        ("matrices --format matrix --layer-per-file", (5, 2, 11)),
        ("counts_line_layer_gaps.txt", (4, 2, 5)),
        ("relations.net", (3, 2, 5)),
        ("bipartite.net", (4, 1, 3)),
        ("column_per_layer.tsv --layer-columns coexpression,experiments,textmining", (4, 3, 9)),
        ("some_weights.txt --source 1 --target 2 --single-layer", (5, 1, 6)),
        ("many_targets.sif", (5, 2, 7)),
        ("neo4j.csv", (3, 2, 5)),
        ("neptune.csv", (3, 2, 5)),
        ("small.mtx", (4, 1, 4)),
        ("networkx_default.edgelist", (3, 1, 3)),
        ("hashtags.edgelist --comment ''", (5, 1, 5)),
        ("hashtags.adjlist --comment ''", (5, 1, 5)),
        ("header_years.csv --single-layer --source 1 --target 2", (3, 1, 3)),
        ("indexed_nodes --single-layer", (4, 1, 4)),
        (f"indexed_nodes --single-layer --nodes {INDEXED_NODES}", (4, 1, 4)),
        (f"indexed_nodes/edges.csv --single-layer --nodes {INDEXED_NODES}", (4, 1, 4)),
        ("header_typed.kg --layer 2 --source 1 --target 3", (3, 2, 3)),
        ("semicolon_letters.csv", (3, 1, 3)),
        ("cytoscape.json --layer interaction", (3, 2, 3)),
        ("source_id.json --source source_id --target target_id --layer kind", (3, 2, 3)),
        ("pairs.json", (3, 1, 3)),
    ],
)
def test_the_right_graph_without_a_doubt(command, counts, any_partitions):
    assert ingest(*case(command), "--strict").counts == counts


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        ("two_id_spaces.csv", "give --bipartite"),
        (
            "source_is_provenance.csv",
            "No value of 'source' is ever a target, while those of 'regulator'",
        ),
        ("zero_scores.csv", "'score' is ignored, and rows where it is 0 count as edges"),
        ("null_marker.csv", r"\\N is read as a node .*hub"),
        ("near_twins.csv", r"layers 'Chess' and 'chess'.*\n.*nodes 'Zoe\\u0308' and 'Zo\\xeb'"),
        ("correlations.csv", "negative values.*--where 'weight > 0'"),
        ("gephi_directed.csv --single-layer", "declares itself directed"),
        ("gephi_french.csv", "'Type' holds Gephi's directions, not layers"),
        ("header_value_recurs.csv", "may be a header"),
        ("counts_line_layer_gaps.txt --layer 1 --source 2 --target 3", "`layers nodes max_id`"),
    ],
)
def test_a_warning_which_strict_makes_an_error(command, warning, any_partitions):
    assert re.search(warning, ingest(*case(command)).warnings)
    assert re.search(warning.partition(r".*\n")[0], ingest(*case(command), "--strict").error)


@pytest.mark.parametrize(
    ("command", "counts"),
    [
        ("nodes_in_folder", (4, 2, 6)),
        ("layer_named_citation", (4, 3, 5)),
        ("two_id_spaces.csv", (6, 1, 6)),
        ("matrices", (5, 2, 11)),
        ("matrices --layer-per-file", (5, 2, 11)),
        ("counts_line_layer_gaps.txt --layer 1 --source 2 --target 3", (4, 2, 5)),
        ("source_is_provenance.csv", (4, 2, 5)),
        ("zero_scores.csv", (3, 1, 2)),
        ("null_marker.csv", (4, 1, 2)),
        ("gephi_directed.csv", (4, 1, 5)),
        ("gephi_french.csv", (4, 1, 7)),
        ("header_value_recurs.csv", (4, 1, 4)),
        ("column_per_layer.tsv", (4, 3, 9)),
        ("some_weights.txt", (5, 1, 6)),
        ("mixed_directions.mpx", (3, 2, 8)),
        ("correlations.csv", (4, 1, 2)),
        ("indexed_nodes", (4, 1, 4)),
        ("header_typed.kg", (3, 2, 3)),
        ("chain_transfers.csv", (4, 1, 5)),
        ("seconds_from_zero.txt", (4, 2, 5)),
        ("cytoscape.json", (3, 2, 3)),
        ("source_id.json", (3, 2, 3)),
    ],
)
def test_the_advice_leads_to_the_right_graph(command, counts):
    assert following_advice(*case(command)).counts == counts


@pytest.mark.parametrize("name", ["hashtags.edgelist", "hashtags.adjlist"])
def test_hashtags_are_not_taken_for_comments(name):
    assert "--comment '' to read them as rows" in ingest(CASES / name).error


def test_no_advice_makes_layers_of_counters_and_amounts():
    ends = ["--source", "from_address", "--target", "to_address"]
    assert ingest(CASES / "chain_transfers.csv").advice == [["--single-layer", *ends]]


def test_the_cells_of_a_matrix_never_become_ids():
    outcome = ingest(*case("matrices --layer-per-file --source 1 --target 2"))
    assert outcome.advice[0] == ["--format", "matrix"]
    assert outcome.error


@pytest.mark.parametrize(
    ("name", "options", "layers", "label"),
    [
        ("nodes_in_folder", {"layer_per_file": True}, ["autumn-edges", "spring-edges"], "Rhea Ulm"),
        ("muxviz_folder/isles_config.txt", {}, ["Cable", "Ferry"], "Dunlo"),
        ("two_networks.paj", {}, ["trade", "treaty"], "Corve"),
        ("relations.net", {}, ["trade", "treaty"], "Corve"),
        ("indexed_nodes", {"single_layer": True}, ["all"], "Dunnet"),
    ],
)
def test_layers_and_nodes_keep_their_names(name, options, layers, label):
    cores = fc.decompose(CASES / name, **options)
    assert cores.layers == layers
    assert label in cores.core(1, lam=1).nodes(labels=True)["label"].to_pylist()


def test_a_target_that_is_named_first(write):
    found = read(write("dstAccount,srcAccount\na,b\n"), header=True, directed=True)
    assert found.edges == [("b", "a", "all")]


def test_an_export_of_a_bipartite_graph_is_no_doubt(write):
    path = write("source,target\n" + "".join(f"left:{n},right:{n}\n" for n in range(9)))
    assert ingest(path, "--directed", "--strict").counts == (18, 1, 9)


def test_a_metis_file_that_miscounts_its_edges(write):
    assert "declares 5 edges" in ingest(write("3 5\n2 3\n1\n1\n", "x.graph")).warnings


@pytest.mark.parametrize(("name", "edges"), [("ties.adjlist", 6), ("ties.sif", 3)])
def test_a_line_of_no_break_spaces_is_not_a_lone_node_in_silence(tmp_path, name, edges):
    (file := tmp_path / name).write_text("a x b\nb x c\nc\u00a0x\u00a0a\nd\n")
    with pytest.raises(fc.InputError, match=r"line 3 is read as one node"):
        fc.ingest(file, tmp_path / "doubted", strict=True)
    file.write_text(file.read_text().replace("\u00a0", " "))
    assert fc.ingest(file, tmp_path / "mended", strict=True).graph.edges == edges


def test_two_sides_in_one_list_of_nodes_are_not_told_to_part(tmp_path):
    (edges := tmp_path / "edges.csv").write_text("source,target\n0,3\n0,4\n1,3\n2,4\n2,5\n")
    with pytest.raises(fc.InputError, match="bipartite=True"):
        fc.ingest(edges, tmp_path / "doubted", strict=True)
    assert fc.ingest(edges, tmp_path / "listed", nodes=range(6), strict=True).graph.nodes == 6
