"""Turning the system's errors into ones that name a cause and a remedy."""

import difflib
import errno
import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import ParamSpec, TypeVar

from firmcore_dist.cluster.memory import low_heap_limit
from firmcore_dist.errors import FirmCoreError, UnknownOptionError
from firmcore_dist.messages.message import SAME_COMMAND, Invocation, Message, Text
from firmcore_dist.storage.retries import DISK_FULL_CODES, is_refusal, is_storage_error

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_AGAIN = Message("then run {} again: finished stages and levels are kept", SAME_COMMAND)


def explained(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function to raise `FirmCoreError`, with a remedy, for known system errors.

    A keyword that its signature does not name raises `UnknownOptionError`. Other errors pass.
    """
    parameters = inspect.signature(function).parameters

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if unknown := [key for key in keywords if key not in parameters]:
            raise _unknown_option(function.__name__, unknown[0], parameters.keys() - {"self"})
        try:
            return function(*arguments, **keywords)
        except FirmCoreError:
            raise
        except Exception as error:
            if not isinstance(error, BrokenPipeError) and (message := _explanation(error)):
                raise FirmCoreError.of("{}", message) from error
            raise

    return call


def _unknown_option(function: str, name: str, known: Collection[str]) -> UnknownOptionError:
    close = difflib.get_close_matches(name, known, n=1, cutoff=0.55)
    remedy = (
        f"Did you mean {close[0]!r}?" if close else f"Use: {', '.join(sorted(known)) or 'none'}."
    )
    return UnknownOptionError(f"Unknown option {name!r} of {function}. {remedy}")


def _explanation(error: Exception) -> Text | None:
    code, file = getattr(error, "errno", None), getattr(error, "filename", None)
    lacks_memory = isinstance(error, MemoryError) or code == errno.ENOMEM
    lacks_threads = isinstance(error, RuntimeError) and "can't start new thread" in str(error)
    if (lacks_memory or lacks_threads) and (limit := low_heap_limit()):
        return Message("Out of memory. {}, {}.", limit, _AGAIN)
    if lacks_threads:
        return Message(
            "No more threads can be started. Raise the limit on processes (`ulimit -u`) or on "
            "memory, or use fewer threads with DASK_NUM_WORKERS, {}.",
            _AGAIN,
        )
    if lacks_memory:
        return Message(
            "Out of memory. Give a lower {memory}, so that more goes to disk, {}.", _AGAIN
        )
    if code in DISK_FULL_CODES:
        return Message(
            "The disk is full{} ({}). Free some space, or move what is on it (the store, or "
            "{scratch}), {}. {} tells what is needed.",
            f" at {file}" if file else "",
            error.args[-1],
            _AGAIN,
            Invocation("fc.estimate"),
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
        # fsspec's timeout has no words of its own.
        cause = str(error) or ("it timed out" if isinstance(error, TimeoutError) else repr(error))
        return Message("Storage failed ({}). Check that it can be reached, {}.", cause, _AGAIN)
    return None
