"""A matrix in delimited text, with or without a row and a column of labels."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.tabular import presence
from firmcore_dist.readers.tabular.cells import Cells, matrix_batches, not_square
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import base_decoder
from firmcore_dist.readers.tabular.names import plain
from firmcore_dist.readers.tabular.preview import is_number
from firmcore_dist.readers.tabular.raw_rows import COMMENTS, RawRows, Rejects
from firmcore_dist.readers.tabular.roles import weight_selection
from firmcore_dist.readers.text.blocks import BLOCK_BYTES, TextFile
from firmcore_dist.readers.text.comments import Comments
from firmcore_dist.readers.text.lines import read_lines, split_fields
from firmcore_dist.readers.text.sheet import SPACES, Sheet
from firmcore_dist.readers.types.arrays import numpy_mask

_CELL_WORDS = ("true", "t", "yes", "y", "x", "inf", "-inf", *presence.NO_EDGE_WORDS)
_MOST_MATCHED_CELLS = 8
_UNWEIGHTED = r"(?i)^(1([.,]0*)?(e[-+]?0+)?|true|t|yes|y|x)$"


def recognises(candidate: Candidate) -> bool:
    """Whether the first row and the first column have the same labels, around numbers."""
    rows = [row.fields for row in candidate.sheet.rows]
    if candidate.gives_columns() or len(rows) < 4 or not all(rows):
        return False
    labels, header = [row[0] for row in rows[1:]], rows[0][-(len(rows[1]) - 1) :]
    has_corner = len(rows[0]) == len(rows[1]) and rows[0][0] != ""
    if has_corner and all(map(_is_cell, rows[0])):
        return False
    return header[: len(labels)] == labels and all(map(_is_cell, rows[1][1:]))


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("matrix")
    sheet, options = candidate.sheet, candidate.options
    if not sheet.rows:
        return candidate.empty()
    text, dropped = sheet.sample.text, Rejects(skip=False)
    comments = Comments.of(options, possible_row=_row_pattern(sheet))
    # Without labels, a line of nothing but delimiters is a row of empty cells.
    has_named_rows = not all(_is_cell(row.fields[0]) for row in sheet.rows[1:])
    filler = sheet.delimiter if has_named_rows else ""
    lines = read_lines(text, BLOCK_BYTES, sheet.start, None, comments, dropped)
    height = sum(len(_without_empty(rows, filler)) for rows in lines)
    rows = [row.fields for row in sheet.rows]
    if all(not row[-1] for row in rows) and rows[0][:-1]:
        rows = [row[:-1] for row in rows]  # each line ends with a delimiter
    first, width = rows[0], len(rows[-1])
    is_two_mode = options.bipartite

    has_header = not all(map(_is_cell, first[1:])) or len(first) < width or first[0] == ""
    has_header = options.has_header(guess=has_header or (height == width + 1 and not is_two_mode))
    body = rows[1:] if has_header else rows
    has_labels = not all(_is_cell(row[0]) for row in body)
    if has_header:
        has_labels |= len(first) < width or first[0] == ""
    if not is_two_mode:
        has_labels |= width == height - has_header + 1
    height, columns = height - has_header, width - has_labels
    split = TextMatrixSplit(
        text,
        sheet.rows[0].end if has_header else sheet.start,
        sheet.delimiter,
        comments,
        filler,
        first[-columns:] if has_header else None,
        has_labels,
        shape=(height, columns),
        decoder=base_decoder(options, candidate.own_layer, weight_selection(str(text), options)),
    )
    if height != columns and not is_two_mode and not split.has_shared_labels():
        raise not_square(str(text), height, columns)
    _check_cells(text, [cell for row in body for cell in row[has_labels:width] if cell])

    ids = "with labels" if has_header or has_labels else "its nodes numbered from 0"
    dataset = Dataset.whole(str(text), sheet.sample.size, split, f"matrix format, {ids}")
    dataset = dataset.leaving_out({COMMENTS: sheet.left_out[COMMENTS] + dropped.comments})
    counting = [str(number) for number in range(1, width)]
    if not has_header and options.header is None and width > 3 and first[1:] == counting:
        warning = Notice.of(
            "header",
            "The first row of {} counts from 1, but is read as cells. If it holds labels, give "
            "{header=True}; if not, {header=False}.",
            candidate.file.name,
        )
        return dataset.noting(warning)
    return dataset


def share_labels(rows: Iterable[str], columns: Iterable[str]) -> bool:
    """Whether most labels of a matrix's shorter side are on its other side too.

    Numbers do not count, as two kinds of node may each be numbered from 1.
    """
    sides = set(rows), set(columns)
    shared = [label for label in sides[0] & sides[1] if label and not is_number(label)]
    return 2 * len(shared) > min(map(len, sides))


def _without_empty(lines: RawRows, filler: str) -> RawRows:
    """Drop in place the lines of only spaces and `filler`'s characters: a sheet's empty rows."""
    if filler:
        only_filler = f"^[{re.escape(filler)} ]*$"
        lines.drop(numpy_mask(pc.match_substring_regex(lines.columns["line"], only_filler)))
    return lines


def _row_pattern(sheet: Sheet) -> str:
    """Make a regex for a line that has a label, and then about as many cells as the others."""
    gap = r"[ \t]" if sheet.delimiter == SPACES else re.escape(sheet.delimiter)
    cells = min(max(sheet.width - 1, 1), _MOST_MATCHED_CELLS)
    words = "|".join(re.escape(word) for word in _CELL_WORDS if word or sheet.delimiter != SPACES)
    return rf'(?i:.*?(?:{gap}[ "]*(?:[-+]?[\d.,][-+\d.,e]*|{words})[ "]*){{{cells}}}(?:{gap}|$))'


def _is_cell(field: str) -> bool:
    return (field.isascii() and is_number(field)) or field.lower() in _CELL_WORDS


def _check_cells(text: TextFile, cells: list[str]) -> None:
    if strange := [cell for cell in cells if not _is_cell(cell)]:
        raise InputError.of(
            "{}: the cell {!r} is no number. Mend it; if it is a label in the first row, give "
            "{header=True}.",
            text,
            strange[0][:40],
        )


@dataclass(frozen=True)
class TextMatrixSplit:
    text: TextFile
    start: int
    delimiter: str
    comments: Comments
    filler: str  # a character of which a line may consist, and be blank
    header: list[str] | None
    has_labels: bool  # at the start of each row
    shape: tuple[int, int]
    decoder: RowDecoder

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        labels = self._labels(batch_bytes) if self.has_labels else None
        height, width = self.shape
        order = np.arange(width)
        if self.decoder.is_two_mode:
            row_ids, column_ids = self._ids(labels, height), self._ids(self.header, width)
        else:
            row_ids = column_ids = self._ids(labels or self.header, height)
        if labels and self.header and not self.decoder.is_two_mode:
            if sorted(labels) == sorted(self.header):
                order = numpy_array(pc.index_in(arrow_strings(self.header), value_set=row_ids))
            elif height != width or _are_shifted(labels, self.header):
                column_labels = self._ids(self.header, width)
                row_ids = column_ids = pa.concat_arrays([row_ids, column_labels]).unique()
                order = numpy_array(pc.index_in(column_labels, value_set=row_ids))
                yield Notice.of(
                    "sides",
                    "The rows and the columns of {} share only {:,} of their {:,} labels, and are "
                    "matched by label, as one set of nodes. Check that no row is missing, and that "
                    "none holds totals. Only if a label means one node in a row and another in a "
                    "column, give {bipartite=True}.",
                    self.text.file.name,
                    height + width - len(row_ids),
                    len(row_ids),
                )
            elif not _are_alike(labels, self.header):
                yield Notice.of(
                    "sides",
                    "The rows and the columns of {} have different labels, but are read as the "
                    "same nodes in the same order. If they are two kinds of node, give "
                    "{bipartite=True}.",
                    self.text.file.name,
                )
        cells = partial(self._cells, batch_bytes, order)
        yield from matrix_batches(str(self.text), cells, row_ids, column_ids, self.decoder)

    def has_shared_labels(self) -> bool:
        """Whether rows and columns have labels, and share most of them. Reads the whole file."""
        return self.has_labels and share_labels(self._labels(BLOCK_BYTES), self.header or ())

    def _ids(self, labels: list[str] | None, count: int) -> pa.Array:
        if labels is None:
            return arrow_array(np.arange(count))
        if len(set(labels)) < count:
            repeated = next(label for at, label in enumerate(labels) if label in labels[:at])
            raise InputError(f"{self.text} has the label {repeated!r} twice. Give each its own.")
        return arrow_strings(labels)

    def _rows(self, batch_bytes: int) -> Iterator[RawRows]:
        """Read the matrix's lines as two columns of text, "label" and "cells"."""
        gap = r"[ \t]+" if self.delimiter == SPACES else re.escape(self.delimiter)
        label = rf'(?P<label>"(?:[^"]|"")*"|.*?){gap}' if self.has_labels else "(?P<label>)"
        for lines in read_lines(self.text, batch_bytes, self.start, comments=self.comments):
            lines = _without_empty(lines, self.filler)
            parts = pc.extract_regex(lines.columns["line"], f"^{label}(?P<cells>.*)$").flatten()
            filled = (pc.fill_null(part, arrow_strings([""])[0]) for part in parts)
            yield RawRows(dict(zip(("label", "cells"), filled, strict=True)), lines.place)

    def _labels(self, batch_bytes: int) -> list[str]:
        columns = (rows.columns["label"] for rows in self._rows(batch_bytes))
        return [_unquoted(label.strip()) for column in columns for label in column.to_pylist()]

    def _cells(self, batch_bytes: int, order: Array) -> Iterator[Cells]:
        first_row, width = 0, self.shape[1]
        for rows in self._rows(batch_bytes):
            fields = split_fields(rows.columns["cells"], self.delimiter)
            values = pc.utf8_trim(fields.flatten(), ' "')
            lengths = numpy_array(fields.value_lengths())
            starts = np.cumsum(lengths) - lengths
            places = np.flatnonzero(presence.holds_edge(values))
            row_of = np.searchsorted(starts, places, "right") - 1
            columns = places - starts[row_of]
            is_wrong = lengths < width
            is_wrong[row_of[columns >= width]] = True
            if is_wrong.any():
                raise InputError(
                    f"{rows.place(int(is_wrong.argmax()))}: the row does not have {width:,} cells. "
                    "Mend it: a matrix cannot skip one."
                )
            weights = values.take(arrow_array(places))
            distinct = weights.unique()
            _check_cells(self.text, distinct.to_pylist())
            has_weights = not numpy_mask(pc.match_substring_regex(distinct, _UNWEIGHTED)).all()
            has_nan = presence.spell_nan(values).any()
            notices = [presence.nan_is_no_edge(is_sparse=False)] if has_nan else []
            yield Cells(first_row + row_of, order[columns], has_weights, weights, notices)
            first_row += len(rows)


def _unquoted(label: str) -> str:
    is_quoted = len(label) > 1 and label[0] == label[-1] == '"'
    return label[1:-1].replace('""', '"').strip() if is_quoted else label


def _are_shifted(labels: list[str], header: list[str]) -> bool:
    """Whether rows and columns share most labels, and one of those is at two different places."""
    known = set(labels)
    pairs = zip(labels, header, strict=True)
    return share_labels(labels, header) and any(a != b and b in known for a, b in pairs)


def _are_alike(labels: list[str], header: list[str]) -> bool:
    """Whether a header is the row labels as R spells them: `1` as `X1`, and none as `V1`, `V2`."""
    unnamed = [f"v{number + 1}" for number in range(len(header))]
    names = list(map(plain, header))
    pairs = zip(map(plain, labels), names, strict=True)
    return names == unnamed or all(name in (label, f"x{label}") for label, name in pairs)
