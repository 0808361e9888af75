"""The files below a folder, or that match a glob. A link to a folder counts as that folder.

SFTP and FTP are listed here, since fsspec passes over a folder that cannot be listed, and gives
a link's size for that of its file. Either would lose edges without a word.
"""

import glob
import os
import re
from fnmatch import fnmatchcase
from typing import Any

from fsspec.utils import glob_translate

from firmcore_dist.errors import InputError
from firmcore_dist.storage.drivers import FILE_SERVERS
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.retries import retrying

Info = dict[str, Any]


def info_of(location: Location) -> Info | None:
    try:
        info: Info = retrying(lambda: location.fs.info(location.path))
    except (FileNotFoundError, NotADirectoryError):
        return None
    return info | {"type": "directory"} if _is_local_folder(location) else info


def files_below(folder: Location, walked: tuple[str, ...] = ()) -> dict[str, Info]:
    """Map each file's path from `folder` to its details. `walked` real paths stop link loops."""
    if folder.scheme in FILE_SERVERS:
        return _files_below_on_server(folder)
    everything = retrying(lambda: folder.fs.find(folder.path, detail=True))
    walked = (*walked, os.path.realpath(folder.url))
    files = {}
    for path, info in everything.items():
        name = path[len(folder.path) :].lstrip("/")
        if path.endswith("/") or not name:  # an object that stands for a folder
            continue
        if not (info.get("islink") and _is_local_folder(folder / name)):
            files[name] = info
        elif not _is_walked(folder / name, walked):
            files |= within(name, files_below(folder / name, walked))
    return files


def within(folder: str, files: dict[str, Info]) -> dict[str, Info]:
    return {f"{folder}/{path}": info for path, info in files.items()}


def fixed_part(pattern: Location) -> Location:
    """Return the folder that a glob names before its first wildcard."""
    return Location(re.split(r"[*?\[]", pattern.url)[0].rpartition("/")[0] or "/")


def matches(pattern: Location) -> dict[Location, Info]:
    """List the files and folders that match a glob; with `**`, the files only."""
    is_deep = "**" in pattern.url
    if pattern.scheme in FILE_SERVERS and not is_deep:
        return _matches_on_server(fixed_part(pattern), pattern)
    if pattern.scheme not in ("", *FILE_SERVERS):
        return _matches_by_driver(pattern)
    # fsspec does not follow links, and Python's `**` follows them round in circles.
    if not is_deep:
        places = map(Location, glob.glob(pattern.url, include_hidden=True))
        return {place: info_of(place) or pattern.fs.info(place.url) for place in places}
    folder, form = fixed_part(pattern), re.compile(glob_translate(pattern.url))
    files = {folder / name: info for name, info in files_below(folder).items()}
    return {place: info for place, info in files.items() if form.match(place.url)}


def _matches_by_driver(pattern: Location) -> dict[Location, Info]:
    # A driver's paths need not start as its URLs do, but they end alike.
    ending = pattern.url.removeprefix(fixed_part(pattern).url).lstrip("/")
    url_start, path_start = pattern.url.removesuffix(ending), pattern.path.removesuffix(ending)
    found = retrying(lambda: pattern.fs.glob(pattern.path, detail=True))
    return {
        Location(url_start + path.removeprefix(path_start).rstrip("/")): info
        for path, info in found.items()
        if info["type"] != "directory" or "**" not in pattern.path
    }


def _is_local_folder(location: Location) -> bool:
    return location.is_local and os.path.isdir(location.url)


def _is_walked(link: Location, walked: tuple[str, ...]) -> bool:
    """Whether a link such as `latest` leads to files read anyway. A `key=value` link is data."""
    target = os.path.realpath(link.url)
    leads_up = any(os.path.commonpath([target, folder]) == target for folder in walked)
    leads_down = any(os.path.commonpath([target, folder]) == folder for folder in walked)
    return leads_up or (leads_down and "=" not in link.name)


def _files_below_on_server(folder: Location) -> dict[str, Info]:
    files: dict[str, Info] = {}
    for name, entry in _entries(folder).items():
        if entry["type"] == "directory":
            files |= within(name, _files_below_on_server(folder / name))
        else:
            files[name] = entry
    return files


def _matches_on_server(folder: Location, pattern: Location) -> dict[Location, Info]:
    """List what matches a glob without `**` over SFTP or FTP. `folder` is its fixed part."""
    found = {folder: {"type": "directory"}} if folder.exists() else {}
    for part in pattern.url.removeprefix(f"{folder}/").split("/"):
        found = {
            place / name: entry
            for place, info in found.items()
            if info["type"] == "directory"
            for name, entry in _entries(place).items()
            if fnmatchcase(name, part)
        }
    return found


def followed(link: Location) -> Info:
    """Return the details of the file behind an SFTP or FTP link. Raises if it is no file."""
    info: Info = retrying(lambda: link.fs.info(link.path))
    if info["type"] != "file":
        cause = f"{link} is a link that cannot be followed over {link.scheme}://"
        raise InputError.of(
            "{}. Give what it leads to as an input, and {exclude}.", cause, exclude=[link.name]
        )
    return info


def _entries(folder: Location) -> dict[str, Info]:
    listed = retrying(lambda: folder.fs.ls(folder.path, detail=True))
    if not listed and folder.scheme == "ftp":
        folder.fs.ftp.dir(folder.path, lambda line: None)  # raises if that was a refusal
    return {entry["name"].rpartition("/")[2]: entry for entry in listed}
