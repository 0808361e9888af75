"""Turning a container's specification into the command and environment of a local process."""

import base64
import os
import re
from collections import defaultdict

from tests.support.paths import ROOT
from tests.support.servers import HOST, free_port

NAMESPACE = "/api/v1/namespaces/firmcore"

_IMAGE = dict(re.findall(r"^ENV (\w+)=(.*)$", (ROOT / "deploy/Dockerfile").read_text(), re.M))
_SERVICE_ADDRESS = re.compile(r"tcp://([\w-]+)(?:\.firmcore\.svc\.cluster\.local)?:(\d+)")

# In place of cluster DNS and service IPs: a port of loopback for each service's name and port.
service_ports = defaultdict(free_port)


def fetch(plane, path):
    return plane.api.get(f"{NAMESPACE}/{path}").raise_for_status().json()


def write_volumes(plane, pod, folder):
    """Make a folder for each volume, with the tokens and config maps that are projected into it."""
    for volume in pod["spec"]["volumes"]:
        (folder / volume["name"]).mkdir(parents=True)
        for source in [] if "emptyDir" in volume else volume["projected"]["sources"]:
            if token := source.get("serviceAccountToken"):
                files = {token["path"]: _token(plane, pod)}
            else:
                files = fetch(plane, f"configmaps/{source['configMap']['name']}")["data"]
            for name, text in files.items():
                (folder / volume["name"] / name).write_text(text)


def _token(plane, pod):
    bound = {"kind": "Pod", "name": pod["metadata"]["name"], "uid": pod["metadata"]["uid"]}
    url = f"{NAMESPACE}/serviceaccounts/{pod['spec']['serviceAccountName']}/token"
    reply = plane.api.post(url, json={"spec": {"boundObjectRef": bound}})
    return reply.raise_for_status().json()["status"]["token"]


def process_of(plane, pod, container, folder):
    """The `command`, `env` and `cwd` of a container whose pod has its volumes in `folder`."""
    mounts = {mount["mountPath"]: folder / mount["name"] for mount in container["volumeMounts"]}
    env = _environment(plane, pod, container)
    command = [_on_loopback(_expanded(argument, env)) for argument in container["args"]]
    env = {name: _on_loopback(str(mounts.get(value, value))) for name, value in env.items()}
    return {"command": command, "env": env, "cwd": mounts["/scratch"]}


def _environment(plane, pod, container):
    # This machine's programs and compiled kernels stand for those that the image has in /opt.
    env = {name: value for name, value in _IMAGE.items() if "/opt" not in value}
    env |= {"XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))}
    env |= {name: value for name, value in os.environ.items() if name == "NUMBA_CACHE_DIR"}
    env |= {"HOME": "/scratch"}
    env |= {"KUBERNETES_SERVICE_HOST": HOST, "KUBERNETES_SERVICE_PORT": str(plane.port)}
    for source in container.get("envFrom", []):
        if "secretRef" in source:
            data = fetch(plane, f"secrets/{source['secretRef']['name']}")["data"]
            env |= {name: base64.b64decode(value).decode() for name, value in data.items()}
        else:
            env |= fetch(plane, f"configmaps/{source['configMapRef']['name']}")["data"]
    for variable in container.get("env", []):
        if "valueFrom" in variable:
            part, field = variable["valueFrom"]["fieldRef"]["fieldPath"].split(".")
            env[variable["name"]] = pod[part][field]
        else:
            env[variable["name"]] = _expanded(variable["value"], env)
    return env


def _expanded(text, env):
    """Replace each $(NAME) that names a variable, and leave the others, as the kubelet does."""
    return re.sub(r"\$\((\w+)\)", lambda found: env.get(found[1], found[0]), text)


def _on_loopback(text):
    return _SERVICE_ADDRESS.sub(
        lambda found: f"tcp://{HOST}:{service_ports[found[1], int(found[2])]}", text
    )


def served_ports(plane, pod, container):
    """By name, the loopback ports of a container; None until a service selects its pod."""
    declared = {port["name"]: port["containerPort"] for port in container["ports"]}
    for service in fetch(plane, "services")["items"]:
        if service["spec"]["selector"].items() <= pod["metadata"]["labels"].items():
            return {
                name: service_ports[service["metadata"]["name"], port["port"]]
                for port in service["spec"]["ports"]
                for name, number in declared.items()
                if port["targetPort"] in (name, number)
            }
    return None


def loopback_options(command, ports):
    """The options that keep a Dask scheduler or worker off this machine's other addresses."""
    if command[0] != "dask":
        return []
    options = [f"--host={HOST}", f"--dashboard-address={HOST}:{ports.get('http-dashboard', 0)}"]
    return [*options, f"--port={ports['tcp-comm']}"] if ports else options
