"""What the headings of a Pajek or Infomap file say: its networks, and their relations."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from firmcore_dist.readers.text.sections import Heading, SectionedText, Stretch

HEADING = re.compile(rb"\*([A-Za-z]+)([^\r\n]*)")
INFOMAP_SECTIONS = ("", "multilayer", "multiplex", "intra", "inter")
# Whether each declares its edges directed. A matrix shows that by its cells.
PAJEK_SECTIONS = {
    "arcs": True,
    "arcslist": True,
    "edges": False,
    "edgeslist": False,
    "links": None,
    "bipartite": None,
    "matrix": None,
}
# Each has values for the vertices, under a `*Vertices` heading of its own.
_VERTEX_VALUES = ("partition", "vector", "permutation", "cluster", "hierarchy")
_RELATION = re.compile(r""":\s*(\d+)\s*(?:"([^"]*)"?|(.*))""")
_ROW_RELATION = re.compile(rb"(?<![^\r\n])[ \t]*(\d+)[ \t]*:")
_ROW = re.compile(rb"(?<![^\r\n])[ \t]*[^\s#%]")


@dataclass
class Network:
    name: str = ""
    start: int = 0  # the offset of its heading
    vertices: list[int] = field(default_factory=list)  # how many, and how many in the first mode
    relations: dict[str, str] = field(default_factory=dict)  # names by number
    sections: set[str] = field(default_factory=set)  # those that have rows


@dataclass
class Outline:
    networks: list[Network]  # those that have edges
    passed_over: list[str]  # kinds of section


def network_stretches(sections: SectionedText, block_bytes: int) -> Iterator[tuple[int, Stretch]]:
    """The stretches that describe networks, each with the offset at which its network starts."""
    start, in_values = sections.start, False
    for stretch in sections.stretches(block_bytes):
        name = stretch.heading.name
        if name == "network":
            start = stretch.heading.offset
        if name != "vertices":
            in_values = name in _VERTEX_VALUES
        if not (in_values and name == "vertices"):
            yield start, stretch


def read_outline(sections: SectionedText, block_bytes: int) -> Outline:
    networks: dict[int, Network] = {}
    passed_over: dict[str, None] = {}
    for start, stretch in network_stretches(sections, block_bytes):
        network, heading = networks.setdefault(start, Network(start=start)), stretch.heading
        if heading.name == "network":
            network.name = heading.rest.strip('"')
        elif heading.name == "vertices":
            network.vertices = [int(count) for count in re.findall(r"\b\d{1,18}\b", heading.rest)]
        elif heading.name in _VERTEX_VALUES:
            passed_over[f"*{heading.name.title()}"] = None
        elif heading.name in PAJEK_SECTIONS or heading.name in INFOMAP_SECTIONS:
            _note_edges(network, stretch)
        else:
            raise sections.unknown(heading, ["vertices", *PAJEK_SECTIONS, *INFOMAP_SECTIONS])
    return Outline(
        [network for network in networks.values() if network.sections] or [*networks.values()][-1:],
        [*passed_over],
    )


def relation_of(heading: Heading) -> str | None:
    """The number in a heading such as `*Arcs :2 "trade"`."""
    match = _RELATION.match(heading.rest)
    return str(int(match[1])) if match else None


def row_relations(stretch: Stretch) -> set[str]:
    """The numbers before rows such as `2: 1 5`."""
    data, start, end = stretch.block.data, stretch.block.position, stretch.end
    if data.find(b":", start, end) < 0:
        return set()
    return {str(int(number)) for number in set(_ROW_RELATION.findall(bytes(data[start:end])))}


def distinct(names: dict[str, str]) -> dict[str, str]:
    """Each name, or its key if it is empty. A name that is used twice keeps its key."""
    uses = Counter(names.values())
    return {
        key: (name if uses[name] == 1 else f"{name} ({key})") if name else key
        for key, name in names.items()
    }


def _note_edges(network: Network, stretch: Stretch) -> None:
    heading, block, end = stretch
    if _ROW.search(
        bytes(block.data[block.position : min(end, block.position + 2**16)]).lstrip(b"\xef\xbb\xbf")
    ):
        network.sections.add(heading.name)
    if heading.name not in PAJEK_SECTIONS:
        return
    for number in row_relations(stretch):
        network.relations.setdefault(number, "")
    if match := _RELATION.match(heading.rest):
        number, name = str(int(match[1])), (match[2] or match[3] or "").strip()
        network.relations[number] = network.relations.get(number) or name
