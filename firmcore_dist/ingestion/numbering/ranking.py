"""Ranking each part's nodes by degree, and merging the parts' ranks into node numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.task import Task
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.errors import InputError
from firmcore_dist.ingestion.blocks import Block
from firmcore_dist.ingestion.checks.nodes import NodeFacts
from firmcore_dist.ingestion.numbering.node_table import PartOfNodes
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.spill import Spill
from firmcore_dist.kernels.ingest.counting import FLAG_BITS, pack_ranks
from firmcore_dist.kernels.sorting import DIGITS, sort_bits
from firmcore_dist.store.layout import MAX_NODES


class DegreeHistogram(NamedTuple):
    """How many nodes have each degree, highest first. Degrees count all layers, and repeats."""

    degrees: Array
    nodes: Array


@dataclass(frozen=True)
class RankedPart:
    spill: Spill  # "id" and "label", in order of rank
    histogram: DegreeHistogram
    facts: NodeFacts
    text_bytes: Array | None = None  # of ids and labels, for each degree of the histogram


class PlacedPart(NamedTuple):
    """A ranked part, with the first number that it gives to each degree of its histogram."""

    position: int
    ranked: RankedPart
    first_numbers: Array

    def numbers(self) -> Array:
        """Return the ascending numbers of the part's nodes, in order of rank."""
        sizes = self.ranked.histogram.nodes
        first_ranks = sizes.cumsum() - sizes
        numbers = np.repeat((self.first_numbers - first_ranks).astype(np.uint32), sizes)
        numbers += np.arange(len(numbers), dtype=np.uint32)
        return numbers


def rank(workspace: Workspace, counts: Array) -> tuple[Array, DegreeHistogram]:
    """Return the positions of nonzero `counts` by falling degree, and the degrees' histogram.

    A count is a degree shifted left by `FLAG_BITS`, with flags. Ties keep their order.
    """
    count, most = int(np.count_nonzero(counts)), int(counts.max(initial=0)) >> FLAG_BITS
    words, spare = workspace.empty(count, np.uint64), workspace.empty(count, np.uint64)
    shift = len(counts).bit_length()
    pack_ranks(counts, most, shift, words)
    if sort_bits(words, spare, shift, shift + most.bit_length(), np.empty(DIGITS, np.uint64)):
        words = spare
    places = workspace.empty(count, np.uint32)
    np.bitwise_and(words, 2**shift - 1, out=places, casting="unsafe")
    words >>= shift
    firsts = _run_starts(words)
    degrees = most - words[firsts].astype(np.int64)
    return places, DegreeHistogram(degrees, np.diff(firsts, append=count))


def place(parts: Sequence[RankedPart]) -> tuple[list[PlacedPart], DegreeHistogram]:
    """Return each part's first numbers, and the graph's histogram; raise if nodes are too many."""
    degrees = np.concatenate([part.histogram.degrees for part in parts])
    nodes = np.concatenate([part.histogram.nodes for part in parts])
    if nodes.sum() > MAX_NODES:
        raise InputError.of(
            "The input has more than {:,} nodes, which is the limit. Check that {source} and "
            "{target} name the columns of node ids.",
            MAX_NODES,
        )
    order = np.argsort(-degrees, kind="stable")
    first_numbers = np.empty_like(nodes)
    first_numbers[order] = nodes[order].cumsum() - nodes[order]
    ends = np.cumsum([len(part.histogram.nodes) for part in parts])
    by_part = zip(parts, np.split(first_numbers, ends[:-1]), strict=True)
    firsts = _run_starts(degrees[order])
    whole = DegreeHistogram(degrees[order][firsts], np.add.reduceat(nodes[order], firsts))
    return [PlacedPart(position, *placed) for position, placed in enumerate(by_part)], whole


def group_size(parts: Sequence[RankedPart], histogram: DegreeHistogram, sizes: Sizes) -> int:
    """Choose the rows of each row group of nodes/, so that none has too much text.

    Nodes of one degree lie in the order of their hashes, so their text is spread evenly.
    """
    text_bytes = np.zeros(len(histogram.degrees), np.int64)
    for part in parts:
        if part.text_bytes is not None:
            places = np.searchsorted(-histogram.degrees, -part.histogram.degrees)
            text_bytes[places] += part.text_bytes
    nodes_up_to, bytes_up_to = (np.append(0, x.cumsum()) for x in (histogram.nodes, text_bytes))
    # One huge id must not shrink every group.
    allowed = sizes.group_bytes + (text_bytes / histogram.nodes).max(initial=0)
    size = sizes.nodes_per_group
    while size > 1:
        bounds = np.arange(0, nodes_up_to[-1] + size + 1, size)
        if np.diff(np.interp(bounds, nodes_up_to, bytes_up_to)).max() <= allowed:
            break
        size //= 2
    return size


def _run_starts(values: Array) -> Array:
    is_start = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=is_start[1:])
    return np.flatnonzero(is_start)


class Renumbering(Protocol):
    def apply(self, task: Task, *columns: Array) -> None:
        """Replace the ids or codes in a block's columns by the numbers of their nodes."""


class NumberedBlock(NamedTuple):
    block: Block
    renumbering: Renumbering


@dataclass(frozen=True)
class Numbering:
    blocks: list[NumberedBlock]
    parts: list[PartOfNodes]
    histogram: DegreeHistogram
    facts: NodeFacts
    nodes_per_group: int = Sizes.nodes_per_group  # of nodes/

    @property
    def nodes(self) -> int:
        return int(self.histogram.nodes.sum())

    @property
    def isolated(self) -> int:
        return int(self.histogram.nodes[self.histogram.degrees == 0].sum())
