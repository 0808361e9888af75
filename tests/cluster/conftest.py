from dataclasses import replace

import pytest

from firmcore_dist.ingestion.sizes import Sizes
from tests.conftest import TINY_SIZES
from tests.support.faults import Traps
from tests.support.s3 import bucket, s3_server
from tests.support.stores import clean

__all__ = ["bucket", "clean", "s3_server"]


@pytest.fixture
def several_partitions(monkeypatch):
    """Three or so tasks to a step, and as many chunks of adjacency."""
    sizes = replace(
        TINY_SIZES, split_bytes=2000, block_rows=250, block_ids=250, bucket_entries=500,
        chunk_bytes=2048, nodes_per_group=16,
    )  # fmt: skip
    monkeypatch.setattr(Sizes, "for_budget", lambda budget: sizes)


@pytest.fixture
def traps(tmp_path):
    return Traps(tmp_path / "traps")
