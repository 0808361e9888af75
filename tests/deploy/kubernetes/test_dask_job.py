"""The DaskJob and the DaskCluster, with the real API server, controllers and Dask operator."""

import pytest
from distributed import Client

from tests.deploy.kubernetes.container import service_ports
from tests.deploy.kubernetes.trial import held_requests
from tests.support.commands import firmcore_json
from tests.support.servers import HOST
from tests.support.stores import tables, write_edges

pytestmark = pytest.mark.slow


def job_status(trial):
    return trial.status("daskjobs", "firmcore-run").get("jobStatus")


def until_the_job_ends(trial):
    trial.until(lambda: job_status(trial) in ("Successful", "Failed"))
    trial.until_no_cluster_is_left()
    return job_status(trial), trial.pods("-runner")[-1].exit_code


def busy_worker(trial):
    """The pod of a worker that is running a task."""
    address = f"tcp://{HOST}:{service_ports['firmcore-run-scheduler', 8786]}"
    with Client(address, set_as_default=False) as client:
        names = client.run(
            lambda dask_worker: dask_worker.state.executing_count and dask_worker.name
        )
    return trial.pods(next(filter(None, names.values())))[-1]


def test_the_namespace_refuses_a_pod_that_is_not_restricted(trial):
    refusal = trial.kubectl("run", "plain", "--image=firmcore-dist", check=False)
    assert 'violates PodSecurity "restricted' in refusal


def test_a_job_outlives_a_workers_pod_and_its_cluster_goes(trial, plane, bucket, s3_server, clean):
    write_edges(f"{bucket}/edges/part-0.csv")
    with held_requests(s3_server, "core_index") as held:
        trial.apply("job")
        trial.until(lambda: held)
        assert job_status(trial) == "Running"
        victim = busy_worker(trial)
        trial.kubectl("delete", "pod", victim.name)
        # The Deployment makes a new pod, whose worker has the same name.
        successor = trial.until(lambda: trial.pods(victim.name.rsplit("-", 1)[0])[1:])[0]
        trial.until(lambda: "Registered to" in successor.output)
        addresses = [address for process in plane.processes for address in process.listening()]
        assert {str(address) for address in addresses} == {HOST}
        assert trial.status("deployments", "firmcore-run-scheduler")["readyReplicas"] == 1

    assert until_the_job_ends(trial) == ("Successful", 0)
    verdict = firmcore_json("verify", f"{bucket}/cores")
    assert verdict["ok"] and verdict["complete"]
    assert tables(f"{bucket}/cores") == clean.tables


def test_a_failed_job_loses_its_cluster_and_can_be_applied_again(trial, bucket, clean):
    trial.apply("job")
    assert until_the_job_ends(trial) == ("Failed", 2)  # there is no input

    write_edges(f"{bucket}/edges/part-0.csv")
    trial.kubectl("delete", "daskjob", "firmcore-run", "--cascade=foreground")
    trial.apply("job")
    assert until_the_job_ends(trial) == ("Successful", 0)
    assert tables(f"{bucket}/cores") == clean.tables


def test_a_running_job_is_deleted_and_applied_again(trial, bucket, s3_server, clean):
    write_edges(f"{bucket}/edges/part-0.csv")
    with held_requests(s3_server, "core_index") as held:
        trial.apply("job")
        trial.until(lambda: held)
        # Otherwise the operator finds the old pod, and starts none.
        trial.kubectl("delete", "daskjob", "firmcore-run", "--cascade=foreground")
        trial.apply("job")
    assert until_the_job_ends(trial) == ("Successful", 0)
    assert "stage ingest" not in trial.pods("-runner")[1].output
    assert tables(f"{bucket}/cores") == clean.tables
