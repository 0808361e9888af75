"""A layer that a filter empties is named, then and by the questions that count layers."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore

ROWS = pd.DataFrame(
    [
        (u, v, layer, f"2026-03-0{day}", weight)
        for day, (layer, weight) in enumerate([("calls", 5), ("chat", 1), ("mail", 5)], 1)
        for u, v in nx.complete_graph(3).edges
    ],
    columns=["source", "target", "layer", "date", "weight"],
)
CLIQUE = 1 - np.eye(4)
NOTE = "The filter leaves no edges in 1 layer, which λ does not count: {!r}."


@pytest.mark.parametrize(
    ("edges", "options", "emptied"),
    [
        (ROWS, {}, "chat"),
        (ROWS.astype({"layer": "category"}), {}, "chat"),
        (ROWS, {"every": "day"}, "2026-03-02"),
        (ROWS, {"every": "day", "since": "2026-03-02"}, "2026-03-02"),
        (ROWS, {"layer": "date", "since": "2026-03-02"}, "2026-03-02"),
        (ROWS, {"layers": ["mail"]}, None),
        (ROWS, {"null_values": ["chat"]}, None),
        (ROWS.assign(weight=[5, 1, 5] * 3), {}, None),
        (ROWS.assign(layer=ROWS["layer"].replace("chat", None)), {}, None),
        (dict(list(ROWS.groupby("layer"))), {}, "chat"),
        (nx.from_pandas_edgelist(ROWS, edge_attr=True, create_using=nx.MultiGraph), {}, "chat"),
        ({"calls": 5 * CLIQUE, "chat": CLIQUE}, {}, "chat"),
    ],
)
def test_the_note_names_the_layer(edges, options, emptied, caplog):
    fc.core_number(edges, where="weight > 2", strict=True, **options)
    assert caplog.messages == ([f"Note: {NOTE.format(emptied)}"] if emptied else [])


def test_questions_that_count_layers_repeat_it(tmp_path, caplog):
    ROWS.to_csv(file := tmp_path / "edges.csv", index=False)
    store, definition = tmp_path / "store", ["--gamma=1", "--min-support=1", "--min-size=3"]
    note = f"Note: {NOTE.format('chat')}"
    firmcore("run", file, "-o", store, "--where", "weight > 2", "--strict")
    assert note in caplog.messages
    for command in (["bff"], ["prune", *definition], ["quasi-cliques", *definition]):
        caplog.clear()
        assert firmcore(*command, store).exit_code == 0
        assert caplog.messages == [f"{note} This answer is for the 2 layers with edges."]


def test_other_lost_layers_are_repeated_too(caplog):
    layers = {"calls": [(1, 2), (1, 2)], "chat": [(1, 2)], "mail": []}
    cores = fc.decompose(layers, min_count=2)
    caplog.clear()
    assert cores.bff().k == 1
    assert "'mail' has no edges" in caplog.text and "no edges in: chat" in caplog.text
