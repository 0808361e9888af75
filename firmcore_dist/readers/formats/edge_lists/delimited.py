"""Delimited text: CSV and its kin, and the formats that only fix the order of its columns."""

import re
from collections.abc import Sequence
from dataclasses import replace

from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.candidate import Candidate
from firmcore_dist.readers.tabular.interpretation import (
    Interpretation,
    direction_warnings,
)
from firmcore_dist.readers.text.header import edge_header, find_header
from firmcore_dist.readers.text.sheet import Sheet
from firmcore_dist.readers.text.sheet_dataset import (
    interpret_sheet,
    sheet_preview,
    text_dataset,
)

_SNAP_DIRECTION = re.compile(r"#\s*(un)?directed\b", re.I)


def recognises(candidate: Candidate) -> bool:
    return True


def plan(candidate: Candidate) -> Dataset:
    return plan_columns(candidate)


def plan_columns(candidate: Candidate, name: str = "", columns: Sequence[str] = ()) -> Dataset:
    """`columns` are those of the format `name`. A file may leave out the weight and the time."""
    sheet, options = candidate.sheet, candidate.options
    if not sheet.rows:
        return Dataset.empty(str(candidate.file))
    sheet = find_header(sheet, edge_header(options), options.get("header"))
    if "header" not in options and sheet.header_may_be_data:
        raise sheet_preview(sheet, sheet.header or ()).refusal(
            "the first row may name the columns, or be an edge", "Give --header or --no-header."
        )
    interpretation = interpret_sheet(sheet, options, candidate.layer, columns)
    declared = (match for line in sheet.comments if (match := _SNAP_DIRECTION.match(line.text)))
    is_directed = next((not match[1] for match in declared), None)
    dataset = text_dataset(sheet, interpretation, options, name)
    warnings = [*direction_warnings(is_directed, options), *_float_warnings(sheet, interpretation)]
    return replace(dataset, warnings=dataset.warnings + warnings)


def _float_warnings(sheet: Sheet, interpretation: Interpretation) -> list[str]:
    """A data frame with a missing id writes that whole column as floats."""
    columns = [
        column for role, column in interpretation.roles.items() if role in ("source", "target")
    ]
    ids = {row.fields[column] for row in sheet.rows for column in columns if column < row.width}
    twins = sorted(name for name in ids if name.isdecimal() and f"{name}.0" in ids)
    return [
        f"{name} and {name}.0 are different nodes, as ids are read as they are written. "
        "If they are one, export the ids as integers."
        for name in twins[:1]
    ]
