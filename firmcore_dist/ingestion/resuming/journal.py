"""A list of records that only grows, on a disk or in an object store.

Each record's checksum covers all before it, and a seed. So a journal is read up to its first torn
or damaged record, and one with another seed reads as empty. A file is named after the number of
its first record. A run appends to one file on a disk, and puts each record in an object store.
"""

import struct

import xxhash

from firmcore_dist.storage.location import Location

_HEADER = struct.Struct("<QQ")  # the record's length and its checksum


class Journal:
    def __init__(self, folder: Location, seed: bytes) -> None:
        self._folder = folder
        self._checksum = xxhash.xxh3_64_intdigest(seed)
        self._count = 0
        self._own_file: Location | None = None

    def read(self) -> list[bytes]:
        """Return the unread records, up to the first damaged one. `add` goes on behind them."""
        records: list[bytes] = []
        while more := self._read_next_file():
            records += more
        return records

    def add(self, record: bytes) -> None:
        checksum = xxhash.xxh3_64_intdigest(record, self._checksum)
        data = _HEADER.pack(len(record), checksum) + record
        if self._own_file and self._folder.is_local:
            try:
                self._own_file.append(data)
            except OSError as error:
                error.filename = self._own_file.url  # so that a full disk can be named
                raise
        else:
            self._own_file = self._folder / str(self._count)
            self._own_file.write(data)
        self._checksum, self._count = checksum, self._count + 1

    def _read_next_file(self) -> list[bytes]:
        try:
            data = (self._folder / str(self._count)).read()
        except FileNotFoundError:
            return []
        records, at = [], 0
        while at + _HEADER.size <= len(data):
            length, checksum = _HEADER.unpack_from(data, at)
            at += _HEADER.size + length
            record = data[at - length : at]
            if xxhash.xxh3_64_intdigest(record, self._checksum) != checksum:
                break
            records.append(record)
            self._checksum, self._count = checksum, self._count + 1
        return records
