"""Where a file stands among the others of its input."""

from dataclasses import dataclass
from urllib.parse import unquote

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
# Looking at a Parquet file's values costs a read, and a lake has thousands of files of one shape.
_FILES_LOOKED_INTO = 16


@dataclass(frozen=True)
class FileContext:
    is_one_of_several: bool = False
    position: int = 0
    root: str | None = None  # a folder that holds the input; by default, the file's own

    @property
    def is_worth_a_look(self) -> bool:
        return self.position < _FILES_LOOKED_INTO

    def partitions(self, path: str) -> dict[str, str | None]:
        """A file's `key=value` folders: all in the input, and any right above it.

        Values stay text, so 01 is not 1.
        """
        folders = path.split("/")[:-1]
        root_depth = len(folders) if self.root is None else self.root.count("/") + 1
        found: dict[str, str | None] = {}
        for depth, folder in reversed(list(enumerate(folders))):
            key, equals, value = folder.partition("=")
            if key and equals:
                found = {unquote(key): None if value == _HIVE_NULL else unquote(value)} | found
            elif depth < root_depth:
                break
        return found
