"""The FirmCore paper's format: a first line `layers nodes max_id`, then rows `layer u v`."""

import re
from dataclasses import replace
from itertools import pairwise

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.tabular.decoder import PromisedCounts
from firmcore_dist.readers.text.sheet_dataset import interpret_sheet, text_dataset
from firmcore_dist.store.layout import MAX_LAYERS

_COLUMNS = ("layer", "source", "target", "weight")
_THREE_COUNTS = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s*")


def recognises(candidate: Candidate) -> bool:
    """Whether the first rows bear out the first line's counts. Reading checks the rest."""
    sheet, options = candidate.sheet, candidate.options
    has_other_columns = any(
        str(options.single_columns.get(role, position)) != str(position)
        for position, role in enumerate(_COLUMNS[:3], start=1)
    )
    if has_other_columns or options.every is not None or options.header is False:
        return False
    if len(sheet.rows) < 2 or not _THREE_COUNTS.fullmatch(" ".join(sheet.rows[0].fields)):
        return False
    matches = (_THREE_COUNTS.fullmatch(line.text) for line in sheet.sample.lines)
    rows = [tuple(map(int, match.groups())) for match in matches if match]
    if len(rows) < 2 or sheet.width != 3:
        return False
    (layers, nodes, max_id), *edges = rows
    ids = {node for _, *ends in edges for node in ends}
    names = {layer for layer, _, _ in edges}
    if not (len(names) <= layers <= MAX_LAYERS and max(ids) <= max_id):
        return False
    if max(names) > layers:
        # Layers may be numbered with gaps, but then only exact counts tell this from an edge.
        return sheet.sample.is_whole and (len(names), len(ids), max(ids)) == rows[0]
    if not len(ids) <= nodes <= max_id + 1:
        return False
    if nodes >= max_id:
        return True
    # With gaps in the ids the line could be an edge, above all in a file sorted downward.
    if sheet.sample.is_whole:
        return len(ids) == nodes and max(ids) == max_id
    return any(above[:2] < below[:2] for above, below in pairwise(rows))


def plan(candidate: Candidate) -> Dataset:
    sheet, options = candidate.sheet, candidate.options
    if not sheet.rows:
        return candidate.empty()
    counts = _THREE_COUNTS.fullmatch(" ".join(sheet.rows[0].fields))
    if not counts:
        raise InputError.of(
            "{} does not start with three counts, `layers nodes max_id`. Leave out {format}, and "
            "give the columns with {layer}, {source} and {target}.",
            sheet.sample.text,
        )
    body = sheet.below(0)
    if not body.rows:
        body = replace(body, header=list(_COLUMNS[:3]))
    interpretation = interpret_sheet(body, options, candidate.layer, _COLUMNS)
    if not options.format:
        # In a file that was seen whole, the layers may be numbered with gaps.
        last_layer = 2**62 if sheet.sample.is_whole else int(counts[1])
        bounds = PromisedCounts(last_layer, int(counts[3]))
        interpretation = interpretation.with_decoder(bounds=bounds)
    dataset = text_dataset(body, interpretation, options, "firmcore")
    if not options.format and options.layer is not None:
        dataset = dataset.noting(
            Notice.of(
                "header",
                "The first line, {!r}, is read as `layers nodes max_id`. If that is right, give "
                "{format='firmcore'}; if it is an edge, {header=False}.",
                counts[0],
            )
        )
    return replace(dataset, reading=f"{dataset.reading}; the first line is `layers nodes max_id`")
