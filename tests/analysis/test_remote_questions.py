"""Questions about a store on S3: the same answers, from files that are fetched many at a time."""

import threading

import dask
import pytest

import firmcore_dist as fc
from firmcore_dist.storage.location import Location
from firmcore_dist.store import prefetch
from tests.support.s3 import bucket, put_folder, s3_server

__all__ = ["bucket", "s3_server"]

LAYERS = 18  # enough to give the tasks of each question runs of several levels


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A triangle in every layer, and the node 3 in only one."""
    folder = tmp_path_factory.mktemp("layers")
    rows = [f"l{layer},{u},{(u + 1) % 3}\n" for layer in range(LAYERS) for u in range(3)]
    (folder / "edges.csv").write_text(f"layer,source,target\nl0,3,0\n{''.join(rows)}")
    return fc.run(folder / "edges.csv", folder / "store")


@pytest.fixture
def remote(local, bucket):
    return fc.open(put_folder(local.store, f"{bucket}/store"))


def changes(cores):
    found = fc.diff(cores, cores)
    return found["levels"], found["densest"]


# Each with the files that must be asked for before the first of them has come.
QUESTIONS = {
    "node": (lambda cores: cores.node(1), "core_index/", LAYERS),
    "densest": (lambda cores: cores.densest(0.5).to_dict(), "cores/", LAYERS),
    "cores": (lambda cores: cores.cores(), "cores/", LAYERS),
    "wide": (lambda cores: cores.to_pandas(wide=True).to_csv(), "core_index/", LAYERS),
    "edges": (lambda cores: cores.core(2, lam=1).edges(), "edges/", LAYERS),
    "measures": (lambda cores: cores.measures(), "core_index/", LAYERS // 4),
    "diff": (changes, "core_index/", LAYERS // 4),
    "verify": (lambda cores: cores.verify(), "edges/", LAYERS // 4),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_files_are_fetched_at_once(question, local, remote, s3_server):
    ask, folder, least = QUESTIONS[question]
    waiting, all_there, in_time = set(), threading.Event(), []

    def hold(request):
        if request.kind == "get" and folder in request.path:
            waiting.add(request.path)
            if len(waiting) >= least:
                all_there.set()
            in_time.append(all_there.wait(14))  # just before the client would give up
            all_there.set()

    s3_server.hook = hold
    with dask.config.set(num_workers=1):
        assert ask(remote) == ask(local)
    assert in_time and all(in_time)


def test_each_file_is_fetched_once_and_none_beyond_a_nodes_last_level(
    local, remote, s3_server, monkeypatch
):
    def fetched(table):
        return [path for _, path in s3_server.requests if f"/{table}/" in path]

    remote.to_pandas(wide=True)
    assert len(fetched("core_index")) == LAYERS
    assert len(fetched("nodes")) <= 2
    s3_server.clear_counts()
    monkeypatch.setattr(prefetch, "MOST_FILES", 3)
    assert remote.node(3) == local.node(3)
    assert len(fetched("core_index")) <= 1 + 3


def test_the_densest_core_of_the_runs_own_beta_takes_one_level(local, remote, s3_server):
    found = remote.densest().to_dict()
    assert sum("/cores/" in path for _, path in s3_server.requests) == 1
    assert found == local.densest([1, 2])[0].to_dict()


def test_a_file_that_is_fetched_ahead_is_checked(remote):
    file = Location(f"{remote.store}/cores/lam-00007.parquet")
    file.write(file.read()[::-1])
    with pytest.raises(fc.DamagedStoreError, match=r"lam-00007\.parquet does not match"):
        remote.densest(0.5)
    [problem] = remote.verify().problems
    assert "lam-00007.parquet does not match" in problem
