"""Arrow's IPC files."""

import pandas as pd
import pyarrow as pa
import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import read

TABLE = pa.table({"source": range(50), "target": ["z"] * 50, "layer": ["x", "y"] * 25})


def feather(table, compression=None):
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression=compression)
    with pa.ipc.new_file(sink, table.schema, options=options) as writer:
        writer.write_table(table, max_chunksize=7)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
@pytest.mark.parametrize("size", [64, 2**20])
def test_edges_and_nodes(compression, size, write):
    path = write(feather(TABLE, compression), "edges.feather")
    write(feather(pa.table({"id": [99], "label": ["alone"]})), "nodes.feather")
    result = read(path.parent, split_bytes=size, batch_bytes=size)
    assert result.edges == [(str(n), "z", "xy"[n % 2]) for n in range(50)]
    assert result.nodes == {"99": "alone"}


def test_damage(write):
    data = feather(TABLE)
    for content in (data[:-20], data[:300] + b"\xff" * 900 + data[1200:]):
        with pytest.raises(InputError, match="cannot be read as Feather"):
            read(write(content, "edges.feather"))


def test_a_named_range_index_is_a_column(write):
    frame = pd.DataFrame({"target": ["z"] * 10}, pd.RangeIndex(2, 22, 2, name="source"))
    edges = read(write(feather(pa.Table.from_pandas(frame)), "x.feather")).edges
    assert edges == [(str(source), "z", "all") for source in range(2, 22, 2)]
