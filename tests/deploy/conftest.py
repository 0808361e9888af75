import subprocess

import pytest
import yaml

from tests.support.paths import ROOT
from tests.support.processes import TOOLS
from tests.support.s3 import bucket, s3_server
from tests.support.stores import clean

__all__ = ["bucket", "clean", "s3_server"]


def kustomized(*folders):
    for name in folders:
        command = [TOOLS / "kubectl", "kustomize", ROOT / "deploy/kubernetes" / name]
        yield from yaml.safe_load_all(subprocess.check_output(command))


@pytest.fixture(scope="session")
def sidecar_objects():
    """What Kustomize makes of the folders whose pods create their own clusters."""
    return list(kustomized("nightly-cluster", "retried-job"))


@pytest.fixture(scope="session")
def objects():
    """What Kustomize makes of the other folders, by kind."""
    found = list(kustomized("base", "cluster", "job", "nightly"))
    by_kind = {document["kind"]: document for document in found}
    assert len(by_kind) == len(found)
    return by_kind


@pytest.fixture(scope="session")
def pods(objects):
    cluster, job = objects["DaskCluster"]["spec"], objects["DaskJob"]["spec"]
    return {
        "scheduler": cluster["scheduler"]["spec"],
        "worker": cluster["worker"]["spec"],
        "job's scheduler": job["cluster"]["spec"]["scheduler"]["spec"],
        "job's worker": job["cluster"]["spec"]["worker"]["spec"],
        "job": job["job"]["spec"],
        "nightly": objects["CronJob"]["spec"]["jobTemplate"]["spec"]["template"]["spec"],
    }
