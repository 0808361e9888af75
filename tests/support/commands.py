"""Running the `firmcore` command."""

import json
import subprocess
import sys

from click.testing import CliRunner

from firmcore_dist.cli.entry import firmcore as group

COMMAND = [sys.executable, "-m", "firmcore_dist"]


def firmcore(*arguments):
    """In this process, which is quick. An unexpected error is raised, not printed."""
    return CliRunner().invoke(group, list(map(str, arguments)), catch_exceptions=False)


def firmcore_json(*arguments):
    result = firmcore(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def firmcore_process(*arguments, **settings):
    """In a process of its own, as a user runs it."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **settings)
