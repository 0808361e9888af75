"""How a Delta log points to a data file, and to a deletion vector."""

import base64
import re
import string
import uuid
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from firmcore_dist.errors import InputError
from firmcore_dist.readers.lakes.snapshots.deletes import (
    FRAME_BYTES,
    Deletes,
    InlineVector,
    StoredVector,
)
from firmcore_dist.readers.lakes.snapshots.paths import listed_location
from firmcore_dist.storage.location import Location

_ABSOLUTE = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:)?/")
_UUID_LETTERS = 20
# Z85 is Base85 in another alphabet. Python has it from 3.13 on.
_Z85_TO_BASE85 = str.maketrans(
    string.digits + string.ascii_letters + ".-:+=^!/*?&<>()[]{}@%$#",
    string.digits + string.ascii_uppercase + string.ascii_lowercase + "!#$%&()*+-;<=>?@^_`{|}~",
)


def file_location(table: Location, uri: str) -> Location:
    """A shallow clone lists the files of another table, by absolute paths."""
    path = unquote(uri)
    return listed_location(path) if _ABSOLUTE.match(uri) else table / path


def vector_of(table: Location, descriptor: Mapping[str, Any]) -> Deletes:
    text, size = descriptor["pathOrInlineDv"], descriptor["sizeInBytes"]
    try:
        match descriptor["storageType"]:
            case "i":
                return InlineVector(table, _from_z85(text)[:size], descriptor["cardinality"])
            case "p":
                file = file_location(table, text)
            case "u":
                folder, code = text[:-_UUID_LETTERS], text[-_UUID_LETTERS:]
                name = f"deletion_vector_{uuid.UUID(bytes=_from_z85(code))}.bin"
                file = table / folder / name if folder else table / name
            case other:
                raise ValueError(f"its storage type is {other!r}")
    except ValueError as error:
        raise InputError(
            f"Cannot find a deletion vector of {table} ({error}). Check its _delta_log."
        ) from error
    offset = descriptor["offset"] or 1  # after the byte of the file's version
    return StoredVector(file, offset, size + FRAME_BYTES, descriptor["cardinality"])


def _from_z85(text: str) -> bytes:
    return base64.b85decode(text.translate(_Z85_TO_BASE85))
