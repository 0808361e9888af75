"""Numbering integer ids that fill enough of their range. An id is its own place in an array."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.cluster.task import Task
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.ingestion.blocks import Block
from firmcore_dist.ingestion.checks.nodes import NodeFacts
from firmcore_dist.ingestion.numbering import ranking
from firmcore_dist.ingestion.numbering.node_table import PartOfNodes, batch_bounds
from firmcore_dist.ingestion.numbering.ranking import NumberedBlock, Numbering, RankedPart
from firmcore_dist.ingestion.resuming.replay import StepReplay
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.spill import Spill, Written, with_chunks
from firmcore_dist.kernels.ingest.counting import PAGE_BITS, add_counts, count_occurrences
from firmcore_dist.kernels.ingest.shuffling import renumber
from firmcore_dist.storage.location import Location
from firmcore_dist.store.arrays import ChunkedArray, StoredArray

_SHORT_RANGE = 2**18  # costs too little to be worth dictionaries, however empty it is
_PAGE_BYTES = 2**16  # a multiple of every system's page size


class NumbersById(NamedTuple):
    number_of: StoredArray
    lowest: int

    def apply(self, task: Task, *columns: Array) -> None:
        for ids in columns:
            renumber(ids, task.mapped(self.number_of), self.lowest)


def bounded_range(blocks: Sequence[Block]) -> range | None:
    """The range of all ids; None if any block has a dictionary, or it is long and sparse."""
    spans = [block.span for block in blocks if block.span]
    if len(spans) < len(blocks):
        return None
    whole = range(min(span.start for span in spans), max(span.stop for span in spans))
    return whole if len(whole) <= max(sum(b.occurrences for b in blocks), _SHORT_RANGE) else None


def number_by_range(
    replay: StepReplay, blocks: list[Block], span: range, folder: Location, sizes: Sizes
) -> Numbering:
    """Number the nodes through an array indexed by id, of which each part writes one chunk."""
    part_bytes = 4 * -(-len(span) // sizes.parts_for(len(span)))
    if part_bytes > _PAGE_BYTES:  # so that the chunks can be mapped end to end
        part_bytes += -part_bytes % _PAGE_BYTES
    number_of = StoredArray(folder / "number_of", ChunkedArray.plan("u4", len(span), part_bytes))
    shares = [span[slice(*number_of.shape.chunk_range(i))] for i in range(number_of.shape.chunks)]
    counted = [(block.span, block.ids) for block in blocks if block.span]
    count = partial(_count, counted=counted, folder=folder)
    files = frozenset(block.ids.file for block in blocks)
    ranked = replay.map("Count ids", count, shares, spends=lambda _: [files])
    placed, histogram = ranking.place(ranked)
    batches = batch_bounds(int(histogram.nodes.sum()), sizes.nodes_per_group)
    assign = partial(_assign, number_of=number_of, batches=batches, folder=folder)
    parts, chunks = zip(*replay.map("Number nodes", assign, placed), strict=True)
    renumbering = NumbersById(with_chunks(number_of, chunks), span.start)
    numbered = [NumberedBlock(block, renumbering) for block in blocks]
    facts = NodeFacts.joined([part.facts for part in ranked])
    return Numbering(numbered, list(parts), histogram, facts, sizes.nodes_per_group)


def _count(
    task: Task, share: range, counted: list[tuple[range, Spill]], folder: Location
) -> RankedPart:
    pages = range(share[0] >> PAGE_BITS, (share[-1] >> PAGE_BITS) + 1)
    first = pages.start << PAGE_BITS
    totals = task.workspace.zeros(len(pages) << PAGE_BITS, np.int64)
    for span, spill in counted:
        task.checkpoint()
        if common := range(max(span.start, share.start), min(span.stop, share.stop)):
            _add(task.workspace, totals, first, common, span, spill)
    counts = totals[share.start - first : share.stop - first]
    places, histogram = ranking.rank(task.workspace, counts)
    ids = places.astype(np.int64) + share.start
    spill = Spill.write(task, folder / f"ranked/{share.start}", id=ids, places=places)
    return RankedPart(spill, histogram, NodeFacts.of(arrow_array(ids), counts[places]))


def _add(
    workspace: Workspace, totals: Array, first: int, wanted: range, span: range, spill: Spill
) -> None:
    """Add a block's counts of the `wanted` ids to `totals`, which begins at the id `first`."""
    if "counts" in spill:
        counts = spill["counts"].slice(wanted.start - span.start, wanted.stop - span.start)
        add_counts(totals[wanted.start - first :], counts.load(workspace))
        return
    page, last_page, own_page = (node >> PAGE_BITS for node in (wanted[0], wanted[-1], span[0]))
    starts = spill["page_starts"].slice(page - own_page, last_page - own_page + 2).load(workspace)
    occurrences = spill["occurrences"].slice(int(starts[0]), int(starts[-1])).load(workspace)
    count_occurrences(occurrences, starts - starts[0], totals[(page << PAGE_BITS) - first :])


def _assign(
    task: Task, part: ranking.PlacedPart, number_of: StoredArray, batches: Array, folder: Location
) -> tuple[PartOfNodes, Written]:
    numbers, named = part.numbers(), part.ranked.spill
    chunk = task.workspace.zeros(number_of.shape.chunk_length, np.uint32)
    chunk[named["places"].load(task.workspace)] = numbers
    checksum = number_of.write_chunk(part.position, [chunk], task.scratch, is_kept=False)
    numbered = Spill.write(task, folder / f"numbers/{part.position}", numbers=numbers)
    written = Written.chunk(number_of, part.position, checksum)
    return PartOfNodes(named, numbered, np.searchsorted(numbers, batches)), written
