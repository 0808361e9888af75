"""GraphML, as Gephi, yEd, TinkerPop, the graph libraries and `firmcore core` write it."""

from xml.etree.ElementTree import Element

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.networks.graph_file import FileEdge, FileGraph, plan_graph
from firmcore_dist.readers.formats.networks.graph_xml import gathered, has_root, read_root
from firmcore_dist.readers.formats.records.documents import Record
from firmcore_dist.readers.text.blocks import TextFile

_IS_DIRECTED = {"directed": True, "true": True, "1": True}
_IS_DIRECTED |= {"undirected": False, "false": False, "0": False}


def recognises(candidate: Candidate) -> bool:
    return has_root(candidate.start, "graphml")


def plan(candidate: Candidate) -> Dataset:
    return plan_graph(candidate, "GraphML", _parse, own_layer="labelE")


def _parse(text: TextFile) -> FileGraph:
    root = read_root(text, "graphml", "GraphML")
    for tag in ("hyperedge", "locator"):
        if root.find(f".//{tag}") is not None:
            raise InputError(f"{text} has a <{tag}>, which is not read. Replace it with edges.")
    node_keys, edge_keys = _keys(root, "node"), _keys(root, "edge")
    graph, outermost = FileGraph(), root.findall("graph")
    graph.nodes = [(n.get("id"), _attributes(n, *node_keys)) for n in root.iter("node")]
    titles = [outer.get("id") for outer in outermost]
    are_titled = all(titles) and len(set(titles)) == len(titles)
    for number, outer in enumerate(outermost, 1):
        origin = {"graph": outer.get("id") if are_titled else number} if len(outermost) > 1 else {}
        for inner in outer.iter("graph"):
            default = inner.get("edgedefault", outer.get("edgedefault", ""))
            for edge in inner.iterfind("edge"):
                is_directed = _IS_DIRECTED.get(edge.get("directed", default).lower())
                attributes = origin | _attributes(edge, *edge_keys)
                ends = edge.get("source"), edge.get("target")
                graph.edges.append(FileEdge(*ends, is_directed, attributes))
    if len(graph.edges) != sum(1 for _ in root.iter("edge")):
        raise InputError(f"{text} has an <edge> outside any <graph>. Move it into one.")
    if root.find(".//node/graph") is not None:
        graph.notices.append(Notice("Nested graphs are read as one, and each group as a node."))
    return graph


def _keys(root: Element, kind: str) -> tuple[dict[str, str], Record]:
    """Return all attributes' names by key id, and the defaults by name for `kind`: node or edge."""
    names, defaults = {}, {}
    for key in root.iterfind("key"):
        id_ = key.get("id", "")
        names[id_] = key.get("attr.name") or key.get("yfiles.type") or id_
        if key.get("for", "all") in (kind, "all") and (default := key.findtext("default")):
            defaults[names[id_]] = default.strip()
    return names, defaults


def _attributes(element: Element, names: dict[str, str], defaults: Record) -> Record:
    pairs = []
    for data in element.iterfind("data"):
        key = data.get("key", "")
        if len(data):
            # yEd keeps the label inside a description of the drawing.
            label = data.findtext(".//NodeLabel") or data.findtext(".//EdgeLabel") or ""
            pairs += [("label", label.strip())] if label.strip() else []
        elif data.text and not data.text.isspace():
            # Line breaks around a value are the file's indentation.
            value = data.text.strip() if data.text.startswith("\n ") else data.text
            pairs.append((names.get(key, key), value))
    return defaults | gathered(pairs)
