"""Which files a user's paths, folders, globs and archives stand for."""

import glob
import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from zipfile import ZipInfo

from fsspec.utils import glob_translate

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.readers.finding import file_names, listing
from firmcore_dist.readers.finding.files import InputFile, for_each
from firmcore_dist.readers.finding.listing import Info
from firmcore_dist.readers.finding.table_markers import is_table, refuse_log_folder, refuse_table
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.urls import within_zip
from firmcore_dist.store.ownership import StoreFinder

# Takes a folder and its files by their paths from it. Gives those that are worth opening.
Pruner = Callable[[Location, dict[str, Info]], list[str]]


@dataclass
class Found:
    exclude: Collection[str] = ()
    prune: Pruner | None = None
    files: list[InputFile] = field(default_factory=list)
    # Files in a folder that are named as documents are. Only their content can tell.
    documents: list[InputFile] = field(default_factory=list)
    tables: list[Location] = field(default_factory=list)
    stores: list[Location] = field(default_factory=list)
    pruned: list[str] = field(default_factory=list)
    hidden: list[str] = field(default_factory=list)
    excluded: list[str] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)  # for each input, the one that holds it

    @property
    def root(self) -> str:
        """The deepest folder that holds every input."""
        parts = [folder.split("/") for folder in self.folders]
        return "/".join(os.path.commonprefix(parts))  # noqa: RUF071 (URLs too)

    def notices(self) -> list[Notice]:
        data = list(filter(file_names.may_be_hidden_data, self.hidden))
        litter = [name for name in self.hidden if not file_names.may_be_hidden_data(name)]
        reasons = {
            "hidden or unfinished": litter,
            "excluded": self.excluded,
            "their partitions are filtered out": self.pruned,
        }
        notices = [Notice(f"Passed over, as {why}: {some(n)}.") for why, n in reasons.items() if n]
        if data:
            warning = (
                f"Passed over for a name that starts with _ or a dot: {some(data)}. To read such "
                "a file, give it as an input of its own."
            )
            notices.append(Notice(warning, "files"))
        return notices


def discover(
    paths: Sequence[str | os.PathLike[str]],
    exclude: Collection[str] = (),
    prune: Pruner | None = None,
) -> Found:
    """Sort paths, folders, globs and archives into files (unique, by name), tables and stores.

    What `exclude` matches, what `prune` leaves out and hidden files are only listed as skipped.
    Raises if a path is missing or unreadable, or a folder or glob has no data files.
    """
    found = Found(exclude, prune)
    chains = (within_zip(os.fspath(path)) for path in paths)
    for location, members in dict.fromkeys((Location.parse(url), part) for url, part in chains):
        try:
            if members is None:
                _add(location, found)
            else:
                _add_members(location, members, found)
        except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
            raise InputError(
                f"Cannot read {location} ({error}). Check its permissions, and any links in it."
            ) from error
    files = {str(file): file for file in found.files}
    documents = {str(file): file for file in found.documents if str(file) not in files}
    found.files, found.documents = (sorted(group.values(), key=str) for group in (files, documents))
    found.hidden = [name for name in found.hidden if not _is_given(name, files)]
    return found


def _is_given(name: str, files: Collection[str]) -> bool:
    return file_names.may_be_hidden_data(name) and any(path.endswith(name) for path in files)


def _add(location: Location, found: Found) -> None:
    if is_table(location):
        found.tables.append(location)
        return
    finder = StoreFinder()
    info = listing.info_of(location)
    is_folder = info is not None and info["type"] == "directory"
    if is_folder and finder.is_store(location):
        found.stores.append(location)
        return
    if store := finder.owner(location):
        raise InputError(
            f"{location} belongs to the store {store}, which numbers nodes its own way. Give the "
            "store itself as the input, or an edge list outside it."
        )
    if info is None:
        folder, names, swept = _matches(location)
    elif is_folder:
        refuse_log_folder(location)
        folder, names = location, _folder(location)
        swept = set(names)
    else:
        folder = Location(location.url.rpartition("/")[0])
        names, swept = {location.name: info}, set()

    # A store may lie in the folder that it was made from.
    own = [name for name in names if not finder.owner(folder / name)]
    if names and not own:
        found.stores += _matching_stores(location, finder)
        return
    found.folders.append(folder.url)
    wanted = _wanted(location, own, found, is_given=info is not None and not is_folder)
    if found.prune and len(wanted) > 1:
        listed, wanted = wanted, found.prune(folder, {name: names[name] for name in wanted})
        found.pruned += sorted(set(listed).difference(wanted))
    documents = file_names.like_documents(swept.intersection(wanted))
    files = for_each(lambda name: InputFile.at(folder / name, names[name]), wanted, folder.is_local)
    for name, file in zip(wanted, files, strict=True):
        if name in documents:
            found.documents.append(file)
        elif file.container == "zip":
            _add_archive(file, file.entries(), found)
        else:
            found.files.append(file)


def _matching_stores(pattern: Location, finder: StoreFinder) -> list[Location]:
    places = sorted(listing.matches(pattern), key=str) if glob.has_magic(pattern.url) else []
    if not places or not all(map(finder.is_store, places)):
        raise InputError(
            f"{pattern} holds only the files of a store. Give that store itself, or an edge list."
        )
    return places


def _matches(pattern: Location) -> tuple[Location, dict[str, Info], set[str]]:
    """Return a glob's fixed folder, its files, and those from matched folders. Raises if none."""
    if not glob.has_magic(pattern.url):
        raise InputError(f"{pattern} does not exist. Check the path.")
    folder = listing.fixed_part(pattern)
    files: dict[str, Info] = {}
    swept: set[str] = set()
    for place, info in listing.matches(pattern).items():
        name = place.url.removeprefix(folder.url).lstrip("/")
        if info["type"] != "directory":
            files[name] = info
        elif not file_names.is_hidden(name):
            below = listing.within(name, _folder(place))
            files |= below
            swept |= below.keys()
    if not files:
        raise InputError(f"No file matches {pattern}. Check the pattern.")
    return folder, files, swept


def _folder(folder: Location) -> dict[str, Info]:
    files = listing.files_below(folder)
    refuse_table(folder, files)
    return files


def _wanted(holder: Location, names: Sequence[str], found: Found, is_given: bool) -> list[str]:
    """Return the names to read, and list the excluded and the hidden in `found`.

    Raises if none is left. A file that the user named (`is_given`) never raises, nor is hidden.
    """
    wanted = []
    for name in names:
        if file_names.is_excluded(name, found.exclude, holder.url):
            found.excluded.append(name)
        elif file_names.is_hidden(name) and not is_given:
            found.hidden.append(name)
        else:
            wanted.append(name)
    if not wanted and not is_given:
        raise no_data_files(holder)
    return wanted


def no_data_files(holder: Location | str) -> InputError:
    return InputError.of("{} holds no data files. Check the path, and any {exclude}.", holder)


def _add_members(location: Location, pattern: str, found: Found) -> None:
    """Add to `found` the members of a zip archive that a name, a folder or a glob matches."""
    info = listing.info_of(location)
    archive = InputFile.at(location, info) if info and info["type"] == "file" else None
    if not archive or archive.container != "zip":
        raise InputError(f"There is no zip archive at {location}. Give one after zip://…::.")
    found.folders.append(location.parent.url)
    entries = archive.entries()
    if pattern in entries:
        found.files.append(archive.member_at(entries[pattern]))
        return
    form = re.compile(f"{glob_translate(pattern)}|{glob_translate(f'{pattern}/**'.lstrip('/'))}")
    if not (matching := {name: entry for name, entry in entries.items() if form.match(name)}):
        raise InputError(f"No file in {location} matches {pattern}. Check the pattern.")
    _add_archive(archive, matching, found)


def _add_archive(archive: InputFile, members: dict[str, ZipInfo], found: Found) -> None:
    is_workbook = "[Content_Types].xml" in members or "mimetype" in members
    is_npz = archive.name.lower().endswith(".npz") and all(n.endswith(".npy") for n in members)
    if is_workbook or is_npz:
        found.files.append(replace(archive, is_npz=is_npz))
        return
    wanted = _wanted(archive.location, list(members), found, is_given=False)
    documents = file_names.like_documents(wanted)
    for name in wanted:
        group = found.documents if name in documents else found.files
        group.append(archive.member_at(members[name]))
