import numpy as np
import pandas as pd
import pytest

import firmcore_dist as fc
from firmcore_dist.pipeline import synthetic
from tests.support.commands import firmcore, firmcore_json

SHAPE = {"nodes": 5000, "edges": 200_000, "layers": 3}


def generated(path, **settings):
    fc.generate(path, **SHAPE | settings)
    return (
        pd.read_csv(path, dtype="int32") if path.suffix.lower() == ".csv" else pd.read_parquet(path)
    )


def test_the_seed_alone_decides_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(synthetic, "_BATCH_ROWS", 5000)
    rows = generated(tmp_path / "parts")
    assert len(list((tmp_path / "parts").iterdir())) == 3
    assert len(rows) == SHAPE["edges"]
    assert rows.equals(generated(tmp_path / "one.parquet"))
    assert rows.equals(generated(tmp_path / "one.CSV"))
    assert not rows.equals(generated(tmp_path / "other", seed=1))


def test_degrees_are_heavy_tailed_correlated_and_unrelated_to_ids(tmp_path):
    ends = generated(tmp_path / "graph").melt("layer", value_name="node")
    degrees = pd.crosstab(ends.node, ends.layer)
    assert list(degrees.index) == list(range(SHAPE["nodes"]))
    assert (degrees.max() > 20 * degrees.median()).all()
    assert 0.3 < degrees[1].corr(degrees[2], method="spearman") < 0.95
    assert abs(np.corrcoef(degrees.index, degrees[1])[0, 1]) < 0.1


@pytest.mark.parametrize("nodes", [2, 3, 16, 17, 64, 65])
def test_every_node_of_a_tiny_graph_is_drawn(nodes, tmp_path):
    rows = generated(tmp_path / "graph", nodes=nodes, edges=5000)
    assert set(rows.source) == set(range(nodes))


def test_a_preset_can_be_scaled(tmp_path):
    result = firmcore_json("generate", "-o", tmp_path, "--preset", "higgs", "--edges", "2k")
    assert [result[key] for key in ("nodes", "edges", "directed")] == [456_000, 2000, True]


def test_nothing_is_replaced_unasked(tmp_path):
    command = ["generate", "-o", tmp_path, "--nodes", 9, "--edges", 9, "--layers", 1]
    assert firmcore(*command).exit_code == 0
    assert "--overwrite" in firmcore(*command).stderr
    (tmp_path / "notes.txt").write_text("mine")
    assert "other files" in firmcore(*command, "--overwrite").stderr
    assert (tmp_path / "notes.txt").read_text() == "mine"
