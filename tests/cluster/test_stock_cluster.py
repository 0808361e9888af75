"""One scheduler and two workers that share nothing but S3, and what may befall them."""

import re
import signal
import socket
from collections import Counter

import cloudpickle
import dask
import pytest
from distributed import Client

import firmcore_dist as fc
from firmcore_dist.cluster.distributed_runner import DistributedRunner
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.cluster.task import mapped_array
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.s3_driver import WatchedS3
from firmcore_dist.store.store import Store
from tests.support.commands import COMMAND, firmcore, firmcore_json
from tests.support.forks import Forked
from tests.support.processes import Background, wait_until
from tests.support.s3 import SECRET, put_folder
from tests.support.stores import LAYERS, contents, scratch_left_in, tables, write_edges
from tests.support.traffic import recorded_traffic, served_by_each_stage


@pytest.fixture
def edges(bucket):
    return write_edges(f"{bucket}/input/edges.csv")


@pytest.fixture
def store(bucket):
    return f"{bucket}/store"


def levels_written(traps):
    found = (re.search(r"core_index/lam-(\d+)", url) for url in traps.written())
    return sorted(int(match[1]) for match in found if match)


def test_tables_equal_a_local_runs_and_no_secret_travels(
    cluster, edges, store, clean, several_partitions, monkeypatch
):
    sent, compute = [], DistributedRunner._compute

    def spy(self, name, tasks, finished):
        sent.append(cloudpickle.dumps(tasks))
        compute(self, name, tasks, finished)

    monkeypatch.setattr(DistributedRunner, "_compute", spy)
    result = firmcore("run", edges, "-o", store, "--scheduler", cluster.address)

    assert result.exit_code == 0, result.stderr
    assert tables(store) == clean.tables
    assert not any(name.startswith("_firmcore") for name in contents(store))
    assert cluster.is_clear()
    logs = [process.output.encode() for process in (cluster.scheduler, *cluster.workers)]
    assert sent
    for data in (*sent, *logs, result.output.encode(), *contents(store).values()):
        assert SECRET.encode() not in data


def test_the_api_uses_the_active_client(cluster, edges, store, clean):
    with Client(cluster.address):
        cores = fc.run(edges, store)
        assert cores.verify().ok
    assert levels_written(cluster.traps) == [1, 2, 3, 4]
    assert tables(store) == clean.tables


def test_each_host_copies_adjacency_once_for_all_levels(
    cluster, edges, store, s3_server, several_partitions
):
    fc.ingest(edges, store)
    s3_server.requests.clear()
    fc.open(store, scheduler=cluster.address).decompose()
    reads = Counter(p for method, p in s3_server.requests if method == "GET" and "adjacency/c" in p)
    assert len(reads) > 1
    assert max(reads.values()) <= len(cluster.workers) < LAYERS


def test_processes_on_one_host_share_one_copy(cluster, edges, store, s3_server, tmp_path):
    fc.ingest(edges, store)
    s3_server.requests.clear()
    fc.open(store, scheduler=cluster.address, scratch=tmp_path).decompose()
    assert sum(m == "GET" and "adjacency/c" in path for m, path in s3_server.requests) == 1
    assert not scratch_left_in(tmp_path)


def test_workers_killed_during_ingest_and_during_a_peel(
    cluster, edges, store, clean, several_partitions
):
    # By the time of a sort, the inputs of the worker's earlier tasks have been deleted.
    for point in ("work/shuffled/1", "work/sorted/1", "core_index/lam-00002"):
        cluster.traps.kill_at(point)
    fc.run(edges, store, scheduler=cluster.address)
    assert cluster.traps.sprung() == 3
    assert tables(store) == clean.tables


def test_a_killed_clients_task_lives_on_and_harms_nothing(cluster, edges, store, clean, tmp_path):
    traps = cluster.traps
    traps.hold_at("core_index/lam-00002")
    command = [*COMMAND, "run", edges, "-o", store, "--scheduler", cluster.address]
    with Forked(command, tmp_path / "log") as client:
        client.running_until(lambda: sum("/levels/" in url for url in traps.written()) == 3)
        client.process.kill()

    assert "ingest" not in fc.run(edges, store, scheduler=cluster.address).seconds
    assert levels_written(traps) == [1, 2, 3, 4]
    finished = contents(store)

    traps.release()
    wait_until(lambda: levels_written(traps) == [2])
    assert finished.items() <= contents(store).items()
    assert tables(store) == clean.tables
    fc.run(edges, store, scheduler=cluster.address, overwrite=True)
    assert tables(store) == clean.tables
    assert Location(store).children() == sorted({name.split("/")[0] for name in finished})
    wait_until(cluster.is_clear)


def test_an_ingest_goes_on_after_its_client_is_killed(cluster, edges, store, clean, tmp_path):
    cluster.traps.hold_at("work/sorted/0")
    command = ["run", edges, "-o", store, "--scheduler", cluster.address]
    with Forked([*COMMAND, *command], tmp_path / "log") as client:
        client.running_until(cluster.traps.sprung)
        client.process.kill()
    steps = firmcore_json(*command)["stages"]["ingest"]["steps"]
    assert [step["label"] for step in steps][:3] == [
        *("Plan", "Check work files", "Sort and write shards")
    ]
    assert tables(store) == clean.tables


def test_what_a_run_moves(cluster, bucket, s3_server):
    edges = fc.generate(f"{bucket}/edges", nodes=8_000, edges=500_000, layers=3)["path"]
    for store, scheduler in (("alone", None), ("shared", cluster.address)):
        s3_server.clear_counts()
        fc.run(edges, f"{bucket}/{store}", scheduler=scheduler)
        uploaded = sum(s3_server.received.values())
        stored = sum(map(len, contents(f"{bucket}/{store}").values()))
        assert uploaded <= (2.5 if scheduler else 1.1) * stored
        if not scheduler:
            assert sum(s3_server.sent.values()) <= 1.2 * sum(map(len, contents(edges).values()))
            read = [path for method, path in s3_server.requests if method == "GET"]
            assert not [path for path in read if re.search("zarr/|nodes/|core_index/", path)]


def test_jobs_that_share_a_worker_keep_their_copies(cluster, edges, store, s3_server):
    fc.ingest(edges, store)
    graph, execution = Store.open(Location(store)), Execution(scheduler=cluster.address)
    s3_server.requests.clear()

    def total(task, _):
        return int(mapped_array(task, graph, "adjacency").sum())

    with execution.runner() as first, execution.runner() as second:
        for runner in (first, second) * 4:
            runner.map("Add up", total, range(4))
    copies = sum(method == "GET" and "adjacency/c" in path for method, path in s3_server.requests)
    assert 2 <= copies <= 2 * len(cluster.workers)


def test_sigterm_stops_the_client_and_clears_the_workers(cluster, edges, store, clean, tmp_path):
    cluster.traps.hold_at("core_index/lam-00002")
    command = [*COMMAND, "run", edges, "-o", store]
    env = {"DASK_SCHEDULER_ADDRESS": cluster.address}
    with Background(command, tmp_path / "log", env) as client:
        client.running_until(cluster.traps.sprung)
        client.process.send_signal(signal.SIGTERM)
        assert client.wait(30) == 130
        assert "Traceback" not in client.output
    wait_until(cluster.is_clear)
    fc.run(edges, store, scheduler=cluster.address)
    assert tables(store) == clean.tables


def test_storage_that_fails_now_and_then(
    cluster, edges, store, clean, s3_server, several_partitions
):
    s3_server.fails = lambda method, path: len(s3_server.requests) % 11 == 0
    fc.run(edges, store, scheduler=cluster.address)
    s3_server.fails = None
    assert len(s3_server.requests) > 200
    assert tables(store) == clean.tables


def test_a_store_that_workers_cannot_reach_is_named_before_any_work(cluster, edges, tmp_path):
    with pytest.raises(fc.FirmCoreError, match=r"Worker tcp://\S+ cannot reach memory://"):
        fc.run(edges, f"memory://{tmp_path.name}", scheduler=cluster.address)
    assert not cluster.traps.written()


def test_a_tasks_error_reaches_the_user_as_it_would_locally(cluster, edges, store):
    fc.ingest(edges, store)
    Location(f"{store}/graph.zarr/offsets/c/0").write(
        bytes(Location(f"{store}/graph.zarr/offsets/c/0").size())
    )
    with pytest.raises(fc.DamagedStoreError, match="offsets/c/0 does not match its checksum"):
        fc.open(store, scheduler=cluster.address).decompose()


def test_a_diff_on_s3_and_workers_that_share_no_disk(
    cluster, bucket, s3_server, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("firmcore_dist.analysis.changes.comparison._ROUND_BYTES", 500)
    stores = [f"{bucket}/old", f"{bucket}/new"]
    for seed, store in enumerate(stores):
        local = fc.run(write_edges("edges.csv", seed), str(seed))
        Location.parse(store).fs.put(local.store, store, recursive=True)
    expected = fc.diff("0", "1", output="local.csv")
    s3_server.requests.clear()
    found = firmcore_json("diff", *stores, "-o", "far.csv", "--scheduler", cluster.address)
    assert cluster.is_clear()
    assert (found["levels"], found["densest"]) == (expected["levels"], expected["densest"])
    assert (tmp_path / "far.csv").read_text() == (tmp_path / "local.csv").read_text()
    assert {method for method, _ in s3_server.requests} <= {"GET", "HEAD"}


def test_stages_count_the_requests_of_the_client_and_every_worker(
    cluster, edges, store, s3_server, several_partitions
):
    s3_server.clear_counts()
    with served_by_each_stage(s3_server) as served:
        cores = fc.run(edges, store, scheduler=cluster.address)
    assert recorded_traffic(cores) == served[store]


def test_the_client_downloads_no_edges(
    cluster, clean, store, s3_server, tmp_path, monkeypatch, caplog
):
    local = fc.run(clean.edges, tmp_path / "store", refine=True)
    put_folder(local.store, store)

    def answers(cores):
        core = cores.core(2, lam=2)
        core.save(tmp_path / "core.graphml")
        cores.report(tmp_path / "report.html")
        return [
            core.edges(),
            sorted(core.to_networkx().edges),
            (tmp_path / "core.graphml").read_text(),
            core.average_clustering(),
            cores.core(0, lam=1).to_dict(),
            cores.community(3, lam=1).edges(),
            cores.measures(),
            cores.verify(),
        ]

    expected, asked, request = answers(local), [], WatchedS3._checked_call

    def spy(self, method, defaults, parameters):
        asked.append(parameters.get("Key", ""))
        return request(self, method, defaults, parameters)

    monkeypatch.setattr(WatchedS3, "_checked_call", spy)  # the workers are other processes
    monkeypatch.setattr("firmcore_dist.analysis.lookups.edges._SHARD_BYTES_PER_TASK", 1)
    monkeypatch.setattr("firmcore_dist.analysis.lookups.edges._TASKS_PER_ROUND", 3)
    assert answers(fc.open(store, scheduler=cluster.address)) == expected
    is_graph = re.compile(r"/edges/|/c/\d").search
    assert asked and not list(filter(is_graph, asked))
    assert any(is_graph(path) for _, path in s3_server.requests)

    # A result outlives its cluster.
    with dask.config.set({"firmcore.wait-for-workers": "0.1s"}), socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        gone = fc.open(store, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
        assert gone.core(2, lam=2).edges() == expected[0]
    assert "on this machine instead of the cluster" in caplog.text
