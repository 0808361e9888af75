"""What deltalake must be told to reach the storage that fsspec does."""

import os

from firmcore_dist.storage.location import Location


def delta_storage_options(location: Location) -> dict[str, str] | None:
    """Follow an endpoint in plain HTTP, as s3fs does. deltalake finds credentials itself."""
    is_plain = os.environ.get("AWS_ENDPOINT_URL", "").startswith("http://")
    return {"allow_http": "true"} if is_plain and not location.is_local else None
