"""What it costs in requests to publish a store on S3."""

import math
import re
from collections import Counter

import pytest

import firmcore_dist as fc
from firmcore_dist.peeling.recording import FEW_TASKS
from firmcore_dist.store import records
from tests.support.operations import OnS3
from tests.support.paths import ROOT
from tests.support.s3 import objects_under
from tests.support.stores import contents

pytestmark = pytest.mark.usefixtures("impatient")


def test_the_example_takes_a_put_and_a_copy_for_each_file_and_little_else(bucket, s3_server):
    fc.run(ROOT / "examples/lab.csv", f"{bucket}/store")
    files = objects_under(f"{bucket}/store").keys() - {"manifest.json"}
    puts = Counter(
        re.sub(r".*/store/(_firmcore/draft-\w+/)?", "", path)
        for method, path in s3_server.requests
        if method == "PUT"
    )
    assert {name: puts[name] for name in files} == dict.fromkeys(files, 2)
    assert s3_server.kinds["list"] <= 17
    assert s3_server.kinds["delete"] + s3_server.kinds["batch delete"] <= 6
    assert len(s3_server.requests) <= 120


def test_quick_levels_share_a_record_which_outlasts_a_stop(
    bucket, s3_server, tmp_path, monkeypatch
):
    monkeypatch.setattr(records, "BATCH_SECONDS", math.inf)
    levels, edges = FEW_TASKS + 1, tmp_path / "edges.csv"
    edges.write_text("layer,source,target\n" + "".join(f"l{n},1,2\n" for n in range(levels)))
    local = fc.ingest(edges, tmp_path / "store").store
    OnS3(bucket, s3_server).restore(f"{bucket}/store", contents(local))
    cores = fc.open(f"{bucket}/store")

    s3_server.fails = lambda method, path: method == "PUT" and path.endswith("/next-manifest")
    with pytest.raises(fc.FirmCoreError):
        cores.decompose()
    for_levels = [
        request for request in s3_server.requests if re.search("/lam-|/levels/", request[1])
    ]
    assert len(for_levels) == 4 * levels + 1  # a put and a copy for each of two tables

    s3_server.reset()
    cores.decompose()
    assert not [path for _, path in s3_server.requests if re.search(r"/draft-.*/lam-", path)]
    assert fc.open(cores.store).cores()["lam"].to_pylist() == list(range(1, levels + 1))
