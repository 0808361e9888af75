"""Numbering ids of any kind. Each block's dictionary is cut into parts, and each part is merged."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.task import Task
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.ingestion.blocks import ID_COLUMNS, Block, encode, id_counts
from firmcore_dist.ingestion.checks.near_duplicates import (
    NearDuplicates,
    find_near_duplicates,
    folded,
    variants,
)
from firmcore_dist.ingestion.checks.nodes import NodeFacts
from firmcore_dist.ingestion.columns import (
    Labels,
    Rows,
    column_arrays,
    is_text,
    read_column,
    read_numbers,
)
from firmcore_dist.ingestion.interner import Interner, keys_of
from firmcore_dist.ingestion.numbering import ranking
from firmcore_dist.ingestion.numbering.long_text import (
    is_long,
    joined,
    taken,
    text_lengths,
    text_slices,
)
from firmcore_dist.ingestion.numbering.node_table import PartOfNodes, batch_bounds
from firmcore_dist.ingestion.numbering.ranking import NumberedBlock, Numbering, RankedPart
from firmcore_dist.ingestion.resuming.replay import StepReplay
from firmcore_dist.ingestion.sizes import Sizes
from firmcore_dist.ingestion.spill import Section, Spill
from firmcore_dist.kernels.ingest.counting import add_counts_at, group_by_part
from firmcore_dist.kernels.ingest.shuffling import renumber
from firmcore_dist.kernels.jit import read_only
from firmcore_dist.storage.location import Location


class Partitioned(NamedTuple):
    spill: Spill  # whose rows are grouped by part
    starts: Array  # of each part, and the end of the last


class FileRanges(NamedTuple):
    """A range of rows in each of several work files. Many tasks share the list of files."""

    spills: list[Spill]
    bounds: Array  # a start and a stop for each

    def pieces(self) -> list[Rows]:
        ranges = zip(self.spills, self.bounds.tolist(), strict=True)
        return [Rows(spill, start, stop) for spill, (start, stop) in ranges if stop > start]


class NumbersByCode(NamedTuple):
    codes: Section  # in the order of the parts
    numbers: FileRanges

    def apply(self, task: Task, *columns: Array) -> None:
        number_of = task.workspace.empty(self.codes.length, np.uint32)
        numbers = read_numbers(task.workspace, "answers", self.numbers.pieces())
        number_of[self.codes.load(task.workspace)] = numbers
        for codes in columns:
            renumber(codes, read_only(number_of), 0)


def number_by_dictionary(
    replay: StepReplay, blocks: list[Block], folder: Location, sizes: Sizes
) -> Numbering:
    as_text = any(is_text(block.ids, "id") for block in blocks)
    count = sizes.parts_for(sum(b.most_ids for b in blocks), sum(map(_text_bytes, blocks)))
    first_keys = _first_keys(blocks, count, as_text)
    cut = partial(_cut, first_keys=first_keys, as_text=as_text, folder=folder)
    done = replay.map("Split ids", cut, list(enumerate(blocks)), spends=lambda b: _replaced(b[1]))
    dictionaries = [dictionary for _, dictionary in done]

    merge = partial(_merge, first_keys=first_keys, folder=folder)
    shares = _by_part(dictionaries)
    filled = [part for part, share in enumerate(shares) if np.diff(share.bounds).any()]
    merged = replay.map("Count ids", merge, [(part, shares[part]) for part in filled])
    ranked_parts = [ranked for ranked, _ in merged]
    placed, histogram = ranking.place(ranked_parts)

    nodes_per_group = ranking.group_size(ranked_parts, histogram, sizes)
    batches = batch_bounds(int(histogram.nodes.sum()), nodes_per_group)
    assign = partial(_assign, batches=batches, folder=folder)
    parts, answers = zip(*replay.map("Number nodes", assign, placed), strict=True)
    facts = NodeFacts.joined([ranked.facts for ranked in ranked_parts])
    if as_text:
        plain = {part: ranked.spill for part, ranked in zip(filled, ranked_parts, strict=True)}
        alike = _near_duplicates(replay, plain, [spellings for _, spellings in merged])
        facts = facts._replace(near_duplicates=alike)

    # A part answers the blocks in their order.
    lengths = np.diff([dictionary.starts for dictionary in dictionaries])[:, filled]
    stops, spills = lengths.cumsum(axis=0), list(answers)
    bounds = np.stack([stops - lengths, stops], axis=-1)
    numbered = [
        NumberedBlock(block, NumbersByCode(block.ids["codes"], FileRanges(spills, own)))
        for (block, _), own in zip(done, bounds, strict=True)
    ]
    return Numbering(numbered, list(parts), histogram, facts, nodes_per_group)


def _text_bytes(block: Block) -> int:
    names = (name for name in ("id", "label") if is_text(block.ids, name))
    return sum(block.ids[f"{name}_data"].length for name in names)


def _first_keys(blocks: list[Block], parts: int, as_text: bool) -> Array:
    """Choose the first key of each part. Hashes are spread evenly; integers are sampled."""
    if as_text:
        return np.arange(parts, dtype=np.uint64) * np.uint64((2**64 - 1) // parts)
    samples = np.sort(np.concatenate([np.zeros(1, np.uint64), *(b.samples for b in blocks)]))
    return samples[np.arange(parts) * len(samples) // parts]


def _replaced(block: Block) -> list[Location]:
    return [block.ids.file, block.rows.file] if block.span else [block.ids.file]


def _by_part(files: list[Partitioned]) -> list[FileRanges]:
    spills, starts = [file.spill for file in files], np.array([file.starts for file in files])
    return [FileRanges(spills, starts[:, part : part + 2]) for part in range(starts.shape[1] - 1)]


def _grouped(task: Task, keys: Array, first_keys: Array) -> tuple[Array, Array]:
    """Return the keys' positions grouped by part, and where each part starts among those."""
    parts, order = (task.workspace.empty(len(keys), dtype) for dtype in (np.uint16, np.uint32))
    starts = np.zeros(len(first_keys) + 1, np.int64)
    group_by_part(keys, read_only(first_keys), parts, starts, order)
    return order, starts


def _cut(
    task: Task, numbered: tuple[int, Block], first_keys: Array, as_text: bool, folder: Location
) -> tuple[Block, Partitioned]:
    """Rewrite a block's dictionary in order of parts. A block that has none gets one first."""
    (index, block), workspace = numbered, task.workspace
    if block.span:
        rows, dictionary = block.rows.sections, Interner(workspace)
        columns = {name: section.load(workspace) for name, section in rows.items()}
        for name in ID_COLUMNS:
            task.checkpoint()
            encode(columns[name], dictionary)
        coded = Spill.write(task, folder / f"rows/{index}", **columns)
        block, ids, labels = replace(block, rows=coded, span=None), dictionary.ids(), None
        counts = id_counts(workspace, columns, range(len(ids)))
    else:
        counts = block.ids["counts"].load(workspace)
        whole = [Rows(block.ids, 0, len(counts))]
        ids, labels = (read_column(workspace, name, whole) for name in ("id", "label"))
    ids = ids.cast(pa.large_string()) if as_text else ids
    codes, starts = _grouped(task, keys_of(ids), first_keys)
    arrays = {"codes": codes, "counts": counts[codes]}
    for name, values in (("id", ids), ("label", labels)):
        if values is not None:
            arrays |= column_arrays(name, taken(workspace, values, codes))
    spill = Spill.write(task, folder / f"parted/{index}", **arrays)
    return replace(block, ids=spill), Partitioned(spill, starts)


def _merge(
    task: Task, numbered: tuple[int, FileRanges], first_keys: Array, folder: Location
) -> tuple[RankedPart, Partitioned]:
    """Merge one part of all dictionaries, and write its nodes by falling degree.

    Also returns the ids that may be another spelling of some id, grouped by that id's part.
    """
    (index, shares), workspace = numbered, task.workspace
    nodes, labels, totals = Interner(workspace), Labels(workspace), np.zeros(0, np.int64)
    pieces, filled = shares.pieces(), 0
    asked = workspace.empty(sum(rows.length for rows in pieces), np.uint32)
    for rows in pieces:
        task.checkpoint()
        codes = asked[filled : filled + rows.length]
        nodes.add(read_column(workspace, "id", [rows]), codes)
        labels.add(codes, read_column(workspace, "label", [rows]))
        totals = workspace.grown(totals, nodes.count)
        add_counts_at(totals, codes, read_numbers(workspace, "counts", [rows]))
        filled += rows.length

    in_key_order = nodes.codes_by_key()
    places, histogram = ranking.rank(workspace, totals[in_key_order])
    code_of, rank_of = in_key_order[places], workspace.empty(nodes.count, np.uint32)
    rank_of[code_of] = np.arange(nodes.count, dtype=np.uint32)
    renumber(asked, read_only(rank_of), 0)
    ids, names = taken(workspace, nodes.ids(), code_of), labels.of(code_of)
    arrays = column_arrays("id", ids) | column_arrays("label", names)
    starts = np.zeros(len(first_keys) + 1, np.int64)
    if nodes.is_text:
        spelled, keys = _variants(workspace, ids)
        order, starts = _grouped(task, keys, first_keys)
        arrays |= column_arrays("variant", taken(workspace, spelled, order))
    spill = Spill.write(task, folder / f"ranked/{index}", asked=asked, **arrays)
    lengths = text_lengths(ids) + (0 if names is None else text_lengths(names))
    text_bytes = np.add.reduceat(lengths, histogram.nodes.cumsum() - histogram.nodes)
    ranked = RankedPart(spill, histogram, NodeFacts.of(ids, totals[code_of]), text_bytes)
    return ranked, Partitioned(spill, starts)


def _variants(workspace: Workspace, ids: pa.Array) -> tuple[pa.Array, Array]:
    """The ids that change when case, spaces and zeros are folded, and their folded forms' keys."""
    keys = []

    def spelled(some: pa.Array) -> pa.Array:
        changed, plain = variants(some)
        keys.append(keys_of(plain))
        return changed

    return joined(workspace, map(spelled, text_slices(ids))), read_only(np.concatenate(keys))


def _assign(
    task: Task, part: ranking.PlacedPart, batches: Array, folder: Location
) -> tuple[PartOfNodes, Spill]:
    numbers, named = part.numbers(), part.ranked.spill
    answers = named["asked"].load(task.workspace)
    renumber(answers, read_only(numbers), 0)
    file = folder / f"numbers/{part.position}"
    numbered = Spill.write(task, file, numbers=numbers, answers=answers)
    return PartOfNodes(named, numbered, np.searchsorted(numbers, batches)), numbered


def _near_duplicates(
    replay: StepReplay, ids: dict[int, Spill], spellings: list[Partitioned]
) -> NearDuplicates:
    """Find ids that are spelled alike: each part compares its own with those that fold into it."""
    shares = enumerate(_by_part(spellings))
    items = [(ids.get(part), share) for part, share in shares if np.diff(share.bounds).any()]
    return NearDuplicates.joined(replay.map("Compare ids", _compare, items))


def _compare(task: Task, item: tuple[Spill | None, FileRanges]) -> NearDuplicates:
    own, others = item
    spelled = read_column(task.workspace, "variant", others.pieces())
    plain = pa.nulls(0, pa.large_string())
    if own:
        plain = read_column(task.workspace, "id", [Rows(own, 0, own["id_offsets"].length - 1)])
    if is_long(spelled) or is_long(plain):
        spelled, plain = _with_shared_keys(task.workspace, spelled, plain)
    return find_near_duplicates(task.workspace, spelled, plain)


def _with_shared_keys(workspace: Workspace, spelled: pa.Array, plain: pa.Array) -> list[pa.Array]:
    """Keep of each column the ids whose key, once `spelled` is folded, occurs twice in the two."""
    keys = [keys_of(folded(some)) for some in text_slices(spelled)]
    _, groups, sizes = np.unique(
        np.concatenate([*keys, keys_of(plain)]), return_inverse=True, return_counts=True
    )
    are_shared = np.split(sizes[groups] > 1, [len(spelled)])
    columns = zip((spelled, plain), are_shared, strict=True)
    return [taken(workspace, ids, np.flatnonzero(is_shared)) for ids, is_shared in columns]
