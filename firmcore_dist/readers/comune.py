"""CoMuNe: `NAME_multiplex.edges` with rows `layer u v weight`, and label files beside it."""

import re
from collections import Counter
from dataclasses import replace

from firmcore_dist.errors import InputError
from firmcore_dist.readers.delimited import sheet_reading, text_part
from firmcore_dist.readers.files import InputFile
from firmcore_dist.readers.head import read_head
from firmcore_dist.readers.header import Sheet, edge_header, find_header
from firmcore_dist.readers.node_file import plan_node_file
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.part import Part

_COLUMNS = ("layer", "source", "target", "weight")
_NAME = re.compile(r"(.*)_multiplex\.edges", re.I)
_MAX_LAYER_FILE_BYTES = 2**24


def is_comune(sheet: Sheet, options: InputOptions) -> bool:
    """By name, unless the rows or the options say otherwise: some such files are muxViz's."""
    is_named = _NAME.fullmatch(sheet.head.text.file.name) is not None
    return is_named and sheet.width == len(_COLUMNS) and "every" not in options


def plan_comune(sheet: Sheet, options: InputOptions, layer: str) -> Part:
    sheet = find_header(sheet, edge_header(options), options.get("header"))
    reading = sheet_reading(sheet, options, layer, _COLUMNS)
    layer_file = _beside(sheet, "layers") if reading.roles.get("layer") == 0 else None
    node_file = None if "nodes" in options else _beside(sheet, "nodes")
    if layer_file:
        reading = replace(
            reading.with_meaning(layer_labels=_layer_labels(layer_file, options)),
            description=f"{reading.description}; layer names from {layer_file.name}",
        )
    return replace(
        text_part(sheet, reading, options, "comune"),
        side_files=[layer_file.fingerprint] if layer_file else [],
        node_lists=[plan_node_file(node_file, options)] if node_file else [],
    )


def _beside(sheet: Sheet, kind: str) -> InputFile | None:
    file = sheet.head.text.file
    stem = re.sub(r"(_multiplex)?\.\w+$", "", file.name, flags=re.I)
    return file.sibling(f"{stem}_{kind}.txt")


def _layer_labels(file: InputFile, options: InputOptions) -> dict[str, str]:
    """Rows `id label`, where the label may hold spaces. A label used twice keeps its id."""
    lines = read_head(file, options, _MAX_LAYER_FILE_BYTES).lines
    if any("\ufffd" in line.text for line in lines):
        raise InputError(f"{file} is not valid text. Name its encoding with --encoding.")
    rows = (re.fullmatch(r'(\d+)[\s,;]+"?(.*?)"?\s*', line.text) for line in lines)
    labels = {row[1]: row[2] for row in rows if row and row[2]}
    uses = Counter(labels.values())
    return {
        layer: label if uses[label] == 1 else f"{label} ({layer})"
        for layer, label in labels.items()
    }
