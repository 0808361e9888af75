"""Finding and reading an Iceberg table's current metadata file, by its folder or its catalog.

A file `v7.metadata.json` commits by coming into being. One named `00007-….metadata.json` is
written first and committed in a catalog, so it may be what a failed commit left behind.
A catalog's credentials never leave this module.
"""

import gzip
import io
import re
import shlex
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import pydantic
from pyiceberg import exceptions
from pyiceberg import io as iceberg_io
from pyiceberg.catalog import load_catalog
from pyiceberg.table.metadata import TableMetadata, TableMetadataUtil
from pyiceberg.typedef import EMPTY_DICT, Properties
from pyiceberg.utils.config import Config

from firmcore_dist.errors import FirmCoreError, InputError
from firmcore_dist.messages.message import SAME_COMMAND
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.readers.finding import listing
from firmcore_dist.readers.finding.table_markers import ICEBERG_CATALOG, ICEBERG_METADATA
from firmcore_dist.readers.lakes.snapshots.snapshot import listed_location
from firmcore_dist.storage.location import Location

_GZIP = b"\x1f\x8b"
_PARSE_ERRORS = (exceptions.ValidationError, ValueError, TypeError, OSError, EOFError, zlib.error)

_HINT = "version-hint.text"
# A name that is only a UUID, which may start with digits, is a commit in the making.
_NUMBER = re.compile(r"(?![0-9a-f-]{36}\.)v?(\d+)[-.]")
_TIME_KEYS = ("mtime", "LastModified", "last_modified")
_REMEDY = "give iceberg://CATALOG/NAMESPACE.TABLE, or the metadata file that you mean"


class ReadOnlyIO(iceberg_io.FileIO):
    """Lets pyiceberg read through our storage. Drops the catalog's properties and secrets."""

    def __init__(
        self, properties: Properties = EMPTY_DICT, move: tuple[Location, Location] | None = None
    ) -> None:
        """Read the paths below the folder `move[0]` from `move[1]`, where the table now lies."""
        super().__init__()
        self._move = move

    def locate(self, uri: str) -> Location:
        place = listed_location(uri)
        if self._move and place.is_within(self._move[0]):
            return Location(self._move[1].url + place.url.removeprefix(self._move[0].url))
        return place

    def new_input(self, location: str) -> iceberg_io.InputFile:
        return _WholeFile(location, self.locate(location))

    def new_output(self, location: str) -> NoReturn:
        raise io.UnsupportedOperation("an input is never written to")

    def delete(self, location: object) -> NoReturn:
        raise io.UnsupportedOperation("an input is never deleted")


class _WholeFile(iceberg_io.InputFile):
    def __init__(self, uri: str, place: Location) -> None:
        super().__init__(uri)
        self._place = place

    def __len__(self) -> int:
        return self._place.size()

    def exists(self) -> bool:
        return self._place.exists()

    def open(self, seekable: bool = True) -> iceberg_io.InputStream:
        try:
            return io.BytesIO(self._place.read())
        except FileNotFoundError as error:
            error.filename = self._place.url  # object stores leave it out
            raise


class MetadataFile(NamedTuple):
    location: Location
    content: TableMetadata
    notices: Sequence[Notice] = ()  # about how this file was chosen


def read_metadata(location: Location) -> MetadataFile:
    try:
        data = location.read()
    except FileNotFoundError:
        raise InputError(f"{location} does not exist. Check the path.") from None
    try:
        text = (gzip.decompress(data) if data.startswith(_GZIP) else data).decode()
        return MetadataFile(location, TableMetadataUtil.parse_raw(text))
    except _PARSE_ERRORS as error:
        cause = _without_values(error)
    raise InputError(
        f"pyiceberg cannot read {location} as a table's metadata ({cause}). If it is damaged, give "
        "an earlier metadata file. If it is whole, upgrade pyiceberg or export to Parquet."
    )


def _without_values(error: Exception) -> str:
    """Describe a parse error without the input that pydantic quotes, which may hold secrets."""
    if isinstance(error.__cause__, pydantic.ValidationError):
        first = error.__cause__.errors()[0]
        return ": ".join([*map(str, first["loc"][-1:]), first["msg"]])
    return str(error)


def current_metadata(table: Location) -> MetadataFile:
    folder = table / "metadata"
    infos = listing.files_below(folder)
    numbers = {
        name: int(number[1])
        for name in sorted(infos)
        if ICEBERG_METADATA.search(name) and "/" not in name and (number := _NUMBER.match(name))
    }
    if not numbers:
        raise InputError(f"{folder} has no numbered metadata file. For this table, {_REMEDY}.")
    last = [name for name in numbers if numbers[name] == max(numbers.values())]
    hint = (folder / _HINT).read().decode(errors="replace").strip() if _HINT in infos else None
    hinted = [name for name in numbers if hint and _is_hinted(name, numbers[name], hint)]
    if len(hinted) == 1 and hinted[0] in last:
        return read_metadata(folder / hinted[0])

    candidates = [read_metadata(folder / name) for name in _newest_candidates(numbers, infos)]
    chosen = max(candidates, key=lambda file: (file.content.last_updated_ms, file.location.name))
    name = chosen.location.name
    past = {entry.metadata_file.rpartition("/")[2] for entry in chosen.content.metadata_log}
    others = [file.location.name for file in candidates if file is not chosen]
    rivals = [other for other in others if numbers[other] >= numbers[name] and other not in past]
    took = f"Took {name}, the newest metadata of {table}"
    is_own_commit = name.startswith("v")
    if rivals:
        doubt = f"{took}, but it does not follow from {some(rivals)}: a commit failed, or the"
        notice = Notice(f"{doubt} table was made anew. To be sure, {_REMEDY}.", "version")
    elif hint is not None and not (hinted and is_own_commit):
        doubt = f"{took}, but {_HINT} says {hint[:80]!r}"
        notice = Notice(f"{doubt}. To be sure, {_REMEDY}.", "version")
    elif is_own_commit:
        notice = Notice(f"{took}, as {_HINT} is {'behind' if hinted else 'missing'}.")
    else:
        notice = Notice(f"{took}. Only its catalog knows whether that was committed.")
    return chosen._replace(notices=[notice])


def _is_hinted(name: str, number: int, hint: str) -> bool:
    """Whether the version hint is this file's number, or its name with or without the ending."""
    if hint.isdecimal():
        return int(hint) == number
    return hint.rpartition("/")[2] in (name, ICEBERG_METADATA.sub("", name))


def _newest_candidates(numbers: Mapping[str, int], infos: Mapping[str, listing.Info]) -> list[str]:
    """Name the files with the highest number, the highest repeated one, or the last written one.

    Any of these may be the newest, as a recreated table counts from 0 again.
    """

    def written(name: str) -> Any:
        return next((infos[name][key] for key in _TIME_KEYS if key in infos[name]), 0)

    repeated = [number for number, count in Counter(numbers.values()).items() if count > 1]
    likely = {max(numbers.values()), max(repeated, default=None)}
    likely.add(numbers[max(numbers, key=lambda name: (written(name), numbers[name]))])
    return [name for name, number in numbers.items() if number in likely]


_ONLY_READING = {
    iceberg_io.PY_IO_IMPL: f"{ReadOnlyIO.__module__}.{ReadOnlyIO.__name__}",
    "init_catalog_tables": "false",
}


def committed_metadata(address: Location) -> MetadataFile:
    catalog, _, name = address.url.removeprefix(ICEBERG_CATALOG).partition("/")
    if not catalog or "." not in name:
        raise InputError(f"{address} names no table. Write iceberg://CATALOG/NAMESPACE.TABLE.")
    try:
        # Read afresh: pyiceberg keeps the settings that it found when it was imported.
        if settings := Config().get_catalog_config(catalog):
            properties: dict[str, Any] = {**settings, **_ONLY_READING}
            with load_catalog(catalog, **properties) as opened:
                table = opened.load_table(name)
            return MetadataFile(listed_location(table.metadata_location), table.metadata)
        raise InputError(
            f"pyiceberg knows no catalog {catalog!r}. Describe it in ~/.pyiceberg.yaml, or set "
            f"PYICEBERG_CATALOG__{catalog.upper().replace('-', '_')}__URI."
        )
    except Exception as error:  # each kind of catalog raises its own driver's errors
        failure = _failure(error, catalog, name)
    # Outside the handler, so that no traceback shows the original error either.
    raise type(failure).of("Cannot read {}: {}", address, failure.message)


def _failure(error: Exception, catalog: str, name: str) -> FirmCoreError:
    """Return an error that rewords a catalog's, whose text may quote a password or a token."""
    command = f"pyiceberg --catalog {shlex.quote(catalog)}"
    match error:
        case exceptions.NoSuchTableError() | exceptions.NoSuchNamespaceError():
            return InputError(
                f"the catalog has no table {name}. `{command} list NAMESPACE` lists its tables."
            )
        case exceptions.NotInstalledError() | ModuleNotFoundError() | InputError():
            return InputError(str(error))
        case FileNotFoundError(filename=str(file)) if file.endswith(".metadata.json"):
            return InputError(
                f"its metadata file {file} is missing. Storage is reached with the settings of "
                "the environment, such as AWS_ENDPOINT_URL, and not the catalog's: check those."
            )
        case _:  # such as an outage, which a scheduled job should retry
            return FirmCoreError.of(
                "loading it failed with {}, whose text is withheld as it may hold credentials. If "
                "the catalog or the storage was down, run {} again. Otherwise `{} describe {}` "
                "shows the error; if that works, give this process the storage's credentials in "
                "its environment.",
                type(error).__name__,
                SAME_COMMAND,
                command,
                shlex.quote(name),
            )
