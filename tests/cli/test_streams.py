"""Standard output and standard error that cannot take what is written."""

import os
import subprocess

import pytest

import firmcore_dist as fc
from tests.support.commands import COMMAND, firmcore_process
from tests.support.paths import EXAMPLE


def test_an_encoding_without_greek_letters(finished_example):
    result = firmcore_process(
        "info", finished_example, env=os.environ | {"PYTHONIOENCODING": "latin-1"}
    )
    assert result.returncode == 0
    assert "for each \\u03bb" in result.stdout


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk(finished_example):
    with open("/dev/full", "w") as full:
        command = [*COMMAND, "info", finished_example]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: Cannot print")
    assert len(result.stderr.splitlines()) == 1


def test_a_job_outlives_the_reader_of_its_log(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run([*COMMAND, "run", EXAMPLE, "-o", tmp_path], stderr=writing)
    os.close(writing)
    assert result.returncode == 0
    assert fc.open(tmp_path).levels == [1, 2, 3]
