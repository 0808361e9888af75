import resource
import threading
from functools import partial

import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore, firmcore_json, firmcore_process
from tests.support.paths import EXAMPLE

GOOGLE_PLUS = {"nodes": 28_900_000, "edges": 1_190_000_000, "layers": 4, "threads": 4}


def test_a_run_keeps_a_small_budget_and_stays_within_its_estimate(tmp_path):
    budget = ["--memory", "400MiB"]
    fc.generate(tmp_path / "graph", nodes=300_000, edges=5_000_000, layers=4)
    cap = 700 * 2**20
    run = firmcore_process(
        *("run", tmp_path / "graph", "-o", tmp_path / "store", *budget),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (cap, cap)),
    )
    assert run.returncode == 0, run.stderr
    stages = fc.open(tmp_path / "store").info()["stages"].values()
    estimated = firmcore_json("estimate", tmp_path / "store", *budget)
    assert max(s["peak_heap_bytes"] for s in stages) <= estimated["heap_bytes"] <= 400 * 2**20
    stored = sum(file.stat().st_size for file in (tmp_path / "store").rglob("*"))
    assert estimated["store_bytes"] / 2 < stored <= estimated["store_bytes"]


def test_a_smaller_budget_means_fewer_peels_at_once_and_then_spilling():
    ample, tight, small = (fc.estimate(**GOOGLE_PLUS, memory=f"{n}GiB") for n in (32, 1, 0.5))
    assert [p["peels_at_once"] for p in (ample, tight, small)] == [4, 1, 1]
    assert ample["spilled_bytes"] == 0 < tight["spilled_bytes"] < small["spilled_bytes"]
    assert small["heap_bytes"] == 2**29
    assert small["disk_bytes"] - small["spilled_bytes"] >= small["store_bytes"]


@pytest.mark.parametrize(
    "options", [[], ["--nodes", 5], ["--nodes", 0, "--edges", 1, "--layers", 1]]
)
def test_counts_that_are_missing_or_out_of_range(options):
    result = firmcore("estimate", *options)
    assert result.exit_code == 2
    assert "Give" in result.stderr


def test_the_estimate_in_words():
    lines = firmcore(
        "estimate", "--nodes", "30M", "--edges", "1B", "--layers", 4, "--memory", "1GiB"
    )
    assert "30,000,000 nodes, 1,000,000,000 edges" in lines.stdout
    assert "raise --memory" in lines.stdout


def test_a_limit_that_no_budget_fits_is_named(tmp_path):
    def run_within(mebibytes):
        cap = (mebibytes * 2**20,) * 2
        limit = partial(resource.setrlimit, resource.RLIMIT_DATA, cap)
        return firmcore_process("run", EXAMPLE, "-o", tmp_path / "store", preexec_fn=limit)

    refused = run_within(220)
    assert refused.returncode == 1
    assert "(`ulimit -d`), which is too little. Raise that limit to 640.00 MiB" in refused.stderr
    assert run_within(640).returncode == 0


def test_a_run_that_gets_no_thread_says_so_and_leaves_no_lock(tmp_path, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "start", refuse)
        with pytest.raises(fc.FirmCoreError, match="No more threads can be started"):
            fc.run(EXAMPLE, tmp_path / "store")
    assert not (tmp_path / "store").exists()
