"""Files as their publishers wrote them give their known answers."""

import pytest

from tests.readers.support import read
from tests.support.advice import following_advice, ingest
from tests.support.commands import firmcore_json
from tests.support.paths import expected_summary, shared

SAMPLES = {
    "london": ["london_transport_multiplex.edges"],
    "aucs": ["aucs.mpx"],
    "wn18rr": ["wn18rr-train.txt.gz", "--format", "triples"],
    "collegemsg-by-month": ["CollegeMsg.txt.gz", "--time", 3, "--every", "month"],
    "radoslaw-by-month": ["out.radoslaw_email.gz", "--every", "month"],
}


@pytest.mark.parametrize("key", SAMPLES)
def test_counts_and_densities(key, tmp_path):
    name, *options = SAMPLES[key]
    expected, path = expected_summary(key), shared(f"data/formats/{name}")
    result = firmcore_json(
        "run", path, "-o", tmp_path / "store", "--beta", "0.5,1,2,3", "--strict", *options
    )

    found = result["graph"] | {"cores": sum(level["cores"] for level in result["levels"])}
    densest = expected.pop("densest")
    assert {name: found[name] for name in expected} == expected
    for core, wanted in zip(result["densest"], densest, strict=True):
        assert {name: core[name] for name in wanted} == pytest.approx(wanted, rel=0, abs=1e-6)


def test_london_has_its_labels():
    london = read(shared("data/formats/london_transport_multiplex.edges"), layers=["DLR"])
    assert {layer for _, _, layer in london.edges} == {"DLR"}
    assert london.nodes["1"] == "westham"


@pytest.mark.parametrize(
    ("key", "name"),
    [
        *((key, f"{key}.txt.gz") for key in ("homo", "sacchcere", "fao")),
        ("dblp", "dblp"),
        ("wn18rr", "formats/wn18rr-train.txt.gz"),
        ("collegemsg-by-month", "formats/CollegeMsg.txt.gz"),
        ("radoslaw-by-month", "formats/out.radoslaw_email.gz"),
    ],
)
def test_no_options_and_then_the_advice_pass_strict(key, name):
    counts = tuple(expected_summary(key)[count] for count in ("nodes", "layers", "edges"))
    assert following_advice(shared(f"data/{name}")).counts == counts


def test_a_directed_graph_passes_strict():
    outcome = ingest(shared("data/slashdot.txt.gz"), "--directed", "--strict")
    assert outcome.counts[2] == expected_summary("slashdot-directed")["edges"]


@pytest.mark.slow
def test_a_folder_of_sparse_matrices():
    assert ingest(shared("data/side-effects"), "--strict").counts == (645, 1317, 4_649_441)
