"""The DIMACS challenges' graphs: a line `p edge NODES EDGES`, then `e u v` or `a u v weight`."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pyarrow.compute as pc

from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.node_lists import numbered_nodes
from firmcore_dist.readers.tabular.interpretation import base_decoder
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.tabular.review import WEIGHTS_IGNORED
from firmcore_dist.readers.text.comments import Comments
from firmcore_dist.readers.text.lines import line_dataset, match_lines
from firmcore_dist.readers.types.arrays import numpy_mask

_MARKS = "cn"  # of comments, and of lines about single nodes
_PROBLEM = re.compile(r"p\s+[a-z]+\s+(\d{1,18})\s+\d+\s*")
_EDGE = r"^[ae]\s+(?P<source>\d+)\s+(?P<target>\d+)(?P<weight>\s+\S.*)?\s*$"


def recognises(candidate: Candidate) -> bool:
    lines = candidate.first_lines(Comments.of(candidate.options, _MARKS), 500)
    is_named = candidate.suffix in (".col", ".clq", ".gr") and not candidate.gives_columns()
    if not lines or not (is_named or _PROBLEM.fullmatch(lines[0])):
        return False
    return len(lines) > 1 and all(re.match(_EDGE, line) for line in lines[1:])


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("dimacs", "bipartite")
    lines = [line.text for line in candidate.sample.lines]
    has_arcs = any(line.startswith("a") for line in lines)
    decoder = replace(base_decoder(candidate.options, candidate.own_layer), is_directed=has_arcs)
    comments = Comments.of(candidate.options, _MARKS)
    dataset = line_dataset(candidate.sample, _parse, decoder, "dimacs format", comments)
    problems = filter(None, map(_PROBLEM.fullmatch, lines))
    nodes = [numbered_nodes(dataset.name, int(problem[1])) for problem in problems]
    return replace(dataset, companions=nodes)


def _parse(lines: RawRows, rejects: Rejects) -> Iterator[RawRows | Batch]:
    lines.drop(numpy_mask(pc.starts_with(lines.columns["line"], "p")))  # which planning has read
    rows = match_lines(lines, _EDGE, "e source target", rejects)
    if numpy_mask(pc.starts_with(rows.columns.pop("weight"), " ")).any():
        yield WEIGHTS_IGNORED
    yield rows
