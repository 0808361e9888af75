"""Ids and labels in work files: integers, or text that may be null."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.ingestion.interner import TextList, arrow_text, text_of
from firmcore_dist.ingestion.spill import Spill
from firmcore_dist.kernels.ingest.interning import Text


class Rows(NamedTuple):
    spill: Spill
    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start


def is_text(spill: Spill, name: str) -> bool:
    return f"{name}_data" in spill


def column_arrays(name: str, values: pa.Array | None) -> dict[str, Array]:
    """Split an Arrow column into arrays for a work file. A column of only nulls gives none."""
    if values is None or 0 < values.null_count == len(values):
        return {}
    if pa.types.is_integer(values.type):
        return {name: numpy_array(values)}
    offsets, data = text_of(values)
    arrays = {f"{name}_offsets": offsets, f"{name}_data": data[: offsets[-1]]}
    if values.null_count:
        arrays[f"{name}_valid"] = numpy_array(values.is_valid().cast(pa.uint8()))
    return arrays


def read_numbers(workspace: Workspace, name: str, pieces: Sequence[Rows]) -> Array:
    values = workspace.empty(sum(rows.length for rows in pieces), pieces[0].spill[name].dtype)
    filled = 0
    for spill, start, stop in pieces:
        filled += len(spill[name].slice(start, stop).read_into(values[filled:]))
    return values


def read_column(workspace: Workspace, name: str, pieces: Sequence[Rows]) -> pa.Array | None:
    """Read the pieces of the named column into one Arrow array; None if no file has the column."""
    if name in pieces[0].spill:
        return arrow_array(read_numbers(workspace, name, pieces))
    if not any(is_text(rows.spill, name) for rows in pieces):
        return None
    length = sum(rows.length for rows in pieces)
    text, is_valid, filled = TextList(workspace), workspace.zeros(length, np.uint8), 0
    for rows in pieces:
        text.append(filled, _text(workspace, name, rows))
        flags = is_valid[filled : filled + rows.length]
        if f"{name}_valid" in rows.spill:
            rows.spill[f"{name}_valid"].slice(rows.start, rows.stop).read_into(flags)
        else:
            flags[:] = is_text(rows.spill, name)
        filled += rows.length
    return arrow_text(text.text, length, None if is_valid.all() else is_valid)


def _text(workspace: Workspace, name: str, rows: Rows) -> Text:
    if not rows.length or not is_text(rows.spill, name):
        return Text(np.zeros(rows.length + 1, np.int64), np.zeros(0, np.uint8))
    offsets = rows.spill[f"{name}_offsets"].slice(rows.start, rows.stop + 1).load(workspace)
    data = rows.spill[f"{name}_data"].slice(int(offsets[0]), int(offsets[-1])).load(workspace)
    offsets -= offsets[0]
    return Text(offsets, data)


class Labels:
    """The label of each node that has one. Of two labels for a node, the later stands."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._text = TextList(workspace)
        self._row_after = np.zeros(0, np.int64)  # by code; 0 where there is no label
        self._count = 0

    @property
    def text_bytes(self) -> int:
        return int(self._text.text.offsets[self._count])

    def add(self, codes: Array, labels: pa.Array | None) -> None:
        if labels is None or labels.null_count == len(labels):
            return
        labelled = numpy_array(arrow_array(codes).filter(labels.is_valid()))
        self._text.append(self._count, text_of(labels.drop_null()))
        self._row_after = self._workspace.grown(self._row_after, int(labelled.max()) + 1)
        self._row_after[labelled] = self._count + 1 + np.arange(len(labelled))
        self._count += len(labelled)

    def of(self, codes: Array) -> pa.Array | None:
        if not self._count:
            return None
        rows = np.where(codes < len(self._row_after), self._row_after.take(codes, mode="clip"), 0)
        return arrow_text(self._text.text, self._count).take(pa.array(rows - 1, mask=rows == 0))
