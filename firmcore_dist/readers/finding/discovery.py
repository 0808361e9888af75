"""Which files a user's paths, folders, globs and archives stand for."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from firmcore_dist.errors import InputError
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.finding.table_markers import (
    refuse_table,
)
from firmcore_dist.storage.concurrency import concurrently
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.retries import retrying
from firmcore_dist.store.territory import Territory

# Dot files, and what Spark and Hadoop leave. `_hypernym.txt` and `_key=value/` are data.
_HIDDEN = re.compile(r"(^|/)(\.|_[^/=]*/|_(SUCCESS|(common_)?metadata|(committed|started)\w*)$)")
_DOCUMENT = re.compile(
    r"(readme|licen[cs]e|citation)(\..*)?|.*\.(md|pdf|crc)|thumbs\.db|.*\$folder\$", re.I
)
# Files that describe an edge list beside them, by the name of that list.
_COMPANIONS = {
    re.compile(r".*_multiplex\.edges.*"): re.compile(r".*_(nodes|layers|layout|config)\.txt.*"),
    re.compile(r"out\..*"): re.compile(r"(meta|ent)\..*"),
}


@dataclass
class Found:
    files: list[InputFile] = field(default_factory=list)
    delta_tables: list[Location] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)


def discover(paths: Sequence[str | os.PathLike[str]]) -> Found:
    """Every file once, in the order of their names."""
    found = Found()
    for location in dict.fromkeys(map(Location.parse, paths)):
        try:
            _add(location, found)
        except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
            raise InputError(
                f"Cannot read {location} ({error}). Check its permissions, and any links in it."
            ) from error
    found.files = sorted({str(file): file for file in found.files}.values(), key=str)
    return found


def _add(location: Location, found: Found) -> None:
    territory = Territory()
    info = _info(location)
    is_store = info and info["type"] == "directory" and territory.is_store(location)
    if store := location if is_store else territory.owner(location):
        raise InputError(
            f"{location} belongs to the store {store}, which numbers nodes its own way and which "
            "--overwrite would replace. Give an edge list outside it; `firmcore core STORE "
            "--lambda 1 -k 1 --edges -o FILE` exports one."
        )
    if info is None:
        listing = _matches(location)
    elif info["type"] != "directory":
        listing = {location: info}
    elif (location / "_delta_log").exists():
        found.delta_tables.append(location)
        return
    else:
        listing = _folder(location, found)
    # A store may lie in the folder that it was made from.
    places = [place for place in listing if not territory.owner(place)]
    if not places:
        raise InputError(f"{location} holds only the files of a store. Give an edge list.")
    for file in concurrently(lambda place: InputFile.at(place, listing[place]), places):
        found.files += _archive(file, found) if file.container == "zip" else [file]


def _info(location: Location) -> dict[str, Any] | None:
    try:
        return retrying(lambda: location.fs.info(location.path))
    except (FileNotFoundError, NotADirectoryError):
        return None


def _matches(pattern: Location) -> dict[Location, Any]:
    if not glob.has_magic(pattern.url):
        raise InputError(f"{pattern} does not exist. Check the path.")
    matches = retrying(lambda: pattern.fs.glob(pattern.path, detail=True))
    fixed = re.split(r"[*?\[]", pattern.path)[0].rpartition("/")[0]
    scheme = pattern.url.removesuffix(pattern.path)
    listing = {}
    for path, info in matches.items():
        if _HIDDEN.search(path[len(fixed) :]):
            continue
        if info["type"] != "directory":
            listing[Location(scheme + path)] = info
        elif "**" not in pattern.path:
            listing |= _folder(Location(scheme + path), Found())
    if not listing:
        raise InputError(f"No file matches {pattern}. Check the pattern.")
    return listing


def _folder(folder: Location, found: Found) -> dict[Location, Any]:
    everything = retrying(lambda: folder.fs.find(folder.path, detail=True))
    by_name = {
        path[len(folder.path) :].lstrip("/"): info
        for path, info in everything.items()
        if not path.endswith("/")  # an object that stands for a folder
    }
    refuse_table(folder, by_name)
    return {folder / name: by_name[name] for name in _data_names(folder, by_name, found)}


def _archive(archive: InputFile, found: Found) -> list[InputFile]:
    members = {str(member.member): member for member in archive.members()}
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError(f"{archive} is a spreadsheet or a document. Save it as CSV.")
    return [members[name] for name in _data_names(archive.location, members, found)]


def _data_names(holder: Location, names: Iterable[str], found: Found) -> list[str]:
    """The names that are not hidden files, documents or descriptions of another file."""
    visible = {name: name.rpartition("/")[2] for name in names if not _HIDDEN.search(name)}
    others = [_DOCUMENT]
    others += [side for main, side in _COMPANIONS.items() if any(map(main.match, visible.values()))]
    data: list[str] = []
    for name, last in visible.items():
        is_other = any(other.fullmatch(last) for other in others)
        (found.passed_over if is_other else data).append(name)
    if not data:
        raise InputError(f"{holder} holds no data files. Check the path.")
    return data
