"""The errors that users see. Each message names the cause and the remedy."""

import re

from firmcore_dist.remedies import for_caller

_LEVEL_FILE = re.compile(r"(?:core_index|cores)/lam-(\d+)\.parquet")


class FirmCoreError(Exception):
    """The job could not be done. The command line exits with status 1."""

    is_for_python = False  # set as it leaves the package for a caller in Python

    def __str__(self) -> str:
        return for_caller(self._message()) if self.is_for_python else self._message()

    def _message(self) -> str:
        return super().__str__()


class InputError(FirmCoreError, ValueError):
    """An argument or an input is wrong. The command line exits with status 2."""


class UnknownOptionError(InputError, TypeError):
    """A keyword that a function does not take."""


class DamagedStoreError(FirmCoreError):
    """Part of a store is missing or differs from what was written."""

    def _message(self) -> str:
        remedy = "Restore it from a copy, or rebuild it with `firmcore run --overwrite`."
        if level := _LEVEL_FILE.search(self.args[0]):
            option = f"--lambda {int(level[1])} --overwrite"
            remedy += f" If that file is all, `firmcore decompose STORE {option}` is enough."
        return f"The store is damaged: {self.args[0]}. {remedy}"
