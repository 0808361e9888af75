"""Compiling every kernel ahead of its first use."""

import json
import logging
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from firmcore_dist.api.failures import explained
from firmcore_dist.cluster.execution import thread_count
from firmcore_dist.errors import FirmCoreError
from firmcore_dist.kernels.cache import families, writable_root

log = logging.getLogger(__name__)

_PACKAGE_PARENT = Path(__file__).parents[2]


@explained
def compile(*, portable: bool = False) -> dict[str, Any]:
    """Compile and cache every kernel, so that no later job on this machine has to.

    With `portable`, they are compiled for all processors of this kind, as an image needs. The
    result has the number of kernels that were `compiled`, their `folder`, and the `seconds`.

    >>> fc.compile()["portable"]
    False
    """
    started = time.perf_counter()
    with ThreadPoolExecutor(thread_count()) as pool:
        compiled = sum(pool.map(_warm_up, families() if portable else [None]))
    return {
        "compiled": compiled,
        "folder": str(writable_root() or ""),
        "portable": portable,
        "seconds": round(time.perf_counter() - started, 2),
    }


def _warm_up(family: str | None) -> int:
    """Compile for a CPU family, or this CPU if None, in the new process that numba needs for it.

    Returns how many kernels were newly cached. Raises if the process fails.
    """
    # No cluster, and threads to spare on any machine, so that a peel calls its parallel kernels.
    settings = os.environ | {"DASK_SCHEDULER_ADDRESS": "", "DASK_NUM_WORKERS": "8"}
    if folder := settings.get("NUMBA_CACHE_DIR"):
        settings["NUMBA_CACHE_DIR"] = os.path.abspath(folder)
    if family:
        settings |= {"NUMBA_CPU_NAME": family, "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-m", "firmcore_dist.api.warm_up"]
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    compiled, others = 0, []
    for_family = f" for {family}" if family else ""
    with subprocess.Popen(command, cwd=_PACKAGE_PARENT, env=settings, **pipes) as process:
        for line in process.stdout or ():
            if not line.startswith("{"):
                others.append(line.strip())
                continue
            news = json.loads(line)
            compiled = news["compiled"]
            if news["next"]:
                log.info("Preparing kernels%s: %s.", for_family, news["next"])
    if process.returncode:
        raise FirmCoreError(f"Compiling failed. {''.join(others[-1:])}")
    return compiled
