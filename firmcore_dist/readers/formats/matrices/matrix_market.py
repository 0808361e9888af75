"""Matrix Market: a banner, a line of sizes, and then a row `i j [value]` for each entry."""

import re
from dataclasses import replace

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.node_lists import numbered_nodes
from firmcore_dist.readers.tabular.cells import NEGATIVE_CELLS, not_square
from firmcore_dist.readers.tabular.interpretation import Interpretation, base_decoder
from firmcore_dist.readers.tabular.preview import is_negative
from firmcore_dist.readers.tabular.review import WEIGHTS_IGNORED, weights_ignored
from firmcore_dist.readers.tabular.roles import TWO_SIDES, weight_selection
from firmcore_dist.readers.text.sheet import SPACES, read_sheet
from firmcore_dist.readers.text.sheet_dataset import text_dataset

# Some collections write the banner with one per cent sign.
_BANNER = re.compile(rb"\s*%%?MatrixMarket[ \t]+matrix[ \t]+(\w+)[ \t]+(\w+)[ \t]*([\w-]*)", re.I)
_GENERAL = Notice.of(
    "direction",
    "A matrix is not declared symmetric, but is read as undirected. Give {directed=True} to keep "
    "the directions.",
)


def recognises(candidate: Candidate) -> bool:
    start = candidate.start.lstrip().lower()
    return start.startswith(b"%%matrixmarket") or (
        start.startswith(b"%matrixmarket") and not candidate.gives_columns()
    )


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("mtx")
    banner, name, options = _BANNER.match(candidate.start), str(candidate.file), candidate.options
    if not banner:
        raise InputError.of(
            "{} does not start with a banner such as `%%MatrixMarket matrix coordinate real "
            "general`. Mend that line, or give {format='csv'}.",
            name,
        )
    layout, values, symmetry = (word.decode().lower() for word in banner.groups())
    if layout != "coordinate":
        raise InputError(
            f"{name} is a Matrix Market {layout}. Write it in the coordinate layout, as "
            "scipy.io.mmwrite does for a sparse matrix, or with numpy.save."
        )
    options = replace(options, comment="%")
    sheet = read_sheet(candidate.sample, options, SPACES)
    sizes = sheet.rows[0].fields if sheet.rows else []
    if len(sizes) != 3 or not all(size.isdecimal() and len(size) < 19 for size in sizes):
        raise InputError.of(
            "{} has no line `rows columns entries` below its Matrix Market banner. Add one, or "
            "give {format='csv'}.",
            name,
        )
    height, width, entries = map(int, sizes)
    is_two_mode, is_general = options.bipartite, symmetry in ("general", "")
    if height != width and not is_two_mode:
        raise not_square(name, height, width)
    if is_two_mode and not is_general:
        raise InputError.of(
            "{} is {}, so it has one kind of node. Leave out {bipartite=True}.", name, symmetry
        )

    body = sheet.below(0)
    if not body.rows:
        body = replace(body, header=["", ""])
    roles, notices = {"source": 0, "target": 1}, []
    selection = weight_selection(name, options, "nonzero") if body.width == 3 else None
    if body.width == 3:
        roles["nonzero"] = 2
    elif body.width == 4 and values == "complex":
        roles |= {"nonzero": 2, "imaginary": 3}
    if body.width > 2 and not selection:
        notices.append(weights_ignored() if body.width == 3 else WEIGHTS_IGNORED)
    if body.width == 3 and not selection and any(is_negative(r.fields[-1]) for r in body.more_rows):
        notices.append(NEGATIVE_CELLS)
    if is_general and not is_two_mode and not options.directed:
        notices.append(_GENERAL)
    decoder = base_decoder(options, candidate.own_layer, selection)
    is_directed = None if is_general else False
    decoder = replace(decoder, is_directed=is_directed, counts_rows_of=name, is_sparse_matrix=True)
    interpretation = Interpretation(roles, decoder, f"{symmetry or 'general'}, {values}", notices)
    two_sides = [(height, TWO_SIDES["source"]), (width, TWO_SIDES["target"])]
    sides = two_sides if is_two_mode else [(height, "")]
    return replace(
        text_dataset(body, interpretation, options, "mtx"),
        companions=[numbered_nodes(name, count, prefix) for count, prefix in sides],
        promised_rows=entries,
    )
