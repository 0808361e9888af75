"""Background processes that a test starts, watches and ends."""

import ipaddress
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support.paths import ROOT

TOOLS = Path(sys.executable).parent
# For a script that is not about its process's settings. The command makes the same two itself.
QUICK_START = {
    "PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'tests/support/site'}",
    "OPENBLAS_NUM_THREADS": "1",
}
PATIENCE = 180  # seconds; only a test that fails waits this long


def wait_until(condition):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {condition.__qualname__}"
        time.sleep(0.05)
    return value


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Background:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, command, log, env=None, cwd=None):
        self._log = log
        log.write_text("")
        paths = {
            "PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": QUICK_START["PYTHONPATH"],
        }
        env = os.environ | paths | (env or {})
        self.process = self._start(list(map(str, command)), env, cwd or log.parent)
        self._own = psutil.Process(self.process.pid)

    def _start(self, command, env, cwd):
        with self._log.open("w") as output:
            return subprocess.Popen(
                command,
                env=env,
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    def family(self):
        with suppress(psutil.NoSuchProcess):
            return [self._own, *self._own.children(recursive=True)]
        return []

    def listening(self):
        """The addresses on which the process and its children accept connections."""
        sockets = [socket for process in self.family() for socket in process.net_connections()]
        return [ipaddress.ip_address(s.laddr.ip) for s in sockets if s.status == "LISTEN"]

    def running_until(self, condition):
        def holds():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, self.output
            return value

        return wait_until(holds)

    def wait(self, seconds=PATIENCE):
        return self.process.wait(seconds)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
