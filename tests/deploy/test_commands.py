"""The commands and environments in the deployment files, run as processes on loopback.

Each process gets the Dockerfile's environment with a folder in place of /scratch. Schedulers and
workers also get options that bind them to loopback.
"""

import os
import re
import subprocess
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

from firmcore_dist.storage.location import Location
from tests.support.clusters import StockCluster
from tests.support.graphs import sorted_rows
from tests.support.lakes import DeltaLake
from tests.support.paths import ROOT
from tests.support.processes import TOOLS, Background, has_ended, wait_until
from tests.support.stores import tables, write_edges


@pytest.fixture
def edges(bucket):
    write_edges(f"{bucket}/edges/part-0.csv")
    return f"{bucket}/edges"


@pytest.fixture
def storage(edges, s3_server, monkeypatch):
    """The settings of S3. A child process has them only if it is given them."""
    # This process has connected already, to write the edges.
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    return s3_server.environment


@pytest.fixture
def image(tmp_path_factory):
    """The image's environment, but for the program and the kernels that it holds."""
    scratch = tmp_path_factory.mktemp("scratch")
    settings = re.findall(r"^ENV (\w+)=(.*)$", (ROOT / "deploy/Dockerfile").read_text(), re.M)
    return {
        k: value.replace("/scratch", str(scratch)) for k, value in settings if "/opt" not in value
    }


@pytest.fixture
def container(pods, objects, image, storage, bucket):
    """A pod's command and environment, as the kubelet would put them together."""
    settings = objects["ConfigMap"]
    sources = {
        settings["metadata"]["name"]: {
            name: value.replace("s3://my-bucket", bucket)
            for name, value in settings["data"].items()
        },
        "firmcore-storage": storage,
    }

    def container(pod, **from_operator):
        [spec] = pods[pod]["containers"]
        env = image | from_operator
        for source in spec["envFrom"]:
            env |= sources[next(iter(source.values()))["name"]]
        command = [re.sub(r"\$\((\w+)\)", lambda name: env[name[1]], arg) for arg in spec["args"]]
        return {"command": command, "env": env}

    return container


def run_to_the_end(folder, **process):
    with Background(log=folder / "job.log", **process) as job:
        assert job.wait(600) == 0, job.output
    return job.output


def test_the_dask_job(container, pods, bucket, clean, tmp_path):
    assert (pods["scheduler"], pods["worker"]) == (pods["job's scheduler"], pods["job's worker"])
    with StockCluster(tmp_path) as cluster:
        cluster.start_scheduler(**container("job's scheduler"))
        address = {"DASK_SCHEDULER_ADDRESS": cluster.address}
        # The operator starts the job before there is a worker.
        with Background(log=tmp_path / "job.log", **container("job", **address)) as job:
            job.running_until(lambda: "Waiting up to 900 s" in job.output)
            cluster.start_worker(**container("job's worker", DASK_WORKER_NAME="w", **address))
            assert job.wait(600) == 0, job.output
    assert tables(f"{bucket}/cores") == clean.tables


def test_the_cron_job(container, bucket, tmp_path):
    job = container("nightly")
    job["env"] |= {"PATH": f"{ROOT / 'deploy'}:{TOOLS}:{os.environ['PATH']}"}
    today = datetime.now(UTC).date()
    days = [today - timedelta(ago) for ago in (2, 1)]
    rows = [f"{u},{v},{days[0]},100" for u, v in ("12", "21")]
    rows += [f"{u},{v},{days[1]},{amount}" for u, v in ("23", "32") for amount in (5, 100)]
    Location(f"{bucket}/edges/part-0.csv").write(
        "\n".join(["source,target,ts,amount", *rows]).encode()
    )

    yesterday = job["command"][-1].replace("$(date -u +%F)", str(days[1]))
    assert f"No changes for {today}" in run_to_the_end(tmp_path, **job)
    run_to_the_end(tmp_path, command=["sh", "-c", yesterday], env=job["env"])  # a backfill
    if datetime.now(UTC).date() != today:
        pytest.skip("midnight has passed")
    changes = Location(f"{bucket}/nightly/changes/night={today}/changes.parquet").read()
    assert sorted_rows(pq.read_table(pa.BufferReader(changes))) == [("3", 1, 0, 1)]
    index = DeltaLake(f"{bucket}/core_index").rows()
    tagged = [(str(days[1]), node) for node in "12"] + [(str(today), node) for node in "123"]
    assert sorted_rows(index.select(["tag", "node"])) == tagged


@pytest.mark.parametrize("night", ["20260331", "2026-03", "2026-02-30", "2026-03-31T00:00"])
def test_the_nightly_script_takes_one_spelling_of_a_date(night, container):
    settings = os.environ | container("nightly")["env"]
    result = subprocess.run([ROOT / "deploy/nightly.sh", night], env=settings, capture_output=True)
    assert (result.returncode, b"YYYY-MM-DD" in result.stderr) == (2, True)


def test_compose(image, storage, edges, bucket, clean, tmp_path):
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    shell = storage | {"FIRMCORE_INPUT": edges, "FIRMCORE_STORE": f"{bucket}/store"}

    def service(name, address=None):
        command = [
            re.sub(r"\$\{(\w+).*\}", lambda v: shell[v[1]], a) for a in services[name]["command"]
        ]
        env = {key: value or shell.get(key) for key, value in services[name]["environment"].items()}
        env = {k: v.replace("tcp://scheduler:8786", address) for k, v in env.items() if v}
        return {"command": command, "env": image | env}

    with StockCluster(tmp_path) as cluster:
        cluster.start_scheduler(**service("scheduler"))
        cluster.start_worker(**service("worker", cluster.address))
        output = run_to_the_end(tmp_path, **service("job", cluster.address))
    assert f"Connecting to {cluster.address}" in output
    assert tables(f"{bucket}/store") == clean.tables


def test_the_slurm_script_with_a_stand_in_for_srun(clean, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/srun").write_text('#!/bin/sh\nshift 2\nexec "$@" --host 127.0.0.1\n')
    (tmp_path / "bin/srun").chmod(0o755)
    slurm = {
        "SLURM_JOB_ID": "1",
        "SLURM_JOB_NUM_NODES": "1",
        "SLURM_CPUS_PER_TASK": "1",
        "SLURM_MEM_PER_CPU": "2048",
        "SLURMD_NODENAME": "127.0.0.1",
        "PATH": os.pathsep.join([str(tmp_path / "bin"), str(TOOLS), os.environ["PATH"]]),
    }
    command = ["bash", ROOT / "deploy/slurm.sbatch", clean.edges, "-o", tmp_path / "store"]
    with Background(command, tmp_path / "log", slurm) as job:
        job.running_until(lambda: "Connecting to tls://" in job.output)
        family = job.family()
        assert job.wait(600) == 0, job.output
        wait_until(lambda: all(map(has_ended, family)))
    assert tables(tmp_path / "store") == clean.tables
    assert not list(tmp_path.glob(".firmcore-*"))
