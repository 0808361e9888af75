"""A JSON object with a list of nodes and a list of links, as in NetworkX, D3 and Cytoscape."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.networks.graph_file import FileEdge, FileGraph, plan_graph
from firmcore_dist.readers.formats.records import documents
from firmcore_dist.readers.formats.records.documents import Record
from firmcore_dist.readers.tabular.names import ENDPOINTS, names_endpoints, plain
from firmcore_dist.readers.tabular.preview import Preview
from firmcore_dist.readers.tabular.roles import ENDS, given_position
from firmcore_dist.readers.text.blocks import TextFile

_LINKS = ("links", "edges")
_IDS = ("id", "key", "name")
_WRAPPERS = ("elements", "graph")  # of Cytoscape, and of the JSON Graph Format


def recognises(candidate: Candidate) -> bool:
    return re.match(rb'\s*\{\s*"', candidate.start) is not None


def plan(candidate: Candidate) -> Dataset:
    parse = _Parser(candidate.options.source, candidate.options.target)
    return plan_graph(candidate, "node-link JSON", parse, heeds_ends=True)


@dataclass(frozen=True)
class _Parser:
    # The keys of a link's ends, or their positions, if the user gave them.
    source: str | int | None
    target: str | int | None

    def __call__(self, text: TextFile) -> FileGraph:
        document = _unwrapped(documents.whole_json(text))
        lists = [key for key in _LINKS if key in document]
        if len(lists) != 1:
            raise InputError(
                f"{text} is JSON, but has not one list named `links` or `edges`. Export its edges "
                "as JSON Lines, CSV or Parquet."
            )
        if _are_cytoscape_edges(document[lists[0]]):
            # Other ends, such as `data.source`, name the keys as they are in the file.
            are_usual = {self.source, self.target} <= {None, *ENDS}
            document |= _without_data(document, ["nodes", *lists] if are_usual else ["nodes"])
        links, nodes = _links(text, document, lists[0]), _nodes(text, document)
        ends = self._ends(text, links) if links else []
        directed = document.get("directed")
        is_directed = directed if isinstance(directed, bool) else None
        graph = FileGraph()
        for link in links:
            source, target = (link.pop(end, None) for end in ends)
            graph.edges.append(FileEdge(source, target, is_directed, link))
        _add_nodes(graph, nodes, text)
        if unused := document.keys() - {*lists, "nodes", "directed", "multigraph"}:
            graph.notices.append(Notice(f"Not read: {some(sorted(map(repr, unused)), 12)}."))
        return graph

    def _ends(self, text: TextFile, links: list[Record]) -> list[str]:
        """Return the keys of a link's two ends: the user's, or else a usual pair, or else raise."""
        keys = documents.keys_of(links)
        rows = [[documents.as_text(link.get(key)) for key in keys] for link in links[:3]]
        preview = Preview(str(text), keys, rows)
        # An exact name counts first. D3 replaces each end with its node, which gives `source.id`.
        spellings = ({key: key for key in keys}, {plain(key): key for key in reversed(keys)})
        pairs = ([by[a], by[b]] for by in spellings for a, b in ENDPOINTS if a in by and b in by)
        usual: Sequence[str | None] = next(pairs, [None, None])
        ends = [
            own if given is None else keys[given_position(preview, end, given)]
            for end, given, own in zip(ENDS, (self.source, self.target), usual, strict=True)
        ]
        if None in ends or ends[0] == ends[1]:
            remedy = Message("Name two of these with {source} and {target}.")
            raise preview.refusal("cannot tell which keys of its links hold their ends", remedy)
        return list(map(str, ends))


def _unwrapped(document: Any) -> Record:
    """Lift the lists out of a key such as `elements`, and items out of Cytoscape's `data`.

    Changes `document`. Returns {} if it is no dict.
    """
    if not isinstance(document, dict):
        return {}
    key = next((key for key in _WRAPPERS if key in document), None)
    if key is None or not document.keys().isdisjoint(_LINKS):
        return document
    inner = document.pop(key)
    if isinstance(inner, list):  # Cytoscape also keeps nodes and edges in one list
        items, inner = inner, {"nodes": [], "edges": []}
        for item in items:
            data = _data(item)
            inner["edges" if isinstance(data, dict) and "target" in data else "nodes"].append(data)
    elif key == "elements" and isinstance(inner, dict):
        inner |= _without_data(inner, list(inner))
    return document | inner if isinstance(inner, dict) else document


def _are_cytoscape_edges(links: Any) -> bool:
    """Whether every link has its source and target in `data`, and no ends beside that."""
    if not isinstance(links, list) or not links:
        return False
    if not all(isinstance(_data(link), dict) and _data(link).keys() >= set(ENDS) for link in links):
        return False
    return not names_endpoints(documents.keys_of(links))


def _without_data(document: Record, keys: Sequence[str]) -> Record:
    """Return the lists under `keys`, with each item replaced by its `data`, if it has that."""
    lists = (key for key in keys if isinstance(document.get(key), list))
    return {key: list(map(_data, document[key])) for key in lists}


def _data(element: Any) -> Any:
    return element.get("data", element) if isinstance(element, dict) else element


def _links(text: TextFile, document: Record, key: str) -> list[Record]:
    """Return `document[key]` as dicts.

    For links such as `[0, 1]`, equally long lists are popped from `document` as their attributes.
    """
    items = document[key]
    if not (isinstance(items, list) and items and all(isinstance(item, list) for item in items)):
        return _records(text, items, key)
    links = list(map(_from_list, items))
    for name, values in list(document.items()):
        is_parallel = isinstance(values, list) and len(values) == len(links)
        if is_parallel and name not in (key, "nodes") and not isinstance(values[0], list | dict):
            for link, value in zip(links, document.pop(name), strict=True):
                link[name] = value
    return links


def _from_list(link: list[Any]) -> Record:
    """Key two items as source and target, or else as "1", "2"…; pop and merge a last dict first."""
    attributes = documents.flattened(link.pop()) if link and isinstance(link[-1], dict) else {}
    keys = ENDS if len(link) == len(ENDS) else [str(at + 1) for at in range(len(link))]
    ends = dict(zip(keys, link, strict=True))
    return ends | {key: value for key, value in attributes.items() if key not in ends}


def _nodes(text: TextFile, document: Record) -> list[Record]:
    items = document.get("nodes", [])
    if isinstance(items, list):
        items = [{"id": item} if isinstance(item, str | int) else item for item in items]
    return _records(text, items, "nodes")


def _records(text: TextFile, items: Any, key: str) -> list[Record]:
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{text}: `{key}` is not a list of objects. Write one for each item.")
    return list(map(documents.flattened, items))


def _add_nodes(graph: FileGraph, nodes: list[Record], text: TextFile) -> None:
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
