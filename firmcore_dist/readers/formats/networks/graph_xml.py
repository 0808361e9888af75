"""What GraphML and GEXF share.

Both are read from their XML. NetworkX refuses mixed directions and some of Gephi's own files, and
igraph has no GEXF. The parser fetches no external entity, and bounds the growth of internal ones.
"""

import re
from xml.etree.ElementTree import Element, ParseError, fromstring

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message
from firmcore_dist.readers.formats.records.documents import Record, damaged, whole_bytes, whole_text
from firmcore_dist.readers.text.blocks import TextFile

_PROLOGUE = rb"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>)*+"


def has_root(start: bytes, tag: str) -> bool:
    return re.match(_PROLOGUE + rb"<(\w+:)?" + tag.encode() + rb"[\s>]", start) is not None


def read_root(text: TextFile, tag: str, kind: str) -> Element:
    """Parse XML, stripping namespaces. Raises, naming format `kind`, if the root is not `tag`."""
    # Unless a mark or the user has named an encoding, the file's first line does.
    document = whole_bytes(text.file).lstrip() if text.encoding == "utf-8" else whole_text(text)
    try:
        root = fromstring(document)
    except (ParseError, ValueError, LookupError) as error:
        remedy = Message("If it is in a code page, give that with {encoding}.")
        raise InputError.of("{} {}", damaged(text.file, kind, error), remedy) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != tag:
        raise InputError.of("{} is XML, but not {}. Leave out {format}.", text, kind)
    return root


def gathered(pairs: list[tuple[str, str]]) -> Record:
    """Map each name to its value, or to a list if it has several different ones."""
    values: dict[str, list[str]] = {}
    for name, value in dict.fromkeys(pairs):
        values.setdefault(name, []).append(value)
    return {name: found if len(found) > 1 else found[0] for name, found in values.items()}
