"""deltalake's storage options, taken from the fsspec driver that serves the same table.

deltalake reads and writes a table's log with a client of its own, and fsspec its data files. Left
to itself, each follows other variables and files, and the two may reach different servers.
"""

import os
import re
from typing import Any
from urllib.parse import urlsplit

from fsspec.asyn import sync

from firmcore_dist.errors import InputError
from firmcore_dist.storage import drivers
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.retries import retrying

_AWS_ENDPOINT = re.compile(r"https://s3(\.[a-z0-9-]+)?\.amazonaws\.com")
_GOOGLE_ENDPOINT = "https://storage.googleapis.com/"

# A value of None is left out.
_Settings = dict[str, str | bool | None]


def delta_storage_options(table: Location) -> dict[str, str] | None:
    """The options that send deltalake to fsspec's S3 or Azure server, with its credentials.

    None for other storage; a stand-in for Google's raises. Keep their secrets in this process.
    """
    if table.scheme in drivers.S3:
        settings = _s3_settings(table.fs, bucket=table.path.partition("/")[0])
    elif table.scheme in drivers.AZURE:
        settings = _azure_settings(table.fs)
    elif table.scheme in drivers.GCS and not table.fs.base.startswith(_GOOGLE_ENDPOINT):
        raise InputError(
            f"gcsfs is set to another server than Google's, where deltalake would not look for the "
            f"log of {table}. Keep the table on a disk, in S3 or in Azure."
        )
    else:
        return None
    return {
        key: str(value).lower() if isinstance(value, bool) else value
        for key, value in settings.items()
        if value is not None
    }


def _s3_settings(fs: Any, bucket: str) -> _Settings:
    client = retrying(fs.connect).meta
    endpoint, region = client.endpoint_url.rstrip("/"), client.region_name
    if _AWS_ENDPOINT.fullmatch(endpoint):
        # s3fs follows AWS's redirect to a bucket's own region, and deltalake does not.
        region = _bucket_region(fs, bucket) or region
        endpoint = f"https://s3.{region}.amazonaws.com"
    is_virtual = (client.config.s3 or {}).get("addressing_style") == "virtual"
    if is_virtual:
        endpoint = endpoint.replace("://", f"://{bucket}.", 1)
    key, secret, token = _s3_credentials(fs)
    return {
        # deltalake takes from the environment whatever is not given here.
        "aws_endpoint": endpoint,
        "aws_endpoint_url_s3": endpoint,
        "aws_region": region,
        "aws_virtual_hosted_style_request": is_virtual,
        "aws_request_payer": bool(fs.req_kw) or None,
        "aws_access_key_id": key,
        "aws_secret_access_key": secret,
        "aws_session_token": token or ("" if os.environ.get("AWS_SESSION_TOKEN") else None),
        "aws_skip_signature": key is None,
        "allow_http": endpoint.startswith("http://"),
    }


def _bucket_region(fs: Any, bucket: str) -> str | None:
    try:
        answer = retrying(lambda: fs.call_s3("head_bucket", Bucket=bucket))
    except (PermissionError, FileNotFoundError) as error:
        answer = getattr(error.__cause__, "response", {})  # even a refusal names the region
    return answer.get("ResponseMetadata", {}).get("HTTPHeaders", {}).get("x-amz-bucket-region")


def _s3_credentials(fs: Any) -> tuple[str | None, ...]:
    """The key, secret and token that s3fs now signs with, from any source; Nones if anonymous."""
    if fs.anon:
        return None, None, None
    names = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")
    given = zip((fs.key, fs.secret, fs.token), map(fs.client_kwargs.get, names), strict=True)
    own = tuple(first or second for first, second in given)
    if own[0] or not (found := sync(fs.loop, fs.session.get_credentials)):
        return own
    now = sync(fs.loop, found.get_frozen_credentials)
    return now.access_key, now.secret_key, now.token


def _azure_settings(fs: Any) -> _Settings:
    client = fs.service_client  # which has taken any connection string apart
    address = urlsplit(client.url)
    key, signature = getattr(client.credential, "account_key", None), address.query or None
    settings: _Settings = {
        "azure_storage_account_name": client.account_name,
        "azure_storage_endpoint": address._replace(query="").geturl().rstrip("/"),
        "azure_storage_use_emulator": False,
        "azure_storage_account_key": key,
        "azure_storage_sas_key": signature,
        "azure_skip_signature": not (client.credential or signature),
        "allow_http": address.scheme == "http",
    }
    if key or signature:
        return settings
    return settings | {
        "azure_storage_client_id": fs.client_id,
        "azure_storage_client_secret": fs.client_secret,
        "azure_storage_tenant_id": fs.tenant_id,
    }
