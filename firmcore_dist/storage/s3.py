"""Listing, copying and deleting on S3, where s3fs wastes requests and sets no conditions."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.retries import retrying

MOST_BYTES_PER_COPY = 5 * 2**30
_KEYS_PER_DELETE = 1000
_GONE_OR_CHANGED = ("NoSuchKey", "PreconditionFailed")
_NOT_IMPLEMENTED = 501
_NOT_UNDERSTOOD = (400, 405, _NOT_IMPLEMENTED)

ETag = str | None  # names an object's bytes; None where there is none, or none is required


def sizes_below(fs: Any, folder: str) -> dict[str, int]:
    """The size of every object below `folder`, by its relative key."""
    return {name: entry["Size"] for name, entry in _listing(fs, folder)}


def etags_in(fs: Any, folder: str) -> dict[str, ETag]:
    """The names directly in `folder`, each with its ETag, or with None if it is a folder."""
    entries = _listing(fs, folder, Delimiter="/")
    return {name.rstrip("/"): entry.get("ETag") for name, entry in entries if name.rstrip("/")}


def _listing(fs: Any, folder: str, **options: str) -> Iterator[tuple[str, dict[str, Any]]]:
    bucket, key, _ = fs.split_path(folder)
    prefix = f"{key.rstrip('/')}/" if key else ""
    request = partial(fs.call_s3, "list_objects_v2", Bucket=bucket, Prefix=prefix, **fs.req_kw)
    while True:
        try:
            page = retrying(partial(request, **options))
        except FileNotFoundError:  # no such bucket
            return
        for entry in (*page.get("Contents", ()), *page.get("CommonPrefixes", ())):
            yield (entry.get("Key") or entry["Prefix"]).removeprefix(prefix), entry
        if not page.get("IsTruncated"):
            return
        options["ContinuationToken"] = page["NextContinuationToken"]


def copy(fs: Any, source: str, target: str) -> ETag:
    """Copy an object of up to `MOST_BYTES_PER_COPY` in one request, and return the copy's ETag."""
    request = partial(fs.call_s3, "copy_object", CopySource=_address(fs, source))
    answer = retrying(partial(request, **_address(fs, target)))
    return answer.get("CopyObjectResult", {}).get("ETag")


def delete(fs: Any, etags: Mapping[str, ETag]) -> None:
    """Delete objects of one bucket, by path. One that no longer has its given ETag is left.

    A server that has no conditional deletes deletes that one too.
    """
    objects = list(etags.items())
    starts = range(0, len(objects), _KEYS_PER_DELETE)
    batches = [dict(objects[start : start + _KEYS_PER_DELETE]) for start in starts]

    def delete_batch(batch: dict[str, ETag]) -> list[str]:
        return retrying(partial(_delete_batch, fs, batch)) if len(batch) > 1 else list(batch)

    def delete_one(path: str) -> None:
        retrying(partial(_delete_one, fs, path, etags[path]))

    left = concurrently(delete_batch, batches, fewest=2)
    concurrently(delete_one, [path for paths in left for path in paths], fewest=2)


def _delete_batch(fs: Any, etags: dict[str, ETag]) -> list[str]:
    """Delete objects in one request, and return the paths that need a request of their own."""
    from botocore.exceptions import ParamValidationError  # it comes only with s3fs

    bucket = _address(fs, next(iter(etags)))["Bucket"]
    paths = {_address(fs, path)["Key"]: path for path in etags}
    objects = [{"Key": key} | _given(ETag=etags[path]) for key, path in paths.items()]
    try:
        batch = {"Objects": objects, "Quiet": True}
        answer = fs.call_s3("delete_objects", Bucket=bucket, Delete=batch)
    except ParamValidationError:  # a botocore that is older than conditional deletes
        return list(etags)
    except OSError as error:
        if _status(error) not in _NOT_UNDERSTOOD:
            raise
        return list(etags)
    failed = (error for error in answer.get("Errors", ()) if error["Code"] not in _GONE_OR_CHANGED)
    return [paths[error["Key"]] for error in failed]


def _delete_one(fs: Any, path: str, etag: ETag) -> None:
    try:
        fs.call_s3("delete_object", **_address(fs, path), **_given(IfMatch=etag))
    except OSError as error:
        if etag and _status(error) == _NOT_IMPLEMENTED:
            _delete_one(fs, path, None)
        elif _status(error) not in (404, 412):  # gone, or changed
            raise


def _address(fs: Any, path: str) -> dict[str, str]:
    bucket, key, _ = fs.split_path(path)
    return {"Bucket": bucket, "Key": key}


def _given(**parameters: str | None) -> dict[str, str]:
    return {name: value for name, value in parameters.items() if value}


def _status(error: OSError) -> int | None:
    """The HTTP status of the answer that s3fs has turned into `error`, if there was one."""
    answer = getattr(error.__cause__, "response", None) or {}
    return answer.get("ResponseMetadata", {}).get("HTTPStatusCode")
