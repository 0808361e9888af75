import shutil
from contextlib import closing

import pytest

from tests.deploy.kubernetes.control_plane import PROGRAMS, ControlPlane
from tests.deploy.kubernetes.kubelet import Kubelet
from tests.deploy.kubernetes.trial import Trial


@pytest.fixture(scope="session")
def plane(tmp_path_factory):
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        pytest.skip(f"not on the PATH: {', '.join(missing)}; see docs/operations.md")
    with ControlPlane(tmp_path_factory.mktemp("kubernetes")) as plane:
        plane.start()
        yield plane


@pytest.fixture
def trial(plane, bucket, s3_server, tmp_path):
    """The namespace and its secret, set up as the manual says, for two workers and a new bucket."""
    with closing(Kubelet(plane)) as kubelet:
        trial = Trial(plane, kubelet, tmp_path)
        trial.edit("base/kustomization.yaml", "s3://my-bucket", bucket)
        trial.edit("cluster/dask-cluster.yaml", "replicas: 4", "replicas: 2")
        trial.apply("base")
        settings = [f"--from-literal={key}={value}" for key, value in s3_server.environment.items()]
        trial.kubectl("create", "secret", "generic", "firmcore-storage", *settings)
        try:
            yield trial
        finally:
            trial.kubectl("delete", "cronjobs,jobs,daskjobs,daskclusters,pods,secrets", "--all")
            trial.until_no_cluster_is_left()
    assert plane.refused_addresses.read_text() == ""
