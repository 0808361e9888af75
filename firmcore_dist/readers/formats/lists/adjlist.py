"""An adjacency list, as NetworkX writes it: each line is a node, and then its neighbours."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.tabular.interpretation import base_decoder
from firmcore_dist.readers.tabular.names import names_neighbours
from firmcore_dist.readers.tabular.preview import is_number
from firmcore_dist.readers.tabular.raw_rows import COMMENTS, RawRows, Rejects
from firmcore_dist.readers.text.comments import Comments
from firmcore_dist.readers.text.lines import list_dataset, list_rows, split_fields, unsplit_lines
from firmcore_dist.readers.text.sheet import Sheet, read_sheet
from firmcore_dist.readers.text.sheet_header import without_list_header

# The command that ran, which could pass for a row; the time; and the graph's name, if any.
_PREAMBLE = re.compile(r"#.*\n# GMT .*\n(#( .*)?\n)?")
_ANY_ROW = ""
_NUMBERED_ROW = r"[^\s,;|]+([\s,;|]+\d+)+[\s,;|]*$"


def recognises(candidate: Candidate) -> bool:
    if candidate.suffix != ".adjlist" or candidate.gives_columns():
        return False
    # NetworkX's other list, with a line for each neighbour and its attributes, has this name too.
    return not any(line.text.endswith("}") for line in candidate.sample.lines)


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("adjlist")
    options = candidate.options
    sheet = without_list_header(_below_preamble(candidate), options, names_neighbours)
    are_numbers = all(is_number(field) for row in sheet.rows for field in row.fields if field)
    comments = Comments.of(options, possible_row=_NUMBERED_ROW if are_numbers else _ANY_ROW)
    reading = "adjlist format; each line is a node and its neighbours"
    parse, decoder = partial(_parse, sheet.delimiter), base_decoder(options, candidate.own_layer)
    return list_dataset(sheet, parse, decoder, reading, comments)


def _below_preamble(candidate: Candidate) -> Sheet:
    """Return the sheet without the lines that NetworkX writes first, whatever marks comments."""
    sample = candidate.sample
    preamble = _PREAMBLE.match("".join(f"{line.text}\n" for line in sample.lines[:3]))
    if not preamble:
        return candidate.sheet
    count = preamble[0].count("\n")
    below = replace(sample, lines=sample.lines[count:], start=sample.lines[count - 1].end)
    sheet = read_sheet(below, candidate.options)
    return replace(sheet, left_out=sheet.left_out + Counter({COMMENTS: count}))


def _parse(delimiter: str, lines: RawRows, rejects: Rejects) -> Iterator[RawRows | Notice]:
    fields = split_fields(lines.columns["line"], delimiter)
    yield from unsplit_lines(lines, fields)
    yield from list_rows(lines, fields, ("source",))
