import pytest

from tests.support.lakes import DeltaLake, IcebergLake
from tests.support.s3 import bucket, s3_server

__all__ = ["bucket", "s3_server"]


@pytest.fixture
def delta(tmp_path):
    return DeltaLake(tmp_path / "payments")


@pytest.fixture
def iceberg(tmp_path, monkeypatch):
    """Makes a table of these rows, which the product knows as `lake.input`."""

    def make(rows, **settings):
        lake = IcebergLake(tmp_path / "lake", rows.schema, **settings)
        monkeypatch.setenv("PYICEBERG_HOME", str(tmp_path))
        for name, value in lake.environment.items():
            monkeypatch.setenv(name, value)
        return lake.append(rows) if len(rows) else lake

    return make
