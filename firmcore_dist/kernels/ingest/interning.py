"""Give each distinct id a code, counting from 0 in order of first appearance.

Every id has a 64-bit key: an integer is its own, and text gets its hash, stepped on if other text
has that already. So the table compares keys only, and no two ids are ever confused.
"""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.intrinsics import load_word, prefetch
from firmcore_dist.kernels.jit import borrowing_kernel, inlined

_AHEAD = 12
_ONE = np.uint64(1)
_EIGHT = np.uint64(8)


class HashTable(NamedTuple):
    """An open-addressing hash table, kept at most half full by its owner."""

    cells: Array  # uint64 pairs: a key, and its code plus one (0 where the cell is free)
    bits: int  # there are 2**bits cells
    keys: Array  # uint64, by code


class Text(NamedTuple):
    """Strings laid out as in Arrow."""

    offsets: Array  # int64
    data: Array  # uint8


@inlined
def _mix(word: np.uint64) -> np.uint64:
    word = word * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return word ^ (word >> np.uint64(32))


@inlined
def _home(key: np.uint64, bits: np.uint64) -> np.uint64:
    """Return a key's first cell. Keys that differ only in low bits, as ids do, never collide."""
    return (key + _mix(key >> bits)) & ((_ONE << bits) - _ONE)


@inlined
def _find(cells: Array, bits: np.uint64, key: np.uint64) -> np.uint64:
    """The index in `cells` (twice the cell's number) of the key, or of the free cell for it."""
    cell = _home(key, bits)
    while cells[cell + cell + _ONE] and cells[cell + cell] != key:
        cell = (cell + (_mix(key) | _ONE)) & ((_ONE << bits) - _ONE)
    return cell + cell


@borrowing_kernel
def intern_keys(table: HashTable, count: int, keys: Array, codes: Array) -> int:
    """Fill `codes` for `keys`, adding new ones to the `count` in `table`. Return the new count."""
    cells, bits, known = table.cells, np.uint64(table.bits), table.keys
    for i in range(len(keys)):
        if i + 2 * _AHEAD < len(keys):
            prefetch(cells, _home(keys[i + 2 * _AHEAD], bits) << _ONE)
        at = _find(cells, bits, keys[i])
        if not cells[at + _ONE]:
            cells[at] = keys[i]
            known[count] = keys[i]
            count += 1
            cells[at + _ONE] = count
        codes[i] = cells[at + _ONE] - _ONE
    return count


@inlined
def _word(data: Array, at: np.uint64, end: np.uint64) -> np.uint64:
    """Load up to eight bytes of `data[at:end]` as one word."""
    if at + _EIGHT <= np.uint64(len(data)):
        unwanted = _EIGHT * (_EIGHT - min(end - at, _EIGHT))
        return (load_word(data, at) << unwanted) >> unwanted
    word = np.uint64(0)
    for place in range(end - at):
        word |= np.uint64(data[at + place]) << (_EIGHT * place)
    return word


@borrowing_kernel
def hash_text(text: Text, keys: Array) -> None:
    offsets, data = text
    for i in range(len(keys)):
        at, end = np.uint64(offsets[i]), np.uint64(offsets[i + 1])
        key = _mix(end - at)
        while at < end:
            key = _mix(key ^ _word(data, at, end))
            at += _EIGHT
        keys[i] = key


@borrowing_kernel
def intern_text(
    table: HashTable, names: Text, count: int, text: Text, keys: Array, codes: Array
) -> int:
    """Fill `codes` for `text`, whose hashes are `keys`. Return the new count of names.

    New strings are added to `table`, and behind the `count` in `names`.
    """
    cells, bits, known = table.cells, np.uint64(table.bits), table.keys
    offsets, data = text
    name_offsets, name_data = names
    for i in range(len(keys)):
        # A look-up is three dependent loads: the cell, the name's offset, the name.
        if i + 3 * _AHEAD < len(keys):
            prefetch(cells, _home(keys[i + 3 * _AHEAD], bits) << _ONE)
            prefetch(name_offsets, cells[(_home(keys[i + 2 * _AHEAD], bits) << _ONE) + _ONE])
            likely = cells[(_home(keys[i + _AHEAD], bits) << _ONE) + _ONE]
            prefetch(name_data, name_offsets[max(likely, _ONE) - _ONE])
        start, end = np.uint64(offsets[i]), np.uint64(offsets[i + 1])
        key = keys[i]
        while True:
            at = _find(cells, bits, key)
            code = cells[at + _ONE]
            if not code:
                name = np.uint64(name_offsets[count])
                for place in range(end - start):
                    name_data[name + place] = data[start + place]
                cells[at] = key
                known[count] = key
                count += 1
                name_offsets[count] = name + end - start
                cells[at + _ONE] = count
                break
            name, name_end = np.uint64(name_offsets[code - _ONE]), np.uint64(name_offsets[code])
            same = name_end - name == end - start
            compared = np.uint64(0)
            while same and start + compared < end:
                word = _word(data, start + compared, end)
                same = word == _word(name_data, name + compared, name_end)
                compared += _EIGHT
            if same:
                break
            key += _ONE
        codes[i] = cells[at + _ONE] - _ONE
    return count


@borrowing_kernel
def look_up_small(values: Array, code_after: Array, codes: Array) -> int:
    """Fill `codes` with `code_after[value] - 1`, until one is 0 or absent. Return how many."""
    for i in range(len(values)):
        value = np.uint64(values[i])
        if value >= len(code_after) or not code_after[value]:
            return i
        codes[i] = code_after[value] - 1
    return len(values)
