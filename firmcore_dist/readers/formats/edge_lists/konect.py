"""KONECT: a first line such as `% sym unweighted`, then rows `u v [weight [time]]`."""

import re
from dataclasses import replace

from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.edge_lists.delimited import with_remark
from firmcore_dist.readers.text.sheet import SPACES, read_sheet
from firmcore_dist.readers.text.sheet_dataset import interpret_sheet, text_dataset

_COLUMNS = ("source", "target", "weight", "time")
_FIRST_LINE = re.compile(r"%\s*(sym|asym|bip)\s+\w+\s*")
_IS_DIRECTED = {"sym": False, "asym": True}


def recognises(candidate: Candidate) -> bool:
    return _structure(candidate) is not None


def plan(candidate: Candidate) -> Dataset:
    options = candidate.options
    sheet = read_sheet(candidate.sample, options, SPACES)
    if not sheet.rows:
        return candidate.empty()
    structure = _structure(candidate)
    if structure == "bip":
        # Each side numbers its nodes from 1.
        options = replace(options, bipartite=True)
    interpretation = interpret_sheet(sheet, options, candidate.layer, _COLUMNS)
    interpretation = with_remark(interpretation, _IS_DIRECTED.get(structure or ""))
    return text_dataset(sheet, interpretation, options, "konect")


def _structure(candidate: Candidate) -> str | None:
    lines = candidate.sample.lines
    match = _FIRST_LINE.fullmatch(lines[0].text) if lines else None
    return match[1] if match else None
