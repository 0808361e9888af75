"""One input file: its identity, its place among the others, and its decompressed bytes."""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any, Self
from urllib.parse import unquote

import pyarrow as pa

from firmcore_dist.errors import InputError
from firmcore_dist.readers.finding import listing
from firmcore_dist.readers.finding.pinning import Pin
from firmcore_dist.storage.concurrency import Item, Result, concurrently
from firmcore_dist.storage.drivers import FILE_SERVERS, WEB, open_download
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.retries import retrying
from firmcore_dist.storage.stamps import Stamp

try:
    from isal.igzip import open as open_gzip
    from isal.isal_zlib import error as InflateError
except ImportError:  # it is built for x86-64 and ARM64 only
    from gzip import open as open_gzip
    from zlib import error as InflateError  # type: ignore[assignment]

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
# Looking at a Parquet file's values costs a read, and a lake has thousands of files of one shape.
_SAMPLED_FILES = 16
_SIGNATURES = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"),
    "xz": re.compile(rb"\xfd7zXZ\x00"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
    "zip": re.compile(rb"PK(\x03\x04|\x05\x06)"),
    "Parquet": re.compile(rb"PAR1[\x00-\x1f]"),
}
_DECOMPRESSORS: dict[str, Any] = {
    "gzip": open_gzip,
    "bz2": bz2.open,
    "xz": lzma.open,
    "zstd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_DECODING_ERRORS: tuple[Any, ...] = (
    *(OSError, EOFError, ValueError, NotImplementedError),
    *(zlib.error, InflateError, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException),
)
_USUAL_COMPRESSION = 4
_COMPRESSION_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zst|zstd)$", re.I)


@dataclass(frozen=True)
class FileContext:
    is_one_of_several: bool = False
    position: int = 0
    root: str | None = None  # a folder that holds the input; by default, the file's own

    @property
    def is_sampled(self) -> bool:
        return self.position < _SAMPLED_FILES

    def partitions(self, path: str) -> dict[str, str | None]:
        """Parse a file's `key=value` folders, in the input and right above it. 01 stays text."""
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


@dataclass(frozen=True)
class InputFile:
    """A file, or one member of a zip archive."""

    location: Location
    size: int
    version: str | None  # changes when the content does
    pin: Pin  # every read fails unless the stored file is still as it was found
    container: str | None = None  # a key of `_SIGNATURES`; None for plain bytes
    member: str | None = None
    context: FileContext = field(default=FileContext(), compare=False)
    entry: zipfile.ZipInfo | None = field(default=None, compare=False)  # of the member
    is_npz: bool = field(default=False, compare=False)  # if its members have shown that

    @classmethod
    def at(cls, location: Location, info: dict[str, Any] | None = None) -> Self:
        """Look up a file's size and version, and tell its compression from its first bytes."""
        info = info or retrying(lambda: location.fs.info(location.path))
        if info.get("islink"):
            info = location.fs.info(location.path) | {"mtime": location.fs.modified(location.path)}
        if location.scheme in FILE_SERVERS and info["type"] != "file":
            info = listing.followed(location)
        if location.is_local and info["type"] == "other":
            raise InputError(f"{location} is a stream, which cannot be read twice. Save it first.")
        listed = Stamp.of_info(info)
        pin = Pin(location, Stamp.at(location) if location.is_local else listed)
        file = cls(location, pin.stamp.size, listed.version, pin)
        start = file.first_bytes(10) if file.is_on_web else file._stored_start(10)
        container = next((name for name, sign in _SIGNATURES.items() if sign.match(start)), None)
        return replace(file, container=container) if container else file

    def __hash__(self) -> int:
        return hash((self.location.url, self.member))

    def __str__(self) -> str:
        return f"{self.location}/{self.member}" if self.member else str(self.location)

    @property
    def name(self) -> str:
        """The last part of the path, without a suffix such as `.gz`."""
        return _COMPRESSION_SUFFIX.sub("", str(self).rpartition("/")[2])

    @property
    def is_on_web(self) -> bool:
        """Whether the file is on a web server, which need not be able to send parts of it."""
        return self.location.scheme in WEB

    @property
    def fingerprint(self) -> list[Any]:
        return [str(self), self.size, self.version]

    @property
    def partitions(self) -> dict[str, str | None]:
        return self.context.partitions(str(self))

    @property
    def decoded_size(self) -> int:
        return self.size * (_USUAL_COMPRESSION if self.container else 1)

    def first_bytes(self, count: int) -> bytes:
        """Read up to `count` bytes from the start, decompressed. Raises if the file has changed."""
        if self.container or self.is_on_web:
            with self.open() as stream:
                return read_up_to(stream, count)
        start = self._stored_start(count)
        self.pin.check()
        return start

    def _stored_start(self, count: int) -> bytes:
        # One request, where opening a remote file takes two more.
        return self.location.read_range(0, min(count, self.size)) if self.size else b""

    def entries(self) -> dict[str, zipfile.ZipInfo]:
        """Read this zip archive's file entries, by name. Raises if any is encrypted."""
        with self.open() as raw, zipfile.ZipFile(raw) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        if any(entry.flag_bits & 1 for entry in entries):
            raise InputError(f"{self} is encrypted. Unpack it, and give the files in it.")
        return {entry.filename: entry for entry in entries}

    def member_at(self, entry: zipfile.ZipInfo) -> Self:
        return replace(self, member=entry.filename, size=entry.compress_size, entry=entry)

    def sibling(self, name: str) -> "InputFile | None":
        """Find `name` in this file's folder, as is or with this file's `.gz` or such; else None."""
        path = f"{str(self).rpartition('/')[0]}/{name}"
        if self.member:
            entries = replace(self, member=None, entry=None).entries()
            entry = entries.get(path.removeprefix(f"{self.location}/"))
            return self.member_at(entry) if entry else None
        suffix = _COMPRESSION_SUFFIX.search(self.location.name)
        places = [Location(path), *([Location(path + suffix[0])] if suffix else [])]
        return next((InputFile.at(place) for place in places if place.exists()), None)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the decompressed bytes. Damage or change raises InputError; storage, its own."""
        with ExitStack() as stack:
            stream: Any = stack.enter_context(self.pin.holding(self._open_stored))
            if self.container is None:
                yield stream
                return
            stream = storage = _Storage(stream)
            try:
                if self.entry:
                    stream = stack.enter_context(open_entry(stream, self.entry))
                elif self.container in _DECOMPRESSORS:
                    stream = stack.enter_context(_DECOMPRESSORS[self.container](stream))
                yield stream
            except _DECODING_ERRORS as error:
                if isinstance(error, InputError | MemoryError):
                    raise
                if self.is_on_web and isinstance(storage.failure, ValueError):
                    raise InputError(
                        f"The server of {self.location} cannot send parts of it. Download it first."
                    ) from error
                if storage.failure:
                    raise storage.failure from None
                cause = " ".join(str(error).split()).rstrip(".")
                raise InputError(
                    f"{self} is a truncated or damaged {self.container} file ({cause}). "
                    "Download or export it again."
                ) from error

    def _open_stored(self) -> IO[bytes]:
        if self.is_on_web and self.container not in ("zip", "Parquet"):
            return open_download(self.location.fs, self.location.path, self.size)
        if self.container == "Parquet":
            return self.location.open(reads_ahead=False)  # Arrow knows just what it needs
        return self.location.open()


def for_each(
    action: Callable[[Item], Result], items: Sequence[Item], are_local: bool
) -> list[Result]:
    """Map `action` over files, on threads if they are remote. Local ones would only take turns."""
    return list(map(action, items)) if are_local else concurrently(action, items)


def open_entry(archive: IO[bytes], entry: zipfile.ZipInfo) -> IO[bytes]:
    """Open a member of a zip archive. Several may be read in turns from one stream."""
    return _UnlistedZip(archive).open(entry)


class _UnlistedZip(zipfile.ZipFile):
    """A zip archive whose directory is not read: for each of n members, that would take n steps."""

    def _RealGetContents(self) -> None:
        pass


def read_up_to(stream: IO[bytes], count: int) -> bytes:
    """Read `count` bytes, or fewer only at the end of the stream."""
    data = bytearray()
    while len(data) < count and (chunk := stream.read(count - len(data))):
        data += chunk
    return bytes(data)


class _Wrapper(io.RawIOBase):
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._stream.seek(offset, whence)

    def tell(self) -> int:
        return self._stream.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


class _Storage(_Wrapper):
    """A stream that remembers a failed read, since decoders raise OSError for damage too."""

    failure: Exception | None = None

    def read(self, size: int = -1) -> bytes:
        try:
            return self._stream.read(size)
        except Exception as error:
            self.failure = error
            raise

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class Replay(_Wrapper):
    """A stream that caches its reads between `record` and `stop`, to fetch a range only once."""

    _recorded: dict[tuple[int, int], bytes] | None = None

    def record(self) -> None:
        self._recorded = self._recorded or {}

    def stop(self) -> None:
        self._recorded = None

    def read(self, size: int = -1) -> bytes:
        if self._recorded is None:
            return self._stream.read(size)
        start = self.tell()
        if (start, size) not in self._recorded:
            self._recorded[start, size] = self._stream.read(size)
        data = self._recorded[start, size]
        self.seek(start + len(data))
        return data
