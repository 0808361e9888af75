"""Documents that a library parses whole, and their values: Python objects of any type."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from firmcore_dist.arrays.arrow import arrow_strings
from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message, Text
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.tabular.decoder import ID_ROLES, RowDecoder
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.text.blocks import TextFile

Record = dict[str, Any]

_EXACT_BELOW = 2.0**53
_ROWS_AT_A_TIME = 2**16


def whole_bytes(file: InputFile) -> bytes:
    with file.open() as stream:
        return b"".join(iter(lambda: stream.read(2**24), b""))


def whole_text(text: TextFile) -> str:
    try:
        return whole_bytes(text.file).decode(text.encoding).removeprefix("\ufeff")
    except UnicodeError as error:
        raise InputError.of(
            "{} is not {} text. Give its encoding, such as {encoding='cp1252'}.",
            text,
            text.encoding,
        ) from error


def whole_json(text: TextFile) -> Any:
    document = whole_text(text)
    try:
        return json.loads(document)
    except (ValueError, RecursionError) as error:
        remedy = Message("If it has an object on each line, give {format='jsonl'}.")
        raise InputError.of("{} {}", damaged(text.file, "JSON", error), remedy) from error


def damaged(file: InputFile, kind: str, error: BaseException) -> InputError:
    cause = " ".join(str(error).split()).rstrip(".")[:200]
    return InputError(f"{file} cannot be read as {kind} ({cause}). Download or export it again.")


def as_text(value: object) -> str:
    """Spell a value as text, so that 7, 7.0 and "7" are the same id. None and NaN give ""."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="backslashreplace").decode()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_BELOW:
        return str(int(value))
    return value.isoformat() if isinstance(value, date) else str(value)


def flattened(record: Record, prefix: str = "") -> Record:
    """Flatten nested objects: `{"src": {"id": 1}}` becomes `{"src.id": 1}`."""
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def keys_of(records: Sequence[Record]) -> list[str]:
    return list(dict.fromkeys(key for record in records for key in record))


def decode_values(
    columns: Mapping[str, Sequence[object]],
    place_of: Callable[[int], str],
    decoder: RowDecoder,
    rejects: Rejects,
) -> Iterator[Batch]:
    """Turn columns of Python objects, by role, into edges or nodes, and reject bad rows."""
    count = len(next(iter(columns.values())))
    for start in range(0, count, _ROWS_AT_A_TIME):
        stop = min(start + _ROWS_AT_A_TIME, count)
        part = {role: values[start:stop] for role, values in columns.items()}
        texts = {role: arrow_strings(list(map(as_text, values))) for role, values in part.items()}
        rows = RawRows(texts, place_of, np.arange(start, stop))
        faults: list[Text] = [""] * len(rows)
        for role, values in part.items():
            faults = [old or _fault(role, new) for old, new in zip(faults, values, strict=True)]
        rows.reject(np.array(list(map(bool, faults))), faults.__getitem__, rejects)
        yield from decoder.batches(rows, rejects)


def _fault(role: str, value: object) -> Text:
    if isinstance(value, str):
        if as_text(value) == value:
            return ""
        return Message("the {} is not UTF-8 (for a code page, give {encoding})", role)
    if isinstance(value, list | dict) and role != "label":
        return f"the {role} holds several values"
    if isinstance(value, float) and role in ID_ROLES and abs(value) >= _EXACT_BELOW:
        return f"the {role} is the float {value}, which has lost digits; store such ids as text"
    return ""
