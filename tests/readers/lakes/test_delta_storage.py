"""A Delta table's log and its data files go to one server, with one identity.

Wherever deltalake would go if left to itself, there is a decoy on loopback.
"""

import re

import fsspec
import pytest

import firmcore_dist as fc
from firmcore_dist.readers.lakes import delta_storage
from firmcore_dist.storage.location import Location
from tests.readers.support import read
from tests.support import s3
from tests.support.servers import azure, azurite, settings

__all__ = ["azure", "azurite"]

PROFILE = """[profile lake]
endpoint_url = {}
region = eu-west-1
aws_access_key_id = lake-key
aws_secret_access_key = lake-secret
"""


@pytest.fixture(scope="module")
def decoy():
    server = s3.S3Server()
    yield server
    server.close()


def export_and_read(store, table):
    cores = fc.open(store)
    assert [cores.export(table, tag=tag)["version"] for tag in "ab"] == [0, 1]
    found = read(table, source="node", target="core", layer="tag")
    assert len(found.edges) == 2 * len(cores.core_index())


@pytest.mark.parametrize("source", ["variable for S3", "profile", "fsspec", "fsspec's profile"])
def test_both_clients_follow_fsspec(
    source, bucket, s3_server, decoy, finished_example, tmp_path, monkeypatch
):
    real, wrong = (server.environment["AWS_ENDPOINT_URL"] for server in (s3_server, decoy))
    (tmp_path / "config").write_text(PROFILE.format(real))
    variables = {"AWS_ENDPOINT": wrong, "AWS_ALLOW_HTTP": "true", "AWS_REGION": "ap-south-1"}
    own, unset = {}, []
    if source == "variable for S3":
        variables |= {"AWS_ENDPOINT_URL": wrong, "AWS_ENDPOINT_URL_S3": real}
        variables |= {"AWS_ACCESS_KEY_ID": "lake-key", "AWS_DEFAULT_REGION": "eu-west-1"}
    elif source == "fsspec":
        variables |= {"AWS_ENDPOINT_URL": wrong, "AWS_ENDPOINT_URL_S3": wrong}
        own = {"endpoint_url": real, "key": "lake-key", "secret": "lake-secret"}
        own["client_kwargs"] = {"region_name": "eu-west-1"}
    else:
        variables["AWS_CONFIG_FILE"] = str(tmp_path / "config")
        unset = ["AWS_ENDPOINT_URL", "AWS_DEFAULT_REGION"]
        if source == "profile":
            variables["AWS_PROFILE"] = "lake"
            unset += ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"]
        else:
            own = {"profile": "lake"}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    for name in unset:
        monkeypatch.delenv(name)
    monkeypatch.setitem(fsspec.config.conf, "s3", own)
    assert Location(bucket).fs.s3.meta.endpoint_url == real  # before any request is made

    signers, answer = set(), s3_server._server.app

    def noting_the_signer(request, environ):
        signers.add(re.search(r"=([^/]+)/\d+/([^/]+)", environ["HTTP_AUTHORIZATION"]).groups())
        return answer(request, environ)

    monkeypatch.setattr(s3_server._server, "app", noting_the_signer)
    export_and_read(finished_example, f"{bucket}/table")
    assert (decoy.requests, signers) == ([], {("lake-key", "eu-west-1")})


def test_on_aws_the_log_is_in_the_region_of_the_bucket(bucket, monkeypatch):
    """The server on loopback stands in for AWS. deltalake is not called."""
    table = Location(f"{bucket}-far/table")
    in_europe = {"LocationConstraint": "eu-north-1"}
    table.fs.call_s3("create_bucket", Bucket=table.parent.path, CreateBucketConfiguration=in_europe)
    monkeypatch.setattr(delta_storage, "_AWS_ENDPOINT", re.compile(r"http://127\.0\.0\.1:\d+"))
    options = delta_storage.delta_storage_options(table)
    assert (options["aws_region"], options["allow_http"]) == ("eu-north-1", "false")
    assert options["aws_endpoint"] == "https://s3.eu-north-1.amazonaws.com"


def test_a_stand_in_for_google_is_refused(decoy):
    elsewhere = settings("gs", token="anon", endpoint_url=decoy.environment["AWS_ENDPOINT_URL"])
    with elsewhere, pytest.raises(fc.InputError, match="another server than Google's"):
        delta_storage.delta_storage_options(Location("gs://bucket/table"))


@pytest.mark.slow
def test_both_clients_follow_the_connection_string(azure, decoy, finished_example, monkeypatch):
    monkeypatch.setenv("AZURE_STORAGE_ENDPOINT", decoy.environment["AWS_ENDPOINT_URL"])
    options = delta_storage.delta_storage_options(Location(azure))
    assert options["azure_storage_endpoint"].startswith("http://127.0.0.1:")
    assert options["azure_storage_account_key"]
    export_and_read(finished_example, f"{azure}/table")
    assert not decoy.requests
