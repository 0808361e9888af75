"""How much of its input a run fetches, counted at the server."""

import gzip
import io

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from firmcore_dist.readers.batches import Edges
from firmcore_dist.readers.lakes import parquet_file
from tests.readers.lakes.parquet_support import WRITERS, by_pyarrow
from tests.readers.support import plan, read
from tests.support.operations import OnS3
from tests.support.s3 import bucket, s3_server
from tests.support.stores import tables

__all__ = ["bucket", "s3_server"]


class Lake:
    """Files in the folder `input` of a bucket."""

    def __init__(self, bucket, server):
        self.url, self._server = f"{bucket}/input", server
        self._storage = OnS3(bucket, server)

    def fill(self, contents):
        self._storage.restore(self.url, {f"{n:03}": data for n, data in enumerate(contents)})
        self._size = sum(map(len, contents))

    @property
    def share_fetched(self):
        sent = self._server.sent
        return sum(sent[path] for path in sent if "/input/" in path) / self._size

    @property
    def requests(self):
        return sum("/input/" in path for _, path in self._server.requests)


@pytest.fixture
def lake(bucket, s3_server):
    return Lake(bucket, s3_server)


@pytest.fixture
def written(tmp_path):
    def write(table, writer=by_pyarrow, rows=None):
        writer(table, tmp_path / "written", rows)
        return (tmp_path / "written").read_bytes()

    return write


def random_edges(rows, has_text_ids=False, unread=0, nodes=10**6):
    rng = np.random.default_rng(rows)
    columns = {end: pa.array(rng.integers(0, nodes, rows)) for end in ("source", "target")}
    if has_text_ids:
        columns = {end: pc.utf8_lpad(ids.cast("string"), 12, "u") for end, ids in columns.items()}
    columns["layer"] = pa.array(["work", "home"]).take(rng.integers(0, 2, rows))
    return pa.table(columns | {f"x{number}": rng.random(rows) for number in range(unread)})


def sources_of(url):
    """As eight workers would read them."""
    splits = plan(url, parallelism=8).splits
    batches = (batch for split in splits for batch in split.read(2**21))
    return pa.chunked_array([batch.source for batch in batches if isinstance(batch, Edges)])


def assert_read(url, sources):
    assert sources_of(url).cast("string") == sources.cast("string")


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(
    ("files", "rows", "has_text_ids", "group_rows", "most_requests"),
    [
        pytest.param(1, 150_000, False, None, 30, id="large"),
        pytest.param(1, 150_000, True, None, 30, id="text"),
        pytest.param(1, 150_000, False, 2048, 40, id="many groups"),
        pytest.param(3, 30_000, True, None, 27, id="medium"),
        pytest.param(18, 200, False, None, 150, id="small"),
    ],
)
def test_parquet_is_fetched_once(
    writer, files, rows, has_text_ids, group_rows, most_requests, lake, written
):
    table = random_edges(rows, has_text_ids)
    lake.fill([written(table, writer, group_rows)] * files)
    assert_read(lake.url, pa.concat_tables([table] * files)["source"])
    assert lake.share_fetched <= 1.05
    assert lake.requests <= most_requests


@pytest.mark.parametrize("writer", WRITERS)
def test_unread_columns_are_not_fetched(writer, lake, written):
    table = random_edges(20_000, unread=12)
    data = written(table, writer)
    lake.fill([data])
    assert_read(lake.url, table["source"])
    group = pq.read_metadata(io.BytesIO(data)).row_group(0)
    needed = sum(group.column(position).total_compressed_size for position in range(3))
    assert lake.share_fetched <= needed / len(data) + 0.02


def test_a_huge_row_group_comes_in_pieces(lake, written, monkeypatch):
    monkeypatch.setattr(parquet_file, "_REMOTE_BUFFER_BYTES", 2**18)
    table = random_edges(1_000_000, nodes=50_000)
    lake.fill([written(table)])
    [split] = plan(lake.url, split_bytes=2**30).splits
    next(split.read(2**16))
    assert lake.share_fetched < 0.3


def test_a_whole_run_outlasts_failing_requests(lake, written, s3_server, tmp_path):
    lake.fill([written(random_edges(30_000, True, nodes=3000), rows=3000)])
    failed = set()

    def fails_once(method, path):
        is_first = "/input/" in path and (method, lake.requests // 8) not in failed
        failed.add((method, lake.requests // 8))
        return is_first

    s3_server.fails = fails_once
    remote = fc.run(lake.url, tmp_path / "remote")
    assert lake.share_fetched <= 1.2
    assert tables(remote.store) == tables(fc.run(tmp_path / "written", tmp_path / "local").store)


def test_a_file_that_is_replaced_after_its_footer_was_read(lake, written):
    lake.fill([written(random_edges(100))])
    [split] = plan(lake.url).splits
    lake.fill([written(random_edges(100)[::-1])])
    with pytest.raises(fc.InputError, match="changed while it was read"):
        list(split.read(2**16))


@pytest.mark.parametrize("has_file_a_day", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_month_of_a_year(has_file_a_day, lake, written, tmp_path):
    rows = 4000
    days = np.datetime64("2025-01-01", "s") + np.arange(365 * rows) * 86400 // rows
    table = random_edges(365 * rows, nodes=3000).drop_columns("layer").append_column("ts", [days])
    if has_file_a_day:
        lake.fill([written(table.slice(day * rows, rows)) for day in range(365)])
    else:
        lake.fill([written(table, rows=rows)])
    window = {"time": "ts", "every": "day", "last": 30, "until": "2025-12-01"}
    pruned = read(lake.url, **window)
    assert lake.share_fetched <= 0.12
    pq.write_table(table, tmp_path / "whole.parquet", write_statistics=False)
    assert pruned == read(tmp_path / "whole.parquet", **window)
    assert (len(pruned.edges), pruned.left_out["filtered"]) == (30 * rows, 335 * rows)


@pytest.mark.parametrize("kind", ["csv", "gzip", "feather"])
def test_other_large_files_are_fetched_about_once(kind, lake):
    table, stream = random_edges(500_000), io.BytesIO()
    if kind == "feather":
        pyarrow.feather.write_feather(table, stream, chunksize=20_000)
    else:
        pyarrow.csv.write_csv(table, stream)
    lake.fill([gzip.compress(stream.getvalue(), 1) if kind == "gzip" else stream.getvalue()])
    assert_read(lake.url, table["source"])
    assert lake.share_fetched <= 1.2
    assert lake.requests <= 120
