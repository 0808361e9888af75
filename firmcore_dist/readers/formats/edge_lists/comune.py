"""CoMuNe: `NAME_multiplex.edges` with rows `layer u v weight`, and label files beside it."""

import re
from dataclasses import replace

from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.formats.node_lists import plan_node_file
from firmcore_dist.readers.tabular.names import distinct
from firmcore_dist.readers.text.lines import read_lines
from firmcore_dist.readers.text.sample import read_opening
from firmcore_dist.readers.text.sheet_dataset import interpret_sheet, text_dataset
from firmcore_dist.readers.text.sheet_header import find_edge_header

_COLUMNS = ("layer", "source", "target", "weight")
_LAYER_FILE_BYTES = 2**20


def recognises(candidate: Candidate) -> bool:
    """Whether this is a `…_multiplex.edges` of four columns, and no `every` is given."""
    is_named = candidate.file.name.lower().endswith("_multiplex.edges")  # as some of muxViz's are
    return is_named and candidate.sheet.width == len(_COLUMNS) and candidate.options.every is None


def plan(candidate: Candidate) -> Dataset:
    file, sheet, options = candidate.file, candidate.sheet, candidate.options
    if not sheet.rows:
        return candidate.empty()
    sheet = find_edge_header(sheet, options)
    interpretation = interpret_sheet(sheet, options, candidate.layer, _COLUMNS)
    layer_file = _beside(file, "layers") if interpretation.roles.get("layer") == 0 else None
    node_file = None if options.nodes is not None else _beside(file, "nodes")
    if layer_file:
        interpretation = replace(
            interpretation.with_decoder(layer_labels=read_layer_labels(layer_file, options)),
            description=f"{interpretation.description}; layer names from {layer_file.name}",
        )
    return replace(
        text_dataset(sheet, interpretation, options, "comune"),
        side_files=[layer_file] if layer_file else [],
        companions=[plan_node_file(node_file, options)] if node_file else [],
    )


def _beside(file: InputFile, kind: str) -> InputFile | None:
    stem = re.sub(r"(_multiplex)?\.\w+$", "", file.name, flags=re.I)
    return file.sibling(f"{stem}_{kind}.txt")


def read_layer_labels(file: InputFile, options: ReadOptions) -> dict[str, str]:
    """Map layer ids to labels from rows `id label`, skipping others. A repeat gets its id added."""
    text = read_opening(file, options).text
    batches = read_lines(text, _LAYER_FILE_BYTES, 0)
    lines = [line for batch in batches for line in batch.columns["line"].to_pylist()]
    rows = (re.fullmatch(r'(\d+)[\s,;]+"?(.*?)"?\s*', line) for line in lines)
    return distinct({row[1]: row[2] for row in rows if row and row[2]})
