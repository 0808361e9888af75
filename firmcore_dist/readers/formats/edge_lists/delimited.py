"""Delimited edge lists, such as CSV, and telling them from text that only looks like one."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message, Options
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.matrices.text_matrix import share_labels
from firmcore_dist.readers.tabular.directions import DESCRIBED_AS_DIRECTED
from firmcore_dist.readers.tabular.interpretation import Interpretation
from firmcore_dist.readers.tabular.names import are_numbered, names_endpoints, names_neighbours
from firmcore_dist.readers.tabular.presence import NO_EDGE_WORDS
from firmcore_dist.readers.tabular.preview import is_number, is_zero
from firmcore_dist.readers.text.sheet import Row, Sheet
from firmcore_dist.readers.text.sheet_dataset import interpret_sheet, sheet_preview, text_dataset
from firmcore_dist.readers.text.sheet_header import find_edge_header

_SNAP_DIRECTION = re.compile(r"#\s*(un)?directed\b", re.I)
_WIDEST_EDGE_LIST = 4  # that is square only by chance
_WIDE = 20
_MOST_COUNTS = 4
_MANY = 20
_COUNTS_SKIPPED = Notice("A line of counts above the edges is passed over.")


def recognises(candidate: Candidate) -> bool:
    return True


def plan(candidate: Candidate) -> Dataset:
    """Plan a delimited edge list. With no `format`, warn or raise if it looks like another one."""
    other = None if candidate.options.format else _lookalike(candidate)
    if other is None:
        return replace(plan_columns(candidate), is_plain_text=bool(candidate.sheet.rows))
    remedy = Message(
        "Give {}, and no columns. If it is an edge list, give {format='csv'}.", other.options
    )
    refusal = sheet_preview(candidate.sheet, ()).refusal(f"this looks like {other.kind}", remedy)
    if other.is_sure:
        raise refusal
    try:
        dataset = plan_columns(candidate)
    except InputError as error:
        raise (error if candidate.gives_columns() else refusal) from None
    has_wider_rows = any(row.width > candidate.sheet.width for row in candidate.sheet.rows)
    if has_wider_rows and not candidate.gives_columns():
        raise refusal  # before the first of those rows is called bad
    doubt = f"{candidate.file.name} is read as an edge list, but looks like {other.kind}"
    return dataset.noting(
        Notice.of(
            "format",
            "{}. If it is, give {} in place of the columns; if not, {format='csv'}.",
            doubt,
            other.options,
        )
    )


def plan_columns(candidate: Candidate, name: str = "", columns: Sequence[str] = ()) -> Dataset:
    """Plan an edge list with format `name`'s fixed `columns`, or else infer them. May be empty."""
    if not candidate.sheet.rows:
        return candidate.empty()
    sheet = edge_sheet(candidate)
    interpretation = interpret_edge_sheet(sheet, candidate, columns)
    return text_dataset(sheet, interpretation, candidate.options, name)


def interpret_edge_sheet(
    sheet: Sheet, candidate: Candidate, columns: Sequence[str] = ()
) -> Interpretation:
    """Choose an edge list's columns, and heed a comment such as SNAP's `# Undirected graph`."""
    interpretation = interpret_sheet(sheet, candidate.options, candidate.layer, columns)
    remarks = (match for line in sheet.comments if (match := _SNAP_DIRECTION.match(line.text)))
    return with_remark(interpretation, is_directed=next((not m[1] for m in remarks), None))


def edge_sheet(candidate: Candidate) -> Sheet:
    """Return an edge list's sheet below its header or counts. Raises if a header may be an edge."""
    options = candidate.options
    sheet = find_edge_header(candidate.sheet, options)
    if options.header is not None:
        return sheet
    if sheet.header_may_be_data:
        cause = "the first row may name the columns, or be an edge"
        remedy = Message("Give {header=True} or {header=False}.")
        raise sheet_preview(sheet, sheet.header or ()).refusal(cause, remedy)
    return sheet if sheet.header else _without_counts(sheet)


def with_remark(interpretation: Interpretation, is_directed: bool | None) -> Interpretation:
    """Heed a file's comment on direction. "Directed" only adds a notice, if read as undirected."""
    if not is_directed:
        return interpretation.with_decoder(is_directed=is_directed)
    if interpretation.decoder.keeps_directions:
        return interpretation
    return replace(interpretation, notices=[*interpretation.notices, DESCRIBED_AS_DIRECTED])


class Lookalike(NamedTuple):
    kind: str
    options: Options  # that read it as such
    is_sure: bool = False  # so that it is refused even if the user gives columns


def _lookalike(candidate: Candidate) -> Lookalike | None:
    sheet = candidate.sheet
    if len(sheet.rows) < 3:
        return None
    if any(names_endpoints(row.fields) for row in sheet.rows[:10]):
        # A matrix may have the labels `id1`, `id2` and so on.
        return _matrix(sheet) if are_numbered(sheet.rows[0].fields[1:]) else None
    return _matrix(sheet) or _lists(sheet) or _paper_format(candidate) or _muxviz(sheet)


def _matrix(sheet: Sheet) -> Lookalike | None:
    """Detect a matrix: rows of cells, with or without a first row and column of labels."""
    rows = [row.fields for row in sheet.rows]
    width = len(rows[1])
    if width < 3 or any(len(row) != width for row in rows[1:]):
        return None
    cells = [cell for row in rows[1:] for cell in row[1:]]
    if not all(is_number(cell) or cell.lower() in ("true", *NO_EDGE_WORDS) for cell in cells):
        return None
    height = len(sheet.sample.lines) - len(sheet.comments)
    is_square = abs(height - width) <= 1 if sheet.sample.is_whole else height <= width
    if width <= _WIDEST_EDGE_LIST:
        is_square = height == width == len(rows[0]) and _is_like_a_graph(rows)
    elif width < _WIDE:
        is_square = is_square and (_is_sparse(cells) or _is_like_a_graph(rows))
    if is_square:
        is_sure = width > _WIDEST_EDGE_LIST and height == width and _is_like_a_graph(rows)
        return Lookalike("an adjacency matrix", Options(format="matrix"), is_sure)
    are_flags = width > _WIDEST_EDGE_LIST and len(set(cells)) <= 2
    if (width >= _WIDE or are_flags) and _is_sparse(cells):
        if share_labels((row.fields[0] for row in sheet.more_rows[1:]), rows[0][1 - width :]):
            return Lookalike("an adjacency matrix", Options(format="matrix"))
        return Lookalike("a matrix of two kinds of node", Options(format="matrix", bipartite=True))
    return None


def _is_like_a_graph(rows: list[list[str]]) -> bool:
    columns = list(map(list, zip(*rows, strict=False)))
    diagonal = [row[place] for place, row in enumerate(rows) if place < len(row)]
    return rows == columns or all(map(is_zero, diagonal[1:]))


def _is_sparse(cells: list[str]) -> bool:
    return 4 * sum(is_zero(cell) or not is_number(cell) for cell in cells) > len(cells)


def _lists(sheet: Sheet) -> Lookalike | None:
    """Detect adjacency lists: lines of very different lengths, whose later fields are ids too."""
    kind = "a list of each node's neighbours"
    first, *rest = sheet.rows
    if names_neighbours(first.fields):
        ids, later = {row.fields[0] for row in rest}, [f for row in rest for f in row.fields[1:]]
        if not ids.isdisjoint(later) and len(set(later)) > 3:
            return Lookalike(kind, Options(format="adjlist", header=True))
    widths = Counter(row.width for row in rest)
    if len(widths) < 3 or 5 * max(widths.values()) > 4 * len(rest):
        return None
    leading = {field for row in sheet.rows for field in row.fields[:2]}
    later = [field for row in rest for field in row.fields[2:] if field]
    are_integers = all(field.isdecimal() for field in later)
    if not (are_integers and max(widths) > 4) and 2 * sum(f in leading for f in later) < len(later):
        return None
    if any(len(row.fields) > row.width for row in rest):
        return None
    sources = [row.fields[0] for row in rest]
    if _counts(first) and are_integers and len(set(sources)) < len(sources):
        return Lookalike("a METIS graph", Options(format="metis"))
    return Lookalike(kind, Options(format="adjlist"))


def _paper_format(candidate: Candidate) -> Lookalike | None:
    """Detect a first line `layers nodes max_id` that the rows below do not quite bear out."""
    sheet = candidate.sheet
    counts = _counts(sheet.rows[0])
    if len(counts) != 3 or sheet.width not in (3, 4) or candidate.options.header is not None:
        return None
    layers, nodes, max_id = counts
    if not all(field.isdecimal() for row in sheet.rows for field in row.fields[:3]):
        return None
    rows = [row.fields for row in sheet.more_rows[1:] if row.width >= 3]
    ids = {int(field) for row in rows for field in row[1:3] if field.isdecimal()}
    is_borne_out = len({row[0] for row in rows}) <= layers and len(ids) <= nodes
    if is_borne_out and abs(nodes - max_id) <= 1 and max(ids, default=0) <= max_id:
        return Lookalike("the FirmCore paper's format", Options(format="firmcore"))
    return None


def _muxviz(sheet: Sheet) -> Lookalike | None:
    """Detect muxViz's rows `node layer node layer weight`, which mostly stay within a layer."""
    if sheet.width not in (4, 5) or not all(map(is_number, sheet.rows[0].fields)):
        return None
    rows = [row.fields for row in sheet.more_rows if row.width == sheet.width]
    sources, layers, targets = ({row[column] for row in rows} for column in range(3))
    is_within = 2 * sum(row[1] == row[3] for row in rows) > len(rows)
    # One constant twice may as well be a layer and a weight.
    is_telling = len(layers) > 1 or sheet.width == 5
    if is_within and is_telling and 2 * len(layers) < len(sources | targets):
        return Lookalike("rows of `node layer node layer`", Options(format="muxviz"))
    return None


def _without_counts(sheet: Sheet) -> Sheet:
    """Pass over a first line such as `nodes edges`. If it could be an edge, only warn."""
    while len(sheet.rows) > 3 and _counts(sheet.rows[0]) and sheet.rows[0].width == 1 < sheet.width:
        sheet = sheet.below(0).noting(_COUNTS_SKIPPED)  # one number is no edge
    counts = _counts(sheet.rows[0]) if len(sheet.rows) > 2 else []
    if not counts:
        return sheet
    first, *rest = sheet.rows
    is_narrow = all(row.width > first.width for row in rest)
    is_unlike = is_narrow or all(row.width < first.width for row in rest)
    counts_rows = _counts_rows(sheet, counts)
    if is_unlike and counts_rows:
        return sheet.below(0).noting(_COUNTS_SKIPPED)
    if is_unlike or (counts_rows and _counts_nodes(rest, counts, sheet.sample.is_whole)):
        text = sheet.sample.text
        remedy = Message("give {skip_lines}", skip_lines=text.line_number(first.start))
        if text.file.context.is_one_of_several:
            remedy = Message("remove that line, or {} if every file has one", remedy)
        row = f"The first row of {text.file.name}, {first.shown!r}, is read as an edge"
        return sheet.noting(
            Notice.of(
                "header",
                "{}, but looks like counts. If it is, {}; if not, {header=False}.",
                row,
                remedy,
            )
        )
    return sheet


def _counts(row: Row) -> list[int]:
    fields = row.fields[: row.width]
    are_counts = len(fields) <= _MOST_COUNTS and all(f.isdecimal() and len(f) < 19 for f in fields)
    return list(map(int, fields)) if are_counts else []


def _counts_rows(sheet: Sheet, counts: list[int]) -> bool:
    """Whether a count after the first, or the only one, is the number of rows below, or half.

    Edges may come twice. If the sample is not the whole file, a rough match is enough.
    """
    sample = sheet.sample
    rows = sum(line.start >= sheet.rows[0].end for line in sample.lines)
    if sample.is_whole:
        return any(rows in (count, 2 * count) for count in counts[1:] or counts)
    estimate = rows * sample.size / sample.lines[-1].end
    slack = 3 if sample.text.is_seekable else 10
    return any(estimate / slack < count < estimate * slack for count in counts[1:] or counts)


def _counts_nodes(rows: list[Row], counts: list[int], are_exact: bool) -> bool:
    """Whether `counts[0]` bounds the ids, and a later count gives edges enough to connect them.

    If the counts `are_exact` for many rows, that is no accident, and fewer edges will do.
    """
    ids = [field for row in rows for field in row.fields[:2]]
    if not all(field.isdecimal() and len(field) < 19 for field in ids):
        return False
    are_enough = counts[0] <= max(counts[1:], default=0) + 1 or (are_exact and len(rows) >= _MANY)
    return len(rows) > 3 and max(map(int, ids)) <= counts[0] and are_enough
