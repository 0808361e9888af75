"""The signs of a misread input are found whatever the partitioning, and clean graphs have none."""

import re

import pyarrow as pa
import pytest

import firmcore_dist as fc
from tests.support.advice import ingest

RING = [(f"n{i}", f"n{(i + 1) % 200}", "p") for i in range(200)]
NUMBERS = [(i, (i + 1) % 200, "p") for i in range(200)]
PAIRS = [(f"user{i % 20}", f"film{i % 31}", "p") for i in range(200)]


def warnings_of(rows, **options):
    columns = zip(("source", "target", "layer"), zip(*rows, strict=True), strict=True)
    table = pa.table({name: list(map(str, values)) for name, values in columns})
    return "\n".join(fc.ingest(table, **options).info()["warnings"])


pytestmark = pytest.mark.usefixtures("any_partitions")


MISREAD = {
    "a sure null": ([*RING, ("n1", "NULL", "p")], r"^NULL is read as a node \(in 1 of"),
    "a null as the hub": ([*RING, *((f"n{i}", "NA", "p") for i in range(9))], "^NA .*hub"),
    "nines as the hub": ([*NUMBERS, *((i, 999_999_999, "p") for i in range(9))], "^999999999 "),
    "an address": ([*RING, *((f"n{i}", "0.0.0.0", "p") for i in range(9))], r"^0\.0\.0\.0 .*hub"),
    "a negative null": ([*NUMBERS, (5, -999, "p")], "--null-values=-999"),
    "a null layer": ([*RING, ("n1", "n5", "NaN")], "^NaN is read as a layer"),
    "case": ([*RING, ("N7", "N9", "p")], "'N7' and 'n7' differ.*1 more"),
    "two other cases": ([*RING, ("Ab", "aB", "p")], "'Ab' and 'aB'"),
    "spaces": ([*RING, ("n7 ", "n9", "p")], "'n7' and 'n7 '"),
    "unicode": ([*RING, ("Émile", "e\u0301mile", "p")], "differ only"),
    "floats": ([*NUMBERS, *((f"{i}.0", 1, "p") for i in range(9))], r"'0' and '0\.0'"),
    "two decimals": ([*NUMBERS, ("7.00", 9, "p")], r"'7' and '7\.00'"),
    "leading zeros": ([*NUMBERS, ("007", 9, "p")], "'007' and '7'"),
    "a header": ([*RING, ("From", "To", "p")], "'From' and 'To' are nodes"),
    "text among numbers": ([*NUMBERS, ("gene1", "gene2", "p")], "but 'gene1', 'gene2'"),
    "ends that never meet": (PAIRS, "No value of 'source' is ever a target.*--bipartite"),
    "self-loops": ([*RING[:20], *((u, u, "p") for u, _, _ in RING)], "200 of the 220 rows"),
    "scores": ([(u, v, f"0.{u % 5}") for u, v, _ in NUMBERS], "look like scores"),
    "times": ([(u, v, 10**9 + u // 4) for u, v, _ in NUMBERS], "look like times"),
    "ids as layers": ([(u, v, f"e{u}") for u, v, _ in NUMBERS], "under two rows each"),
}
CLEAN = {
    "text": RING,
    "numbers": NUMBERS,
    "an airport and a country": [*RING, ("NAN", "n1", "p"), ("NA", "n2", "NA")],
    "negative ids": [*NUMBERS, (-1, -2, "p")],
    "genes": [*RING, ("SRC", "DST", "p")],
    "words": [*RING, ("source", "target", "p"), ("source", "n1", "p")],
    "ends that meet in the last row": [*PAIRS, ("film30", "user0", "p")],
    "years and signs": [(u, v, (2023, 2024, -1)[u % 3]) for u, v, _ in NUMBERS],
}


@pytest.mark.parametrize("kind", MISREAD)
def test_a_misreading_is_noticed(kind):
    rows, warning = MISREAD[kind]
    assert re.search(warning, warnings_of(rows), re.M)


@pytest.mark.parametrize("kind", CLEAN)
def test_a_clean_graph_is_quiet(kind):
    assert warnings_of(CLEAN[kind], strict=True) == ""


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("directed", [False, True])
def test_a_side_whose_nodes_have_one_layer_each(side, directed):
    rows = [(f"acct{i}", f"{kind}1", kind) for i in range(3) for kind in ("device", "card")]
    rows = rows if side == "right" else [(v, u, kind) for u, v, kind in rows]
    [note] = fc.ingest(rows, bipartite=True, directed=directed, strict=True).info()["notes"]
    assert note.startswith(f"Each {side}-hand node lies in one layer, so no core has λ = 2")
    rows.append((*rows[0][:2], "card"))
    assert not fc.ingest(rows, bipartite=True, directed=directed).info()["notes"]


def test_two_kinds_of_node_need_not_meet():
    assert warnings_of(PAIRS, bipartite=True) == ""


def test_two_columns_that_each_count_from_zero(tmp_path):
    path = tmp_path / "pairs.txt"
    path.write_text("".join(f"{i % 20} {i % 31}\n" for i in range(200)))
    assert ingest(path).advice == [["--bipartite"]]
    assert ingest(path, "--bipartite", "--strict").counts == (51, 1, 200)


def test_a_list_of_other_nodes(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,label\n1,Ann\n2,Bob\n")
    assert "None of the 2 listed nodes" in warnings_of(RING, nodes=tmp_path / "nodes.csv")


def test_a_few_bad_rows_are_a_note_and_many_a_doubt():
    assert warnings_of([*RING, ("", "n1", "p")], skip_bad_rows=True) == ""
    assert "20% of all" in warnings_of([*RING, *[("", "n1", "p")] * 50], skip_bad_rows=True)
