"""s3fs's file system, made to count its requests and to notice stalls and short replies.

Import this module only for a URL on S3, as s3fs is optional.
"""

import asyncio
import errno
import io
from typing import Any

from botocore.exceptions import ReadTimeoutError
from fsspec.asyn import sync_wrapper
from s3fs import S3FileSystem

from firmcore_dist.storage.traffic import Traffic, count

_BUSY_PAUSES = (0, 0.1, 0.4)  # s3fs adds 0.1 s to each


class WatchedS3(S3FileSystem):  # type: ignore[misc]
    # s3fs nests its retries, which would wait for a stalled server 25 times. `retrying` repeats.
    retries = 1

    async def get_s3(self, bucket: str | None = None) -> Any:
        client = await super().get_s3(bucket)
        if not hasattr(client, "is_watched"):
            client.is_watched = True
            client.meta.events.register("before-send.s3", _count_request)
            client.meta.events.register_first("needs-retry.s3", _after_attempt)
        return client

    async def _call_s3(self, method: str, *defaults: Any, **parameters: Any) -> Any:
        # One 503 must not undo all the parts of an upload, or all the pages of a listing.
        for pause in _BUSY_PAUSES:
            try:
                return await self._checked_call(method, defaults, parameters)
            except OSError as error:
                if error.errno != errno.EBUSY:
                    raise
            await asyncio.sleep(pause)
        return await self._checked_call(method, defaults, parameters)

    call_s3 = sync_wrapper(_call_s3)

    async def _checked_call(self, method: str, defaults: Any, parameters: dict[str, Any]) -> Any:
        def call(**more: Any) -> Any:
            return S3FileSystem._call_s3(self, method, *defaults, **(parameters | more))

        if method == "get_object" and "Range" not in parameters:
            return await _get_whole(call)
        if isinstance(body := parameters.get("Body"), bytes) and body:
            patience = 2 * self._prepare_config_kwargs()["read_timeout"]
            return await _send(call, body, patience)
        return await call()


# So that `S3FileSystem.clear_instance_cache()` drops old credentials here too.
WatchedS3._cache = S3FileSystem._cache


async def _get_whole(get: Any) -> Any:
    """Return `get`'s reply for a whole object, asked for as a range. Raise if it is short."""
    try:
        reply = await get(Range="bytes=0-")
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
        return await get()  # an empty object has no range
    size = reply.get("ContentRange", "").rpartition("/")[2]
    if size.isdigit() and reply.get("ContentLength", int(size)) < int(size):
        reply["Body"].close()
        raise ConnectionError(f"the server sent {reply['ContentLength']:,} of {int(size):,} bytes")
    return reply


async def _send(put: Any, data: bytes, patience: float) -> Any:
    """Upload `data`, and raise if the server takes none of it for `patience` seconds.

    aiohttp's own clock starts only when the last byte has been sent.
    """
    body = io.BytesIO(data)
    upload, sent = asyncio.ensure_future(put(Body=body)), -1
    try:
        while sent != body.tell():
            sent = body.tell()
            await asyncio.wait([upload], timeout=patience)
            if upload.done():
                return upload.result()
    finally:
        upload.cancel()
    raise ConnectionError(f"the server took no data for {patience:g} s")


def _count_request(request: Any, **_: Any) -> None:
    # Over TLS, a body is framed in chunks, and this header has the size of its data.
    headers = request.headers
    size = headers.get("X-Amz-Decoded-Content-Length") or headers.get("Content-Length", 0)
    count(Traffic(1, bytes_written=int(size)))


def _after_attempt(
    response: Any, operation: Any, attempts: int, caught_exception: Exception | None, **_: Any
) -> None:
    """Count a reply's bytes. Raise at the second timeout, where botocore would try five times."""
    if response and operation.http["method"] != "HEAD":
        count(Traffic(bytes_read=int(response[0].headers.get("content-length", 0))))
    if isinstance(caught_exception, ReadTimeoutError) and attempts > 1:
        raise caught_exception
