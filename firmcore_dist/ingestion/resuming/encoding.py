"""The results of an ingest's tasks as MessagePack.

A journal lies where others may write. Unlike a pickle, this can name only the ingest's own records,
and only files in its own folders.
"""

import sys
from collections import Counter
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from typing import Any

import msgpack
import numpy as np

from firmcore_dist.ingestion.spill import Written
from firmcore_dist.messages.message import Caller, Either, Spelled
from firmcore_dist.storage.location import Location

_RECORD_MODULES = tuple(
    f"firmcore_dist.{name}"
    for name in ("ingestion.", "messages.", "readers.batches", "storage.stamps", "store.store")
)
_COLLECTIONS: dict[str, type] = {kind.__name__: kind for kind in (tuple, set, frozenset)}
_TEXT = {"unicode_errors": "surrogatepass"}  # as in the name of a file that is not UTF-8


@dataclass(frozen=True)
class Encoding:
    """Encodes and decodes values, and with each lists the files that it says were `Written`."""

    folders: tuple[Location, ...]  # all files are within these, which a rerun may find elsewhere

    def encode(self, value: Any) -> tuple[bytes, list[Written]]:
        written: list[Written] = []

        def tagged(part: Any) -> Any:
            if isinstance(part, Written):
                written.append(part)
            return part.item() if isinstance(part, np.generic) else {None: self._plain(part)}

        return msgpack.packb(value, default=tagged, strict_types=True, **_TEXT), written

    def decode(self, data: bytes) -> tuple[Any, list[Written]]:
        """Return the encoded value and each `Written` within it.

        Raises ValueError, TypeError or LookupError for data that `encode` did not make.
        """
        written: list[Written] = []

        def untagged(mapping: dict[Any, Any]) -> Any:
            part = self._built(mapping[None]) if None in mapping else mapping
            if isinstance(part, Written):
                written.append(part)
            return part

        unpack = partial(msgpack.unpackb, object_hook=untagged, strict_map_key=False, **_TEXT)
        return unpack(data), written

    def _plain(self, value: Any) -> list[Any]:
        """Describe a value that MessagePack lacks: a tag for its type, and then its contents."""
        kind = type(value)
        if kind in _COLLECTIONS.values():
            return [kind.__name__, *value]
        match value:
            case Location():
                root = [value.is_within(folder) for folder in self.folders].index(True)
                return ["file", root, value.url.removeprefix(f"{self.folders[root]}/")]
            case np.ndarray():
                return ["array", value.dtype.str, list(value.shape), value.tobytes()]
            case range():
                return ["range", value.start, value.stop, value.step]
            case Counter():
                return ["Counter", dict(value)]
            case Spelled():  # its options may have values of any type
                return ["text", value.spelled(Caller.SHELL), value.spelled(Caller.PYTHON)]
        _check_is_record(kind)
        values = value if isinstance(value, tuple) else (vars(value)[f.name] for f in fields(value))
        return [f"{kind.__module__}:{kind.__name__}", *values]

    def _built(self, plain: list[Any]) -> Any:
        """Build the value that a list of a type's tag and contents describes, or raise."""
        tag, *contents = plain
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](contents)
        match plain:
            case "file", root, str(path) if not {"", ".", ".."}.intersection(path.split("/")):
                return self.folders[root] / path
            case "array", dtype, shape, data:
                return np.frombuffer(data, dtype).reshape(shape).copy()
            case "range", *bounds:
                return range(*bounds)
            case "Counter", counts:
                return Counter(counts)
            case "text", in_shell, in_python:
                return Either(in_shell, in_python)
        module, name = tag.split(":")
        _check_is_record(kind := vars(sys.modules[module])[name])
        return kind(*contents)


def _check_is_record(kind: Any) -> None:
    """Raise TypeError unless `kind` is a named tuple or a dataclass that a journal may hold."""
    is_record = isinstance(kind, type) and (hasattr(kind, "_fields") or is_dataclass(kind))
    if not is_record or not kind.__module__.startswith(_RECORD_MODULES):
        raise TypeError(f"A journal cannot hold {kind!r}.")
