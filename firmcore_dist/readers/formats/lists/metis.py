"""METIS: a line `nodes edges [weights]`, then the neighbours of node 1, of node 2, and so on."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.node_lists import numbered_nodes
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import base_decoder
from firmcore_dist.readers.tabular.raw_rows import COMMENTS, RawRows, Rejects
from firmcore_dist.readers.tabular.review import WEIGHTS_IGNORED
from firmcore_dist.readers.text.blocks import TextFile
from firmcore_dist.readers.text.comments import Comments
from firmcore_dist.readers.text.lines import every_line, split_fields
from firmcore_dist.readers.text.sheet import SPACES

_COUNTS = re.compile(r"(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3}))?(?:\s+(\d{1,3}))?\s*")


def recognises(candidate: Candidate) -> bool:
    """Whether the file has METIS's extension and counts, and rows unlike an edge list's."""
    if candidate.suffix not in (".graph", ".metis") or candidate.gives_columns():
        return False
    lines = candidate.first_lines(Comments.of(candidate.options, "%"))
    widths = {len(line.split()) for line in lines[1:]}
    is_ragged = len(widths) > 1 or max(widths, default=0) > 3
    return is_ragged and _COUNTS.fullmatch(lines[0]) is not None


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("metis", "bipartite")
    sample, text = candidate.sample, candidate.text
    comments = Comments.of(candidate.options, "%")
    first = next((line for line in sample.lines if not comments.is_comment(line.text)), None)
    counts = _COUNTS.fullmatch(first.text) if first else None
    if not (first and counts):
        raise InputError.of("{} does not start with `nodes edges`. Leave out {format}.", text)
    has_sizes, has_node_weights, has_weights = (flag == "1" for flag in (counts[3] or "").zfill(3))
    node_weights = int(counts[4] or 1) if has_node_weights else 0
    split = MetisSplit(
        text,
        first.end,
        comments,
        base_decoder(candidate.options, candidate.own_layer),
        nodes=int(counts[1]),
        edges=int(counts[2]),
        leading=int(has_sizes) + node_weights,
        stride=2 if has_weights else 1,
    )
    nodes = numbered_nodes(str(text), split.nodes)
    dataset = Dataset.whole(str(text), sample.size, split, "metis format", companions=[nodes])
    dataset = dataset.leaving_out({COMMENTS: sample.lines.index(first)})
    return dataset.noting(WEIGHTS_IGNORED) if has_weights else dataset


@dataclass(frozen=True)
class MetisSplit:
    text: TextFile
    start: int
    comments: Comments
    decoder: RowDecoder
    nodes: int
    edges: int
    leading: int  # fields before a line's first neighbour
    stride: int  # fields for each neighbour

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        rejects, node, entries = Rejects(self.decoder.skip_bad_rows), 1, 0
        # A blank line is a node without neighbours.
        for lines in every_line(self.text, batch_bytes, self.start, self.comments, rejects):
            rows = self._edges(lines, node)
            entries += len(rows)
            yield from self.decoder.batches(rows, rejects)
            node += len(lines)
        if node <= self.nodes:
            raise InputError(
                f"{self.text} declares {self.nodes:,} nodes, but lists {node - 1:,}. Check that it "
                "is whole, and in the metis format."
            )
        if entries not in (self.edges, 2 * self.edges):
            yield Notice(
                f"{self.text} declares {self.edges:,} edges, but lists {entries:,} neighbours. "
                "Check that it is whole, and that its first line has the right code for weights.",
                "rows",
            )
        yield from rejects.report()

    def _edges(self, lines: RawRows, first_node: int) -> RawRows:
        fields = split_fields(lines.columns["line"], SPACES)
        values, lengths = fields.flatten(), numpy_array(fields.value_lengths())
        line_of = np.repeat(np.arange(len(fields)), lengths)
        place = np.arange(len(values)) - (np.cumsum(lengths) - lengths)[line_of] - self.leading
        is_filled = numpy_array(pc.binary_length(values)) > 0
        chosen = np.flatnonzero(is_filled & (place >= 0) & (place % self.stride == 0))
        try:
            targets = numpy_array(values.take(arrow_array(chosen)).cast(pa.int64()))
        except pa.ArrowInvalid as error:
            raise InputError(f"{self.text} is not in the metis format ({error}).") from error
        sources = first_node + line_of[chosen]
        if len(chosen) and (targets.min() < 1 or max(targets.max(), sources.max()) > self.nodes):
            raise InputError.of(
                "{} has nodes outside 1 to {:,}, so it is not in the metis format. If each line "
                "starts with its node, give {format='adjlist'}.",
                self.text,
                self.nodes,
            )
        # Each edge should be listed at both its ends, but some files list it at either.
        ends = {"source": arrow_array(sources), "target": arrow_array(targets)}
        return RawRows(ends, lambda row: lines.place(int(sources[row]) - first_node))
