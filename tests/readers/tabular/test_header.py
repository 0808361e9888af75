"""A first row is judged by its ids, and by how it differs from the rows below."""

import pytest

from tests.readers.support import edges, read

ENDS = {"source": 1, "target": 2, "single_layer": True}
WORDS = "Arn,Brae,4,0\nBrae,Calf,1,2\nCalf,Arn,0,7\n"
NUMBERS = "1,2,4,0\n2,3,1,2\n3,1,0,7\n"
CODES = "".join(f"m.{n},m.{n + 1},x,y\n" for n in range(20))


@pytest.mark.parametrize(
    ("first", "below", "verdict"),
    [
        ("exporter,importer,2019,2020", WORDS, "header"),
        ("Land,Nachbar,2019,2020", WORDS, "header"),
        ("source,target,1990,2005", WORDS, "header"),
        ("from_city,to_city,1,2", WORDS, "header"),
        ("Land,Nachbar,5,9", NUMBERS, "header"),
        ("gene1,gene2,origin,note", "TP53,EGFR,x,y\nEGFR,KRAS,x,y\n", "header"),
        ("h:entity,t:entity,a:text,b:text", "ann,bob,x,y\nbob,eve,x,y\n", "header"),
        ("wer,wen,wann,wo", "ann,bob,2024-03-01,y\nbob,eve,2024-03-02,y\n", "header"),
        ("wer,wen,was,wo", CODES, "header"),
        ("head_id:token,tail_id:token", "", "header"),
        ("exporter,importer,2019,2020", "", "doubt"),
        ("Arn,Brae,4,0", "", "data"),
        ("Land,Nachbar,1990,2005", WORDS, "doubt"),
        ("buyer,seller,3,1", WORDS, "doubt"),
        ("Dunnet,Eday,3,4", WORDS, "data"),
        ("Arn,Eday,2019,2020", WORDS, "data"),
        ("Dunnet,Eday,2019,2020", "Arn,Brae,2001,2004\nBrae,Calf,1999,2003\n", "data"),
        ("user1,user2,3,1", "user3,user4,1,1\nuser4,user5,1,1\n", "data"),
        ("from,to,3,1", "to,be,1,1\nfrom,here,1,1\n", "data"),
        ("NA,NA,3,1", NUMBERS, "data"),
    ],
    ids=lambda value: value[:24],
)
def test_a_first_row(first, below, verdict, write):
    found = read(write(f"{first}\n{below}"), **ENDS)
    assert len(found.edges) == below.count("\n") + (verdict != "header")
    assert any("may be a header" in warning for warning in found.warnings) == (verdict == "doubt")


def test_a_title_that_is_part_of_a_value_below_does_not_recur(write):
    found = read(write("Firm A,Firm B,Trend,Kind\nx,y,0.5,No Trend\ny,z,0.7,Up\n"), **ENDS)
    assert (found.edges, found.warnings) == (edges("x y all; y z all"), [])


def test_recboles_triples_need_no_options(write):
    path = write("head_id:token\trelation_id:token\ttail_id:token\na\tr\tb\nb\ts\tc\n")
    assert read(path, directed=True).edges == edges("a b r; b c s")


@pytest.mark.parametrize("first", ["#who whom", "# who whom"])
def test_the_header_that_the_user_speaks_of_may_be_a_comment(first, write):
    assert read(write(f"{first}\n1 2\n2 3\n"), header=True).edges == edges("1 2 all; 2 3 all")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("e.adjlist", "node neighbours\n1 2\n"),
        ("e.sif", "gene1\tinteraction\tgene2\n1\tall\t2\n"),
        ("e.sif", "#source\ttype\ttarget\n1\tall\t2\n"),
    ],
)
def test_lists_have_headers_too(name, text, write):
    assert read(write(text, name)).edges == edges("1 2 all")


def test_a_nodes_many_neighbours_are_no_header(write):
    assert len(read(write("entity item thing source\ncat dog\n", "e.adjlist")).edges) == 4


@pytest.mark.parametrize("header", ["v,w", "u,w", "target,date"])
def test_two_columns_that_share_names_are_the_ends_in_their_order(header, write):
    found = read(write(f"{header}\nann,bob\nbob,eve\n"), header=True, directed=True)
    assert found.edges == edges("ann bob all; bob eve all")
