"""Text whose rows have no fixed columns, as Arrow arrays of lines."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.dataset import Dataset, by_ranges
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.text.blocks import LineBlock, TextFile
from firmcore_dist.readers.text.comments import NO_COMMENTS, Comments
from firmcore_dist.readers.text.sample import Sample
from firmcore_dist.readers.text.sheet import SPACES, Sheet
from firmcore_dist.readers.text.tokenizer import check_utf8
from firmcore_dist.readers.types.arrays import numpy_mask

# Turns rows whose one column is "line" into rows whose columns are named by role.
LineParser = Callable[[RawRows, Rejects], Iterable[RawRows | Batch]]


def take_lines(
    text: TextFile, block: LineBlock, end: int, comments: Comments, rejects: Rejects
) -> RawRows:
    """Advance a block to `end`, and return its lines on the way but for blanks and comments."""
    rows = _raw_lines(text, block, end)
    comments.drop(text, rows, rejects)  # before the text is checked: they may be in any encoding
    lines = pc.utf8_ltrim(_trimmed(rows).columns["line"], "\t ")
    rows.drop(numpy_array(pc.binary_length(lines)) == 0)
    return rows


def read_lines(
    text: TextFile,
    batch_bytes: int,
    start: int,
    stop: int | None = None,
    comments: Comments = NO_COMMENTS,
    rejects: Rejects | None = None,
) -> Iterator[RawRows]:
    """Yield batches of the lines that are neither blank nor comments. `rejects` counts comments."""
    for block in text.blocks(text.block_bytes(batch_bytes), start, stop):
        yield take_lines(text, block, block.end, comments, rejects or Rejects(skip=False))


def every_line(
    text: TextFile, batch_bytes: int, start: int, comments: Comments, rejects: Rejects
) -> Iterator[RawRows]:
    """Yield all lines but comments, blank ones too, for formats in which lines are counted."""
    follows_return = False
    for block in text.blocks(text.block_bytes(batch_bytes), start):
        rows = _raw_lines(text, block, block.end)
        # CR and LF each end a line here, so CRLF leaves one that is not in the file.
        ends_in_return = numpy_mask(pc.ends_with(rows.columns["line"], "\r"))
        is_feed = numpy_mask(pc.starts_with(rows.columns["line"], "\n"))
        rows.drop(is_feed & np.append(follows_return, ends_in_return[:-1]))
        follows_return = bool(ends_in_return[-1])
        comments.drop(text, rows, rejects)
        yield _trimmed(rows)


def _raw_lines(text: TextFile, block: LineBlock, end: int) -> RawRows:
    data, offset = bytes(block.data[block.position : end]), block.offset + block.position
    block.position = end
    values = np.frombuffer(data, np.uint8)
    starts = np.append(0, np.flatnonzero((values == ord("\n")) | (values == ord("\r"))) + 1)
    buffers = [None, pa.py_buffer(starts.astype(np.int32)), pa.py_buffer(data)]
    lines = pa.Array.from_buffers(pa.string(), len(starts) - 1, buffers)
    return RawRows({"line": lines}, lambda row: text.place(offset + int(starts[row])))


def _trimmed(rows: RawRows) -> RawRows:
    check_utf8(rows.columns["line"], rows.place)
    rows.columns["line"] = pc.utf8_trim(rows.columns["line"], "\ufeff \r\n\x1a")
    return rows


def match_lines(lines: RawRows, pattern: str, form: str, rejects: Rejects) -> RawRows:
    """Cut lines into a column per named group. Reject the unmatched, as not being `form`."""
    lines.columns["groups"] = pc.extract_regex(lines.columns["line"], pattern)
    is_other = numpy_mask(lines.columns["groups"].is_null())
    lines.reject(is_other, lambda row: f"the row is not `{form}`", rejects)
    groups = lines.columns["groups"]
    return RawRows(dict(zip(groups.type.names, groups.flatten(), strict=True)), lines.place)


def split_fields(lines: pa.Array, delimiter: str) -> pa.ListArray:
    """Split each line at the delimiter, where SPACES is any run of blanks. Quotes mean nothing."""
    if delimiter == SPACES:
        return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    return pc.split_pattern(lines, delimiter)


def unsplit_lines(lines: RawRows, fields: pa.ListArray) -> Iterator[Notice]:
    """Warn if a line is one field, and so a lone node, but holds a space such as U+00A0."""
    lone = np.flatnonzero(numpy_array(fields.value_lengths()) == 1)
    texts = lines.columns["line"].take(arrow_array(lone))
    for row in lone[numpy_mask(pc.match_substring_regex(texts, r"[^\P{Zs} ]"))][:1].tolist():
        yield Notice(
            f"{lines.place(row)} is read as one node without edges, as its spaces are not plain "
            "ones. If they part its fields, replace them with the file's delimiter.",
            "rows",
        )


def list_rows(lines: RawRows, fields: pa.ListArray, leading: tuple[str, ...]) -> Iterator[RawRows]:
    """Yield two batches: every line's source as a node, then a row for each of its targets.

    A line's `fields` are the `leading` roles, and then any number of targets, even none.
    """
    values = pc.utf8_trim(fields.flatten(), ' "')
    lengths = numpy_array(fields.value_lengths())
    firsts = np.cumsum(lengths) - lengths
    sources = values.take(arrow_array(firsts + leading.index("source")))
    yield RawRows({"node": sources}, lines.place)

    line_of = np.repeat(np.arange(len(fields)), lengths)
    is_target = np.arange(len(values)) - firsts[line_of] >= len(leading)
    targets = np.flatnonzero(is_target & (numpy_array(pc.binary_length(values)) > 0))
    line_of = line_of[targets]
    columns = {role: firsts[line_of] + place for place, role in enumerate(leading)}
    columns["target"] = targets
    edges = {role: values.take(arrow_array(places)) for role, places in columns.items()}
    yield RawRows(edges, lambda row: lines.place(int(line_of[row])))


@dataclass(frozen=True)
class LineSplit:
    text: TextFile
    parse: LineParser
    decoder: RowDecoder
    comments: Comments
    start: int
    stop: int | None

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        rejects = Rejects(self.decoder.skip_bad_rows)
        for lines in read_lines(
            self.text, batch_bytes, self.start, self.stop, self.comments, rejects
        ):
            for rows in self.parse(lines, rejects):
                yield from (
                    self.decoder.batches(rows, rejects) if isinstance(rows, RawRows) else [rows]
                )
        yield from rejects.report()


def line_dataset(
    sample: Sample, parse: LineParser, decoder: RowDecoder, reading: str, comments: Comments
) -> Dataset:
    split_of = partial(LineSplit, sample.text, parse, decoder, comments)
    cut = by_ranges(split_of, sample.start, sample.size, sample.text.is_seekable)
    return Dataset(str(sample.text), sample.size, cut, reading)


def list_dataset(
    sheet: Sheet, parse: LineParser, decoder: RowDecoder, reading: str, comments: Comments
) -> Dataset:
    """Make the dataset of the lines below a sheet's header, with its notices and its counts."""
    sample = replace(sheet.sample, start=sheet.start)
    dataset = line_dataset(sample, parse, decoder, reading, comments)
    return dataset.noting(*sheet.notices).leaving_out(sheet.left_out)
