"""Putting a file on remote storage so that it appears whole, as far as its driver can."""

import errno
import posixpath
import uuid
from contextlib import suppress
from typing import Any

from firmcore_dist.storage import drivers


def private_name() -> str:
    """Of a file that is still being written."""
    return f".{uuid.uuid4().hex}.tmp"


def upload(fs: Any, scheme: str, local_file: str, path: str) -> None:
    if scheme in drivers.S3:
        # One small part at a time: s3fs's default buffers half a gigabyte.
        fs.put_file(local_file, path, chunksize=2**24, max_concurrency=1)
    elif scheme in drivers.FILE_SERVERS:
        _upload_and_rename(fs, local_file, path)
    else:
        fs.put_file(local_file, path)


def upload_new(fs: Any, path: str, data: bytes) -> None:
    """Raises FileExistsError if someone else was first."""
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
