"""RDF as N-Triples: `<subject> <predicate> <object> .`; or N-Quads, which add a graph."""

import re
from collections.abc import Iterator

import pyarrow.compute as pc

from firmcore_dist.readers.batches import LeftOut
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.tabular.interpretation import base_decoder
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.text.comments import Comments
from firmcore_dist.readers.text.lines import line_dataset, match_lines
from firmcore_dist.readers.types.arrays import numpy_mask

_TRIPLE = (
    r'^(?P<source><[^>]*>|_:\S+)\s*(?P<layer><[^>]*>)\s*(?P<target><[^>]*>|_:\S+|".*?)'
    r"(?:\s+(?:<[^>]*>|_:\S+))?\s*\.\s*(?:#.*)?$"
)


def recognises(candidate: Candidate) -> bool:
    lines = candidate.first_lines(Comments.of(candidate.options, "#"), 20)
    are_triples = bool(lines) and all(re.match(_TRIPLE, line) for line in lines)
    return are_triples and not candidate.gives_columns()


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("ntriples")
    reading = "ntriples format; a layer for each predicate, without literals and graph names"
    decoder, comments = base_decoder(candidate.options), Comments.of(candidate.options, "#")
    return line_dataset(candidate.sample, _parse, decoder, reading, comments)


def _parse(lines: RawRows, rejects: Rejects) -> Iterator[RawRows | LeftOut]:
    rows = match_lines(lines, _TRIPLE, "subject predicate object .", rejects)
    yield from rows.leave_out(numpy_mask(pc.starts_with(rows.columns["target"], '"')), "literals")
    rows.columns = {role: pc.utf8_trim(column, "<>") for role, column in rows.columns.items()}
    yield rows
