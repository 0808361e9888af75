"""Public graphs give exactly their known answers."""

from functools import cache

import pandas as pd
import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore_json
from tests.support.paths import expected_summary, shared

INPUTS = {
    "homo": ["homo.txt.gz"],
    "sacchcere": ["sacchcere.txt.gz"],
    "fao": ["fao.txt.gz"],
    "dblp": ["dblp", "--layer-per-file"],
    "slashdot-directed": ["slashdot.txt.gz", "--directed"],
    "fao-directed": ["fao.txt.gz", "--directed"],
}
# These three have many layers, a file for each layer, and directions. The others add no new path.
ON_WORKERS = ["fao", "dblp", "slashdot-directed"]


def on_workers(key):
    marks = [] if key in ON_WORKERS else [pytest.mark.sampled]
    return pytest.param(key, ["--workers", 2], id=f"{key}-two-workers", marks=marks)


def assert_table_equals(folder, expected_file):
    expected = pd.read_csv(expected_file)
    columns = list(expected.columns)
    found = pd.read_parquet(folder, columns=columns).astype("int64")
    pd.testing.assert_frame_equal(
        *(table.sort_values(columns, ignore_index=True) for table in (found, expected))
    )


@pytest.mark.usefixtures("forked_workers")
@pytest.mark.parametrize(
    ("key", "where"), [*(pytest.param(key, [], id=key) for key in INPUTS), *map(on_workers, INPUTS)]
)
def test_counts_cores_indices_and_densities(key, where, tmp_path):
    name, *options = INPUTS[key]
    expected, store = expected_summary(key), tmp_path / "store"
    result = firmcore_json(
        "run", shared(f"data/{name}"), "-o", store, "--beta", "0.5,1,2,3", *options, *where
    )

    counts = ("nodes", "layers", "edges", "self_loops", "duplicates")
    assert result["graph"] == {c: expected[c] for c in counts} | {"directed": "directed" in key}
    assert sum(level["cores"] for level in result["levels"]) == expected["cores"]
    for found, wanted in zip(result["densest"], expected["densest"], strict=True):
        assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=0, abs=1e-6)
    tables = list(shared("expected").glob(f"{key}.core*"))
    assert tables
    for file in tables:
        assert_table_equals(store / file.name.split(".")[1], file)


@cache
def dblp():
    return fc.decompose(shared("data/dblp"), layer_per_file=True)


@pytest.mark.parametrize(
    ("gamma", "min_support", "min_size", "left"),
    [
        (0.5, 0.5, 3, 4878),
        (0.5, 0.4, 3, 19472),
        (0.5, 0.3, 3, 66414),
        (0.5, 0.2, 13, 109),
        (0.5, 0.2, 11, 217),
        (0.5, 0.2, 9, 1274),
        (0.5, 0.2, 8, 1274),
        (0.5, 0.2, 7, 5724),
        (0.6, 0.2, 8, 217),
        (0.8, 0.2, 8, 109),
        (1, 0.2, 8, 18),
    ],
)
def test_the_papers_pruning_table(gamma, min_support, min_size, left):
    options = ["--gamma", gamma, "--min-support", min_support, "--min-size", min_size]
    result = firmcore_json("prune", dblp().store, *options)
    assert result["nodes"] == len(dblp().prune(gamma, min_support, min_size).nodes()) == left
    assert result["pruned_share"] == pytest.approx(1 - left / 513627)
