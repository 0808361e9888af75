"""Delimited text: what is read, what is refused, and what the user is told."""

import gzip
import re
import subprocess
import sys
import tracemalloc

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from firmcore_dist.errors import InputError
from firmcore_dist.readers.text import blocks, sheet
from tests.readers.support import edges, plan, read

HEADER = "source,target,layer\n"
MANY_ROWS = "".join(f"{row},{row + 1},1\n" for row in range(8000))  # more than planning reads
BY_POSITION = {"source": 1, "target": 2, "layer": 3}


@pytest.mark.parametrize(
    "name", ["NA", "NAN", "null", "007", "1e5", "-5", "-0", "0x1F", str(2**64), "Ünï", "1 2"]
)
def test_an_id_survives_after_many_integers(name, write):
    found = read(write(f"{HEADER}{MANY_ROWS}{name},7,{name}\n8,9,1\n"), batch_bytes=4096)
    assert found.edges[-3:] == [("7999", "8000", "1"), (name, "7", name), ("8", "9", "1")]


def test_plain_integers_arrive_as_int64(write):
    [split] = plan(write(f'{HEADER}-1,{2**63 - 1},0\n"2", 3,0\n')).splits
    [batch] = split.read(2**16)
    assert (batch.source.to_pylist(), batch.target.to_pylist()) == ([-1, 2], [2**63 - 1, 3])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1 2\n2 3\n", {}, "1 2 all; 2 3 all"),
        ("target,source\n1,2\n", {}, "2 1 all"),
        ("name1 name2\nann bob\n", {}, "name1 name2 all; ann bob all"),
        ("name1 name2\nann bob\n", {"header": True}, "ann bob all"),
        ("name1 name2\n1 2\n", {}, "1 2 all"),
        ("NA,null\n1,2\n", {}, "NA null all; 1 2 all"),
        ("source target\n1 2\n", {"header": False}, "source target all; 1 2 all"),
        ("the of\nfrom to\nof to\n", {}, "the of all; from to all; of to all"),
        ("u v\nu w\nu v\n", {"header": True}, "u w all; u v all"),
        ("5 1 2\n", {"layer": 1}, "1 2 5"),
        ("1 2 0,5\n", {"source": 1, "target": 2, "single_layer": True}, "1 2 all"),
        ("a;b;0,5\n", BY_POSITION, "a b 0,5"),
        ("a:b\n", {"delimiter": ":"}, "a b all"),
        ("1,2,\n3,4,\n", {}, "1 2 all; 3 4 all"),
        ('"Al"B\tc\n', {}, '"Al"B c all'),
        ("#a #b\nc d\n", {"comment": ""}, "#a #b all; c d all"),
        ("#a #b\nc d\n", {"comment": "#"}, "c d all"),
        ("#two words\n1 2\n", {}, "1 2 all"),
        ("# FromNodeId\tToNodeId\n1\t2\n\x1a", {}, "1 2 all"),
        ("source,target,layer,type\na,b,c,d\n", {}, "a b c"),
        ("source,source_layer,target,target_layer\na,1,b,1\na,1,a,2\n", {}, "a b 1"),
        ("2 3 3\n1 1 2\n2 2 3\n", {}, "1 2 1; 2 3 2"),
        ("2 3 3\n1 1 2\n", {"layer": 1, "header": False}, "3 3 2; 1 2 1"),
        ("1 2 2\n7 8 9\n", {"format": "firmcore"}, "8 9 7"),
        ("% bip unweighted\n1 1\n", {}, "left:1 right:1 all"),
        ('*Vertices 2\n1 "a"\n*Edges\n1 2\n', {}, "1 2 all"),
    ],
)
def test_reading(text, options, expected, write):
    assert read(write(text), **options).edges == edges(expected)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 2 3\n4 5 6\n", {}, "cannot tell which columns.*4 +5 +6.*--layer 1 --source 2"),
        ("1 2 3\n4 5 6\n", {"single_layer": True}, "cannot tell which columns"),
        ("3 5 9\n2 4 1\n1 2 3\n", {}, "cannot tell which columns"),
        ("source,target,weight\na,b,1\n", {}, "no column is named as the layer.*--single-layer"),
        ("src,dst,type,relation\na,b,c,d\n", {}, "'type' or 'relation'.*--layer"),
        ("u v\nu w\n", {}, "--header or --no-header"),
        (HEADER + "a,b,c\n", {"layer": "kind"}, "--layer kind matches no column"),
        (HEADER + "a,b,c\n", {"layer": 0}, "position from 1 to 3"),
        (HEADER + "a,b,c\n", {"layer": 1, "source": 1}, "two roles"),
        ("a,b;c,d\n", {}, "--delimiter"),
        ("target,layer\na,b\n", {}, "too few columns"),
        ("source,weight\na,1\n", {}, "too few columns"),
        ("a\nb\n", {}, "too few columns"),
        ("a b\n", {"format": "triples"}, "not `head, relation, tail`"),
        (HEADER + "a,b,c\n#tag,b,c\n", {"skip_bad_rows": True}, "line 3: .*--comment ''"),
        (
            HEADER.encode() + b"a,b,c\nJos\xe9,b,c\n",
            {"skip_bad_rows": True},
            "line 3: .*--encoding",
        ),
        (
            "2 9000 9000\n" + "1 1 2\n" * 12000 + "3 1 2\n",
            {},
            "line 12002: the layer 3 .*--no-header",
        ),
        ("#TYPE\nmultiplex\n#EDGES\na,x,b,y\n", {}, "line 4: the row has more than 3"),
        ("*Vertices 1\n*States\n0 1\n", {}, "line 2: the section 'states' is not supported"),
        (b"\x7fELF\x02\x01\x01\0\0", {}, "binary file"),
        ("[[1, 2], [2, 3]]\n", {}, "JSON"),
        ("<!DOCTYPE html>\n<p>Not found", {}, "web page"),
        ("version https://git-lfs.github.com/spec/v1\nsize 9\n", {}, "git lfs pull"),
        ("%%MatrixMarket matrix array real general\n1 1\n1\n", {}, "Matrix Market"),
        ("DL n=2 format=fullmatrix\ndata:\n0 1\n1 0\n", {}, "UCINET's DL format"),
        ("dl\nN=2 NM=2\nFORMAT = EDGELIST1\nLEVEL LABELS:\na\nb\nDATA:\n1 2\n", {}, "UCINET"),
        ('// made by hand\ndigraph "a b" {\n a -> b\n}\n', {}, "DOT language"),
        ("*Node data\nID\na\n*Tie data\nfrom to\na b\n", {}, "VNA format"),
        (b"\x80\x04\x95\x00", {}, "a pickle"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusal(text, options, message, write):
    with pytest.raises(InputError, match=re.compile(message, re.DOTALL)):
        read(write(text), **options)


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        ("name1 name2\nann bob\n", {}, "appear nowhere else"),
        ("source,target,layer,weight\na,b,c,2\n", {}, "Weights are ignored"),
        ("% asym unweighted\n1 2\n", {}, "declares itself directed"),
        ("% sym unweighted\n1 2\n", {"directed": True}, "declares itself undirected"),
        ("# Directed graph: a.txt\n1 2\n", {}, "declares itself directed"),
        ("#LAYERS\nx,DIRECTED\n#EDGES\na,b,x\n", {}, "declares itself directed"),
        ("*Intra\n1 1 2 0.5\n", {}, "Weights are ignored"),
        ("Source,Target,Type\na,b,Undirected\n", {}, "Gephi's directions, not layers"),
        ("1.0,2\n2.0,1\n", {}, "1 and 1.0 are different nodes"),
        (
            "Layer;From;To\na;b;c\n",
            {},
            "semicolon.*source = 'From', target = 'To', layer = 'Layer'",
        ),
        ("from,to\n-,-\n1,2\n2,3\n", {}, "'- -' below the header is read as data"),
        ("", {}, "has no rows"),
    ],
)
def test_the_user_is_told(text, options, note, write):
    assert re.search(note, read(write(text), **options).notes)


def test_a_first_row_whose_values_recur_raises_no_doubt(write):
    assert read(write("ann bob\nbob eve\n")).warnings == []


BAD_ROWS = {
    "1,2": "fewer than 3 fields",
    "1,2,3,4": "more than 3 fields",
    "1,,3": "target is empty",
    '1,2,""': "layer is empty",
    '1,"2,3': "quote is not closed",
    '1,"2"x,3': "quote is not closed",
    "1,2\x07,3": "control character",
}


@pytest.mark.parametrize("row", BAD_ROWS)
@pytest.mark.parametrize(("ending", "pack"), [("\r", bytes), ("\r\n", gzip.compress)])
def test_a_bad_row_is_named_by_its_line_or_skipped(row, ending, pack, write):
    path = write(pack(f"# c\n{HEADER}\n{MANY_ROWS}{row}\n5,6,7\n".replace("\n", ending).encode()))
    message = f"edges.txt, line 8004: .*{BAD_ROWS[row]}"
    with pytest.raises(InputError, match=message + ".*--skip-bad-rows"):
        read(path, split_bytes=10_000)
    found = read(path, split_bytes=10_000, skip_bad_rows=True)
    assert (len(found.edges), found.left_out) == (8001, {"bad_rows": 1, "comments": 1})
    assert re.search(message, max(found.examples))


def test_a_late_line_break_in_quotes_is_never_read_as_rows(write):
    rows = MANY_ROWS.replace("\n", ",\n")
    path = write(f'source,target,layer,note\n{rows}a,b,c,"one\nx,y,z,two\nthree"\n')
    with pytest.raises(InputError, match=r"line 8002: .*--multiline"):
        read(path, split_bytes=10_000, skip_bad_rows=True)
    assert read(path, multiline=True).edges[-2:] == edges("7999 8000 1; a b c")


def test_stray_quotes_do_not_swallow_rows(write):
    start = 'source,target,layer,note\na,b,c,"5\nd,e,f,7'
    with pytest.raises(InputError, match=r"line 2: a quoted field runs past .*--multiline"):
        read(write(start + '"\n'), skip_bad_rows=True)
    with pytest.raises(InputError, match="line 2: a quote is never closed"):
        read(write(start), skip_bad_rows=True, multiline=True)


def test_line_breaks_in_quotes_at_any_boundary(write):
    path = write('source,note,target\r\na,"x\r\n\r\n# ""y""",b\r\nc,,d\r\n')
    for size in range(1, 40):
        assert read(path, size, size, single_layer=True).edges == edges("a b all; c d all")


def test_an_overlong_line_is_refused(write, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_LINE_BYTES", 2**17)
    with pytest.raises(InputError, match=r"line 8002: .*longer than the limit"):
        read(write(HEADER + MANY_ROWS + "x" * 2**19))


def test_inter_layer_edges_are_counted(write):
    found = read(write("*Multilayer\n1 1 1 2\n1 1 2 1\n*Inter\n# c\n1 1 2\n2 1 1\n"))
    assert found.edges == edges("1 2 1")
    assert found.left_out == {"inter_layer_edges": 3, "comments": 1}


def test_layers_are_chosen_by_name(write):
    found = read(write(HEADER + "a,b,1\na,b,2\na,b,01\n"), layers=[1, "9"])
    assert (found.edges, found.left_out) == (edges("a b 1"), {"other_layers": 2})
    assert found.plan.required_layers == ["1", "9"]


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("1\n2\n", {"1": None, "2": None}),
        ("id\nAnn Lee\nBob Ray\n", {"Ann Lee": None, "Bob Ray": None}),
        ("1 Ann Lee\n2 Bob\n", {"1": "Ann Lee", "2": "Bob"}),
        ("age,Label,Id\n30,Ann,007\n40,,8\n", {"007": "Ann", "8": None}),
        ("nodeID nodeLabel\n1 42\n", {"1": "42"}),
        ("a,Ann\nb,Bob\n", {"a": "Ann", "b": "Bob"}),
    ],
)
def test_node_file(text, nodes, write):
    assert read(write("1 2\n"), nodes=write(text, "nodes.txt")).nodes == nodes


@pytest.mark.parametrize("row", ["1 2\n", "a b\n"])
def test_memory_follows_the_batch_and_not_the_file(row, write):
    [split], batch_bytes = plan(write(row * 2**20)).splits, 2**18
    next(split.read(batch_bytes))
    tracemalloc.start()
    rows = sum(len(batch.source) for batch in split.read(batch_bytes))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 2**20
    assert peak < 6 * batch_bytes


def test_reading_files_imports_no_heavy_library(write, tmp_path):
    write("from,to,time,note\na,1,2024-01-01,x\nb,,0,x\nb,2,1e9,x\n", "in/edges.csv")
    table = pa.table({"src": [1.0], "dst": ["a"], "time": [5]})
    pq.write_table(table, tmp_path / "in" / "edges.parquet")
    script = f"""
import sys
from firmcore_dist.options.reading import GraphOptions, Input, InputOptions
from firmcore_dist.readers.plan import plan_inputs
inputs = [Input({str(tmp_path / "in")!r}, InputOptions(skip_bad_rows=True))]
graph = GraphOptions(every="day", layers=["1970-01-01"])
for split in plan_inputs(inputs, graph, split_bytes=99, parallelism=1).splits:
    list(split.read(99))
print({{"pandas", "pyarrow.dataset", "polars", "distributed", "networkx"}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("header", ["Source,Target,Layer", "target,source,layer"])
def test_a_second_header_that_differs_is_no_edge(tmp_path, header):
    (tmp_path / "joined.csv").write_text(f"source,target,layer\na,b,x\n{header}\nb,c,x\n")
    with pytest.raises(fc.InputError, match=r"line 3.*second header"):
        fc.ingest(tmp_path / "joined.csv")


def test_hours_written_as_digits_get_a_warning(tmp_path, caplog):
    (tmp_path / "hours.csv").write_text("source,target,t\n1,2,2019010112\n2,3,2020020112\n")
    fc.ingest(tmp_path / "hours.csv", time="t", every="month")
    assert "look like YYYYMMDDHH" in caplog.text


def test_planning_does_not_measure_the_sample_again_for_each_row(tmp_path, monkeypatch):
    calls, measure = [], sheet.usual_width
    monkeypatch.setattr(sheet, "usual_width", lambda rows: calls.append(1) or measure(rows))
    (tmp_path / "e.txt").write_text("".join(f"{n} {n + 1} {n % 3} {n % 5}\n" for n in range(5000)))
    plan(tmp_path / "e.txt", source=1, target=2, layer=3)
    assert 0 < len(calls) < 10
