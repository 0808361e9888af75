from functools import lru_cache

import pytest

from firmcore_dist.readers.lakes import parquet_statistics


@pytest.fixture(autouse=True)
def footers_decoded_once(monkeypatch):
    """A test reads one file under dozens of conditions, and its footer may take most of that."""
    decode = lru_cache(maxsize=1)(parquet_statistics.decode_struct)
    monkeypatch.setattr(parquet_statistics, "decode_struct", decode)
