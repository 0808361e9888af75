"""The errors that users see. Each message names the cause and the remedy."""


class FirmCoreError(Exception):
    """The job could not be done. The command line exits with status 1."""


class InputError(FirmCoreError, ValueError):
    """An argument or an input is wrong. The command line exits with status 2."""


class DamagedStoreError(FirmCoreError):
    """Part of a store is missing or differs from what was written."""

    def __str__(self) -> str:
        return (
            f"The store is damaged: {self.args[0]}. Restore it from a copy, "
            "or rebuild it with `firmcore run --overwrite`."
        )
