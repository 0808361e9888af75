"""JSON Lines, and JSON arrays of objects, as tables whose columns are the first objects' keys.

One task holds a whole array, while lines are split by byte range. Arrow parses a block of lines
whose values keep their types. It is never left to infer them, as it would turn dates into
timestamps and long integers into floats. Any other block is parsed line by line, with the same
result.
"""

import codecs
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.json as arrow_json

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Options
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.declaration import InputKind
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset, by_ranges, uncut
from firmcore_dist.readers.formats.records.documents import (
    as_text,
    decode_values,
    flattened,
    keys_of,
    whole_json,
)
from firmcore_dist.readers.tabular.decoder import ID_ROLES, RowDecoder
from firmcore_dist.readers.tabular.header import edge_header
from firmcore_dist.readers.tabular.interpretation import Interpretation, Interpreter
from firmcore_dist.readers.tabular.names import is_like_a_weight
from firmcore_dist.readers.tabular.preview import Preview
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.tabular.roles import tested_columns
from firmcore_dist.readers.text.blocks import TextFile

_SAMPLE_BYTES = 2**18
_SAMPLE_ROWS = 100
_MOST_LATE_KEYS = 20
_LINE = re.compile(rb"\S[^\r\n]*")
_TYPED_BYTES = 2**14  # of a block, whose values give the types for the rest
_BEFORE_AN_ITEM = re.compile(r"\s*[\[,]\s*")


@dataclass(frozen=True)
class RecordReader:
    keys: Mapping[str, str]  # by role
    known: frozenset[str]  # the keys that were seen when the roles were chosen
    decoder: RowDecoder
    lacks_layers: bool

    @classmethod
    def of(cls, preview: Preview, interpretation: Interpretation) -> Self:
        names = [name or "" for name in preview.columns]
        keys = {role: names[column] for role, column in interpretation.roles.items()}
        # An object that is null shows as a key of its own.
        known = frozenset([*names, *(name.rpartition(".")[0] for name in names)])
        return cls(keys, known, interpretation.decoder, bool(interpretation.lacks_layers))

    def batches(
        self, values: Sequence[Any], place_of: Callable[[int], str], rejects: Rejects
    ) -> Iterator[Batch]:
        is_record = np.array([isinstance(value, dict) for value in values], bool)
        if not is_record.all():
            rejects.add(~is_record, lambda row: f"{place_of(row)}: this is not one JSON object")
        kept = np.flatnonzero(is_record).tolist()
        records = [flattened(values[row]) for row in kept]
        columns = {role: [record.get(key) for record in records] for role, key in self.keys.items()}
        yield from decode_values(columns, lambda row: place_of(kept[row]), self.decoder, rejects)
        yield from self.late_keys(keys_of(records))

    def late_keys(self, keys: Iterable[str]) -> Iterator[Notice]:
        for key in [key for key in map(as_text, keys) if key not in self.known][:_MOST_LATE_KEYS]:
            fact = f"Not read: {key!r}, which the first records lack."
            if self.lacks_layers and not is_like_a_weight(key):
                yield Notice.of(
                    "layers",
                    "{} If it is the layer, give {}; if not, {single_layer=True}.",
                    fact,
                    Options(layer=key, skip_bad_rows=True),
                )
            else:
                yield Notice(fact)


def _records_preview(candidate: Candidate, values: Sequence[Any], sparse: Sequence[str]) -> Preview:
    """Preview the dicts in `values`, or raise if none. `sparse` keys are columns even if absent."""
    file = candidate.file
    records = [flattened(value) for value in values if isinstance(value, dict)]
    if not records:
        raise InputError(f"{file} does not start with JSON objects. Check that it is an edge list.")
    keys = keys_of(records)
    folded = {key.casefold() for key in keys}
    keys += [key for key in sparse if key.casefold() not in folded and not key.isdecimal()]

    def peek(column: int) -> list[str]:
        return [as_text(record.get(keys[column])) for record in records]

    rows = [[as_text(record.get(key)) for key in keys] for record in records[:_SAMPLE_ROWS]]
    names = list(map(as_text, keys))
    return Preview(str(file), names, rows, file.partitions, peek=peek, context=file.context)


def _sparse_keys(options: ReadOptions) -> list[str]:
    """Name `nonzero`'s key and layer columns; with `skip_bad_rows`, layer, time and tested keys."""
    roles = ("nonzero", "layer", "time") if options.skip_bad_rows else ("nonzero",)
    named = [*(options.single_columns.get(role) for role in roles), *options.layer_columns]
    named += tested_columns(options) if options.skip_bad_rows else []
    return [key for key in named if isinstance(key, str)]


@dataclass(frozen=True)
class JsonLinesSplit:
    text: TextFile
    reader: RecordReader
    start: int
    stop: int | None

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        reader, rejects = self.reader, Rejects(self.reader.decoder.skip_bad_rows)
        size = self.text.block_bytes(batch_bytes)
        for offset, data in _blocks(self.text, size, self.start, self.stop):
            place_of = partial(self._place, offset, data)
            table = _uniform_table(data.strip())
            if table is not None and all(_fits(table, *pair) for pair in reader.keys.items()):
                columns = {role: table[key].combine_chunks() for role, key in reader.keys.items()}
                yield from reader.decoder.batches(RawRows(columns, place_of), rejects)
                yield from reader.late_keys(table.column_names)
            else:
                yield from reader.batches(_values(data), place_of, rejects)
        yield from rejects.report()

    def _place(self, offset: int, data: bytes, row: int) -> str:
        return self.text.place(offset + [line.start() for line in _LINE.finditer(data)][row])


def recognises(candidate: Candidate) -> bool:
    """Whether the file is JSON records, by line or in an array. A lone object may be a graph."""
    if not re.match(rb'\s*\{\s*"', candidate.start):
        return _is_array(candidate)
    if candidate.suffix in (".jsonl", ".ndjson"):
        return True
    first, *rest = _values(candidate.start)
    if not isinstance(first, dict) or (not rest and first.keys() & {"links", "edges"}):
        return False
    return bool(rest) or edge_header(candidate.options)(list(flattened(first)))


def plan(candidate: Candidate) -> Dataset:
    name, sparse = candidate.options.format, _sparse_keys(candidate.options)
    if name == "json" or (not name and _is_array(candidate)):
        return _plan_array(candidate, candidate.interpret_edges, sparse)
    candidate.refuse_options("jsonl", "skip_lines", kind=InputKind.TABLE_FILE)
    return _plan_lines(candidate, candidate.interpret_edges, sparse)


def plan_table(candidate: Candidate, choose: Interpreter) -> Dataset:
    return (_plan_array if _is_array(candidate) else _plan_lines)(candidate, choose, ())


def _plan_lines(candidate: Candidate, choose: Interpreter, sparse: Sequence[str]) -> Dataset:
    text, size = candidate.text, candidate.file.decoded_size
    first = next((data for _, data in _blocks(text, _SAMPLE_BYTES) if data.strip()), None)
    if first is None:
        return candidate.empty()
    preview = _records_preview(candidate, _values(first), sparse)
    interpretation = choose(preview)
    reader = RecordReader.of(preview, interpretation)
    cut = by_ranges(partial(JsonLinesSplit, text, reader), 0, size, text.is_seekable)
    return interpretation.dataset(str(text), size, cut, "JSON Lines")


def _blocks(
    text: TextFile, size: int, start: int = 0, stop: int | None = None
) -> Iterator[tuple[int, bytes]]:
    """Yield blocks of whole lines with their offsets, blanking any line's byte-order mark."""
    for block in text.blocks(size, start, stop):
        data = bytes(block.data[block.position : block.end])
        if not data.isascii():
            data = re.sub(b"(?m)^" + codecs.BOM_UTF8, b"   ", data)
        yield block.offset + block.position, data
        block.position = block.end


def _values(data: bytes) -> list[Any]:
    """Parse each line that is not blank as JSON, or else to None."""
    return list(map(_value, _LINE.findall(data)))


def _value(line: bytes) -> Any:
    try:
        return json.loads(line.decode(errors="surrogateescape"))
    except (ValueError, RecursionError):
        return None


def _uniform_table(data: bytes) -> pa.Table | None:
    """Parse the lines with Arrow; None unless all keep to the first few's keys and types."""
    lines = data.count(b"\n") + 1
    if not data.startswith(b"{") or data.count(b"\n{") + 1 != lines:
        return None
    try:
        kind = pa.infer_type(_values(data[:_TYPED_BYTES]))
        if not pa.types.is_struct(kind):
            return None
        table = arrow_json.read_json(
            pa.BufferReader(data),
            arrow_json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            arrow_json.ParseOptions(pa.schema(kind), unexpected_field_behavior="error"),
        )
        table.validate(full=True)  # the reader does not check that text is UTF-8
    except (pa.ArrowException, UnicodeError):
        return None
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table if table.num_rows == lines else None


def _fits(table: pa.Table, role: str, key: str) -> bool:
    """Whether `key` is one column, of a type that means for `role` what the JSON itself would."""
    if table.column_names.count(key) != 1:
        return False
    is_name = role in (*ID_ROLES, "layer", "target_layer", "label", "direction")
    measures = () if is_name else (pa.float64(),) if role == "time" else (pa.float64(), pa.bool_())
    return table[key].type in (pa.string(), pa.int64(), *measures)


@dataclass(frozen=True)
class JsonArraySplit:
    text: TextFile
    reader: RecordReader

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        rejects = Rejects(self.reader.decoder.skip_bad_rows)
        items = _items(self.text)
        yield from self.reader.batches(items, lambda row: f"{self.text}, item {row + 1}", rejects)
        yield from rejects.report()


def _is_array(candidate: Candidate) -> bool:
    return re.match(rb'\s*\[\s*(\{\s*"|\]\s*$)', candidate.start) is not None


def _plan_array(candidate: Candidate, choose: Interpreter, sparse: Sequence[str]) -> Dataset:
    text, size = candidate.text, candidate.file.decoded_size
    items = _first_items(candidate.start.decode(errors="replace")) or _items(text)
    if not items:
        return candidate.empty()
    preview = _records_preview(candidate, items, sparse)
    interpretation = choose(preview)
    split = JsonArraySplit(text, RecordReader.of(preview, interpretation))
    return interpretation.dataset(str(text), size, uncut(split, size), "JSON")


def _items(text: TextFile) -> list[Any]:
    document = whole_json(text)
    if not isinstance(document, list):
        raise InputError.of("{} is not a JSON array. Leave out {format}.", text)
    return document


def _first_items(start: str) -> list[Any]:
    """Parse the items of a JSON array that lie whole in `start`."""
    items, position, decoder = [], 0, json.JSONDecoder()
    with suppress(ValueError, RecursionError):
        while gap := _BEFORE_AN_ITEM.match(start, position):
            item, position = decoder.raw_decode(start, gap.end())
            items.append(item)
    return items
