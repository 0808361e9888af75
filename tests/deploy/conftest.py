import subprocess

import pytest
import yaml

from tests.support.paths import ROOT
from tests.support.processes import TOOLS
from tests.support.s3 import bucket, s3_server
from tests.support.stores import clean

__all__ = ["bucket", "clean", "s3_server"]


@pytest.fixture(scope="session")
def objects():
    """What Kustomize makes of the four folders, by kind."""
    found = []
    for name in ("base", "cluster", "job", "nightly"):
        command = [TOOLS / "kubectl", "kustomize", ROOT / "deploy/kubernetes" / name]
        found += yaml.safe_load_all(subprocess.check_output(command))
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
