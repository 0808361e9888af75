"""Making sure that an input file does not change between its listing and its last read."""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO

from fsspec.spec import AbstractBufferedFile

from firmcore_dist.errors import InputError
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.stamps import Stamp


@dataclass(frozen=True)
class Pin:
    location: Location
    stamp: Stamp  # when the client found the file
    host: str = field(default_factory=socket.gethostname)

    def check(self) -> None:
        """Raise if the file has changed or gone since it was found, unless it had no version."""
        if self.stamp.version is None:
            return
        try:
            if self.location.is_local:
                # NFS answers a `stat` from its cache, but asks the server when a file is opened.
                with self.location.open() as stream:
                    self._check_open(stream)
            else:
                self._compare(Stamp.at(self.location))
        except FileNotFoundError as error:
            raise self._changed() from error

    @contextmanager
    def holding(self, open_file: Callable[[], IO[bytes]]) -> Iterator[IO[bytes]]:
        """Open the file, and check it before and after the read. A change explains any error."""
        try:
            stream = open_file()
        except FileNotFoundError as error:
            if self.location.is_local and socket.gethostname() != self.host:
                raise  # this host may never have had it
            raise self._changed() from error
        with stream:
            self._check_open(stream)
            try:
                yield stream
            except Exception:
                self.check()
                raise
            self.check()

    def _check_open(self, stream: IO[bytes]) -> None:
        if self.location.is_local:
            self._compare(Stamp.of_status(os.fstat(stream.fileno())))
        elif isinstance(stream, AbstractBufferedFile):
            # s3fs asks for each range on condition that it is of this version.
            opened = Stamp.of_info(stream.details)
            if opened.version and self.stamp.version:
                self._compare(opened)

    def _compare(self, now: Stamp) -> None:
        if not self.location.is_local:
            # Some servers quote an ETag in one kind of answer, and not in another.
            is_same = str(now.version).strip('"') == str(self.stamp.version).strip('"')
            # A file server tells the time in whole seconds.
            is_same &= now.size == self.stamp.size
        elif socket.gethostname() == self.host:
            is_same = now == self.stamp
        else:
            # Another host may have its own copy or its own inodes. The client checks the rest.
            is_same = now.size == self.stamp.size
        if not is_same:
            raise self._changed()

    def _changed(self) -> InputError:
        return InputError(
            f"{self.location} changed while it was read. Run the command again when nothing "
            "is writing to it, or give a copy."
        )
