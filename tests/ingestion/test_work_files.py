"""The store is the same wherever the work files are kept."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import firmcore_dist as fc
from firmcore_dist.ingestion import compression, spill
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.spill import Spill
from firmcore_dist.kernels.ingest.shuffling import PADDING
from firmcore_dist.storage.location import Location
from tests.support.graphs import edge_table, random_rows, stored_edges

SIZES = Sizes(2**19, 2**17, 40_000, 40_000, 60_000, chunk_bytes=2**18, least_read_bytes=0)


@pytest.fixture
def written(monkeypatch):
    """The URLs of the work files that this process writes."""
    urls, create = [], Location.create

    def creating(self, scratch=None):
        if any(f"/work/{step}/" in self.url for step in ("blocks", "shuffled", "sorted")):
            urls.append(self.url)
        return create(self, scratch)

    monkeypatch.setattr(Location, "create", creating)
    return urls


@pytest.mark.parametrize("min_count", [1, 2])
def test_one_host_keeps_work_files_off_a_bucket(min_count, written, tmp_path):
    edges, store = edge_table(2 * random_rows(0)), Location(f"memory://{tmp_path.name}")
    remote = fc.run(edges, store.url, scratch=tmp_path, min_count=min_count)
    assert written and all(url.startswith(str(tmp_path)) for url in written)
    assert not list(tmp_path.iterdir())
    assert stored_edges(remote) == stored_edges(fc.run(edges))
    store.remove()


@pytest.mark.parametrize("directed", [False, True])
def test_buckets_share_shards(directed, monkeypatch, tmp_path):
    edges, stores = edge_table(random_rows(5)), {}
    monkeypatch.setattr(Sizes, "for_budget", lambda budget: replace(SIZES, bucket_entries=40))
    for count in (1, 3):
        monkeypatch.setattr(Sizes, "buckets_per_shard", lambda *_, count=count: count)
        stores[count] = fc.run(edges, tmp_path / str(count), directed=directed)
    shards = {count: len(list(tmp_path.glob(f"{count}/edges/*/*"))) for count in stores}
    assert 2 * shards[3] <= shards[1]
    assert stored_edges(stores[3]) == stored_edges(stores[1])
    assert stores[3].verify().ok


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "i4", "i8"])
def test_any_slice_of_a_packed_array_reads_back(dtype, monkeypatch, tmp_path):
    monkeypatch.setattr(spill, "_CACHED_VALUES", 16)
    rng, limits = np.random.default_rng(0), np.iinfo(dtype)
    arrays = {
        str(bits): rng.integers(0, min(2**bits, limits.max), 30 + bits, dtype, endpoint=True)
        for bits in range(limits.bits + 1)
    }
    arrays |= {"empty": np.zeros(0, dtype), "extremes": np.array([1, limits.min, 0], dtype)}
    file = Spill.write(SimpleNamespace(scratch=None), Location(f"{tmp_path}/file"), **arrays)
    for name, array in arrays.items():
        for start, stop in [(0, len(array)), *np.sort(rng.integers(0, len(array) + 1, (3, 2)))]:
            values = file[name].slice(int(start), int(stop)).read_into(np.empty(99, dtype))
            assert values.tolist() == array[start:stop].tolist()
    assert file["3"].bits == (8 if dtype == "u1" else int(arrays["3"].max()).bit_length())


@pytest.mark.parametrize("entry_bytes", [1, 5, 8])
def test_compressed_entries_are_the_same_but_for_their_order(entry_bytes, monkeypatch):
    monkeypatch.setattr(compression, "_ENTRIES_PER_FRAME", 300)
    packed = np.random.default_rng(0).integers(0, 256, 700 * entry_bytes + PADDING, np.uint8)
    expected = [int.from_bytes(row, "little") for row in packed[:-PADDING].reshape(700, -1)]
    data, found = np.concatenate([*compression.compress(packed, entry_bytes), packed[:PADDING]]), []
    for frame in compression.frames_in(data):
        frame.decompress(entry_bytes, entries := np.empty(frame.entries, np.uint64))
        found += entries.tolist()
    assert sorted(found) == sorted(expected)
