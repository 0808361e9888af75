"""An adjacency list, as NetworkX writes it: each line is a node, and then its neighbours."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.tabular.interpretation import base_decoder
from firmcore_dist.readers.tabular.names import names_neighbours
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.text.lines import line_dataset, list_rows, split_fields


def recognises(candidate: Candidate) -> bool:
    if candidate.suffix != ".adjlist" or candidate.gives_columns():
        return False
    # NetworkX's other list, with a line for each neighbour and its attributes, has this name too.
    return not any(line.text.endswith("}") for line in candidate.sample.lines)


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("adjlist")
    options, parse = candidate.options, partial(_parse, candidate.sheet.delimiter)
    reading = "adjlist format; each line is a node and its neighbours"
    sample, rows = candidate.sample, candidate.sheet.rows
    if rows and options.has_header(guess=names_neighbours(rows[0].fields)):
        sample = replace(sample, start=rows[0].end)
    decoder = base_decoder(options, candidate.own_layer)
    return line_dataset(sample, parse, decoder, reading, options.comment_marks)


def _parse(delimiter: str, lines: RawRows, rejects: Rejects) -> Iterator[RawRows]:
    return list_rows(lines, split_fields(lines.columns["line"], delimiter), ("source",))
