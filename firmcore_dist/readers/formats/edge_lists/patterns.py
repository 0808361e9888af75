"""Planning once for the many text files of a lake.

A file that starts just as a planned one does is not tried against every format. Anything that a
full look could take for something else fails to match, and gets that look.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from firmcore_dist.errors import InputError
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.finding.file_names import is_named_for_nodes
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.formats.edge_lists.delimited import edge_sheet, interpret_edge_sheet
from firmcore_dist.readers.tabular.interpretation import Interpretation
from firmcore_dist.readers.tabular.names import DIRECTION, plain
from firmcore_dist.readers.tabular.preview import is_number
from firmcore_dist.readers.text.blocks import TextFile
from firmcore_dist.readers.text.sample import SAMPLE_BYTES, Sample, last_bytes, whole_lines
from firmcore_dist.readers.text.sheet import SPACES, Sheet, split_rows
from firmcore_dist.readers.text.sheet_dataset import row_layout, text_cut, text_dataset
from firmcore_dist.readers.text.tokenizer import RowLayout

_MATCHED_BYTES = 2**11
_INTERPRETED_ROWS = 4
_INTEGER = rb"[0-9]{1,18}"
_NOT_ZERO = rb"(?![-+0.]*[^-+0-9.])[-+0-9.eE]++"
# In these, @ stands for the delimiter.
_WORDS = rb"[^\x00-\x1f#% @][^\x00-\x1f@]*"
# No word is a number here, since a full look would compare the numbers.
_QUOTED_WORDS = (
    rb'(?!"? *[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)? *["\r\n@])'
    rb'(?:[^\x00-\x1f#% "@][^\x00-\x1f"@]*+|"[^\x00-\x1f" ](?:[^\x00-\x1f"]++|"")*+")'
)


@dataclass(frozen=True)
class FilePattern:
    sheet: Sheet
    meaning: Interpretation
    dataset: Dataset
    suffix: str
    top: bytes  # all above the first row
    rows: re.Pattern[bytes]
    quoted_rows: re.Pattern[bytes]  # the same, with words that may be in quotes
    layout: RowLayout

    @classmethod
    def of(cls, candidate: Candidate, dataset: Dataset) -> Self | None:
        if not dataset.is_plain_text or any(notice.doubt for notice in dataset.notices):
            return None
        sheet = edge_sheet(candidate)
        if sheet.sample.text.encoding != "utf-8" or sheet.notices or not sheet.rows:
            return None
        if not sheet.header and not all(map(is_number, sheet.rows[0].fields)):
            return None  # any such row could be a header
        # The rest of the sample has been searched, and left no doubt.
        sheet = replace(sheet, sample=replace(sheet.sample, lines=[], is_whole=True))
        meaning = interpret_edge_sheet(sheet, candidate)
        if not (fields := _field_patterns(sheet, set(meaning.roles.values()))):
            return None
        rows, quoted = (_rows(fields, words, sheet.delimiter) for words in (_WORDS, _QUOTED_WORDS))
        top = candidate.opening[: sheet.start]
        layout = row_layout(sheet, meaning, candidate.options, is_known=False)
        return cls(sheet, meaning, dataset, candidate.suffix, top, rows, quoted, layout)

    def plan(self, candidate: Candidate) -> Dataset | None:
        """Plan a file by this pattern, or return None if its first rows do not match."""
        file, opening = candidate.file, candidate.opening
        is_alike = candidate.suffix == self.suffix and opening.startswith(self.top)
        if not is_alike or is_named_for_nodes(file):
            return None
        body = _whole_rows(opening[len(self.top) : len(self.top) + _MATCHED_BYTES])
        if opening.find(b'"', len(self.top)) >= 0:
            if not self._has_plain_quotes(candidate):
                return None
        elif not self.rows.fullmatch(body):
            return None
        if not self.sheet.header:
            if not self._is_all_edges(body):
                return None
            own = self.sheet.sample.text.file
            is_stored_alike = file.container == own.container and file.is_on_web == own.is_on_web
            if is_stored_alike and self._differs_by_layer_only(file):
                return self._for_other_layer(candidate)
        first_rows = body.splitlines(keepends=True)[:_INTERPRETED_ROWS]
        lines = whole_lines(b"".join(first_rows), len(self.top))
        sample = Sample(TextFile(file), lines, is_whole=False, has_more_in_view=False)
        sheet = replace(self.sheet, sample=sample, rows=split_rows(lines, self.sheet.delimiter))
        if not (meaning := self._meaning(sheet, candidate)):
            return None
        dataset = text_dataset(sheet, meaning, candidate.options, "")
        return replace(dataset, profile=self.dataset.profile)

    def _has_plain_quotes(self, candidate: Candidate) -> bool:
        """Whether the rows at the file's start and end match this pattern, with quotes closed."""
        text, opening = candidate.text, candidate.opening
        if not self.sheet.header or self.sheet.delimiter == SPACES or self.sheet.width == 2:
            return False
        is_whole = len(opening) < SAMPLE_BYTES
        body = opening[len(self.top) :] if is_whole else _whole_rows(opening[len(self.top) :])
        if not is_whole and text.is_seekable:
            body += last_bytes(text).lstrip(b"\n")  # which may start within a CRLF
        return self.quoted_rows.fullmatch(body.rstrip(b"\r\n") + b"\n") is not None

    def _differs_by_layer_only(self, file: InputFile) -> bool:
        """Whether no partition or value could give a matching file another reading."""
        return not (self._depends_on_content or file.partitions)

    def _for_other_layer(self, candidate: Candidate) -> Dataset:
        """Copy the pattern's dataset, with another file's name, size, splits and layer."""
        layout = replace(self.layout, decoder=replace(self.layout.decoder, layer=candidate.layer))
        size = candidate.file.decoded_size
        cut = text_cut(candidate.text, layout, self.sheet.start, size)
        dataset = replace(self.dataset, name=str(candidate.file), size=size, cut=cut)
        return dataset.leaving_out(self.sheet.left_out)

    def _meaning(self, sheet: Sheet, candidate: Candidate) -> Interpretation | None:
        """Interpret a matching file; None if its partitions or values lead to another reading."""
        if self._differs_by_layer_only(candidate.file):
            return self.meaning.with_decoder(layer=candidate.layer)
        try:
            meaning = interpret_edge_sheet(sheet, candidate)
        except InputError:
            return None
        return meaning if _reading(meaning) == _reading(self.meaning) else None

    @cached_property
    def _depends_on_content(self) -> bool:
        decoder, file = self.meaning.decoder, self.sheet.sample.text.file
        may_have_directions = not DIRECTION.isdisjoint(map(plain, self.sheet.header or ()))
        return bool(decoder.period or decoder.selection or file.partitions or may_have_directions)

    def _is_all_edges(self, body: bytes) -> bool:
        """Whether the rows outnumber a matrix's, and an id exceeds the first row read as counts."""
        first, _, rest = body.partition(b"\n")
        width, delimiter = self.sheet.width, self.sheet.delimiter.encode()
        cells = rest.replace(delimiter, b" ").split()
        if len(cells) <= width * (width + 1):
            return False
        counts = [int(cell) for cell in first.strip().split(delimiter) if cell.isdigit()]
        ends = (self.meaning.roles.get(end, 0) for end in ("source", "target"))
        ids = (cell for column in ends for cell in cells[column::width])
        bound = counts[0] if width == 2 else max(counts)
        return any(int(cell) > bound for cell in ids)


def _field_patterns(sheet: Sheet, read_columns: set[int]) -> list[bytes] | None:
    """Make a regex per column, b"" for words. None if rows are uneven, or words have no header."""
    if any(len(row.fields) != sheet.width for row in sheet.rows):
        return None
    fields = []
    for column, values in enumerate(zip(*(row.fields for row in sheet.rows), strict=True)):
        if column not in read_columns and all(map(is_number, values)):
            fields.append(_NOT_ZERO)  # a weight of 0 is a doubt
        elif all(map(str.isdecimal, values)):
            fields.append(_INTEGER)
        elif sheet.header:
            fields.append(b"")
        else:
            return None
    return fields


def _rows(fields: list[bytes], words: bytes, delimiter: str) -> re.Pattern[bytes]:
    mark = re.escape(delimiter.encode())
    row = mark.join(field or words.replace(b"@", mark) for field in fields)
    return re.compile(rb"(?:%b\r?\n)++" % row)


def _whole_rows(data: bytes) -> bytes:
    return data[: data.rfind(b"\n") + 1]


def _reading(meaning: Interpretation) -> object:
    return meaning.roles, meaning.description, meaning.notices, meaning.partition_keys
