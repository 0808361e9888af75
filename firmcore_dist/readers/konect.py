"""KONECT: a first line such as `% sym unweighted`, then rows `u v [weight [time]]`."""

import re
from dataclasses import replace

from firmcore_dist.readers.delimited import sheet_reading, text_part
from firmcore_dist.readers.head import Head
from firmcore_dist.readers.header import Sheet
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.part import Part
from firmcore_dist.readers.reading import direction_warnings

_COLUMNS = ("source", "target", "weight", "time")
_FIRST_LINE = re.compile(r"%\s*(sym|asym|bip)\s+\w+\s*")
_IS_DIRECTED = {"sym": False, "asym": True}


def is_konect(head: Head) -> bool:
    return _structure(head) is not None


def plan_konect(sheet: Sheet, options: InputOptions, layer: str) -> Part:
    structure = _structure(sheet.head)
    reading = sheet_reading(sheet, options, layer, _COLUMNS)
    if structure == "bip":
        # Each side numbers its nodes from 1.
        reading = replace(
            reading.with_meaning(is_bipartite=True),
            description=f"{reading.description}; bipartite, so ids are prefixed left: and right:",
        )
    part = text_part(sheet, reading, options, "konect")
    declared = direction_warnings(_IS_DIRECTED.get(structure or ""), options)
    return replace(part, warnings=part.warnings + declared)


def _structure(head: Head) -> str | None:
    match = _FIRST_LINE.fullmatch(head.lines[0].text) if head.lines else None
    return match[1] if match else None
