"""Telling storage's transient failures from its lasting ones, and retrying the transient."""

import errno
import re
import time
from collections.abc import Callable

from firmcore_dist.storage.concurrency import Result

_RETRY_PAUSES = (0.1, 0.5, 2, 5)
# Drivers retry too, and a task is retried around its requests. This bounds the product.
_RETRY_SECONDS = 20
_LASTING_ERRORS = (FileExistsError, IsADirectoryError, NotADirectoryError)
DISK_FULL_CODES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LIMIT_CODES = (*DISK_FULL_CODES, errno.ENOMEM, errno.ENAMETOOLONG, errno.ELOOP)
_LASTING_CODES = (*_LIMIT_CODES, errno.EROFS, errno.ENOSYS)
_NETWORK_LIBRARIES = (
    *("botocore", "aiobotocore", "aiohttp"),
    *("azure", "gcsfs", "google", "paramiko", "ftplib"),
)
_REFUSED_STATUSES = (401, 403)


def is_storage_error(error: BaseException) -> bool:
    """Whether `error` is any OSError, or comes from a network library that a driver uses."""
    library = type(error).__module__.partition(".")[0]
    return isinstance(error, OSError) or library in _NETWORK_LIBRARIES


def is_refusal(error: BaseException) -> bool:
    """Whether `error` means that storage wants other credentials, in any driver's words."""
    statuses = (getattr(error, name, None) for name in ("status", "status_code", "code"))
    return is_storage_error(error) and (
        isinstance(error, PermissionError)
        or re.search("Credential|Authentication|error_perm", type(error).__name__) is not None
        or any(status in _REFUSED_STATUSES for status in statuses)
    )


def is_missing(error: BaseException) -> bool:
    """Whether `error` means that a file, a bucket or an Azure container does not exist."""
    return isinstance(error, FileNotFoundError) or type(error).__name__ == "ResourceNotFoundError"


def _may_pass(error: Exception) -> bool:
    return is_storage_error(error) and not (
        isinstance(error, _LASTING_ERRORS)
        or getattr(error, "errno", None) in _LASTING_CODES
        or is_missing(error)
        or is_refusal(error)
        or re.search("Validation|FileExpired", type(error).__name__)
    )


def retrying(action: Callable[[], Result]) -> Result:
    """Return `action()`, tried up to five times, with pauses, while storage fails transiently."""
    first_failure = None
    for pause in _RETRY_PAUSES:
        try:
            return action()
        except Exception as error:
            first_failure = first_failure or time.monotonic()
            if not _may_pass(error) or time.monotonic() - first_failure > _RETRY_SECONDS:
                raise
        time.sleep(pause)
    return action()
