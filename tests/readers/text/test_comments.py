"""Every text format has one rule for comments, and counts the lines that it drops."""

import gzip

import networkx as nx
import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import edges, read

# A file's name, its lines with @ for a node that may be a hashtag, and the options for it.
WITH_NAMES = {
    "e.csv": ("source,target\nb,c\n@,b\nc,d\n", {}),
    "e.edgelist": ("b c {}\n@ b {}\nc d {}\n", {}),
    "e.adjlist": ("b c\n@ b\nc d\n", {}),
    "m.csv": (",b,c,d\nb,0,1,0\n@,1,0,0\nc,0,0,1\n", {"format": "matrix", "bipartite": True}),
}
WITH_NUMBERS = {
    "e.txt": "1 2\n2 3\n1 3\n",
    "e.graph": "3 2\n2\n1 3\n2\n",
    "e.col": "p edge 3 2\ne 1 2\ne 2 3\n",
    "e.nt": "<a> <p> <b> .\n<b> <p> <c> .\n",
    "e.sif": "a pp b\nb pp c\n",
    "e.net": "*Vertices 3\n*Edges\n1 2\n*Edgeslist\n2 3\n",
}
FILES = {name: (text.replace("@", "a"), options) for name, (text, options) in WITH_NAMES.items()}
FILES |= {name: (text, {}) for name, text in WITH_NUMBERS.items()}


@pytest.mark.parametrize("name", FILES)
def test_comments_are_dropped_and_counted(name, write):
    text, options = FILES[name]
    plain = read(write(text, name), **options)
    commented = "".join(f"% made by Zo\xeb\n{line}\n" for line in text.splitlines()) + "  ##\n"
    path = write(commented.encode("cp1252"), name)
    for size in (7, 2**16):
        found = read(path, size, size, **options)
        assert found.edges == plain.edges != []
        assert found.left_out == {"comments": text.count("\n") + 1}


@pytest.mark.parametrize("name", WITH_NAMES)
@pytest.mark.parametrize("mark", "#%")
def test_a_line_that_may_be_a_row_stops_the_run(name, mark, write):
    text, options = WITH_NAMES[name]
    path = write(text.replace("@", f"{mark}tag"), name)
    with pytest.raises(InputError, match=r"line \d: this may be a comment.*--comment ''"):
        read(path, **options)
    assert len(read(path, comment="", **options).edges) == 3
    dropped = read(path, comment=mark, **options)
    assert (len(dropped.edges), dropped.left_out) == (2, {"comments": 1})


def test_in_sif_a_known_type_tells_a_row_from_a_comment(write):
    assert read(write("a pp b\n#tag pp a\n", "e.sif")).edges == edges("a b pp; #tag a pp")
    with pytest.raises(InputError, match="line 1: this may be a comment"):
        read(write("#made by hand\na pp b\n", "e.sif"))


@pytest.mark.parametrize("ends", [("a", "b"), (1, 2)])
def test_the_comments_that_networkx_writes(ends, tmp_path):
    nx.write_adjlist(nx.Graph([ends]), tmp_path / "g.adjlist")
    found = read(tmp_path / "g.adjlist")
    assert (found.edges, found.left_out) == ([(*map(str, ends), "all")], {"comments": 3})


def test_the_comments_that_networkx_writes_are_no_hashtags(tmp_path):
    nx.write_adjlist(nx.Graph([("#a", "#b")], name="my tags"), tmp_path / "g.adjlist")
    found = read(tmp_path / "g.adjlist", comment="")
    assert (found.edges, found.left_out) == (edges("#a #b all"), {"comments": 3})


def test_words_below_a_mark_are_no_list_of_numbers(write):
    found = read(write("1 2 3\n#second part\n2 3\n", "e.adjlist"))
    assert (len(found.edges), found.left_out) == (3, {"comments": 1})


def test_titles_are_counted_and_a_header_in_a_comment_is_not(write):
    assert read(write("Ties\n# in spring\nsource,target\na,b\n")).left_out == {
        "titles": 1,
        "comments": 1,
    }
    assert read(write("# Ties\n# source, target\n1,2\n")).left_out == {"comments": 1}


def test_comments_are_counted_once_when_threads_parse_ahead(write):
    text = "1 2 3\n" + "# part\n4 5 6\n7 8\n" * 50
    options = {"source": 1, "target": 2, "single_layer": True}
    [split] = read(write(gzip.compress(text.encode())), **options).plan.splits
    counts = [b for b in split.read_spread(64, map) if getattr(b, "reason", "") == "comments"]
    assert sum(batch.rows for batch in counts) == 50


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_many_hashtags_are_read_without_backtracking(end, write):
    path = write("".join(f"#quote{n} #tide{end}" for n in range(200)))
    assert len(read(path, comment="", header=False).edges) == 200
    with pytest.raises(InputError, match="--comment ''"):
        read(path)


@pytest.mark.parametrize(("last", "kind"), [("LEDA.GRAPH", "LEDA"), ("@prefix a: <b> .", "Turtle")])
def test_other_formats_are_known_below_many_comments(last, kind, write):
    with pytest.raises(InputError, match=kind):
        read(write("# a #b \n\n" * 200 + last))


def test_lines_that_may_be_rows_are_shown_as_rows(write):
    path = write("one;two;three;four\n" + "".join(f"#a{n};#b;{n};7\n" for n in range(9)))
    with pytest.raises(InputError, match=r"(?s)#a0 +#b.*#a1 +#b"):
        read(path, header=True)


@pytest.mark.parametrize("name", ["e.csv", "e.edgelist"])
def test_many_marked_lines_are_counted_and_reading_them_is_offered_first(name, write):
    first, marked, last = WITH_NAMES[name][0].replace("@", "#a").splitlines(keepends=True)[-3:]
    top = "source,target\n" if name == "e.csv" else first
    with pytest.raises(InputError, match=r"as do 8 of the first 10 lines\. Give --comment '' "):
        read(write(top + marked * 8 + last, name))
