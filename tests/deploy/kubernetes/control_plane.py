"""The real etcd, API server, controller manager and Dask operator, on loopback only."""

import json
import os
import re
import secrets
import ssl
import subprocess
from contextlib import ExitStack, suppress
from importlib.metadata import distribution
from pathlib import Path
from shutil import which

import httpx
import trustme

from tests.support.paths import ROOT
from tests.support.processes import TOOLS, Background
from tests.support.servers import HOST, free_port

PROGRAMS = ("etcd", "kube-apiserver", "kube-controller-manager")
CHART = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator"
# Those of nodes and endpoints are left out, as there is neither a node nor a pod network.
CONTROLLERS = (
    "cronjob,job,deployment,replicaset,garbagecollector,serviceaccount,root-ca-cert-publisher"
)


class ControlPlane(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.port = folder, free_port()
        self.url = f"https://{HOST}:{self.port}"
        self.processes = []
        self.refused_addresses = folder / "refused-addresses"
        self.refused_addresses.touch()

    def start(self):
        token = self._write_credentials()
        self._admin = self._kubeconfig("admin", token)
        self.api = self.enter_context(
            httpx.Client(
                base_url=self.url,
                headers={"Authorization": f"Bearer {token}"},
                verify=ssl.create_default_context(cafile=self.folder / "ca.pem"),
                trust_env=False,
                timeout=60,
            )
        )
        self._start_api_server(self._start_etcd()).running_until(self._is_ready)
        self._start_controllers()
        self._start_operator()

    def spawn(self, name, command, env=None, cwd=None):
        """Start a process that inherits no variable, and so no proxy and no credentials."""
        env = {
            "HOME": self.folder,
            "PATH": os.pathsep.join([str(ROOT / "deploy"), str(TOOLS), os.defpath]),
            "PYTHONPATH": os.pathsep.join([str(ROOT), str(Path(__file__).parent / "site")]),
            "REFUSED_ADDRESSES": self.refused_addresses,
        } | (env or {})
        command = ["env", "-i", *(f"{key}={value}" for key, value in env.items()), *command]
        process = self.enter_context(Background(command, self.folder / f"{name}.log", cwd=cwd))
        self.processes.append(process)
        return process

    def kubectl(self, *arguments, input=None, check=True):
        """Run kubectl as the administrator, in the namespace `firmcore`. Warnings are errors."""
        program = which("kubectl") or TOOLS / "kubectl"
        command = [program, "--warnings-as-errors", "--namespace=firmcore", *arguments]
        env = {"HOME": str(self.folder), "KUBECONFIG": str(self._admin)}
        result = subprocess.run(command, input=input, env=env, capture_output=True, text=True)
        assert not (check and result.returncode), result.stderr
        return result.stdout + result.stderr

    def _write_credentials(self):
        """Write a certificate and a key that signs tokens, and return the administrator's token."""
        authority = trustme.CA(key_type=trustme.KeyType.RSA)
        authority.cert_pem.write_to_path(self.folder / "ca.pem")
        authority.private_key_pem.write_to_path(self.folder / "signing.pem")
        server = authority.issue_cert(HOST)
        server.private_key_and_cert_chain_pem.write_to_path(self.folder / "server.pem")
        token = secrets.token_hex()
        (self.folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
        return token

    def _kubeconfig(self, user, token):
        server = {"server": self.url, "certificate-authority": str(self.folder / "ca.pem")}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "trial", "cluster": server}],
            "users": [{"name": user, "user": {"token": token}}],
            "contexts": [{"name": "trial", "context": {"cluster": "trial", "user": user}}],
            "current-context": "trial",
        }
        file = self.folder / f"{user}.kubeconfig"
        file.write_text(json.dumps(config))
        return file

    def _start_etcd(self):
        clients, peers = (f"http://{HOST}:{free_port()}" for _ in range(2))
        options = [
            f"--listen-client-urls={clients}",
            f"--advertise-client-urls={clients}",
            f"--listen-peer-urls={peers}",
            f"--initial-advertise-peer-urls={peers}",
            f"--initial-cluster=default={peers}",
        ]
        self.spawn("etcd", [which("etcd"), *options])
        return clients

    def _start_api_server(self, etcd):
        options = [
            f"--etcd-servers={etcd}",
            f"--bind-address={HOST}",
            f"--advertise-address={HOST}",
            f"--external-hostname={HOST}",
            f"--secure-port={self.port}",
            "--endpoint-reconciler-type=none",  # the others refuse to advertise loopback
            "--service-cluster-ip-range=127.0.1.0/24",
            "--tls-cert-file=server.pem",
            "--tls-private-key-file=server.pem",
            "--token-auth-file=tokens.csv",
            "--anonymous-auth=false",
            "--authorization-mode=RBAC",
            f"--service-account-issuer={self.url}",
            "--service-account-key-file=signing.pem",
            "--service-account-signing-key-file=signing.pem",
        ]
        return self.spawn("api-server", [which("kube-apiserver"), *options])

    def _is_ready(self):
        with suppress(httpx.TransportError):
            return self.api.get("/readyz").is_success

    def _start_controllers(self):
        # The garbage collector would learn of later resource types only after half a minute.
        chart = distribution("dask-kubernetes").locate_file(CHART)
        self.kubectl("create", "-f", chart / "crds", "--warnings-as-errors=false")
        self.kubectl("wait", "--for=condition=Established", "crd", "--all")
        options = [
            f"--kubeconfig={self._admin}",
            f"--controllers={CONTROLLERS}",
            f"--bind-address={HOST}",
            "--secure-port=0",  # no server at all
            "--leader-elect=false",
            "--root-ca-file=ca.pem",
        ]
        self.spawn("controller-manager", [which("kube-controller-manager"), *options])

    def _start_operator(self):
        """Start the operator with only the rights that its Helm chart gives it.

        It dials a scheduler only to scale down, to autoscale or for an `idleTimeout`.
        """
        chart = distribution("dask-kubernetes").locate_file(CHART)
        template = (chart / "templates/clusterrole.yaml").read_text()
        role = re.sub(r"\{\{.*", "", re.sub(r"name: \{\{.*", "name: dask-operator", template))
        self.kubectl("create", "-f", "-", input=role)
        self.kubectl("create", "namespace", "dask-operator")
        self.kubectl("create", "serviceaccount", "operator", "--namespace=dask-operator")
        binding = ["--clusterrole=dask-operator", "--serviceaccount=dask-operator:operator"]
        self.kubectl("create", "clusterrolebinding", "dask-operator", *binding)
        token = self.kubectl("create", "token", "operator", "--namespace=dask-operator").strip()
        # Without POD_ID, kopf would look this machine's name up.
        env = {"KUBECONFIG": self._kubeconfig("operator", token), "POD_ID": "operator"}
        module = "--module=dask_kubernetes.operator.controller"
        self.spawn("operator", ["kopf", "run", module, "--all-namespaces"], env)
