"""Several files as one graph: which hold edges, which hold nodes, and which neither.

Each file is compared with the others, so that no stray file quietly becomes a layer.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message, first_line
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.candidate import Candidate, plan_file
from firmcore_dist.readers.dataset import Dataset, TableProfile, with_companions
from firmcore_dist.readers.finding import file_names
from firmcore_dist.readers.finding.discovery import Found, no_data_files
from firmcore_dist.readers.finding.files import FileContext, InputFile, for_each
from firmcore_dist.readers.formats.edge_lists.patterns import FilePattern
from firmcore_dist.readers.formats.node_columns import NodeHints
from firmcore_dist.readers.formats.node_lists import lists_nodes, plan_node_file
from firmcore_dist.readers.tabular.review import share_one_layer
from firmcore_dist.storage.concurrency import concurrently

_FILES_AT_A_TIME = 256
_MOST_PATTERNS = 4


@dataclass
class Collection:
    edges: dict[InputFile, Dataset]
    nodes: list[Dataset] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    keeps_ids_apart: bool = False


class _Setting(NamedTuple):
    """What a file's plan takes from the rest of the input."""

    short_name: str
    is_one_of_several: bool
    keeps_ids_apart: bool = False


@dataclass(frozen=True)
class _Attempt:
    setting: _Setting
    dataset: Dataset | None
    error: InputError | None
    is_node_table: bool  # it may be both
    pattern: FilePattern | None = None  # for later files, if it was planned in full


_Attempts = dict[InputFile, _Attempt]


def plan_collection(found: Found, options: ReadOptions) -> Collection:
    """Sort the files of an input into edge lists, node tables and others, and plan them.

    Files are tried first, since their names as layers depend on which of them hold edges.
    """
    planner = _Planner(options, found.root, len(found.files) + len(found.documents) > 1)
    attempts = planner.attempt_all(found.files)
    # A config file, or an edge list in a known format, accounts for the files that it draws on.
    claimed = {str(file) for dataset in _datasets(attempts) for file in dataset.side_files}
    attempts = {file: attempt for file, attempt in attempts.items() if str(file) not in claimed}

    notices, unread = [], []
    known = _datasets({file: a for file, a in attempts.items() if not a.is_node_table})
    documents = [file for file in found.documents if str(file) not in claimed]
    if not known and any(a.error and not a.is_node_table for a in attempts.values()):
        documents = []  # or one could pass for the edge list, and the advice be to drop the others
    for file, attempt in planner.attempt_documents(documents).items():
        verdict = _is_edge_list(file, attempt.dataset, known)
        if isinstance(verdict, Notice):
            notices.append(verdict)
        elif verdict and not attempt.is_node_table:
            attempts[file] = attempt
        else:
            unread.append(file)

    node_tables = _node_tables(attempts)
    attempts = {file: attempt for file, attempt in attempts.items() if file not in node_tables}
    _raise_an_error(attempts, found.root)
    if not attempts and not found.tables and not found.stores:
        raise no_data_files(found.root)
    if len(attempts) > 1 and any(not d.size and d.companions for d in _datasets(attempts)):
        raise InputError(
            f"{found.root} holds a config file, and files that it does not list: "
            f"{some([file.name for file in attempts])}. Give one config file as the input."
        )

    collection = planner.settle(attempts)
    if options.nodes is not None:
        unread += node_tables
    else:
        hints, apart = NodeHints.of(options, collection.edges.values()), collection.keeps_ids_apart
        collection.nodes = [
            plan_node_file(f, options, hints, keeps_ids_apart=apart) for f in node_tables
        ]
    if unread:
        notices.append(Notice(f"Not read as edges: {some([file.name for file in unread])}."))
    notices += _of_another_shape(collection.edges, found.root)
    collection.notices = [*notices, *_in_two_formats(list(collection.edges), found.root)]
    return collection


@dataclass(frozen=True)
class _Planner:
    options: ReadOptions
    root: str
    may_hold_nodes: bool  # a file that stands alone is edges
    patterns: list[FilePattern] = field(default_factory=list)

    def attempt_all(self, files: list[InputFile]) -> _Attempts:
        names = file_names.short_names(files)
        attempts: _Attempts = {}

        def attempt(position: int) -> _Attempt:
            file = files[position]
            return self._attempt(file, position, _Setting(names[file], len(files) > 1))

        # Few at first, as they may be patterns for the rest.
        start, are_local = 0, all(file.location.is_local for file in files)
        while start < len(files):
            positions = range(start, min(start + min(start + 1, _FILES_AT_A_TIME), len(files)))
            made = for_each(attempt, positions, are_local)
            attempts |= zip(files[start:], made, strict=False)
            known = {(pattern.top, pattern.rows): pattern for pattern in self.patterns}
            known |= {(a.pattern.top, a.pattern.rows): a.pattern for a in made if a.pattern}
            self.patterns[:] = list(known.values())[:_MOST_PATTERNS]
            start = positions.stop
            if start >= _FILES_AT_A_TIME and not any(a.dataset for a in attempts.values()):
                break  # the rest will be no better
        return attempts

    def attempt_documents(self, files: list[InputFile]) -> _Attempts:
        def attempt(file: InputFile) -> _Attempt:
            in_full = replace(self, patterns=[])
            return in_full._attempt(file, 0, _Setting(file_names.stem(file), True))

        return dict(zip(files, concurrently(attempt, files), strict=True))

    def settle(self, attempts: _Attempts) -> Collection:
        """Collect the edge files' datasets, planning again each file whose setting changed."""
        files = sorted(attempts, key=str)
        names = file_names.short_names(files)
        apart = len({space for dataset in _datasets(attempts) for space in dataset.id_spaces}) > 1

        def settled(position: int) -> Dataset:
            file = files[position]
            setting, dataset = _Setting(names[file], len(files) > 1, apart), attempts[file].dataset
            if dataset and setting == attempts[file].setting:
                return dataset
            candidate = self._candidate(file, position, setting)
            return self._by_pattern(candidate) or plan_file(candidate)

        datasets = for_each(settled, range(len(files)), all(f.location.is_local for f in files))
        return Collection(dict(zip(files, datasets, strict=True)), keeps_ids_apart=apart)

    def _candidate(self, file: InputFile, position: int, setting: _Setting) -> Candidate:
        context = FileContext(setting.is_one_of_several, position, self.root)
        placed = replace(file, context=context)
        return Candidate(placed, self.options, setting.short_name, setting.keeps_ids_apart)

    def _attempt(self, file: InputFile, position: int, setting: _Setting) -> _Attempt:
        candidate, dataset, error = self._candidate(file, position, setting), None, None
        try:
            if dataset := self._by_pattern(candidate):
                return _Attempt(setting, dataset, None, is_node_table=False)
            dataset = plan_file(candidate)
        except InputError as refusal:
            error = refusal
        is_unsure = not dataset or (dataset.profile and not dataset.profile.has_named_ends)
        is_node_table = self.may_hold_nodes and is_unsure and lists_nodes(candidate)
        is_model = setting.is_one_of_several and not is_node_table
        pattern = FilePattern.of(candidate, dataset) if dataset and is_model else None
        return _Attempt(setting, dataset, error, bool(is_node_table), pattern)

    def _by_pattern(self, candidate: Candidate) -> Dataset | None:
        if candidate.file.container == "Parquet":
            return None
        return next(filter(None, (pattern.plan(candidate) for pattern in self.patterns)), None)


def _datasets(attempts: _Attempts) -> list[Dataset]:
    return with_companions(attempt.dataset for attempt in attempts.values() if attempt.dataset)


def _node_tables(attempts: _Attempts) -> list[InputFile]:
    """Return the files like node tables that share no edge list's header; [] if all look so."""
    others = {file: attempt for file, attempt in attempts.items() if not attempt.is_node_table}
    headers = {dataset.profile.header for dataset in _datasets(others) if dataset.profile}
    profiles = {file: a.dataset.profile for file, a in attempts.items() if a.dataset}
    alike = {file for file, profile in profiles.items() if profile and profile.header in headers}
    return [file for file in attempts if others and file not in others and file not in alike]


def _raise_an_error(attempts: _Attempts, root: str) -> None:
    """If any file failed, raise the error of the largest, the likeliest to be an edge list."""
    errors = {file: attempt.error for file, attempt in attempts.items() if attempt.error}
    if not errors:
        return
    file = max(errors, key=lambda file: file.size)
    readable = {f: attempt.dataset for f, attempt in attempts.items() if attempt.dataset}
    if all(_is_dictionary(*item) for item in readable.items()):
        raise errors[file]
    names, cause = some([file.name for file in errors]), errors[file].message
    are_plain = [not d.profile or d.profile.has_named_ends for d in _datasets(attempts) if d.size]
    if any(are_plain) and "\n" in str(cause):
        # Options that fit this file would spoil those that are plainly edge lists.
        cause = first_line(cause) + " To see its rows and their options, give it alone."
    raise InputError.of(
        "{} has files that can be read as edges, and others that cannot: {}. For what is no edge "
        "list, give {}. Otherwise:\n{}",
        root,
        names,
        file_names.exclusion(errors, root),
        cause,
    )


def _is_edge_list(
    file: InputFile, dataset: Dataset | None, others: Sequence[Dataset]
) -> bool | Notice:
    """Whether a file named like a document holds edges; in doubt, a warning that it is skipped.

    `others` are the known edge lists, whose shape and ids it is compared with.
    """
    if not dataset or not dataset.size:
        return False
    own = dataset.profile
    if own is None or own.has_named_ends:
        return True
    if not others:
        return file_names.has_data_suffix(file.name) and "readme" not in file.name.lower()
    alike = [d for d in others if d.profile and d.profile.resembles(own)]
    if not alike or not own.is_regular:
        return False
    shares_ids = any(d.profile and not d.profile.ids.isdisjoint(own.ids) for d in alike)
    is_named_alike = "." in file.name or any("." not in d.name.rpartition("/")[2] for d in alike)
    if is_named_alike and (shares_ids or any(own.header) or all(own.numeric_ends)):
        return True
    return Notice(
        f"{file.name} is taken for a document, but has the shape of an edge list. To read it, give "
        "it as an input of its own.",
        "files",
    )


def _is_dictionary(file: InputFile, dataset: Dataset) -> bool:
    """Whether a file that could be read as edges seems to give each name a number."""
    own = dataset.profile
    if own is None or own.has_named_ends or not own.has_unique_sources:
        return False
    return len(set(own.numeric_ends)) > 1 or file_names.is_named_for_nodes(file)


def check_layers(datasets: Sequence[Dataset], root: str) -> Iterator[Notice]:
    """Raise if only some files have a layer column, and warn if several share one layer."""
    without = list(dict.fromkeys(dataset.name for dataset in datasets if dataset.lacks_layers))
    layered = [dataset.name for dataset in datasets if dataset.lacks_layers is False]
    if without and layered:
        raise InputError.of(
            "{} has a layer column, but {} has none. If what has none is no edge list, give {}; a "
            "list of nodes goes to {nodes}. If each file is a layer, give {layer_per_file=True}.",
            layered[0],
            without[0],
            file_names.exclusion(without, root),
        )
    if len(without) > 1:
        yield share_one_layer(f"All {len(without)} files")


def _of_another_shape(edges: Mapping[InputFile, Dataset], root: str) -> Iterator[Notice]:
    """Warn of files that are read as edges, but whose columns are unlike the rest's."""
    known = {file: dataset.profile for file, dataset in edges.items() if dataset.profile}
    if len(edges) < 2 or not known:
        return
    # The usual shape is that of files which name their ends, or else that of most files.
    votes: Counter[TableProfile] = Counter()
    for file, profile in sorted(known.items(), key=lambda item: -item[0].size):
        shape = profile._replace(ids=frozenset(), is_regular=True, has_unique_sources=False)
        votes[shape] += len(known) if profile.has_named_ends else not _is_like_nodes(file, profile)
    usual = votes.most_common(1)[0][0]
    is_outnumbered = 2 * len(known) < len(edges)
    odd = [
        file
        for file, profile in known.items()
        if not profile.has_named_ends
        and (is_outnumbered or not profile.resembles(usual) or _is_like_nodes(file, profile))
    ]
    if odd and len(odd) < len(edges):
        as_nodes = Message("{nodes} if it lists nodes, or ", nodes=str(odd[0]))
        yield Notice.of(
            "files",
            "Read as edges, but unlike the other files: {}. For what is no edge list, give {}{}.",
            some([file.name for file in odd]),
            as_nodes if len(odd) == 1 else "",
            file_names.exclusion(odd, root),
        )


def _is_like_nodes(file: InputFile, profile: TableProfile) -> bool:
    return file_names.is_named_for_nodes(file) and profile.has_unique_sources


def _in_two_formats(files: Sequence[InputFile], root: str) -> Iterator[Notice]:
    by_stem = defaultdict(list)
    for file in files:
        by_stem[str(file).rpartition("/")[0], file_names.stem(file)].append(file)
    groups = [group for group in by_stem.values() if len(group) > 1]
    # Files such as `ties.chat` and `ties.mail` are told apart by their endings.
    if groups := [g for g in groups if any(file_names.has_data_suffix(file.name) for file in g)]:
        copies = [file for group in groups for file in group[1:]]
        yield Notice.of(
            "files",
            "{} are all read as edges. If they are one network in several formats, give {}.",
            " and ".join(file.name for file in groups[0]),
            file_names.exclusion(copies, root),
        )
