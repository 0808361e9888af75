"""Excel and OpenDocument workbooks: which sheets hold edges, which nodes, and which neither."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import Message, Options
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.options.declaration import InputKind
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.finding.file_names import exclusion, is_excluded, is_named_for_nodes
from firmcore_dist.readers.formats.matrices.text_matrix import share_labels
from firmcore_dist.readers.formats.node_lists import interpret_nodes, is_node_table
from firmcore_dist.readers.formats.records.worksheet import NODEXL_ENDS, Worksheet, read_worksheets
from firmcore_dist.readers.tabular.interpretation import (
    Interpretation,
    Interpreter,
    interpret_attributes,
    interpret_edges,
    may_hold_layers,
)
from firmcore_dist.readers.tabular.names import names_endpoints
from firmcore_dist.readers.tabular.preview import Preview, is_number
from firmcore_dist.readers.tabular.review import share_one_layer
from firmcore_dist.readers.tabular.roles import ENDS

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".ods")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NODEXL_SHEETS = ("Edges", "Vertices")
_MOST_MARGINS = 5  # rows or columns of labels around a matrix
_FEWEST_LABELS = 4


def recognises(candidate: Candidate) -> bool:
    """Whether the file is a workbook: by its first bytes, or as an unexpanded zip but no `.npz`."""
    file, start = candidate.file, candidate.start
    if file.container == "zip" and not file.member:
        return candidate.suffix != ".npz"
    return start.startswith(_OLD_EXCEL) or (start[:2] == b"PK" and candidate.suffix in _SUFFIXES)


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("excel", "delimiter", "skip_lines", kind=InputKind.TABLE_FILE)
    options = candidate.options
    sheets, notices = _wanted_sheets(candidate)
    is_nodexl = any(map(_is_nodexl_edges, sheets))
    tables = [s for s in sheets if not s.is_hidden and (s.title in _NODEXL_SHEETS or not is_nodexl)]
    nodes = [s for s in tables if not _names_ends(s, options) and _lists_nodes(s)]
    wide = [sheet for sheet in tables if sheet not in nodes and sheet.width > 1]
    edges = [sheet for sheet in wide if _names_ends(sheet, options)] or wide
    if not edges:
        raise InputError.of(
            "{} has no sheet with a source and a target column, hidden and excluded ones aside. "
            "Name those columns `source` and `target`; a list of nodes goes to {nodes}.",
            candidate.file,
        )
    if options.nodes is not None:
        nodes = []
    _refuse_matrices(edges)
    datasets = [_plan_edges(candidate, sheet, edges, sheets) for sheet in edges]
    notices += _check_layers(edges, datasets)
    datasets += [_plan_nodes(sheet, options, datasets[0]) for sheet in nodes]
    unread = [sheet for sheet in sheets if sheet not in edges and sheet not in nodes]
    doubtful = [s for s in unread if s in wide or (s.is_hidden and _names_ends(s, options))]
    notices += _unread([sheet for sheet in unread if sheet not in doubtful])
    notices += _doubts(edges, doubtful, options)
    return replace(datasets[0], companions=datasets[1:]).noting(*notices)


def plan_table(candidate: Candidate, choose: Interpreter) -> Dataset:
    """Plan the only sheet, or the only one of nodes, with `choose` to pick columns; else raise."""
    sheets, notices = _wanted_sheets(candidate)
    chosen = sheets if len(sheets) == 1 else list(filter(_lists_nodes, sheets))
    if len(chosen) != 1:
        raise InputError.of(
            "{}: cannot tell which sheet lists the nodes. Pass over the others with {exclude}: "
            "its sheets are {}.",
            candidate.file,
            _titles(sheets) or "all empty or excluded",
        )
    others = [sheet for sheet in sheets if sheet not in chosen]
    holds_edges = any(_names_ends(sheet, ReadOptions()) for sheet in others)
    if holds_edges and candidate.file.context.is_one_of_several:
        raise InputError(f"{candidate.file} holds edges too. Give it as an input.")
    return chosen[0].dataset(choose(chosen[0].preview)).noting(*notices, *_unread(others))


def _wanted_sheets(candidate: Candidate) -> tuple[list[Worksheet], list[Notice]]:
    """Read the sheets that `exclude` does not match, with a note that names the others."""
    file, patterns = candidate.file, candidate.options.exclude
    sheets = read_worksheets(file, candidate.options)
    path = str(file).removeprefix(file.context.root or str(file).rpartition("/")[0])
    excluded = [sheet for sheet in sheets if is_excluded(f"{path}/{sheet.title}", patterns)]
    notices = [Notice(f"Passed over, as excluded: {_titles(excluded)}.")] if excluded else []
    return [sheet for sheet in sheets if sheet not in excluded], notices


def _plan_edges(
    candidate: Candidate, sheet: Worksheet, edges: Sequence[Worksheet], sheets: Sequence[Worksheet]
) -> Dataset:
    options, layer = candidate.options, candidate.layer
    if len(edges) > 1 and options.layer_per_file:
        layer = f"{layer}/{sheet.title}" if sheet.file.context.is_one_of_several else sheet.title
    try:
        if _is_nodexl_edges(sheet):
            interpretation = _interpret_nodexl(sheet.preview, options, layer, sheets)
        else:
            interpretation = interpret_edges(sheet.preview, options, layer)
    except InputError as error:
        if len(edges) == 1:
            raise
        others = Message("If this sheet is no edge list, give {}.", _exclusion([sheet]))
        if not options.layer_per_file:
            others += Message(" If each sheet is a layer, give {layer_per_file=True}.")
        raise InputError.of("{}\n{}", error.message, others) from None
    dataset = sheet.dataset(interpretation)
    return replace(dataset, declared_layers=[layer]) if options.layer_per_file else dataset


def _plan_nodes(sheet: Worksheet, options: ReadOptions, edges: Dataset) -> Dataset:
    """Plan a sheet of nodes. Labels serve as ids if the edges use those."""
    interpretation = interpret_nodes(sheet.preview, options)
    ends = edges.profile.ids if edges.profile else frozenset()
    roles, values = interpretation.roles, sheet.preview.more_values
    met = {role for role, column in roles.items() if not ends.isdisjoint(values(column))}
    return sheet.dataset(interpret_nodes(sheet.preview, options, by_label=met == {"label"}))


def _interpret_nodexl(
    preview: Preview, options: ReadOptions, layer: str, sheets: Sequence[Worksheet]
) -> Interpretation:
    """Choose the columns of NodeXL's sheet of edges. Another sheet gives the direction."""
    names = list(enumerate(preview.columns))[len(NODEXL_ENDS) :]
    has_choice = any(may_hold_layers(name or "", preview.more_values(at)) for at, name in names)
    options = options.with_ends(*NODEXL_ENDS)
    interpretation = interpret_attributes(preview, options, layer, has_choice)
    if any("Skip" in preview.more_values(column) for column in preview.find({"visibility"})):
        warning = "Edges whose Visibility is Skip are read. To leave them out, delete their rows."
        notices = [*interpretation.notices, Notice(warning, "rows")]
        interpretation = replace(interpretation, notices=notices)
    metrics = (row for s in sheets if s.title == "Overall Metrics" for row in s.preview.rows)
    kind = next((row[1] for row in metrics if row[0] == "Graph Type" and len(row) > 1), "")
    is_directed = {"Directed": True, "Undirected": False}.get(kind)
    return interpretation.with_decoder(is_directed=is_directed)


def _refuse_matrices(sheets: Sequence[Worksheet]) -> None:
    matrices = [s for s in sheets if _is_matrix(s.preview) or _holds_matrix(s.preview)]
    if not matrices:
        return
    cause, which = "this is an adjacency matrix", "the sheet"
    if len(matrices) > 1:
        cause, which = f"the sheets {_titles(matrices)} are adjacency matrices", "each sheet"
    remedy = Message(
        "A matrix is read only from text or NumPy's files. Save {} as CSV, with one row and one "
        "column of labels, and give {format='matrix'}.",
        which,
    )
    if len(matrices) > 1:
        remedy += Message(" If each is a layer, add {layer_per_file=True}.")
    if len(matrices) < len(sheets):
        remedy += Message(" To read only the other sheets, give {}.", _exclusion(matrices))
    raise matrices[0].preview.refusal(cause, remedy)


def _holds_matrix(preview: Preview) -> bool:
    """Whether one of the first rows has mostly the labels of a first column, above numbers only."""
    rows = [[name or "" for name in preview.columns], *preview.rows]
    for side in range(min(_MOST_MARGINS, len(preview.columns) - _FEWEST_LABELS)):
        for top, row in enumerate(rows[:_MOST_MARGINS]):
            labels = set(row[side + 1 :]) - {""}
            cells = {cell for below in rows[top + 1 :] for cell in below[side + 1 :]} - {""}
            if len(labels) >= _FEWEST_LABELS and cells and all(map(is_number, cells)):
                side_labels = set(preview.more_values(side)) - {""}
                if len(side_labels) >= _FEWEST_LABELS and share_labels(side_labels, labels):
                    return True
    return False


def _is_matrix(preview: Preview) -> bool:
    """Whether the first row and the first column have the same labels, as in no edge list."""
    first, *others = (at for at, name in enumerate(preview.columns) if name != "")
    top, side = preview.columns, preview.more_values(first)
    if not any(top) and preview.rows:  # labels that recur are not taken for a header
        top, side = preview.rows[0], side[1:]
    return len(others) > 2 and [top[at] for at in others] == side


def _is_nodexl_edges(sheet: Worksheet) -> bool:
    return sheet.title == "Edges" and list(sheet.preview.columns[:2]) == NODEXL_ENDS


def _names_ends(sheet: Worksheet, options: ReadOptions) -> bool:
    names = [(name or "").casefold() for name in sheet.preview.columns]
    are_given = all(str(options.single_columns.get(end)).casefold() in names for end in ENDS)
    return are_given or names_endpoints(names) or _is_nodexl_edges(sheet)


def _lists_nodes(sheet: Worksheet) -> bool:
    is_named_so = is_named_for_nodes(replace(sheet.file, member=sheet.title))
    return is_node_table(sheet.preview, is_named_so)


def _check_layers(edges: Sequence[Worksheet], datasets: Sequence[Dataset]) -> Iterator[Notice]:
    """Raise if only some sheets have a layer column, and warn if several share one layer."""
    without = [s for s, dataset in zip(edges, datasets, strict=True) if dataset.lacks_layers]
    if 0 < len(without) < len(edges):
        raise InputError.of(
            "{}: some sheets have a layer column, but not {}. Add one, or give {}. If each sheet "
            "is a layer, give {layer_per_file=True}.",
            edges[0].file,
            _titles(without),
            _exclusion(without),
        )
    if len(without) > 1:
        yield share_one_layer(f"The sheets {_titles(without)}")


def _unread(sheets: Sequence[Worksheet]) -> list[Notice]:
    return [Notice(f"Sheets that are not read: {_titles(sheets)}.")] if sheets else []


def _doubts(
    edges: Sequence[Worksheet], unread: Sequence[Worksheet], options: ReadOptions
) -> Iterator[Notice]:
    if unread:
        yield Notice.of(
            "files",
            "Sheets that are not read, but may hold edges: {}. To read one, show it if it is "
            "hidden, and name its source and target as the other sheets do. If they hold none, "
            "give {}.",
            _titles(unread),
            _exclusion(unread),
        )
    usual = max(edges, key=lambda sheet: sheet.height).preview.columns
    if odd := [s for s in edges if s.preview.columns != usual and not _names_ends(s, options)]:
        yield Notice.of(
            "files",
            "Read as edges, but unlike the other sheets: {}. For what is no edge list, give {}.",
            _titles(odd),
            _exclusion(odd),
        )


def _titles(sheets: Sequence[Worksheet]) -> str:
    return some([repr(sheet.title) for sheet in sheets], 12)


def _exclusion(sheets: Sequence[Worksheet]) -> Options:
    """Return the option that excludes sheets: by path, as a title could also match a file."""
    folder = str(sheets[0].file).rpartition("/")[0]
    return exclusion([sheet.preview.name for sheet in sheets], folder)
