"""GEXF, which Gephi writes."""

from xml.etree.ElementTree import Element

from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.networks.graph_file import FileEdge, FileGraph, plan_graph
from firmcore_dist.readers.formats.networks.graph_xml import gathered, has_root, read_root
from firmcore_dist.readers.formats.records.documents import Record
from firmcore_dist.readers.text.blocks import TextFile

_IS_DIRECTED = {"directed": True, "undirected": False, "mutual": False}
_STRUCTURE = ("id", "source", "target", "type")


def recognises(candidate: Candidate) -> bool:
    return has_root(candidate.start, "gexf")


def plan(candidate: Candidate) -> Dataset:
    return plan_graph(candidate, "GEXF", _parse, own_layer="kind")


def _parse(text: TextFile) -> FileGraph:
    graph = FileGraph()
    for outer in read_root(text, "gexf", "GEXF").iter("graph"):
        names, defaults = _declared(outer, "node")
        for node in outer.iter("node"):
            graph.nodes.append((node.get("id"), _attributes(node, names, defaults)))
        names, defaults = _declared(outer, "edge")
        for edge in outer.iter("edge"):
            kind = edge.get("type") or outer.get("defaultedgetype", "")
            ends = edge.get("source"), edge.get("target")
            attributes = _attributes(edge, names, defaults)
            graph.edges.append(FileEdge(*ends, _IS_DIRECTED.get(kind.lower()), attributes))
        if outer.find(".//node/nodes") is not None or outer.find(".//parents") is not None:
            graph.notices.append(Notice("The hierarchy is not read, and each group is a node."))
    return graph


def _declared(graph: Element, kind: str) -> tuple[dict[str, str], Record]:
    """Return the names by id, and the defaults by name, of the node or edge attributes."""
    names, defaults = {}, {}
    for attribute in graph.iterfind(f"attributes[@class='{kind}']/attribute"):
        id_ = attribute.get("id", "")
        names[id_] = attribute.get("title") or id_
        if default := attribute.findtext("default"):
            defaults[names[id_]] = default.strip()
    return names, defaults


def _attributes(element: Element, names: dict[str, str], defaults: Record) -> Record:
    own = [pair for pair in element.items() if pair[0] not in _STRUCTURE and pair[1]]
    own += [pair for spell in element.iterfind("spells/spell") for pair in spell.items()]
    declared = []
    for value in element.iterfind("attvalues/attvalue"):
        id_ = value.get("for") or value.get("id", "")
        declared.append((names.get(id_, id_), value.get("value", "")))
    return defaults | gathered(own) | gathered(declared)
