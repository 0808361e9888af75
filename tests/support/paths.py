"""Where the tests' data lies."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "lab.csv"
SHARED = ROOT.parent / "shared"


def shared(name):
    """A file of the public data sets, which are kept beside the repository and not in it."""
    if not (SHARED / name).exists():
        pytest.skip(f"the public data set ../shared/{name} is absent")
    return SHARED / name


def expected_summary(key):
    return json.loads(shared("expected/summary.json").read_text())[key]
