"""Cytoscape's SIF: `source type target target …`, with a layer for each type."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.declaration import InputKind
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.tabular.interpretation import base_decoder
from firmcore_dist.readers.tabular.names import names_endpoints
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.text.comments import Comments
from firmcore_dist.readers.text.lines import list_dataset, list_rows, split_fields, unsplit_lines
from firmcore_dist.readers.text.sheet import SPACES, Sheet, read_sheet
from firmcore_dist.readers.text.sheet_header import without_list_header

_MOST_TYPES = 200
_POSITIONS = {"source": "1", "layer": "2", "target": "3"}


def recognises(candidate: Candidate) -> bool:
    """Whether the file's name ends in `.sif`, and the user gives no columns but SIF's own."""
    given = candidate.options.given()
    columns = {key: str(given[key]) for key in candidate.options.refused_by(InputKind.FIXED_FILE)}
    return candidate.suffix == ".sif" and columns.items() <= _POSITIONS.items()


def plan(candidate: Candidate) -> Dataset:
    options, sample = candidate.options, candidate.sample
    candidate.refuse_options("sif", "layer_columns", "every", "nonzero", kind=InputKind.TABLE_FILE)
    # Where there are tabs, names may hold spaces.
    has_tabs = any("\t" in line.text.strip() for line in sample.lines)
    delimiter = options.delimiter or ("\t" if has_tabs else SPACES)
    sheet = without_list_header(read_sheet(sample, options, delimiter), options, names_endpoints)
    has_layers = not options.single_layer and not options.layer_per_file
    reading = "sif format; rows are `source type targets…`"
    parse, decoder = partial(_parse, delimiter, has_layers), base_decoder(options, candidate.layer)
    return list_dataset(sheet, parse, decoder, reading, _comments(sheet, options))


def _comments(sheet: Sheet, options: ReadOptions) -> Comments:
    """Make the rule for comments. SIF has none of its own, so a line of a known type is a row."""
    gap = r"[ \t]+" if sheet.delimiter == SPACES else re.escape(sheet.delimiter)
    rows = (re.split(gap, line.text, maxsplit=2) for line in sheet.sample.lines)
    uses = Counter(row[1] for row in rows if len(row) > 2)
    known = {row.fields[1] for row in sheet.rows if row.width > 2}
    types = sorted(name for name, count in uses.items() if count > 1 or name in known)
    source = r"\S+" if sheet.delimiter == SPACES else f"[^{gap}]+"
    of_known_type = f"{source}{gap}(?:{'|'.join(map(re.escape, types[:_MOST_TYPES]))}){gap}"
    # A line of one field is a node, and one of two is no row.
    return Comments.of(options, "", f"{source}($|{gap}{source}{gap}.)", of_known_type)


def _parse(
    delimiter: str, has_layers: bool, lines: RawRows, rejects: Rejects
) -> Iterator[RawRows | Notice]:
    lines.columns["fields"] = split_fields(lines.columns["line"], delimiter)
    lacks_target = numpy_array(lines.columns["fields"].value_lengths()) == 2
    lines.reject(lacks_target, lambda row: "the row has a type, but no target", rejects)
    yield from unsplit_lines(lines, lines.columns["fields"])
    for rows in list_rows(lines, lines.columns["fields"], ("source", "layer")):
        if not has_layers:
            rows.columns.pop("layer", None)
        yield rows
