"""KONECT: a first line such as `% sym unweighted`, then rows `u v [weight [time]]`."""

import re
from dataclasses import replace

from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.candidate import Candidate
from firmcore_dist.readers.tabular.interpretation import direction_warnings
from firmcore_dist.readers.text.dialect import SPACES
from firmcore_dist.readers.text.sample import Sample
from firmcore_dist.readers.text.sheet import read_sheet
from firmcore_dist.readers.text.sheet_dataset import interpret_sheet, text_dataset

_COLUMNS = ("source", "target", "weight", "time")
_FIRST_LINE = re.compile(r"%\s*(sym|asym|bip)\s+\w+\s*")
_IS_DIRECTED = {"sym": False, "asym": True}


def recognises(candidate: Candidate) -> bool:
    return _structure(candidate.sample) is not None


def plan(candidate: Candidate) -> Dataset:
    options = candidate.options
    sheet = read_sheet(candidate.sample, options, SPACES)
    if not sheet.rows:
        return Dataset.empty(str(candidate.file))
    structure = _structure(sheet.sample)
    interpretation = interpret_sheet(sheet, options, candidate.layer, _COLUMNS)
    if structure == "bip":
        # Each side numbers its nodes from 1.
        interpretation = replace(
            interpretation.with_decoder(is_bipartite=True),
            description=f"{interpretation.description}; bipartite, so ids are prefixed "
            "left: and right:",
        )
    dataset = text_dataset(sheet, interpretation, options, "konect")
    declared = direction_warnings(_IS_DIRECTED.get(structure or ""), options)
    return replace(dataset, warnings=dataset.warnings + declared)


def _structure(sample: Sample) -> str | None:
    match = _FIRST_LINE.fullmatch(sample.lines[0].text) if sample.lines else None
    return match[1] if match else None
