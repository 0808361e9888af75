"""A catalog's credentials reach the catalog, and nothing else."""

import json
import logging
import pickle
import threading
import traceback
from pathlib import Path

import pytest
from werkzeug import Request, Response
from werkzeug.serving import make_server

import firmcore_dist as fc
from tests.readers.support import plan
from tests.support.lakes import payments
from tests.support.stores import contents

SECRET = "dummy-secret-of-the-catalog"
ADDRESS = "iceberg://rest/bank.payments"


@pytest.fixture
def rest_catalog(iceberg, monkeypatch):
    """Serves one table with credentials for its storage, and quotes any token that it rejects."""
    lake = iceberg(payments(range(2)), password=SECRET)

    @Request.application
    def answer(request):
        token = request.headers["Authorization"]
        if token != f"Bearer {SECRET}":
            error = {"message": f"{token} is wrong", "type": "Forbidden", "code": 403}
            return Response(json.dumps({"error": error}), 403)
        if request.path == "/v1/config":
            return Response(json.dumps({"defaults": {}, "overrides": {}}))
        table = {
            "metadata-location": lake.table.metadata_location,
            "metadata": json.loads(lake.table.metadata.model_dump_json()),
            "config": {"s3.secret-access-key": SECRET},
        }
        return Response(json.dumps(table))

    server = make_server("127.0.0.1", 0, answer)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("PYICEBERG_CATALOG__REST__URI", f"http://127.0.0.1:{server.port}")
    monkeypatch.setenv("PYICEBERG_CATALOG__REST__TOKEN", SECRET)
    yield lake
    server.shutdown()
    server.server_close()


def refusal(address, kind=fc.InputError):
    with pytest.raises(fc.FirmCoreError) as raised:
        plan(address)
    assert type(raised.value) is kind
    return "".join(traceback.format_exception(raised.value))


def test_no_task_log_or_store_has_them(rest_catalog, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "firmcore_dist")
    caplog.set_level(logging.DEBUG, "pyiceberg")
    splits = plan(ADDRESS, layer="kind").splits
    assert splits and SECRET.encode() not in pickle.dumps(splits)
    assert fc.ingest(ADDRESS, tmp_path / "store", layer="kind").info()["graph"]["layers"] == 3
    assert not any(SECRET.encode() in data for data in contents(tmp_path / "store").values())
    assert SECRET not in caplog.text


def test_no_error_has_them(rest_catalog, monkeypatch):
    monkeypatch.setenv("PYICEBERG_CATALOG__REST__TOKEN", f"{SECRET}-old")
    failure = refusal(ADDRESS, fc.FirmCoreError)  # whose status tells a scheduler to retry
    assert "ForbiddenError" in failure and SECRET not in failure
    monkeypatch.setenv("PYICEBERG_CATALOG__REST__URI", f"unknown://ada:{SECRET}@127.0.0.1:9/x")
    failure = refusal(ADDRESS, fc.FirmCoreError)
    assert "pyiceberg --catalog rest describe" in failure and SECRET not in failure
    file = Path(rest_catalog.location.url, "metadata", "v9.metadata.json")
    file.write_text(json.dumps({"format-version": 2, "properties": {"a": SECRET[-12:]}}))
    assert "Field required" in refusal(file) and SECRET[-12:] not in refusal(file)


def test_mistakes_in_the_address(iceberg):
    iceberg(payments(range(1)))
    assert "set PYICEBERG_CATALOG__POND__URI" in refusal("iceberg://pond/bank.payments")
    assert "has no table bank.loans" in refusal("iceberg://lake/bank.loans")
    assert "Write iceberg://CATALOG/NAMESPACE.TABLE" in refusal("iceberg://lake/payments")
