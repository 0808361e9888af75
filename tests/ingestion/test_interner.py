import numpy as np
import pyarrow as pa
import pytest

from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.ingestion import interner
from firmcore_dist.ingestion.interner import Interner


class WatchedWorkspace(Workspace):
    spilled_bytes = 0

    def _allocate(self, *arguments):
        array = super()._allocate(*arguments)
        if not array.flags.owndata:
            self.spilled_bytes += array.nbytes
        return array


def codes_of(batches, workspace):
    ids, codes = Interner(workspace), []
    for batch in batches:
        codes.append(np.empty(len(batch), np.uint32))
        ids.add(pa.array(batch), codes[-1])
    return ids, np.concatenate(codes)


@pytest.mark.parametrize("allowance", [0, 2**30], ids=["spilled", "on the heap"])
@pytest.mark.parametrize("kind", [int, str])
def test_codes_lead_back_to_their_ids(kind, allowance, tmp_path):
    values = np.random.default_rng(0).integers(-(10**5), 10**5, 300_000) * 4096
    values = list(map(kind, values.tolist()))
    workspace = WatchedWorkspace(allowance, str(tmp_path))
    ids, codes = codes_of([values[:10], values[10:]], workspace)
    assert ids.ids().to_pylist() == list(dict.fromkeys(values))
    assert ids.ids().take(codes).to_pylist() == values
    assert (workspace.spilled_bytes > 0) == (allowance == 0)


def test_integers_keep_their_codes_when_text_arrives(tmp_path):
    ids, codes = codes_of([[5, 7], ["007", "7"], [5, 9]], Workspace(2**20, str(tmp_path)))
    assert ids.ids().to_pylist() == ["5", "7", "007", "9"]
    assert codes.tolist() == [0, 1, 2, 1, 0, 3]


def test_text_with_equal_hashes_stays_apart(monkeypatch, tmp_path):
    monkeypatch.setattr(interner, "hash_text", lambda text, keys: keys.fill(1))
    names = ["a", "a\0", "ab", "12345678", "123456789", "12345678x", "a" * 17, "a" * 16 + "b"]
    ids, codes = codes_of([names, names[::-1]], Workspace(2**20, str(tmp_path)))
    assert codes.tolist() == [*range(8), *reversed(range(8))]
    assert sorted(ids.codes_by_key()) == list(range(8))
