#!/usr/bin/env python3
"""Create a DaskCluster named after this pod, and delete it on SIGTERM.

This is the sidecar in kubernetes/nightly-cluster and retried-job. Kubernetes starts a sidecar
before the pod's job, and stops it after the job has ended in any way, even for lack of memory.
"""

import os
import signal
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

import kr8s
from kr8s.objects import PodTemplate, new_class

DaskCluster = new_class("DaskCluster", "kubernetes.dask.org/v1", asyncio=False)


def pod_spec(api: kr8s.Api, template_name: str) -> dict[str, Any]:
    template = PodTemplate(template_name, api=api)
    template.refresh()
    return template.to_dict()["template"]["spec"]


def describe_cluster(api: kr8s.Api, pod: str) -> dict[str, Any]:
    """Build the DaskCluster of this pod from the PodTemplates of its scheduler and workers."""
    scheduler, worker = pod_spec(api, "firmcore-scheduler"), pod_spec(api, "firmcore-worker")
    ports = scheduler["containers"][0]["ports"]
    service = {
        "type": "ClusterIP",
        "selector": {"dask.org/cluster-name": pod, "dask.org/component": "scheduler"},
        "ports": [{"name": port["name"], "port": port["containerPort"]} for port in ports],
    }
    # If the pod is lost with its node, the garbage collector deletes the cluster.
    owner = {"apiVersion": "v1", "kind": "Pod", "name": pod, "uid": os.environ["POD_UID"]}
    return {
        "metadata": {"name": pod, "ownerReferences": [owner]},
        "spec": {
            "scheduler": {"spec": scheduler, "service": service},
            "worker": {"spec": worker, "replicas": int(os.environ["WORKERS"])},
        },
    }


def main() -> None:
    # From here on the signal waits for `sigwait`, so a cluster that is created is also deleted.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    api = kr8s.api(serviceaccount=os.environ["CREDENTIALS"], namespace=os.environ["POD_NAMESPACE"])
    cluster = DaskCluster(describe_cluster(api, os.environ["POD_NAME"]), api=api)
    try:
        cluster.create()
    except kr8s.ServerError as error:
        # The cluster is there already if this container was restarted.
        if error.response is None or error.response.status_code != HTTPStatus.CONFLICT:
            raise
    print(f"Created the DaskCluster {cluster.name}.", flush=True)
    Path("cluster-created").touch()  # for the startup probe

    signal.sigwait([signal.SIGTERM])
    with suppress(kr8s.NotFoundError):
        cluster.delete()
    print(f"Deleted the DaskCluster {cluster.name}.")


if __name__ == "__main__":
    main()
