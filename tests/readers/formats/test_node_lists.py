"""The columns of a table of nodes."""

import deltalake
import pyarrow as pa
import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import read
from tests.support.advice import ingest

LABELS = {"1": "Ann", "2": "Bob"}
ACCOUNTS = pa.table({"branch": [7, 7], "number": [1, 2], "holder": ["Ann", "Bob"]})
COLUMNS = {"node_id": "number", "node_label": "holder"}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("branch,number,holder\n7,1,Ann\n7,2,Bob\n", COLUMNS),
        ("7 1 Ann\n7 2 Bob\n", {"node_id": 2, "node_label": 3}),
        ("id,number,name\n8,1,Ann\n9,2,Bob\n", {"node_id": "number"}),
        ("holder,number\nAnn,1\nBob,2\n", {"node_label": "holder"}),
        ("account_id,branch_id,name\n1,1,Ann\n2,1,Bob\n", {}),
        ("index,name,x\n1,Ann,0\n2,Bob,0\n", {}),
        ("index,id,label\n2,1,Ann\n1,2,Bob\n", {}),
        ("# index, id, label\n1,2,Ann\n2,1,Bob\n", {}),
    ],
)
def test_the_column_of_ids(text, options, write):
    assert read(write("1 2\n"), nodes=write(text, "n.csv"), **options).nodes == LABELS


def test_names_stay_ids_if_the_edges_use_them(write):
    nodes = write("index,name,x\n0,Ann,0\n1,Bob,0\n", "n.csv")
    assert read(write("source,target\nAnn,Bob\n"), nodes=nodes).nodes.keys() == {"Ann", "Bob"}


def test_a_table_in_memory(write):
    assert read(write("1 2\n"), nodes=ACCOUNTS, **COLUMNS).nodes == LABELS
    with pytest.raises(InputError, match="Name it with --node-id"):
        read(write("1 2\n"), nodes=ACCOUNTS)
    with pytest.raises(InputError, match="--node-id iban matches no column"):
        read(write("1 2\n"), nodes=ACCOUNTS, node_id="iban")


def test_the_columns_need_a_table(write):
    assert "Add --nodes" in ingest(write("1 2\n"), "--node-id", "number").error


def test_a_delta_table_at_its_latest_version(write, tmp_path):
    table, path = tmp_path / "accounts", write("source,target,amount\n1,2,5\n")
    options = {"nodes": table, "where": "amount > 1", "single_layer": True, **COLUMNS}
    deltalake.write_deltalake(table, ACCOUNTS, partition_by=["branch"])
    before = read(path, **options)
    deltalake.DeltaTable(table).delete("number = 2")
    after = read(path, **options)
    assert (before.nodes, after.nodes) == (LABELS, {"1": "Ann"})
    assert before.plan.fingerprint != after.plan.fingerprint
