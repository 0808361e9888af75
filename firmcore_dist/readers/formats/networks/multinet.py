"""multinet's `.mpx`: comma-separated sections, each under a heading such as `#EDGES`."""

import re
from collections import defaultdict

from firmcore_dist.kernels.text.delimited_text import Syntax
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.candidate import Candidate
from firmcore_dist.readers.tabular.interpretation import (
    WEIGHTS_IGNORED,
    base_decoder,
    direction_warnings,
)
from firmcore_dist.readers.tabular.preview import Roles, plain
from firmcore_dist.readers.text.sample import Sample
from firmcore_dist.readers.text.sections import Treatment, sectioned_dataset
from firmcore_dist.readers.text.tokenizer import ANY_NUMBER, RowLayout

_HEADING = re.compile(rb"#[ \t]*([A-Za-z][A-Za-z \t]*)(?=[,\r\n])[^\r\n]*|--[^\r\n]*")
_NODE_SECTIONS = ("actors", "vertices", "nodes")
_OTHER_SECTIONS = (
    *("type", "version", "layers"),
    *(f"{owner} attributes" for owner in ("actor", "node", "vertex", "edge")),
)
_MULTIPLEX = {"source": 0, "target": 1, "layer": 2}
_MULTILAYER = {"source": 0, "layer": 1, "target": 2, "target_layer": 3}


def recognises(candidate: Candidate) -> bool:
    sample = candidate.sample
    first = next((line.text.strip() for line in sample.lines if not line.text.startswith("--")), "")
    # `#EDGES` alone may be a comment above any edge list.
    openers = (f"#{name.upper()}" for name in (*_NODE_SECTIONS, *_OTHER_SECTIONS))
    return sample.text.file.name.lower().endswith(".mpx") or first in openers


def plan(candidate: Candidate) -> Dataset:
    sample, options = candidate.sample, candidate.options
    declared = _first_rows(sample)
    is_multilayer = ["multilayer"] in declared["type"]

    def layout(roles: Roles, most_fields: int) -> RowLayout:
        syntax = Syntax(ord(","), len(roles), most_fields)
        return RowLayout(syntax, len(roles), roles, base_decoder(options), comment="")

    # A field past the layer that no attribute accounts for means that the type is another.
    roles = _MULTILAYER if is_multilayer else _MULTIPLEX
    has_attributes = bool(declared["edge attributes"]) or not sample.is_whole
    edges = layout(roles, ANY_NUMBER if has_attributes else len(roles))
    sections: dict[str, Treatment] = {"": edges, "edges": edges}
    sections |= dict.fromkeys(_NODE_SECTIONS, layout({"node": 0}, ANY_NUMBER))
    sections |= dict.fromkeys((*_OTHER_SECTIONS, "type multiplex", "type multilayer"))

    settings = {field for row in declared["layers"] for field in row[1:]}
    warnings = direction_warnings("directed" in settings, options)
    if any("weight" in row for row in declared["edge attributes"]):
        warnings.append(WEIGHTS_IGNORED)
    columns = "actor, layer, actor, layer" if is_multilayer else "actor, actor, layer"
    reading = f"multinet format; edges are `{columns}`"
    return sectioned_dataset(sample, _HEADING, sections, options, reading, warnings)


def _first_rows(sample: Sample) -> dict[str, list[list[str]]]:
    """The rows at the top of the file, by section. `#TYPE multiplex` is a heading and a row."""
    rows = defaultdict(list)
    section = ""
    for text, _, _ in sample.lines:
        if text.startswith("#"):
            section = " ".join(text[1:].strip(",").lower().split())
            if section.startswith("type "):
                rows["type"].append(section.split()[1:])
        elif section in _OTHER_SECTIONS and not text.startswith("--"):
            rows[section].append([plain(field) for field in text.strip(", ").split(",")])
    return rows
