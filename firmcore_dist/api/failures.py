"""Turning the system's errors into ones that name a cause and a remedy."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from firmcore_dist.errors import FirmCoreError
from firmcore_dist.storage.retries import DISK_FULL_CODES, is_refusal, is_storage_error

_AGAIN = "then run the same command again: finished stages and levels are kept"


@contextmanager
def explained() -> Iterator[None]:
    """Also a decorator, for every public function that reads or writes."""
    try:
        yield
    except (FirmCoreError, BrokenPipeError):
        raise
    except Exception as error:
        if message := _explanation(error):
            raise FirmCoreError(message) from error
        raise


def _explanation(error: Exception) -> str | None:
    code, file = getattr(error, "errno", None), getattr(error, "filename", None)
    if isinstance(error, MemoryError) or code == errno.ENOMEM:
        return f"Out of memory. Give a lower --memory, so that more goes to disk, {_AGAIN}."
    if code in DISK_FULL_CODES:
        return (
            f"The disk is full{f' at {file}' if file else ''} ({error.args[-1]}). Free some "
            f"space, or move what is on it (the store, or --scratch), {_AGAIN}. "
            "`firmcore estimate` tells what is needed."
        )
    if isinstance(error, FileNotFoundError):
        return (
            f"{file or error} does not exist. Check the name, and that every worker "
            "can reach it: workers on other hosts do not see this machine's disk."
        )
    if code == errno.EROFS:
        return f"{file or 'A folder'} is on a read-only file system. Choose a writable place."
    if is_refusal(error):
        return (
            f"Access was refused ({error}). Check the permissions; for remote storage, set "
            "the credentials in the environment of this process and of each worker."
        )
    if is_storage_error(error):
        return f"Storage failed ({error}). Check that it can be reached, {_AGAIN}."
    return None
