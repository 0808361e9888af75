"""The Job that outlives its own pod, under the real controllers."""

import pytest

from tests.deploy.kubernetes.trial import held_requests
from tests.support.stores import tables, write_edges

pytestmark = pytest.mark.slow


def test_an_evicted_job_continues_on_a_new_cluster(trial, bucket, s3_server, clean):
    write_edges(f"{bucket}/edges/part-0.csv")
    with held_requests(s3_server, "core_index") as held:
        trial.apply("retried-job")
        trial.until(lambda: held)
        [first] = trial.attempts()
        sidecar = first.processes["cluster"]
        sidecar.process.kill()  # its successor takes the cluster over
        trial.until(lambda: first.processes["cluster"] is not sidecar)
        trial.until(lambda: "Created" in first.processes["cluster"].output)
        trial.evict(first)
        trial.until(lambda: first.name not in trial.listed("daskclusters"))

    assert trial.until_the_job_ends() == ("Complete", "CompletionsReached", [130, 0])
    trial.until_no_cluster_is_left()
    assert "failed" not in trial.status("jobs", "firmcore-run")  # no retry was used up
    assert ["stage ingest" in pod.output for pod in trial.attempts()] == [True, False]
    assert tables(f"{bucket}/cores") == clean.tables
