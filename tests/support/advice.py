"""Ingesting as a user does, and doing what a message says."""

import json
import re
import shlex
import tempfile
from dataclasses import dataclass

from tests.support.commands import firmcore

_VALUE = r"""(?:'[^']*'|(?!--)[^\s']\S*?)"""
_OPTION = rf"--[\w-]+(?:[= ](?!(?:if|in|to|or|and|with)\b){_VALUE})?(?=[.,;]?(?:\s|$))"
_ADVICE = re.compile(rf"(?:^  |[Gg]ive )({_OPTION}(?: {_OPTION})*)", re.M)


@dataclass
class Outcome:
    error: str = ""
    result: dict | None = None

    @property
    def counts(self):
        """Nodes, layers and edges."""
        assert not self.error, self.error
        return tuple(self.result["graph"][key] for key in ("nodes", "layers", "edges"))

    @property
    def layers(self):
        return [layer["name"] for layer in self.result["layers"]]

    @property
    def warnings(self):
        assert not self.error, self.error
        return "\n".join(self.result["warnings"])

    @property
    def advice(self):
        """Each run of options that the error, or else the warnings, say to give."""
        return [shlex.split(options) for options in _ADVICE.findall(self.error or self.warnings)]


def ingest(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        result = firmcore("ingest", *arguments, "-o", f"{folder}/store", "--json")
    assert result.exit_code in (0, 2), result.stderr
    return Outcome(result.stderr) if result.exit_code else Outcome("", json.loads(result.stdout))


def following_advice(*arguments):
    """With `--strict`, adding the first advice of each message until there is none."""
    arguments = list(arguments)
    for _ in range(4):
        outcome = ingest(*arguments, "--strict")
        if not outcome.error:
            break
        assert outcome.advice[0][0] != "--accept", outcome.error
        arguments += outcome.advice[0]
    return outcome
