"""What users write for a place: a path, a URL, or fsspec's chain of URLs joined by `::`."""

import os
import re

import fsspec

from firmcore_dist.errors import InputError

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://")
_SECRET = re.compile(
    r"://[^/@]*:[^/@]*@|[?&][\w-]*(signature|sig|token|secret|key|credential|password)=", re.I
)
_LOCAL = re.compile(r"^(file|local)://")
# A cache would hide a change to an input, another run's lock, or a new manifest.
_CACHE = re.compile(r"(simplecache|filecache|blockcache|cached)(://)?")
_WRAPPERS = ("zip", "tar", "libarchive", "reference", "dir", "dask")


def scheme_of(url: str) -> str:
    """The scheme of a URL, such as `s3`; empty for a local path."""
    match = _SCHEME.match(url)
    return match[1] if match else ""


def resolved(name: str) -> str:
    """An absolute path or plain URL for `name`. Raise if empty, `zip::…` or with credentials."""
    *wrappers, last = _links(name)
    if wrappers:
        remedy = (
            "Give a path or URL outside any archive."
            if _protocol(wrappers[-1]) == "zip"
            else "Give the URL of the files themselves, and unpack any archive but zip first."
        )
        raise InputError(f"Cannot use {wrappers[0]}:: in front of {last}. {remedy}")
    text = _LOCAL.sub("", last)
    if not text:
        raise InputError("A path is empty. Give a file, a folder or a URL.")
    return text.rstrip("/") if scheme_of(text) else os.path.abspath(os.path.expanduser(text))


def within_zip(name: str) -> tuple[str, str | None]:
    """Split `zip://MEMBERS::ARCHIVE` into (archive, members). Other names give (name, None)."""
    first, *rest = _links(name)
    if rest and _protocol(first) == "zip":
        return "::".join(rest), first.partition("://")[2].strip("/")
    return name, None


def _links(name: str) -> list[str]:
    """Split a chain of URLs at `::`, outermost first. Drop caches, and refuse credentials."""
    links = []
    rest = name
    while _starts_a_chain(rest):
        link, _, rest = rest.partition("::")
        links.append(link)
    if any(scheme_of(_LOCAL.sub("", link)) and _SECRET.search(link) for link in (*links, rest)):
        raise InputError(
            "A URL holds a credential, which would end up in tasks and logs. Remove it, "
            "and set it in the environment of this process and of each worker."
        )
    return [*(link for link in links if not _CACHE.fullmatch(link)), rest]


def _starts_a_chain(name: str) -> bool:
    """Whether the first `::` in `name` joins URLs, and is not in a file name or IPv6 address."""
    link, joint, rest = name.partition("::")
    if not joint:
        return False
    if not scheme_of(link):
        return link in fsspec.available_protocols()
    return _protocol(link) in _WRAPPERS or bool(_CACHE.fullmatch(link) or scheme_of(rest))


def _protocol(link: str) -> str:
    return link.partition("://")[0]
