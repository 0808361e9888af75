"""GML, through NetworkX, which unlike igraph takes ids that are text and long integers."""

import re

from firmcore_dist.errors import InputError, import_extra
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.networks.graph_file import FileEdge, FileGraph, plan_graph
from firmcore_dist.readers.formats.records.documents import Record, damaged, flattened, whole_text
from firmcore_dist.readers.text.blocks import TextFile

_OPENING = r'(?:\s|#[^\r\n]*|(?!graph\b)[A-Za-z]\w*[ \t]+(?:"[^"]*"|[\d.]+))*+graph\s*\['
_TOKEN = re.compile(
    r'(?P<comment>#.*)|(?P<string>"[^"]*")|\b(?P<reserved>directed|multigraph|key)\b'
    r"|(?<![\w.])(?P<mantissa>\d+)(?=[eE][-+]?\d)"
)
# NetworkX refuses a repeated edge without the first, and turns edges round without the second.
_SETTINGS = " multigraph 1 directed 1 "
_OWN = "_in_file"  # ends the keys that NetworkX would otherwise keep to itself
# Its parser trusts the shape of what it is given.
_MALFORMED = (AttributeError, LookupError, RecursionError, TypeError, ValueError)


def recognises(candidate: Candidate) -> bool:
    return re.match(_OPENING.encode(), candidate.start) is not None


def plan(candidate: Candidate) -> Dataset:
    import_extra("networkx", "networkx")
    return plan_graph(candidate, "GML", _parse)


def _parse(text: TextFile) -> FileGraph:
    networkx = import_extra("networkx", "networkx")
    document = _TOKEN.sub(_mended, whole_text(text).replace("\r", "\n"))
    opening = re.match(_OPENING, document)
    if not opening:
        raise InputError.of(
            "{} does not start with `graph [`, as GML does. Leave out {format}.", text
        )
    top, rest = document[: opening.end()], document[opening.end() :]
    try:
        parsed = networkx.parse_gml(top + _SETTINGS + rest, label=None)
    except (networkx.NetworkXError, *_MALFORMED) as error:
        if "more than one graph" in str(error):
            raise InputError(f"{text} holds several graphs. Give each a file of its own.") from None
        raise damaged(text.file, "GML", error) from error
    graph = FileGraph([(id_, _attributes(data)) for id_, data in parsed.nodes(data=True)])
    default = _attributes(parsed.graph).get("directed")
    for source, target, data in parsed.edges(data=True):
        attributes = _attributes(data)
        declared = attributes.pop("directed", default)
        is_directed = None if declared is None else declared == 1
        graph.edges.append(FileEdge(source, target, is_directed, attributes))
    return graph


def _attributes(data: Record) -> Record:
    return {key.removesuffix(_OWN): value for key, value in flattened(data).items()}


def _mended(token: re.Match[str]) -> str:
    """Respell a token for NetworkX: no comment, one-line string, reserved key suffixed, 1.0e-05."""
    if token["string"]:
        return " ".join(token[0].splitlines())
    if token["reserved"]:
        return token[0] + _OWN
    return f"{token[0]}.0" if token["mantissa"] else ""
