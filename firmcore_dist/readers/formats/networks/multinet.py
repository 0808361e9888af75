"""multinet's `.mpx`: comma-separated sections, each under a heading such as `#EDGES`."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from firmcore_dist.kernels.delimited_text import Syntax
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.tabular.interpretation import base_decoder
from firmcore_dist.readers.tabular.names import is_like_a_weight, plain
from firmcore_dist.readers.tabular.preview import Roles
from firmcore_dist.readers.tabular.review import WEIGHTS_IGNORED
from firmcore_dist.readers.text.blocks import SectionedText
from firmcore_dist.readers.text.tokenizer import ANY_NUMBER, RowLayout, Tokenizer

_HEADING = re.compile(rb"#[ \t]*([A-Za-z][A-Za-z \t]*)(?=[,\r\n])([^\r\n]*)|--[^\r\n]*")
_NODE_SECTIONS = ("actors", "vertices", "nodes")
_ATTRIBUTE_SECTIONS = tuple(f"{owner} attributes" for owner in ("actor", "node", "vertex", "edge"))
_DECLARATIONS = ("type", "version", "layers", *_ATTRIBUTE_SECTIONS)
_MULTIPLEX = {"source": 0, "target": 1, "layer": 2}
_MULTILAYER = {"source": 0, "layer": 1, "target": 2, "target_layer": 3}


def recognises(candidate: Candidate) -> bool:
    lines = (line.text.strip() for line in candidate.sample.lines)
    first = next((line for line in lines if not line.startswith("--")), "")
    # `#EDGES` alone may be a comment above any edge list.
    openers = (f"#{name.upper()}" for name in (*_NODE_SECTIONS, *_DECLARATIONS))
    return candidate.suffix == ".mpx" or first in openers


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("multinet", "delimiter", "bipartite")
    sample, options = candidate.sample, candidate.options
    sections = SectionedText(sample.text, sample.start, _HEADING)
    declared = _declarations(sections)
    is_multilayer = any(plain(row[0]) == "multilayer" for row in declared["type"])
    decoder = replace(base_decoder(options), directed_layers=_directions(declared["layers"]))

    def layout(roles: Roles, most_fields: int) -> RowLayout:
        syntax = Syntax(ord(","), len(roles), most_fields)
        return RowLayout(syntax, len(roles), roles, decoder, comment="")

    # A field past the layer that no attribute accounts for means that the type is another.
    roles = _MULTILAYER if is_multilayer else _MULTIPLEX
    has_attributes = bool(declared["edge attributes"]) or not sample.is_whole
    edges = layout(roles, ANY_NUMBER if has_attributes else len(roles))
    layouts = {"": edges, "edges": edges}
    layouts |= dict.fromkeys(_NODE_SECTIONS, layout({"node": 0}, ANY_NUMBER))

    notices = [Notice(f"Not read: the {name}.") for name in _ATTRIBUTE_SECTIONS if declared[name]]
    if any(is_like_a_weight(field) for row in declared["edge attributes"] for field in row):
        notices.append(WEIGHTS_IGNORED)
    columns = "actor, layer, actor, layer" if is_multilayer else "actor, actor, layer"
    split, reading = MultinetSplit(sections, layouts), f"multinet format; edges are `{columns}`"
    dataset = Dataset.whole(str(sample.text), sample.size, split, reading)
    return replace(dataset, notices=notices, declared_layers=[*decoder.directed_layers])


@dataclass(frozen=True)
class MultinetSplit:
    sections: SectionedText
    layouts: Mapping[str, RowLayout]  # by the section's name

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        skips_bad_rows = self.layouts["edges"].decoder.skip_bad_rows
        tokenizer = Tokenizer(self.sections.text, batch_bytes, skips_bad_rows)
        for heading, block, end in self.sections.stretches(
            tokenizer.block_bytes, tokenizer.rejects
        ):
            if heading.name in self.layouts:
                yield from tokenizer.parse(block, end, self.layouts[heading.name])
        yield from tokenizer.rejects.report()


def _declarations(sections: SectionedText) -> dict[str, list[list[str]]]:
    """Return the declaring sections' rows of fields, by section. Raises at an unknown section."""
    rows = defaultdict(list)
    for heading, block, end in sections.stretches():
        if heading.name in ("type multiplex", "type multilayer"):
            rows["type"].append(heading.name.split()[1:])
        elif heading.name in _DECLARATIONS:
            lines = block.data[block.position : end].decode(errors="replace").splitlines()
            for line in filter(str.strip, lines):
                rows[heading.name].append([field.strip(' \t"') for field in line.split(",")])
        elif heading.name not in ("", "edges", *_NODE_SECTIONS):
            raise sections.unknown(heading, ["edges", *_NODE_SECTIONS, *_DECLARATIONS])
    return rows


def _directions(layers: list[list[str]]) -> dict[str, bool]:
    """Read whether each layer is directed, from `layer, DIRECTED` or `layer, layer, DIRECTED`."""
    directed = {}
    for name, *settings in layers:
        words = [setting.lower() for setting in settings]
        for word in ("directed", "undirected"):
            if words[:1] == [word] or (settings[:1] == [name] and word in words):
                directed[name] = word == "directed"
    return directed
