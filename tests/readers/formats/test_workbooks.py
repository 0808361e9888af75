"""Excel workbooks."""

import re
import shlex
import sys
from datetime import date, datetime

import openpyxl
import pytest

from firmcore_dist.errors import FirmCoreError, InputError
from tests.readers.support import edges, read

HEADER = ["source", "target"]


@pytest.fixture
def book(tmp_path):
    def book(name="book.xlsx", hidden=(), **sheets):
        workbook = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            sheet.sheet_state = "hidden" if title in hidden else "visible"
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / name)
        return tmp_path / name

    return book


def advised_exclusion(message):
    return shlex.split(re.search(r"--exclude (.*?)\.(\s|$)", str(message))[1])[0].split(",")


def test_a_title_margins_numbers_and_dates(book):
    rows = [
        ["Ties of 2024"],
        [],
        [None, "From", "To", "Date"],
        [None, 7.0, "007", date(2024, 3, 31)],
        [],
        [None, " Ada ", 12345678901234, datetime(2024, 4, 1, 9, 30)],
    ]
    result = read(book(Ties=rows), every="month")
    assert result.edges == edges("7 007 2024-03; Ada 12345678901234 2024-04")
    assert "'Ties of 2024'" in result.notes and not result.warnings


@pytest.mark.parametrize(("cell", "cause"), [(None, "is empty"), (1.2e18, "lost digits")])
def test_a_bad_row_has_its_number(cell, cause, book):
    path = book(Ties=[HEADER, [1, 2], [], [3, cell]])
    with pytest.raises(InputError, match=f"Ties, row 4: the target .*{cause}"):
        read(path)
    assert read(path, skip_bad_rows=True).edges == edges("1 2 all")


def test_a_name_that_became_a_date(book):
    (warning,) = read(book(Genes=[HEADER, ["TP53", date(2024, 9, 2)]])).warnings
    assert "SEPT2" in warning


def test_an_unknown_first_row(book):
    assert read(book(S=[["boss", "clerk"], [1, 2]])).edges == edges("1 2 all")
    assert read(book(S=[[1, 2], [2, 3]])).edges == edges("1 2 all; 2 3 all")
    path = book(S=[["boss", "clerk"], ["a", "b"]])
    assert "--header" in read(path).warnings[0]
    assert read(path, header=True).edges == edges("a b all")


def test_a_sheet_a_layer(book):
    path = book(
        chat=[HEADER, ["a", "b"]],
        mail=[HEADER, ["b", "c"]],
        People=[["id", "label"], ["a", "Ada"], ["z", "Zoe"]],
        About=[["Collected in 2024"]],
    )
    assert "--layer-per-file" in read(path).warnings[0]
    result = read(path, layer_per_file=True)
    assert (result.edges, result.nodes) == (edges("a b chat; b c mail"), {"a": "Ada", "z": "Zoe"})
    assert "not read: 'About'" in result.notes and not result.warnings
    assert read(path, exclude=["ma*"]).edges == edges("a b all")


def test_a_workbook_a_layer(book):
    book("chat.xlsx", Sheet1=[HEADER, ["a", "b"]])
    path = book("mail.xlsx", old=[HEADER, ["b", "c"]], new=[HEADER, ["c", "d"]])
    result = read(path.parent, layer_per_file=True)
    assert sorted(result.edges) == edges("a b chat; b c mail/old; c d mail/new")


@pytest.mark.parametrize(
    ("rows", "hidden"), [([["boss", "clerk"], [1, 2]], []), ([HEADER, [1, 2]], ["Old ties"])]
)
def test_a_sheet_that_may_hold_edges_is_a_doubt(rows, hidden, book):
    path = book(hidden=hidden, Ties=[HEADER, ["a", "b"]], **{"Old ties": rows})
    (warning,) = read(path).warnings
    result = read(path, exclude=advised_exclusion(warning))
    assert result.edges == edges("a b all") and not result.warnings


def test_a_sheet_without_the_layer_column(book):
    path = book(Ties=[[*HEADER, "layer"], ["a", "b", "x"]], Draft=[HEADER, ["c", "d"]])
    with pytest.raises(InputError) as error:
        read(path)
    assert read(path, exclude=["book.xlsx/Draft"]).edges == edges("a b x")
    assert "--exclude book.xlsx/Draft" in str(error.value)


def test_nodexl(book):
    path = book(
        Edges=[
            [None, None, "Visual Properties"],
            ["Vertex 1", "Vertex 2", "Color", "ID"],
            ["a", "b", "Red", 3],
            ["b", "c", None, 4],
        ],
        Vertices=[[None, "Labels"], ["Vertex", "Label", "ID"], ["a", "Ada", 3], ["z", None, 4]],
        **{"Overall Metrics": [["Graph Metric", "Value"], ["Graph Type", "Directed"], ["n", 4]]},
    )
    result = read(path, directed=True)
    assert (result.edges, result.nodes) == (edges("a b all; b c all"), {"a": "Ada", "z": None})
    assert not result.warnings
    assert "--directed" in read(path).warnings[0]


def test_edges_that_call_numbered_nodes_by_name(book):
    path = book(Ties=[HEADER, ["Ada", "Bo"]], Nodes=[["id", "name"], [1, "Ada"], [2, "Cy"]])
    assert list(read(path).nodes) == ["Ada", "Cy"]


def test_a_workbook_of_nodes(book, write):
    ties = write("source,target\n1,2\n", "ties.csv")
    nodes = book("people.xlsx", Sheet1=[["id", "label"], [1, "Ada"], [3, "Cy"]])
    assert read(ties, nodes=nodes).nodes == read(ties.parent).nodes == {"1": "Ada", "3": "Cy"}


def test_damage(book, write):
    data = book(Ties=[HEADER, ["a", "b"]]).read_bytes()
    for content in (data[:-40], b"\xd0\xcf\x11\xe0" + bytes(600)):
        with pytest.raises(InputError, match="damaged"):
            read(write(content, "bad.xlsx"))


def test_the_extra_is_named(book, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(FirmCoreError, match="`excel` extra"):
        read(book(Ties=[HEADER, ["a", "b"]]))


@pytest.mark.parametrize("options", [{}, {"format": "matrix"}])
def test_a_matrix_is_refused_for_what_it_is(options, book):
    rows = [[None, *"abc"], ["a", 0, 1, 1], ["b", 1, 0, 0], ["c", 1, 0, 0]]
    with pytest.raises(InputError, match=r"(?s)matrix.*[Ss]ave th\w+ sheet as CSV"):
        read(book(Ties=rows), **options)


def test_years_in_a_header(book):
    rows = [["exporter", "importer", 2019, 2020], ["Arn", "Brae", 4, 0], ["Brae", "Calf", 1, 2]]
    found = read(book(Trade=rows), source=1, target=2, single_layer=True)
    assert found.edges == edges("Arn Brae all; Brae Calf all")


def test_sheets_of_matrices_with_margins_are_refused_together(book):
    rows = [[None, None, "Pre"], [None, None, *"abcd"]]
    rows += [["Post", name, 0, 1, 2, 0] for name in "abcde"]
    with pytest.raises(InputError, match="'One', 'Two' are adjacency matrices") as caught:
        read(book(One=rows, Two=rows))
    assert "--exclude" not in str(caught.value)
