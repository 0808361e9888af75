"""What a file's name suggests about it, and the short names that tell files apart."""

import glob
import os
import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase

from firmcore_dist.messages.message import Options
from firmcore_dist.readers.finding.files import InputFile

# Dot files, and what Spark and Hadoop leave. `_hypernym.txt` and `_key=value/` are data.
_HIDDEN = re.compile(r"(^|/)(\.|_[^/=]*/|_(SUCCESS|(common_)?metadata|(committed|started)\w*)$)")
# What programs write while they copy, download, commit or edit.
_UNFINISHED = re.compile(
    r"(^|/)(_tmp\.\d[^/]*|~\$[^/]*|[^/]*(\._COPYING_|\.inprogress|\.crdownload|\.partial|~))$"
    r"|\.(parquet|csv|tsv|txt|gz)\.(tmp|part)$"
)
_OF_A_PROGRAM = re.compile(
    r"(^|/)(\._|_temporary/|__MACOSX/|__pycache__/|\.(git|ipynb_checkpoints|\w*[-_]?staging)[^/]*/)"
)
_DATA_SUFFIX = re.compile(r"\.(csv|tsv|txt|edges|edgelist|parquet)(\.(gz|bz2|xz|zst))?$", re.I)
_DOCUMENT = re.compile(
    r"(readme|licen[cs]e|citation|copying|changelog)([-_.].*)?|thumbs\.db|desktop\.ini"
    r"|.*\.(md|rst|pdf|crc|bib|html?|docx?|png|jpe?g|gif|svg|py|ipynb|r|rmd|sh|ya?ml)|.*\$folder\$",
    re.I,
)
# Files that describe an edge list beside them, by the name of that list.
_COMPANIONS = {
    re.compile(r".*_multiplex\.edges.*"): re.compile(r".*_(nodes|layers|layout|config)\.txt.*"),
    re.compile(r"out\..*"): re.compile(r"(meta|ent)\..*"),
    re.compile(r"edges\.csv.*"): re.compile(r"gprops\.csv.*"),  # Netzschleuder's
}
_OF_NODES = re.compile(
    r"(?<![a-z])(nodes?(list)?|vertex|vertices|actors|labels?|layout|features?|attributes?|attrs?"
    r"|communit(y|ies)|groups?|class(es)?|meta(data)?|layers|entit(y|ies)|relation2id)(?![a-z])",
    re.I,
)
_MOST_PATTERNS = 12
_EXTENSION = re.compile(r"(?<=[^/])(\.(snappy|zstd|gz))?\.[A-Za-z]+$")


def is_hidden(path: str) -> bool:
    """Whether a path is a dot file, in a `.x/` or `_x/` folder, like `_SUCCESS`, or unfinished."""
    return bool(_HIDDEN.search(path) or _UNFINISHED.search(path))


def may_be_hidden_data(path: str) -> bool:
    is_litter = _OF_A_PROGRAM.search(path) or _UNFINISHED.search(path)
    return has_data_suffix(path) and not is_litter


def has_data_suffix(name: str) -> bool:
    return _DATA_SUFFIX.search(name) is not None


def is_excluded(path: str, patterns: Collection[str], holder: str = "") -> bool:
    """Whether a pattern matches a file's name, a folder below `holder`, or its path's end."""
    if not patterns:
        return False
    forms = (form for pattern in patterns for form in (f"*/{pattern}", f"*/{pattern}/*"))
    parts = f"{holder}/{path}".split("/")
    return any(fnmatchcase(f"/{path}", form) for form in forms) or any(
        fnmatchcase("/".join(parts[-1 - pattern.count("/") :]), pattern) for pattern in patterns
    )


def like_documents(paths: Collection[str]) -> set[str]:
    """Return the paths named like documents, or like a description of another of the files."""
    names = {path: path.rpartition("/")[2] for path in paths}
    forms = [_DOCUMENT]
    forms += [side for main, side in _COMPANIONS.items() if any(map(main.match, names.values()))]
    return {path for path, name in names.items() if any(form.fullmatch(name) for form in forms)}


def is_named_for_nodes(file: InputFile) -> bool:
    return _OF_NODES.search(file.name) is not None and "edge" not in file.name.lower()


def stem(file: InputFile) -> str:
    return _EXTENSION.sub("", file.name)


def short_names(files: Sequence[InputFile]) -> dict[InputFile, str]:
    """Name each file by its stem, or by as much of its path as tells the files apart."""
    paths = list(map(str, files))
    shared = len(os.path.commonprefix(paths).rpartition("/")[0]) + 1  # noqa: RUF071 (URLs too)
    stems = list(map(stem, files))
    folders = [path[shared:].rpartition("/")[0] for path in paths]
    spellings = (
        stems,
        folders,
        [f"{folder}/{name}".lstrip("/") for folder, name in zip(folders, stems, strict=True)],
        [path[shared:] for path in paths],
    )
    names = next((s for s in spellings if all(s) and len(set(s)) == len(files)), paths)
    # A file's name need not be valid Unicode.
    names = [name.encode(errors="backslashreplace").decode() for name in names]
    return dict(zip(files, names, strict=True))


def exclusion(paths: Iterable[object], root: str = "") -> Options:
    """Return an `exclude` option for the first 12 paths, as literal patterns without `root`."""
    patterns = [glob.escape(str(path).removeprefix(root).lstrip("/")) for path in paths]
    return Options(exclude=patterns[:_MOST_PATTERNS])
