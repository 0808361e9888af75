"""The deployment files against their schemas and linters."""

import re
import subprocess
import tomllib
from importlib.metadata import distribution

import jsonschema
import pytest
import yaml

from firmcore_dist import __version__
from tests.support.paths import ROOT
from tests.support.processes import TOOLS

CRDS = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds"


def check(tool, *arguments):
    result = subprocess.run([TOOLS / tool, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "command",
    [
        "hadolint deploy/Dockerfile",
        "shellcheck deploy/slurm.sbatch deploy/nightly.sh",
        "check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml",
    ],
)
def test_linters(command):
    check(*command.split())


def test_the_image_installs_extras_that_exist():
    [extras] = re.findall(r'install .*"\.\[(.*)\]"', (ROOT / "deploy/Dockerfile").read_text())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert set(extras.split(",")) <= project["optional-dependencies"].keys()


def test_the_build_context_holds_what_the_image_copies():
    lines = re.findall(r"^COPY (?!--from)(.*) \S+$", (ROOT / "deploy/Dockerfile").read_text(), re.M)
    admitted = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    assert sorted(" ".join(lines).split()) == sorted(admitted)


def test_the_kubernetes_schemas(objects, sidecar_objects, pods, tmp_path):
    documents = [document for kind, document in objects.items() if not kind.startswith("Dask")]
    documents += sidecar_objects
    documents += [
        {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}, "spec": spec}
        for spec in pods.values()
    ]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(documents))
    report = check("kubernetes-validate", "--strict", tmp_path / "all.yaml")
    assert report.count("passed") == len(documents)


def closed(schema):
    """The schema, refusing the unknown keys that a cluster would drop without a word."""
    if "properties" in schema:
        properties = {name: closed(value) for name, value in schema["properties"].items()}
        return schema | {"properties": properties, "additionalProperties": False}
    return schema | {"items": closed(schema["items"])} if "items" in schema else schema


@pytest.mark.parametrize("kind", ["DaskCluster", "DaskJob"])
def test_the_operators_crds(kind, objects):
    file = distribution("dask-kubernetes").locate_file(f"{CRDS}/{kind.lower()}.yaml")
    crd = yaml.load(file.read_text(), yaml.CSafeLoader)["spec"]
    [version] = crd["versions"]
    validator = jsonschema.Draft4Validator(
        closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    )
    assert objects[kind]["apiVersion"] == f"{crd['group']}/{version['name']}"
    validator.validate(objects[kind]["spec"])
    assert not validator.is_valid(objects[kind]["spec"] | {"misspelt": 1})


def test_each_service_selects_its_own_scheduler_and_stays_inside(objects):
    for kind in ("DaskCluster", "DaskJob"):
        spec = objects[kind]["spec"]
        service = (spec["cluster"]["spec"] if kind == "DaskJob" else spec)["scheduler"]["service"]
        assert service["selector"]["dask.org/cluster-name"] == objects[kind]["metadata"]["name"]
        assert service["type"] == "ClusterIP"
    namespaces = {document["metadata"].get("namespace") for document in objects.values()}
    assert namespaces == {None, objects["Namespace"]["metadata"]["name"]}
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    assert not any("ports" in service for service in services.values())


def test_every_pod_has_the_image_requests_scratch_and_no_root(pods):
    for pod in pods.values():
        [container] = pod["containers"]
        assert container["image"].endswith(f"/firmcore-dist:{__version__}")
        assert {"cpu", "memory"} <= container["resources"]["requests"].keys()
        assert [mount["mountPath"] for mount in container["volumeMounts"]] == ["/scratch"]
        assert pod["securityContext"]["runAsNonRoot"]


def test_a_sidecar_makes_the_same_cluster_and_alone_has_the_token(sidecar_objects, objects, pods):
    by_name = {(each["kind"], each["metadata"]["name"]): each for each in sidecar_objects}
    for role in ("scheduler", "worker"):
        assert by_name["PodTemplate", f"firmcore-{role}"]["template"]["spec"] == pods[role]
    nightly = by_name["CronJob", "firmcore-nightly"]["spec"]["jobTemplate"]
    for job in (nightly, by_name["Job", "firmcore-run"]):
        pod = job["spec"]["template"]["spec"]
        [sidecar], [main] = pod["initContainers"], pod["containers"]
        workers = str(objects["DaskCluster"]["spec"]["worker"]["replicas"])
        assert {"name": "WORKERS", "value": workers} in sidecar["env"]
        assert sidecar["image"] == main["image"] == pods["worker"]["containers"][0]["image"]
        assert pod["automountServiceAccountToken"] is False
        assert [mount["name"] for mount in main["volumeMounts"]] == ["scratch"]
