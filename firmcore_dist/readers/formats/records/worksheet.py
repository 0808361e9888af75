"""One sheet of a workbook: its cells, its header, and the task that reads its rows."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from firmcore_dist.errors import InputError, import_extra
from firmcore_dist.messages.notices import Notice
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.dataset import Dataset, uncut
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.formats.records.documents import as_text, decode_values, whole_bytes
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.decoder import ID_ROLES, RowDecoder
from firmcore_dist.readers.tabular.header import (
    HeaderGuess,
    edge_header,
    end_positions,
    judge_first_row,
)
from firmcore_dist.readers.tabular.interpretation import Interpretation
from firmcore_dist.readers.tabular.preview import Preview, Roles
from firmcore_dist.readers.tabular.raw_rows import Rejects

NODEXL_ENDS = ["Vertex 1", "Vertex 2"]
_SAMPLE_ROWS = 2000
_SHOWN_ROWS = 100
_MOST_TITLE_ROWS = 10
_CELL_BYTES = 16


@dataclass(frozen=True)
class WorksheetSplit:
    file: InputFile
    title: str
    first_row: int
    roles: Roles
    decoder: RowDecoder

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        with _open(self.file) as book:
            cells = book.get_sheet_by_name(self.title).to_python(skip_empty_area=False)
        below = range(self.first_row, len(cells))
        filled = [row for row in below if any(_trimmed(cell) != "" for cell in cells[row])]
        columns = {
            role: [_trimmed(cells[row][column]) for row in filled]
            for role, column in self.roles.items()
        }
        name, rejects = f"{self.file}/{self.title}", Rejects(self.decoder.skip_bad_rows)
        yield from decode_values(
            columns, lambda row: f"{name}, row {filled[row] + 1}", self.decoder, rejects
        )
        yield from rejects.report()
        ids = (cell for role in ID_ROLES for cell in columns.get(role, ()))
        if day := next((cell for cell in ids if isinstance(cell, date)), None):
            yield Notice(
                f"The sheet {self.title!r} has the date {day} as a node. If Excel made it of a "
                "name such as SEPT2, format the column as text and enter the name again.",
                "nodes",
            )


@dataclass(frozen=True)
class Worksheet:
    file: InputFile
    title: str
    is_hidden: bool
    height: int
    first_row: int  # below the header
    preview: Preview
    notices: list[Notice]

    @property
    def width(self) -> int:
        return sum(name != "" for name in self.preview.columns)

    def dataset(self, interpretation: Interpretation) -> Dataset:
        roles, decoder = interpretation.roles, interpretation.decoder
        split = WorksheetSplit(self.file, self.title, self.first_row, roles, decoder)
        size = _CELL_BYTES * self.height * self.width
        name, cut = self.preview.name, uncut(split, size)
        return interpretation.dataset(name, size, cut, "a workbook's sheet").noting(*self.notices)


class _FilledRow(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))


def read_worksheets(file: InputFile, options: ReadOptions) -> list[Worksheet]:
    """Read the first rows of each sheet that is not empty, hidden ones too."""
    sheets = []
    with _open(file) as book:
        for about in book.sheets_metadata:
            if about.typ != type(about.typ).WorkSheet:
                continue
            sheet = book.get_sheet_by_name(about.name)
            if sheet.start is None:
                continue
            cells = sheet.to_python(skip_empty_area=False, nrows=sheet.start[0] + _SAMPLE_ROWS)
            is_hidden = about.visible != type(about.visible).Visible
            sheets.append((about.name, is_hidden, sheet.height, _filled_rows(cells)))
    return [_worksheet(file, options, *sheet) for sheet in sheets if sheet[-1]]


def _filled_rows(cells: list[list[Any]]) -> list[_FilledRow]:
    texts = ([as_text(cell).strip() for cell in row] for row in cells)
    return [_FilledRow(number, row) for number, row in enumerate(texts) if any(row)]


def _worksheet(
    file: InputFile,
    options: ReadOptions,
    title: str,
    is_hidden: bool,
    height: int,
    rows: list[_FilledRow],
) -> Worksheet:
    top, guess = _top_of_table(rows, options)
    has_header = bool(guess.is_header)
    first, body = rows[top], rows[top + has_header :]
    notices = []
    if top:
        text = rows[0].filled[0][:60]
        note = f"The text above the table, from {text!r} on, is skipped as a title."
        notices.append(Notice(note))
    notices += guess.notices(f"the sheet {title!r}", first.filled)

    def peek(column: int) -> list[str]:
        return [row.cells[column] for row in body]

    # A column with neither a name nor values is a margin.
    titles = first.cells if has_header else [""] * len(first.cells)
    if title == "Vertices" and titles[0] == "Vertex":
        # NodeXL numbers the rows, but its edges name vertices by the first column.
        titles = ["row ID" if name == "ID" else name for name in titles]
    columns = [name or (None if any(peek(at)) else "") for at, name in enumerate(titles)]
    name, shown = f"{file}/{title}", [row.cells for row in body[:_SHOWN_ROWS]]
    preview = Preview(name, columns, shown, file.partitions, peek=peek, context=file.context)
    first_row = first.number + has_header
    return Worksheet(file, title, is_hidden, height, first_row, preview, notices)


def _top_of_table(rows: Sequence[_FilledRow], options: ReadOptions) -> tuple[int, HeaderGuess]:
    """Find the first row below any title, and judge whether it is a header."""
    if options.header is False:
        return 0, HeaderGuess(False)
    widths = [len(row.filled) for row in rows[: _MOST_TITLE_ROWS + 1]]
    for top, width in enumerate(widths):
        if width > max(widths[:top], default=0) and _has_usual_names(rows[top].filled, options):
            return top, HeaderGuess(True)
    top = next(top for top, width in enumerate(widths) if width >= min(2, max(widths)))
    if options.header:
        return top, HeaderGuess(True)
    first, *below = (row.cells for row in rows[top:])
    values = {cell for row in below for cell in row if cell}
    return top, judge_first_row(first, below, values, end_positions(options))


def _has_usual_names(cells: list[str], options: ReadOptions) -> bool:
    is_of_edges = names.names_endpoints(cells) or cells[:2] == NODEXL_ENDS
    return is_of_edges or edge_header(options)(cells) or names.plain(cells[0]) in names.NODE_IDS


def _trimmed(cell: object) -> object:
    return cell.strip() if isinstance(cell, str) else cell


@contextmanager
def _open(file: InputFile) -> Iterator[Any]:
    calamine = import_extra("python_calamine", "excel")
    data = io.BytesIO(whole_bytes(file))
    try:
        yield calamine.CalamineWorkbook.from_filelike(data)
    except BaseException as error:
        # A panic in Rust is no Exception, and its class cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not is_panic and not isinstance(error, calamine.CalamineError | OSError | ValueError):
            raise
        raise InputError(
            f"{file} is damaged, locked with a password, or no workbook ({error}). "
            "Save it again as .xlsx or CSV, without a password."
        ) from error
