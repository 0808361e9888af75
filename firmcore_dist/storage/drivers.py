"""fsspec's drivers: finding the one for a URL, uploading whole files, and reading ahead."""

import errno
import os
import posixpath
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from typing import Any

import fsspec
from fsspec.asyn import sync
from fsspec.caching import BaseCache
from fsspec.config import apply_config

from firmcore_dist.errors import InputError
from firmcore_dist.storage.retries import retrying
from firmcore_dist.storage.traffic import CountedCalls
from firmcore_dist.storage.urls import scheme_of

S3 = ("s3", "s3a")
GCS = ("gs", "gcs")
AZURE = ("az", "abfs", "abfss")
# They have no folders, and an object appears whole.
OBJECT_STORES = (*S3, *GCS, *AZURE)
SFTP = ("sftp", "ssh")
# They write in place and can rename, but cannot copy.
FILE_SERVERS = (*SFTP, "ftp")
WEB = ("http", "https")

_EXTRAS = {"s3": (*S3, *WEB), "gcs": GCS, "azure": AZURE}
STALL_SECONDS = 15  # that S3 may stay silent. Other servers are given longer.
_CONNECTIONS = 64  # botocore's 10 would make concurrent requests take turns
_COPY_PAUSE_SECONDS = 0.5
# Each thread has its own connection, and sshd drops some if many are being made at once.
_connecting = threading.Lock()
_LEAST_BYTES = 2**15
_MOST_BYTES = 2**23
_SHARE = 8


def file_system(url: str) -> Any:
    """The fsspec file system of a URL, without a listing cache, which would hide new files."""
    scheme, driver = scheme_of(url), _driver(url)
    try:
        # In a file server's URL, a ? or a # is part of a name.
        server = "/".join(url.split("/")[:3]) if scheme in FILE_SERVERS else url
        options = driver._get_kwargs_from_urls(server)
        if scheme in SFTP:
            return CountedCalls(_connected(driver, options))
        if scheme not in WEB:
            options["use_listings_cache"] = False
        if scheme in S3:
            return _s3(driver, options)
        if scheme in (*WEB, *GCS):
            options |= _http_timeout(driver, "client_kwargs" if scheme in WEB else "session_kwargs")
        return CountedCalls(driver(**options))
    except ImportError as error:
        raise _not_installed(scheme, error) from error
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Cannot use {url}: {error}. Check the URL, and the driver's settings in the "
            "environment."
        ) from error


def path_in_driver(url: str) -> str:
    """The path that fsspec's driver needs for a URL, kept whole even if it has a ? or a #."""
    scheme, driver = scheme_of(url), _driver(url)
    if scheme not in (*FILE_SERVERS, *AZURE):
        return driver._strip_protocol(url)
    authority, _, name = url.partition("://")[2].partition("/")
    if scheme in FILE_SERVERS:
        return f"/{name}"
    if "#" in name:
        raise InputError(f"The Azure driver cannot reach {url}, as it has a #. Use another name.")
    return f"{authority.partition('@')[0]}/{name}".rstrip("/")


def wait_for_azure_copy(fs: Any, path: str) -> None:
    """Wait for Azure's copy to `path`, which adlfs does not do. Raise OSError if it fails."""
    blob = fs.service_client.get_blob_client(*path.split("/", 1))
    while (copy := sync(fs.loop, blob.get_blob_properties).copy).status == "pending":
        time.sleep(_COPY_PAUSE_SECONDS)
    if copy.status not in ("success", None):
        raise OSError(f"the copy to {path} has {copy.status}: {copy.status_description}")


def _driver(url: str) -> Any:
    scheme = scheme_of(url)
    try:
        return fsspec.get_filesystem_class("abfs" if scheme in AZURE else scheme)
    except ImportError as error:
        raise _not_installed(scheme, error) from error
    except ValueError as error:
        raise InputError(f"Cannot use {url}: {error}. Check the URL.") from error


def _s3(driver: Any, options: dict[str, Any]) -> Any:
    from s3fs import S3FileSystem

    from firmcore_dist.storage.s3_driver import WatchedS3

    options["max_concurrency"] = 1  # or it asks for a file's size before each read
    limits = {"max_pool_connections": _CONNECTIONS, "read_timeout": STALL_SECONDS}
    options |= _below_users_settings(driver, "config_kwargs", limits)
    # A class that the user has registered may sign or route its requests in a way of its own.
    return (WatchedS3 if driver is S3FileSystem else driver)(**options)


def _http_timeout(driver: Any, option: str) -> dict[str, Any]:
    """`{option: settings}` with a timeout on stalls. aiohttp's default is on a whole download."""
    from aiohttp import ClientTimeout

    timeout = ClientTimeout(sock_connect=2 * STALL_SECONDS, sock_read=4 * STALL_SECONDS)
    return _below_users_settings(driver, option, {"timeout": timeout})


def _below_users_settings(driver: Any, option: str, defaults: dict[str, Any]) -> dict[str, Any]:
    """`{option: settings}`: the `defaults`, overridden by fsspec's configuration of `driver`."""
    return {option: defaults | (apply_config(driver, {}).get(option) or {})}


def _connected(driver: Any, options: dict[str, Any]) -> Any:
    with _connecting:
        fs = driver(**options)
        if fs.ftp.sock.closed:  # fsspec would keep it for ever
            fs._connect()
        fs.ftp.sock.settimeout(4 * STALL_SECONDS)
        return fs


def _not_installed(scheme: str, error: ImportError) -> InputError:
    extra = next((extra for extra, schemes in _EXTRAS.items() if scheme in schemes), None)
    remedy = f"Install the `{extra}` extra of firmcore-dist" if extra else str(error).rstrip(".")
    return InputError(f"No driver for {scheme}:// is installed. {remedy}.")


def private_name() -> str:
    return f".{os.urandom(16).hex()}.tmp"


def upload(fs: Any, scheme: str, local_file: str, path: str) -> None:
    if scheme in S3:
        # One small part at a time: s3fs's default buffers half a gigabyte.
        fs.put_file(local_file, path, chunksize=2**24, max_concurrency=1)
    elif scheme in FILE_SERVERS:
        _upload_and_rename(fs, local_file, path)
    else:
        fs.put_file(local_file, path)


def upload_new(fs: Any, path: str, data: bytes) -> None:
    """Create a remote file that holds `data`, or raise FileExistsError if there is one."""
    try:
        fs.pipe_file(path, data, mode="create")
    except OSError as error:
        if error.errno != errno.ENOSYS:  # S3's 501: the server has no conditional writes
            raise
        if fs.exists(path):
            raise FileExistsError(path) from None
        fs.pipe_file(path, data)


def _upload_and_rename(fs: Any, local_file: str, path: str) -> None:
    private = posixpath.join(posixpath.dirname(path), private_name())
    try:
        fs.put_file(local_file, private)
        fs.mv(private, path)
    except BaseException:
        with suppress(Exception):
            fs.rm_file(private)
        raise


def read_fully(request: Callable[[int, int], bytes], start: int, stop: int) -> bytes:
    """Read a range that a file is known to hold, by `request(start, stop)`, with retries.

    A server may send less than it was asked for, and is then asked for the rest.
    """

    def some_bytes() -> bytes:
        if data := request(start, stop):
            return data
        raise ConnectionError(f"the server sent none of the {stop - start:,} bytes asked for")

    pieces = []
    while start < stop:
        pieces.append(retrying(some_bytes))
        start += len(pieces[-1])
    return b"".join(pieces)


def open_download(fs: Any, url: str, size: int) -> Any:
    """Open a web file of `size` bytes as a stream, asking again if a reply announces fewer."""

    def attempt() -> Any:
        stream = fs.open(url, block_size=0)
        sent = stream.r.content_length
        if sent is not None and sent < size and "Content-Encoding" not in stream.r.headers:
            stream.close()
            raise ConnectionError(f"the server sent {sent:,} of the {size:,} bytes of {url}")
        return stream

    return retrying(attempt)


def cache_for(request: Callable[[int, int], bytes], size: int, reads_ahead: bool) -> BaseCache:
    """An fsspec cache that reads a file of `size` bytes by `request(start, stop)`, with retries."""
    # Arrow reads on threads of its own, whose requests must count for whoever opened the file.
    context = copy_context()

    def fetch(start: int, stop: int) -> bytes:
        return context.copy().run(read_fully, request, start, min(stop, size))

    return _GrowingReadAhead(fetch, size) if reads_ahead else BaseCache(0, fetch, size)


class _GrowingReadAhead(BaseCache):  # type: ignore[misc]
    """A cache that reads ahead by an eighth of what has been read since the last seek.

    fsspec's own reads a whole block ahead, even for a look at a file's first line.
    """

    def __init__(self, fetcher: Callable[[int, int], bytes], size: int) -> None:
        super().__init__(_MOST_BYTES, fetcher, size)
        self._block = b""
        self._block_start = self._last_jump = 0

    def _fetch(self, start: int, stop: int) -> bytes:
        stop = min(stop, self.size)
        if start >= stop:
            return b""
        cached_end = self._block_start + len(self._block)
        if not self._block_start <= start <= cached_end:
            self._block = b""
            self._block_start = self._last_jump = cached_end = start
        if stop > cached_end:
            ahead = min(max((cached_end - self._last_jump) // _SHARE, _LEAST_BYTES), _MOST_BYTES)
            added = self.fetcher(cached_end, max(stop, cached_end + ahead))
            self._block, self._block_start = self._block[start - self._block_start :] + added, start
        return self._block[start - self._block_start : stop - self._block_start]
