"""Nothing that has been released goes away. Additions are free.

released_surface.json is what tests/support/surface.py lists for the first release.
"""

import json
import re
from pathlib import Path

import pytest

from tests.support.surface import command_surface, output_surface, python_surface

RELEASED = json.loads(Path(__file__).with_name("released_surface.json").read_text())


def gone(released, present):
    return [
        f"{subject}: {item}"
        for subject, items in released.items()
        for item in items
        if not any(serves(now, item) for now in present.get(subject, ()))
    ]


def serves(now, released):
    """An argument that was required may have become optional."""
    if now.startswith("requires (") and released.startswith("requires ("):
        return set(re.findall(r"[\w-]+", now)) <= set(re.findall(r"[\w-]+", released))
    return now == released or (": " in released and now.startswith(f"{released}="))


def test_functions_arguments_members_and_formats(tmp_path):
    assert gone(RELEASED["python"], python_surface(tmp_path)) == []


def test_commands_and_flags():
    assert gone(RELEASED["commands"], command_surface()) == []


@pytest.mark.parametrize("kind", ["undirected", "directed"])
def test_json_keys_and_columns(kind, tmp_path):
    assert gone(RELEASED[kind], output_surface(tmp_path, directed=kind == "directed")) == []
