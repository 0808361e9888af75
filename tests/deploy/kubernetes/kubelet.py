"""A stand-in for the kubelet, which runs each pod as local processes and reports its status.

It has no image, cgroup, user, mount or network of its own. A pod has one container, and perhaps
sidecars. A container that is restarted does not back off.
"""

import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx

from tests.deploy.kubernetes import container as containers
from tests.deploy.kubernetes.container import NAMESPACE, fetch
from tests.support.servers import HOST

_PERIOD = 0.3  # seconds


class Kubelet:
    def __init__(self, plane):
        self.pods = []  # every pod so far, in the order of their starts
        self._plane = plane
        self._threads = ThreadPoolExecutor(max_workers=100)
        self._is_closing = threading.Event()
        self._work = [self._threads.submit(self._watch)]

    def check(self):
        """Raise any error that the stand-in itself has met."""
        for work in list(self._work):
            if work.done():
                work.result()

    def close(self):
        self._is_closing.set()
        self._work[0].exception()
        for pod in self.pods:
            pod.is_deleted.set()
        self._threads.shutdown()

    def _watch(self):
        while not self._is_closing.wait(_PERIOD):
            listed = {pod["metadata"]["uid"]: pod for pod in fetch(self._plane, "pods")["items"]}
            for pod in self.pods:
                found = listed.pop(pod.uid, None)
                if found is None or "deletionTimestamp" in found["metadata"]:
                    pod.is_deleted.set()
            for found in listed.values():
                self.pods.append(Pod(self._plane, found))
                self._work.append(self._threads.submit(self.pods[-1].run))


class Pod:
    def __init__(self, plane, resource):
        self.name, self.uid = resource["metadata"]["name"], resource["metadata"]["uid"]
        self.labels = resource["metadata"].get("labels", {})
        self.processes = {}  # by container, the latest
        self.is_deleted, self.has_ended = threading.Event(), threading.Event()
        self.exit_code = None
        self._plane, self._resource, self._spec = plane, resource, resource["spec"]
        self._folder = plane.folder / "pods" / self.uid
        [self._main] = self._spec["containers"]
        self._sidecars = self._spec.get("initContainers", [])
        self._ports, self._starts = {}, 0

    @property
    def output(self):
        process = self.processes.get(self._main["name"])
        return process.output if process else ""

    def run(self):
        self._request("POST", "/binding", {"target": {"name": "stand-in"}})
        try:
            self._run_containers()
        except httpx.HTTPStatusError:
            if not self.is_deleted.wait(5):  # a pod that has gone gets no token
                raise
        # The sidecars are stopped last.
        for process in reversed(self.processes.values()):
            self._stop(process)
        main = self.processes.get(self._main["name"])
        status = main.process.returncode if main else -9
        self.exit_code = status if status >= 0 else 128 - status
        ended = {"terminated": {"exitCode": self.exit_code}}
        self._report("Failed" if self.exit_code else "Succeeded", ended)
        self.has_ended.set()
        self.is_deleted.wait()
        self._request("DELETE", "", {"gracePeriodSeconds": 0, "preconditions": {"uid": self.uid}})

    def _run_containers(self):
        containers.write_volumes(self._plane, self._resource, self._folder)
        for sidecar in self._sidecars:
            self._start(sidecar)
            if not self._until(self._passes, sidecar, "startupProbe"):
                return
        if "ports" in self._main:
            self._ports = self._until(
                containers.served_ports, self._plane, self._resource, self._main
            )
        if self.is_deleted.is_set():
            return
        self._start(self._main)
        self._report("Running", {"running": {}})
        if self._until(self._passes, self._main, "readinessProbe"):
            self._report("Running", {"running": {}}, is_ready=True)
        self._until(lambda: self.processes[self._main["name"]].process.poll() is not None)

    def _until(self, condition, *arguments):
        """Restart containers that end, until `condition` gives a true value or the pod goes."""
        while not self.is_deleted.wait(_PERIOD):
            for container in (*self._sidecars, self._main):
                process = self.processes.get(container["name"])
                policy = container.get("restartPolicy", self._spec["restartPolicy"])
                if process and policy == "Always" and process.process.poll() is not None:
                    self._start(container)
            if value := condition(*arguments):
                return value
        return None

    def _start(self, container):
        process = containers.process_of(self._plane, self._resource, container, self._folder)
        process["command"] += containers.loopback_options(process["command"], self._ports)
        self._starts += 1
        log = f"{self.name}.{self.uid[:4]}.{self._starts}.{container['name']}"
        self.processes[container["name"]] = self._plane.spawn(log, **process)

    def _passes(self, container, kind):
        probe = container.get(kind, {})
        if "exec" in probe:
            return not subprocess.call(probe["exec"]["command"], cwd=self._folder / "scratch")
        if get := probe.get("httpGet"):
            url = f"http://{HOST}:{self._ports[get['port']]}{get['path']}"
            with suppress(httpx.TransportError):
                return httpx.get(url, trust_env=False, verify=False).is_success
        return not probe

    def _stop(self, process):
        """Send SIGTERM, and kill what is left after the pod's grace period."""
        with process, suppress(subprocess.TimeoutExpired):
            process.process.terminate()
            process.wait(self._spec["terminationGracePeriodSeconds"])

    def _report(self, phase, state, is_ready=False):
        main = {key: self._main[key] for key in ("name", "image")}
        main |= {"state": state, "ready": is_ready, "restartCount": 0, "imageID": ""}
        ready = {"type": "Ready", "status": str(is_ready)}
        status = {"phase": phase, "containerStatuses": [main], "conditions": [ready]}
        self._request("PATCH", "/status", {"status": status})

    def _request(self, method, path, body):
        """Send a request about this pod, which may have gone, or have a successor of its name."""
        if method != "DELETE":
            body |= {"metadata": {"name": self.name, "uid": self.uid}}
        kind = "strategic-merge-patch+json" if method == "PATCH" else "json"
        url, headers = (
            f"{NAMESPACE}/pods/{self.name}{path}",
            {"Content-Type": f"application/{kind}"},
        )
        reply = self._plane.api.request(method, url, json=body, headers=headers)
        assert reply.is_success or reply.status_code in (404, 409), reply.text
