"""A JSON object with a list of nodes and a list of links, as NetworkX and D3 have them."""

import re
from typing import Any

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.networks.graph_file import FileEdge, FileGraph, plan_graph
from firmcore_dist.readers.formats.records import documents
from firmcore_dist.readers.tabular.names import ENDPOINTS
from firmcore_dist.readers.text.blocks import TextFile

_LINKS = ("links", "edges")
_IDS = ("id", "key", "name")
_ENDS = [*ENDPOINTS, ("source.id", "target.id")]  # D3 replaces each end with its node


def recognises(candidate: Candidate) -> bool:
    return re.match(rb'\s*\{\s*"', candidate.start) is not None


def plan(candidate: Candidate) -> Dataset:
    return plan_graph(candidate, "node-link JSON", _parse)


def _parse(text: TextFile) -> FileGraph:
    document = documents.whole_json(text)
    lists = [key for key in _LINKS if isinstance(document, dict) and key in document]
    if len(lists) != 1:
        raise InputError(
            f"{text} is JSON, but has not one list named `links` or `edges`. Export its edges as "
            "JSON Lines, CSV or Parquet."
        )
    links, nodes = _records(text, document, lists[0]), _records(text, document, "nodes")
    keys = documents.keys_of(links)
    ends = next((pair for pair in _ENDS if not links or set(pair) <= set(keys)), None)
    if ends is None:
        raise InputError(
            f"{text}: its links have {some(keys, 12)}. Name two `source` and `target`."
        )
    is_directed = document.get("directed") if isinstance(document.get("directed"), bool) else None
    graph = FileGraph()
    for link in links:
        source, target = (link.pop(end, None) for end in ends)
        graph.edges.append(FileEdge(source, target, is_directed, link))
    _add_nodes(graph, nodes, text)
    if unused := document.keys() - {*lists, "nodes", "directed", "multigraph"}:
        graph.notices.append(Notice(f"Not read: {some(sorted(map(repr, unused)), 12)}."))
    return graph


def _records(text: TextFile, document: documents.Record, key: str) -> list[documents.Record]:
    items = document.get(key, [])
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{text}: `{key}` is not a list of objects. Write one for each item.")
    return list(map(documents.flattened, items))


def _add_nodes(graph: FileGraph, nodes: list[documents.Record], text: TextFile) -> None:
    """Add the nodes to the graph, and resolve D3's links by position. Raises at an unknown end."""
    ends: list[Any] = [end for edge in graph.edges for end in edge[:2] if end is not None]
    key = next((key for key in _IDS if nodes and all(key in node for node in nodes)), "")
    ids = [documents.as_text(node.get(key)) for node in nodes]
    positions = list(map(str, range(len(nodes))))
    may_be_ids = bool(key) and set(map(documents.as_text, ends)) <= set(ids)
    may_be_positions = all(type(end) is int and 0 <= end < len(nodes) for end in ends)
    if may_be_positions and not may_be_ids:
        # Names may repeat, so they stay labels.
        if key != "id" or len(set(ids)) < len(ids):
            key, ids = "", positions
        graph.edges = [
            edge._replace(source=_at(ids, edge.source), target=_at(ids, edge.target))
            for edge in graph.edges
        ]
        graph.notices.append(Notice("Links name their nodes by position in the list, from 0."))
    elif nodes and not may_be_ids:
        unknown = min(set(map(documents.as_text, ends)).difference(ids), default="")
        raise InputError(
            f"{text}: a link names the node {unknown!r}, which is neither an id nor a position in "
            "`nodes`. Add that node, and give every node an `id`."
        )
    elif ends and may_be_positions and ids != positions and set(ids) != set(positions):
        warning = (
            f"The links of {text.file.name} are read as naming nodes by {key!r}, but could name "
            f"them by position. If they do, rename {key!r} to `label`."
        )
        graph.notices.append(Notice(warning, "nodes"))
    for id_, node in zip(ids, nodes, strict=True):
        node.pop(key, None)
        graph.nodes.append((id_, node))


def _at(ids: list[str], position: object) -> str | None:
    return ids[position] if isinstance(position, int) else None
