"""The FirmCore paper's format: a first line `layers nodes max_id`, then rows `layer u v`."""

import re
from dataclasses import replace
from itertools import pairwise

from firmcore_dist.errors import InputError
from firmcore_dist.limits import MAX_LAYERS
from firmcore_dist.readers.delimited import sheet_reading, text_part
from firmcore_dist.readers.header import Sheet
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.part import Part
from firmcore_dist.readers.rows import Bounds

_COLUMNS = ("layer", "source", "target", "weight")
_THREE_COUNTS = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s*")


def is_paper_format(sheet: Sheet, options: InputOptions) -> bool:
    """Whether the first rows bear out the first line. The rest is checked as it is read."""
    has_other_columns = any(
        str(options.get(role, position)) != str(position)
        for position, role in enumerate(_COLUMNS[:3], start=1)
    )
    if has_other_columns or "every" in options or options.get("header") is False:
        return False
    if len(sheet.rows) < 2 or not _THREE_COUNTS.fullmatch(" ".join(sheet.rows[0].fields)):
        return False
    matches = (_THREE_COUNTS.fullmatch(line.text) for line in sheet.head.lines)
    rows = [tuple(map(int, match.groups())) for match in matches if match]
    if len(rows) < 2 or sheet.width != 3:
        return False
    (layers, nodes, max_id), *edges = rows
    ids = {node for _, *ends in edges for node in ends}
    names = {layer for layer, _, _ in edges}
    if not (max(*names, len(names)) <= layers <= MAX_LAYERS and max(ids) <= max_id):
        return False
    if not len(ids) <= nodes <= max_id + 1:
        return False
    if nodes >= max_id:
        return True
    # With gaps in the ids the line could be an edge, above all in a file sorted downward.
    if sheet.head.is_whole:
        return len(ids) == nodes and max(ids) == max_id
    return any(above[:2] < below[:2] for above, below in pairwise(rows))


def plan_paper(sheet: Sheet, options: InputOptions, layer: str) -> Part:
    counts = _THREE_COUNTS.fullmatch(" ".join(sheet.rows[0].fields))
    if not counts:
        raise InputError(
            f"{sheet.head.text} does not start with three counts, `layers nodes max_id`. "
            "Leave out --format, and give the columns with --layer, --source and --target."
        )
    body = sheet.below(0)
    if not body.rows:
        body = replace(body, header=list(_COLUMNS[:3]))
    reading = sheet_reading(body, options, layer, _COLUMNS)
    if "format" not in options:
        reading = reading.with_meaning(bounds=Bounds(int(counts[1]), int(counts[3])))
    part = text_part(body, reading, options, "firmcore")
    if "format" not in options and "layer" in options:
        part.warnings.append(
            f"The first line, {counts[0]!r}, is read as `layers nodes max_id`. If it is an edge, "
            "give --no-header."
        )
    return replace(part, reading=f"{part.reading}; the first line is `layers nodes max_id`")
