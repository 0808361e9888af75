"""Infomap's multilayer formats, and Pajek's one layer: sections under headings such as `*Intra`."""

import re

from firmcore_dist.kernels.text.delimited_text import Syntax
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.candidate import Candidate
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.interpretation import (
    WEIGHTS_IGNORED,
    base_decoder,
    direction_warnings,
)
from firmcore_dist.readers.tabular.preview import Roles
from firmcore_dist.readers.text.sample import Sample
from firmcore_dist.readers.text.sections import Treatment, sectioned_dataset
from firmcore_dist.readers.text.tokenizer import ANY_NUMBER, RowLayout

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


def recognises(candidate: Candidate) -> bool:
    sample = candidate.sample
    first = next((line.text for line in sample.lines if line.text[0] not in "#%"), "")
    return _FIRST_HEADING.match(first) is not None


def plan(candidate: Candidate) -> Dataset:
    sample, options, layer = candidate.sample, candidate.options, candidate.layer

    def layout(roles: Roles, least: int, most: int) -> RowLayout:
        syntax = Syntax(ord(" "), least, most)
        return RowLayout(syntax, len(roles), roles, base_decoder(options, layer), comment="#%")

    sections: dict[str, Treatment] = {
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
    return sectioned_dataset(
        sample, _HEADING, sections, options, reading, _warnings(sample, options)
    )


def _warnings(sample: Sample, options: InputOptions) -> list[str]:
    section, has_arcs, has_weights = "multilayer", False, False
    for text, _, _ in sample.lines:
        if text.startswith("*"):
            section = text.split()[0][1:].lower()
        elif section in _EDGE_SECTIONS and text[0] not in "#%":
            has_arcs |= section == "arcs"
            has_weights |= len(text.split()) > len(_EDGE_SECTIONS[section])
    if not sample.is_whole and section == "vertices":
        return ["Any weights are ignored, and edges are directed only with --directed."]
    return direction_warnings(has_arcs or None, options) + [WEIGHTS_IGNORED] * has_weights
