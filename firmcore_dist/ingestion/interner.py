"""A growing dictionary of ids, integers or text, whose memory comes from a workspace."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.kernels.ingest.interning import (
    HashTable,
    Text,
    hash_text,
    intern_keys,
    intern_text,
)
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.kernels.sorting import sort_words

_STEP = 2**16  # ids added at a time: the table must have room for all of them to be new


class Interner:
    """Gives each distinct id a code. Ids are integers until the first text arrives."""

    def __init__(self, workspace: Workspace, stride_ids: int = 0) -> None:
        """Start an empty dictionary, which grows fourfold up to `stride_ids` to save rehashing."""
        self._workspace, self._stride_ids = workspace, stride_ids
        self._reset(text=False)

    def _reset(self, text: bool) -> None:
        self.count = 0
        self._table = HashTable(np.zeros(2, np.uint64), 0, np.zeros(0, np.uint64))
        self._names = TextList(self._workspace) if text else None

    def clear(self) -> None:
        """Forget every id, but keep the memory, and whether ids are text."""
        self.count = 0
        self._table.cells[:] = 0

    @property
    def is_text(self) -> bool:
        return self._names is not None

    @property
    def text_bytes(self) -> int:
        return int(self._names.text.offsets[self.count]) if self._names else 0

    def add(self, ids: pa.Array, codes: Array) -> None:
        """Add the new ids, and write each id's code to `codes`. One text id makes all ids text."""
        if not self.is_text and not pa.types.is_integer(ids.type):
            integers = self.ids()
            self._reset(text=True)
            self.add(integers, self._workspace.empty(len(integers), np.uint32))
        for start in range(0, len(ids), _STEP):
            some = ids.slice(start, _STEP)
            out = codes[start : start + _STEP]
            self._make_room(self.count + len(some))
            if self._names is None:
                self.count = intern_keys(self._table, self.count, keys_of(some), out)
                continue
            some = some.cast(pa.large_string())
            text = text_of(some)
            names = self._names.with_room(self.count, text)
            self.count = intern_text(self._table, names, self.count, text, keys_of(some), out)

    def ids(self) -> pa.Array:
        """Return the ids in order of their codes, without a copy."""
        if self._names:
            return arrow_text(self._names.text, self.count)
        return arrow_array(self._table.keys[: self.count].view(np.int64))

    def codes_by_key(self) -> Array:
        """Return the codes in an order that depends on the ids alone, not on when they came."""
        hashes = keys_of(self.ids())
        if not np.array_equal(hashes, self._table.keys[: self.count]):
            # Equal hashes: the one that came later has another key, so its text must decide.
            table = pa.table({"hash": arrow_array(hashes), "id": self.ids()})
            order = pc.sort_indices(table, [("hash", "ascending"), ("id", "ascending")])
            return numpy_array(order).astype(np.uint32)
        keys = self._workspace.copy(hashes)
        bits = int(keys.max(initial=0)).bit_length()
        sort_words(keys, self._workspace.empty(self.count, np.uint64), bits)
        codes = self._workspace.empty(self.count, np.uint32)
        intern_keys(self._table, self.count, read_only(keys), codes)
        return codes

    def _make_room(self, count: int) -> None:
        if 2 * count <= 2**self._table.bits:
            return
        count = max(count, min(4 * self.count, self._stride_ids))
        bits = table_bits(count)
        cells = 2**bits
        keys = self._table.keys
        del self._table  # so that the old cells and the new are not held at once
        keys = self._workspace.grown(keys, cells // 2)
        self._table = HashTable(self._workspace.zeros(2 * cells, np.uint64), bits, keys)
        codes = np.empty(_STEP, np.uint32)
        for start in range(0, self.count, _STEP):
            known = read_only(keys[start : min(start + _STEP, self.count)])
            intern_keys(self._table, start, known, codes)


def table_bits(ids: int) -> int:
    """Return log2 of the size of a hash table that this many ids fill by half at most."""
    return (2 * ids - 1).bit_length()


class TextList:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.text = Text(np.zeros(1, np.int64), np.zeros(0, np.uint8))

    def with_room(self, count: int, more: Text) -> Text:
        """Return the list's buffers, grown so that `more` fits behind the first `count`."""
        offsets, data = self.text
        data_bytes = int(offsets[count] + more.offsets[-1] - more.offsets[0])
        self.text = Text(
            self._workspace.grown(offsets, count + len(more.offsets)),
            self._workspace.grown(data, data_bytes),
        )
        return self.text

    def append(self, count: int, more: Text) -> None:
        offsets, data = self.with_room(count, more)
        added = more.offsets - more.offsets[0] + offsets[count]
        offsets[count : count + len(added)] = added
        data[added[0] : added[-1]] = more.data[more.offsets[0] : more.offsets[-1]]


def text_of(values: pa.Array) -> Text:
    values = values.cast(pa.large_string())
    _, offsets, data = values.buffers()
    return Text(
        read_only(np.frombuffer(offsets, np.int64, len(values) + 1, 8 * values.offset)),
        read_only(np.frombuffer(data or b"", np.uint8)),
    )


def keys_of(ids: pa.Array) -> Array:
    """Return each id's 64-bit key: the integer itself, or the hash of the text."""
    if pa.types.is_integer(ids.type):
        return read_only(numpy_array(ids).view(np.uint64))
    keys = np.empty(len(ids), np.uint64)
    hash_text(text_of(ids), keys)
    return read_only(keys)


def arrow_text(text: Text, count: int, is_valid: Array | None = None) -> pa.Array:
    validity = None if is_valid is None else pa.py_buffer(np.packbits(is_valid, bitorder="little"))
    buffers = [validity, pa.py_buffer(text.offsets), pa.py_buffer(text.data)]
    return pa.Array.from_buffers(pa.large_string(), count, buffers)


def as_integers_if_plain(ids: pa.Array) -> pa.Array:
    """Cast text ids to int64 if all are integers written the one plain way, unlike `007`."""
    if pa.types.is_integer(ids.type):
        return ids
    try:
        # Failing casts are slow, and the first few ids nearly always settle it.
        ids.slice(0, 64).cast(pa.int64())
        integers = ids.cast(pa.int64())
    except pa.ArrowInvalid:
        return ids
    written_back = integers.cast(ids.type)
    is_plain = pc.all(pc.equal(written_back, ids), min_count=0).as_py()
    return integers if is_plain else ids
