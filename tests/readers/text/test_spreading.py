"""A file that cannot be cut is parsed on several threads, to the same rows and the same errors."""

import gzip
import random
from dataclasses import replace

import dask
import pytest

import firmcore_dist as fc
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.readers.text.tokenizer import TextSplit
from tests.conftest import TINY_SIZES
from tests.support.graphs import sorted_rows

ODD_ROWS = {
    "none": [],
    "text": ["a,b,1,x", "# a comment, and more"],
    "quotes over several lines": ['a,b,1,"a\n' + "long " * 80 + '\nnote"'],
    "bad rows": ["7", "1,2,3,4,5", "8,,1,x"],
}


def outcome(file, **options):
    try:
        cores = fc.decompose(file, multiline=True, comment="#", **options)
    except fc.InputError as error:
        return str(error)
    return cores.graph, cores.info()["notes"], sorted_rows(cores.core_index())


@pytest.mark.parametrize("skip", [False, True])
@pytest.mark.parametrize("odd", ODD_ROWS)
def test_the_same_as_on_one_thread(odd, skip, monkeypatch, tmp_path):
    sizes = replace(TINY_SIZES, block_rows=10**4, block_ids=10**4, bucket_entries=10**4)
    monkeypatch.setattr(Sizes, "for_budget", lambda budget: sizes)
    rng = random.Random(0)
    rows = [f"{rng.randrange(30)},{rng.randrange(30)},{rng.randrange(2)},1" for _ in range(900)]
    for row in ODD_ROWS[odd] * 3:
        rows.insert(rng.randrange(300, 900), row)
    file = tmp_path / "edges.csv.gz"
    file.write_bytes(gzip.compress("\n".join(["source,target,layer,note", *rows]).encode()))
    with dask.config.set(num_workers=4):
        spread = outcome(file, skip_bad_rows=skip)
    monkeypatch.delattr(TextSplit, "read_spread")
    assert spread == outcome(file, skip_bad_rows=skip)
    assert isinstance(spread, str) == (odd == "bad rows" and not skip)
