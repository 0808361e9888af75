"""Infomap's multilayer formats, and Pajek's one layer: sections under headings such as `*Intra`."""

import re

from firmcore_dist.kernels.delimited_text import Syntax
from firmcore_dist.readers.columns import Roles
from firmcore_dist.readers.head import Head
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.part import Part
from firmcore_dist.readers.reading import WEIGHTS_IGNORED, base_meaning, direction_warnings
from firmcore_dist.readers.sections import Section, sectioned_part
from firmcore_dist.readers.text import ANY_NUMBER, Layout

# Pajek's `*Arcs :2 "name"` opens a relation of its own: it stays in the name, which is refused.
_HEADING = re.compile(rb"\*([A-Za-z]+(?:[ \t]*:\d+)?)[^\r\n]*")
_FIRST_HEADING = re.compile(r"\*(network|vertices|multilayer|multiplex|intra|inter)(\s|$)", re.I)
_MULTILAYER = {"layer": 0, "source": 1, "target_layer": 2, "target": 3}
_ONE_LAYER = {"source": 0, "target": 1}
_EDGE_SECTIONS = {
    "multilayer": _MULTILAYER,
    "multiplex": _MULTILAYER,
    "intra": {"layer": 0, "source": 1, "target": 2},
    **dict.fromkeys(("edges", "arcs", "links"), _ONE_LAYER),
}


def is_infomap(head: Head) -> bool:
    first = next((line.text for line in head.lines if line.text[0] not in "#%"), "")
    return _FIRST_HEADING.match(first) is not None


def plan_infomap(head: Head, options: InputOptions, layer: str) -> Part:
    def layout(roles: Roles, least: int, most: int) -> Layout:
        syntax = Syntax(ord(" "), least, most)
        return Layout(syntax, len(roles), roles, base_meaning(options, layer), comment="#%")

    sections: dict[str, Section] = {
        name: layout(roles, len(roles), len(roles) + 1) for name, roles in _EDGE_SECTIONS.items()
    }
    sections |= {
        "": sections["multilayer"],
        "vertices": layout({"node": 0, "label": 1}, 1, ANY_NUMBER),
        "inter": "inter_layer_edges",
        "network": None,
    }
    reading = (
        "infomap format; *Multilayer rows are `layer node layer node`, *Intra rows `layer u v`"
    )
    return sectioned_part(head, _HEADING, sections, options, reading, _warnings(head, options))


def _warnings(head: Head, options: InputOptions) -> list[str]:
    section, has_arcs, has_weights = "multilayer", False, False
    for text, _, _ in head.lines:
        if text.startswith("*"):
            section = text.split()[0][1:].lower()
        elif section in _EDGE_SECTIONS and text[0] not in "#%":
            has_arcs |= section == "arcs"
            has_weights |= len(text.split()) > len(_EDGE_SECTIONS[section])
    if not head.is_whole and section == "vertices":
        return ["Any weights are ignored, and edges are directed only with --directed."]
    return direction_warnings(has_arcs or None, options) + [WEIGHTS_IGNORED] * has_weights
