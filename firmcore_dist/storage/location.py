"""Files on a disk or behind an fsspec driver, written whole or not at all."""

import errno
import io
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

import fsspec

from firmcore_dist.errors import InputError
from firmcore_dist.storage import drivers, s3, urls
from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.retries import DISK_FULL_CODES, is_missing, retrying

FilePath = str | os.PathLike[str]

_PRIVATE_FILE = re.compile(r"(^|/)\.[0-9a-f]{32}\.tmp$")


@dataclass(frozen=True)
class Location:
    """A file or folder. It holds no credentials, so it can travel in a task."""

    url: str

    @classmethod
    def parse(cls, name: FilePath) -> Self:
        """Resolve a user's path or URL, so that it means the same on every worker."""
        return cls(urls.resolved(os.fspath(name)))

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}")

    def __deepcopy__(self, memo: object) -> Self:
        # A temporary store lasts as long as this very object.
        return self

    def __str__(self) -> str:
        return self.url

    @property
    def scheme(self) -> str:
        """The URL's scheme, such as `s3`; empty for a local path."""
        return urls.scheme_of(self.url)

    @property
    def is_local(self) -> bool:
        return self.url.startswith("/") or not self.scheme  # most are told without a pattern

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        return Location(self.url.rpartition("/")[0] or "/")

    @property
    def real(self) -> "Location":
        """This location with symbolic links resolved."""
        return Location(os.path.realpath(self.url)) if self.is_local else self

    @property
    def fs(self) -> Any:
        return fsspec.filesystem("file") if self.is_local else drivers.file_system(self.url)

    @property
    def path(self) -> str:
        """The path by which the file system `fs` knows this location."""
        return self.url if self.is_local else drivers.path_in_driver(self.url)

    def is_within(self, folder: "Location") -> bool:
        """Whether this location is below `folder`, by name alone: links are not followed."""
        return self.url.startswith(f"{folder}/")

    def exists(self) -> bool:
        return retrying(lambda: self.fs.exists(self.path))

    def size(self) -> int:
        return retrying(lambda: self.fs.size(self.path))

    @property
    def has_etags(self) -> bool:
        """Whether this is on S3, where a delete can be conditional on a file's ETag."""
        return self.scheme in drivers.S3

    def etags(self) -> dict[str, s3.ETag]:
        """The names in this folder, each with its ETag if it is a file on S3, or else with None."""
        return s3.etags_in(self.fs, self.path) if self.has_etags else dict.fromkeys(self.children())

    def children(self) -> list[str]:
        """The sorted names in this folder; none if it does not exist."""
        if self.has_etags:
            return sorted(self.etags())
        if self.is_local and os.path.isdir(self.url):
            with suppress(FileNotFoundError):
                return sorted(os.listdir(self.url))  # fsspec takes ten times as long
        try:
            paths = retrying(lambda: self.fs.ls(self.path, detail=False))
        except FileNotFoundError:
            return []
        own = self.path.rstrip("/")
        return sorted(p.rstrip("/").rpartition("/")[2] for p in paths if p.rstrip("/") != own)

    def open(self, reads_ahead: bool = True) -> IO[bytes]:
        if self.is_local:
            return open(self.url, "rb")
        if self.scheme == "memory":
            return io.BytesIO(self.read())  # fsspec gives all readers one file, and one position
        file = retrying(lambda: self.fs.open(self.path, "rb", cache_type="none"))
        if isinstance(file, fsspec.spec.AbstractBufferedFile) and hasattr(file, "cache"):
            file.cache = drivers.cache_for(file.cache.fetcher, file.size, reads_ahead)
        return file

    def read(self) -> bytes:
        if self.is_local:
            return retrying(Path(self.url).read_bytes)
        return retrying(lambda: self.fs.cat_file(self.path))

    def read_into(self, buffer: memoryview, start: int = 0) -> int:
        """Read into `buffer` from the file's offset `start`. Return the count, short at the end."""
        if self.is_local:
            with open(self.url, "rb") as file:
                file.seek(start)
                return file.readinto(buffer)
        filled = 0
        while filled < len(buffer):
            wanted = min(len(buffer) - filled, 2**23)
            data = self.read_range(start + filled, wanted)
            buffer[filled : filled + len(data)] = data
            filled += len(data)
            if len(data) < wanted:
                break
        return filled

    def read_range(self, start: int, length: int, size: int | None = None) -> bytes:
        """Read `length` bytes from `start` on, or fewer at the end of the file.

        Giving the `size` that the file should have saves asking for it after a reply ends there.
        """
        if self.is_local:
            with open(self.url, "rb") as file:
                file.seek(start)
                return file.read(length)
        data = retrying(lambda: self._request_range(start, start + length))
        reached = start + len(data)
        if len(data) >= length or reached == size:
            return data
        # Either the file ends here, or the server has cut its reply short.
        stop = min(start + length, self.size())
        return data + drivers.read_fully(self._request_range, reached, stop)

    def _request_range(self, start: int, stop: int) -> bytes:
        try:
            return self.fs.cat_file(self.path, start=start, end=stop)
        except OSError as error:
            # S3 refuses a range that starts beyond the end.
            if error.errno == errno.EINVAL and self.size() <= start:
                return b""
            raise

    def check_writable(self) -> None:
        """Raise if this is a web URL, which can only be read."""
        if self.scheme in drivers.WEB:
            raise InputError(f"{self} is on the web, which can only be read. Give another place.")

    def check_can_hold_store(self) -> None:
        """Raise for a web, FTP or SFTP URL: publishing a store must rename or copy in place."""
        self.check_writable()
        if self.scheme in drivers.FILE_SERVERS:
            raise InputError(
                f"A store cannot be written over {self.scheme}://, which cannot copy files in "
                "place. Write it to a folder or to object storage, and copy it when it is finished."
            )

    def write(self, data: bytes) -> None:
        with self.create() as file:
            file.write(data)

    def append(self, data: bytes) -> None:
        """Add to the end of a local file in one write, creating it if need be."""
        self._make_parent()
        with open(self.url, "ab", buffering=0) as file:
            file.write(data)

    def write_new(self, data: bytes) -> None:
        """Create this file with `data`, or raise FileExistsError if someone else was first."""
        self._make_parent()
        if not self.is_local:
            self._put(lambda: drivers.upload_new(self.fs, self.path, data))
            return
        # fsspec would look first and write then, which two processes can both do.
        with open(self.url, "xb", buffering=0) as file, _removed_on_error(self.url, self.url):
            file.write(data)

    @contextmanager
    def create(self, scratch: str | None = None) -> Iterator[IO[bytes]]:
        """Open a file for writing, which appears here only if the block ends without an error.

        A remote file is spooled in `scratch`: s3fs would publish a partial object on error.
        """
        self.check_writable()
        if self.is_local:
            self._make_parent()
        folder = os.path.dirname(self.url) if self.is_local else scratch or tempfile.gettempdir()
        private = os.path.join(folder, drivers.private_name())
        with _removed_on_error(private, self.url if self.is_local else folder):
            # With the buffer's size given, Python asks the system nothing more about the file.
            opener = None if self.is_local else _for_owner
            with open(private, "xb", io.DEFAULT_BUFFER_SIZE, opener=opener) as file:
                yield file
            if self.is_local:
                os.replace(private, self.url)
            else:
                self._put(lambda: self._upload(private))
                os.unlink(private)

    def _put(self, request: Callable[[], None]) -> None:
        try:
            retrying(request)
        except Exception as error:
            is_spool = os.path.isabs(getattr(error, "filename", None) or "")
            if is_spool or not is_missing(error):
                raise
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"Cannot write {self} ({cause}). Create the bucket, or check the URL."
            ) from error

    def _upload(self, path: str) -> None:
        self._make_parent()
        drivers.upload(self.fs, self.scheme, path, self.path)

    def _make_parent(self) -> None:
        # An object store has no folders, and its driver would create a mistyped bucket.
        if self.is_local:
            if not os.path.isdir(folder := self.parent.url):
                os.makedirs(folder, exist_ok=True)
        elif self.scheme not in drivers.OBJECT_STORES:
            self.fs.makedirs(self.path.rpartition("/")[0], exist_ok=True)

    def files(self) -> dict[str, int]:
        """The size of each file below this folder, by relative path, except unfinished writes."""
        return {name: size for name, size in self._find().items() if not _PRIVATE_FILE.search(name)}

    def remove_partial_files(self) -> None:
        """Delete the temporary files of unfinished writes below a local folder."""
        if self.is_local:
            for name in filter(_PRIVATE_FILE.search, self._find()):
                (self / name).remove()

    def _find(self) -> dict[str, int]:
        if self.is_local:
            return _sizes_below(self.url)
        if self.has_etags:
            return s3.sizes_below(self.fs, self.path)
        own = self.path
        found = retrying(lambda: self.fs.find(own, detail=True))
        if isinstance(found, list):  # adlfs's answer for a file
            return {"": self.size()}
        return {path[len(own) + 1 :]: info["size"] for path, info in found.items()}

    def remove(self) -> None:
        """Delete this file, or as much of this folder as it can. The name is never a glob."""
        if not self.is_local:
            # A file lists itself without a name, or on S3 not at all.
            names = self.files() or ([""] if self.has_etags else [])
            remove_files([self / name if name else self for name in names])
        elif os.path.isdir(self.url) and not os.path.islink(self.url):
            shutil.rmtree(self.url, ignore_errors=True)
        else:
            self.remove_file()

    def remove_file(self) -> None:
        with suppress(FileNotFoundError):
            retrying(lambda: self.fs.rm_file(self.path))

    def move_to(self, target: "Location") -> None:
        """Rename a local file or folder."""
        target._make_parent()
        os.replace(self.url, target.url)

    def copy_to(self, target: "Location", size: int) -> s3.ETag:
        """Copy a file of `size` bytes within remote storage. Return the copy's ETag, if known."""
        if self.has_etags and size <= s3.MOST_BYTES_PER_COPY:
            return s3.copy(self.fs, self.path, target.path)
        target._make_parent()
        retrying(lambda: self.fs.cp_file(self.path, target.path))
        if self.scheme in drivers.AZURE:
            retrying(lambda: drivers.wait_for_azure_copy(self.fs, target.path))
        return None


def remove_files(
    files: Collection[Location], etags: Mapping[Location, s3.ETag] | None = None
) -> None:
    """Delete files of one bucket or disk, on S3 a thousand in a request. Missing ones are no error.

    A file that no longer has its ETag in `etags` is left, if the server heeds that condition.
    """
    if files and (first := next(iter(files))).has_etags:
        s3.delete(first.fs, {file.path: (etags or {}).get(file) for file in files})
    else:
        concurrently(Location.remove_file, list(files), fewest=2)


def copy_files(source: Location, target: Location, sizes: Mapping[str, int]) -> None:
    """Copy files, given by relative path and size, between two folders of remote storage."""

    def copy(name: str) -> None:
        (source / name).copy_to(target / name, sizes[name])

    concurrently(copy, sorted(sizes), fewest=2)


def _sizes_below(folder: str) -> dict[str, int]:
    """File sizes by relative path; {} if no such folder. Unlike fsspec, raise if unreadable."""
    sizes: dict[str, int] = {}
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                below = _sizes_below(entry.path)
                sizes |= {f"{entry.name}/{name}": size for name, size in below.items()}
            else:
                with suppress(FileNotFoundError):
                    sizes[entry.name] = entry.stat().st_size
    return sizes


def _for_owner(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


@contextmanager
def _removed_on_error(path: str, shown_as: str) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if isinstance(error, OSError) and error.errno in DISK_FULL_CODES:
            error.filename = shown_as if error.filename in (None, path) else error.filename
        with suppress(FileNotFoundError):
            os.unlink(path)
        raise
