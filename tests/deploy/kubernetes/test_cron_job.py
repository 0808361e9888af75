"""The nightly CronJob, in one pod and with a cluster, under the real controllers."""

from datetime import UTC, datetime, timedelta

import pytest

from firmcore_dist.storage.location import Location
from tests.deploy.kubernetes.trial import held_requests
from tests.support.commands import firmcore_json
from tests.support.lakes import DeltaLake

pytestmark = pytest.mark.slow


def write_payments(bucket):
    day = datetime.now(UTC).date() - timedelta(2)
    rows = [f"{u},{v},{day},100" for u, v in ("12", "23", "31") * 2]
    text = "\n".join(["source,target,ts,amount", *rows])
    Location(f"{bucket}/edges/part-0.csv").write(text.encode())


def start_by_hand(trial, folder):
    trial.edit("nightly/cron-job.yaml", "  schedule:", "  suspend: true\n  schedule:")
    trial.apply(folder)
    trial.kubectl("create", "job", "firmcore-nightly-1", "--from=cronjob/firmcore-nightly")


def assert_published(bucket):
    index = DeltaLake(f"{bucket}/core_index").rows().to_pylist()
    assert sorted((row["node"], row["core"]) for row in index) == [("1", 2), ("2", 2), ("3", 2)]
    verdict = firmcore_json("verify", f"{bucket}/nightly/{index[-1]['tag']}")
    assert verdict["ok"] and verdict["complete"]


def test_one_pod_does_the_night(trial, bucket):
    write_payments(bucket)
    start_by_hand(trial, "nightly")
    assert trial.until_the_job_ends() == ("Complete", "CompletionsReached", [0])
    assert_published(bucket)


def test_a_night_on_the_cluster_that_stays_up(trial, bucket):
    write_payments(bucket)
    address = "env: [{name: DASK_SCHEDULER_ADDRESS, value: 'tcp://firmcore-scheduler:8786'}]"
    trial.edit("nightly/cron-job.yaml", "envFrom:", f"{address}\n              envFrom:")
    trial.apply("cluster")
    start_by_hand(trial, "nightly")
    assert trial.until_the_job_ends() == ("Complete", "CompletionsReached", [0])
    assert "Connecting to tcp://" in trial.attempts()[0].output
    assert trial.status("deployments", "firmcore-scheduler")["readyReplicas"] == 1
    assert_published(bucket)


def test_wrong_input_is_not_retried_and_leaves_no_cluster(trial):
    start_by_hand(trial, "nightly-cluster")
    assert trial.until_the_job_ends() == ("Failed", "PodFailurePolicy", [2])
    trial.until_no_cluster_is_left()
    assert "Deleted the DaskCluster" in trial.attempts()[0].processes["cluster"].output


def test_a_killed_job_loses_its_cluster_and_the_retry_has_another(trial, bucket, s3_server):
    write_payments(bucket)
    trial.edit("nightly/cron-job.yaml", '"0 2 * * *"', '"* * * * *"')
    with held_requests(s3_server, "core_index") as held:
        trial.apply("nightly-cluster")
        trial.until(lambda: trial.listed("jobs"))
        trial.kubectl("patch", "cronjob", "firmcore-nightly", '--patch={"spec":{"suspend":true}}')
        trial.until(lambda: held)
        [first] = trial.attempts()
        [owner] = trial.listed("daskclusters")[first.name]["metadata"]["ownerReferences"]
        assert owner["uid"] == first.uid
        for process in first.processes["job"].family():
            process.kill()  # as the kernel does when a container runs out of memory
        trial.until(lambda: first.name not in trial.listed("daskclusters"))

    assert trial.until_the_job_ends() == ("Complete", "CompletionsReached", [137, 0])
    trial.until_no_cluster_is_left()
    second = trial.attempts()[1]
    assert "Connecting to tcp://" in second.output
    assert len(trial.pods(f"{second.name}-default-worker")) == 2
    assert_published(bucket)


def test_a_cluster_goes_with_a_pod_that_vanishes(trial, bucket, s3_server):
    write_payments(bucket)
    with held_requests(s3_server, "core_index"):
        start_by_hand(trial, "nightly-cluster")
        trial.until(lambda: trial.pods("-worker-"))
        [pod] = trial.attempts()
        # Without its rights, the sidecar can no more delete the cluster than on a lost node.
        trial.kubectl("delete", "rolebinding", "firmcore-sidecar")
        trial.kubectl("delete", "job", "firmcore-nightly-1")
        trial.until_no_cluster_is_left()
    trial.until(lambda: pod.has_ended.is_set())
    assert "Deleted the DaskCluster" not in pod.processes["cluster"].output


def test_the_service_account_has_few_rights(trial):
    trial.apply("nightly-cluster")

    def may(*action):
        account = "--as=system:serviceaccount:firmcore:firmcore-sidecar"
        return trial.kubectl("auth", "can-i", account, *action, check=False).startswith("yes")

    assert may("create", "daskclusters")
    assert not may("create", "daskclusters", "--namespace=default")
    assert not may("get", "secrets")
    assert not may("create", "pods")
