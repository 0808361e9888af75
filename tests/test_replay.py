"""The simulation that the figures for many cores come from."""

import json

import pytest

from bench import replay


def test_a_step_ends_with_its_last_task():
    step = replay.RecordedStep("ingest", "Read input", [4, 1, 1, 1, 1, 2])
    assert [step.seconds_on(cores) for cores in (1, 2, 64)] == [10, 6, 4]


def test_a_real_record_keeps_its_work_when_it_is_enlarged(example_store):
    manifest = json.loads((example_store / "manifest.json").read_text())
    steps, recorded = replay.recorded_steps(manifest), manifest["stages"]["ingest"]["steps"]
    work = sum(step["task_seconds"] for step in recorded)
    assert replay.seconds_on(steps, 1, "ingest") == pytest.approx(work)
    larger = [replay.enlarged(step, edges=10, nodes=10) for step in steps]
    assert replay.seconds_on(larger, 1, "ingest") == pytest.approx(10 * work)
