"""The errors that users see. Each message names the cause and the remedy."""

import importlib
import re
from typing import Any, Self

from firmcore_dist.messages.message import Invocation, Message, Options, Text

_LEVEL_FILE = re.compile(r"(?:core_index|cores)/lam-(\d+)\.parquet")


class FirmCoreError(Exception):
    """The job could not be done. The command line exits with status 1."""

    _message: Text | None = None

    @classmethod
    def of(cls, template: str, /, *values: object, **options: Any) -> Self:
        """Make an error whose text is `Message(template, *values, **options)`."""
        error = cls(str(message := Message(template, *values, **options)))
        error._message = message
        return error

    @property
    def message(self) -> Text:
        """The error's text, with the options in it still to be spelled for shell or Python."""
        return self._message or super().__str__()

    def __str__(self) -> str:
        return str(self.message)


class InputError(FirmCoreError, ValueError):
    """An argument or an input is wrong. The command line exits with status 2."""


class UnknownOptionError(InputError, TypeError):
    """A keyword that a function does not take."""


class DamagedStoreError(FirmCoreError):
    """Part of a store is missing or differs from what was written."""

    @property
    def message(self) -> Text:
        cause, rebuild = self.args[0], Invocation("fc.run", options=Options(overwrite=True))
        message = Message(
            "The store is damaged: {}. Restore it from a copy, or rebuild it with {}.",
            cause,
            rebuild,
        )
        if level := _LEVEL_FILE.search(cause):
            recompute = Invocation(
                ".decompose", ("STORE",), Options(lam=[int(level[1])], overwrite=True)
            )
            message += Message(" If that file is all, {} is enough.", recompute)
        return message


def import_extra(module: str, extra: str) -> Any:
    """Return an optional `module`, or raise a `FirmCoreError` that says to install `extra`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise FirmCoreError(
            f"This needs {library}, which cannot be imported ({error}). Install the `{extra}` "
            f"extra of firmcore-dist: in its folder, run `pip install -e '.[{extra}]'`."
        ) from error
