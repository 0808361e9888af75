"""What a user of deploy/kubernetes does and sees, in one test."""

import shutil
import threading
from contextlib import contextmanager

from tests.support.paths import ROOT
from tests.support.processes import wait_until

_APIS = {
    "pods": "/api/v1",
    "services": "/api/v1",
    "deployments": "/apis/apps/v1",
    "jobs": "/apis/batch/v1",
    "daskjobs": "/apis/kubernetes.dask.org/v1",
    "daskclusters": "/apis/kubernetes.dask.org/v1",
    "daskworkergroups": "/apis/kubernetes.dask.org/v1",
}


@contextmanager
def held_requests(s3_server, part):
    """Keep each upload with `part` in its path waiting, and yield the list of their paths."""
    held, released = [], threading.Event()

    def hold(method, path):
        if method == "PUT" and part in path:
            held.append(path)
            released.wait()

    s3_server.before = hold
    try:
        yield held
    finally:
        s3_server.before = None
        released.set()


class Trial:
    def __init__(self, plane, kubelet, folder):
        self.kubectl = plane.kubectl
        self._plane, self._kubelet = plane, kubelet
        self._manifests = shutil.copytree(ROOT / "deploy/kubernetes", folder / "manifests")

    def edit(self, file, old, new):
        """Change the test's own copy of a manifest."""
        text = (self._manifests / file).read_text()
        assert old in text
        (self._manifests / file).write_text(text.replace(old, new))

    def apply(self, folder, *options):
        return self.kubectl("apply", "-k", self._manifests / folder, *options)

    def listed(self, kind):
        """The namespace's objects of a kind, by name."""
        reply = self._plane.api.get(f"{_APIS[kind]}/namespaces/firmcore/{kind}")
        return {item["metadata"]["name"]: item for item in reply.raise_for_status().json()["items"]}

    def status(self, kind, name):
        return self.listed(kind).get(name, {}).get("status", {})

    def pods(self, part):
        """The pods that were ever started with `part` in their names, in order."""
        return [pod for pod in self._kubelet.pods if part in pod.name]

    def attempts(self):
        """The pods that were ever started for a Job, in order."""
        return [pod for pod in self._kubelet.pods if "job-name" in pod.labels]

    def until(self, condition):
        def holds():
            self._kubelet.check()
            return condition()

        holds.__qualname__ = (
            f"line {condition.__code__.co_firstlineno}; logs in {self._plane.folder}"
        )
        return wait_until(holds)

    def until_the_job_ends(self):
        """Wait for the only Job to end, and return how, why, and its pods' exit codes."""
        [name] = self.listed("jobs")

        def endings():
            conditions = self.status("jobs", name).get("conditions", [])
            return [each for each in conditions if each["type"] in ("Complete", "Failed")]

        [ending] = self.until(endings)
        return ending["type"], ending["reason"], [pod.exit_code for pod in self.attempts()]

    def evict(self, pod):
        """Evict a pod, as draining its node does."""
        url = f"/api/v1/namespaces/firmcore/pods/{pod.name}/eviction"
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod.name}}
        self._plane.api.post(url, json=eviction).raise_for_status()

    def until_no_cluster_is_left(self):
        kinds = ("daskclusters", "daskworkergroups", "deployments", "services")
        self.until(lambda: not any(map(self.listed, kinds)))
        cluster = self.pods("-scheduler-") + self.pods("-worker-")
        self.until(lambda: all(pod.has_ended.is_set() for pod in cluster))
        self.until(lambda: not {pod.name for pod in cluster} & self.listed("pods").keys())
