"""Lists of nodes: a table with or without labels, or the nodes 1 to n that a count declares."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays.arrow import arrow_array
from firmcore_dist.errors import InputError
from firmcore_dist.kernels.delimited_text import Syntax
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.options.formats import FORMATS
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.batches import Batch, Nodes
from firmcore_dist.readers.candidate import Candidate, recognises
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.finding.file_names import exclusion, is_named_for_nodes
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.formats.node_columns import (
    BULK_ID,
    INDEX,
    NO_HINTS,
    NodeHints,
    named_roles,
    node_roles,
)
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import Interpretation, Interpreter
from firmcore_dist.readers.tabular.names import names_endpoints
from firmcore_dist.readers.tabular.preview import Preview
from firmcore_dist.readers.tabular.roles import TWO_SIDES
from firmcore_dist.readers.text.sheet import SPACES
from firmcore_dist.readers.text.sheet_dataset import sheet_preview, text_dataset
from firmcore_dist.readers.text.sheet_header import find_header
from firmcore_dist.readers.text.tokenizer import ANY_NUMBER
from firmcore_dist.store.layout import MAX_NODES

# The formats whose modules have `plan_table(candidate, interpret)`.
_TABLE_FORMATS = ("excel", "feather", "json")
_ID_BYTES = 8


def plan_node_file(
    file: InputFile,
    options: ReadOptions,
    hints: NodeHints = NO_HINTS,
    *,
    by_label: bool = False,
    keeps_ids_apart: bool = False,
) -> Dataset:
    """Plan a file of nodes. `by_label` makes labels ids; `keeps_ids_apart` adds Neo4j id spaces."""
    interpret = partial(
        interpret_nodes, options=options, hints=hints, by_label=by_label, apart=keeps_ids_apart
    )
    return replace(_plan(Candidate(file, options, ""), interpret, hints), side_files=[file])


def lists_nodes(candidate: Candidate) -> bool:
    """Whether a file's header and ids show it to be a table of nodes."""

    def interpret(preview: Preview) -> Interpretation:
        if not is_node_table(preview, is_named_so=is_named_for_nodes(candidate.file)):
            raise InputError(f"{preview.name} is no table of nodes.")
        return interpret_nodes(preview, candidate.options)

    with suppress(InputError):
        return bool(_plan(candidate, interpret, NO_HINTS, needs_header=True).reading)
    return False


def is_node_table(preview: Preview, is_named_so: bool) -> bool:
    roles = named_roles(preview)
    if "node" not in roles or names_endpoints([name or "" for name in preview.columns]):
        return False
    name, ids = preview.columns[roles["node"]] or "", preview.values(roles["node"])
    is_marked = name == "~id" or BULK_ID.fullmatch(name) is not None
    is_plain = "label" in roles or len(preview.columns) == 1 or is_named_so
    return is_marked or (is_plain and len(set(ids)) == len(ids))


def interpret_nodes(
    preview: Preview,
    options: ReadOptions,
    hints: NodeHints = NO_HINTS,
    by_label: bool = False,
    apart: bool = False,
) -> Interpretation:
    preview = replace(preview, partitions={})
    roles = node_roles(preview, hints)
    if by_label and "label" in roles:
        roles = {"node": roles["label"]}
    bulk_id = BULK_ID.fullmatch(preview.columns[roles["node"]] or "")
    prefixes = {"node": f"{bulk_id[1]}:"} if apart and bulk_id and bulk_id[1] else {}
    decoder = RowDecoder(prefixes=prefixes, skip_bad_rows=options.skip_bad_rows)
    columns = enumerate(preview.columns)
    unused = [preview.title(at) for at, name in columns if name and at not in roles.values()]
    notices = [Notice(f"Not read, of the nodes: {some(unused, 12)}.")] if unused else []
    ids = preview.values(roles["node"])
    if options.bipartite and ids and not ids[0].startswith(tuple(TWO_SIDES.values())):
        name = preview.name.rpartition("/")[2]
        sides = f"left:{ids[0]} or right:{ids[0]}"
        notices.append(
            Notice.of(
                "nodes",
                "{} lists the node {!r}, but with {bipartite=True} edges call it {}. Spell its ids "
                "so. Or go without it: drop any {nodes}, and give {}.",
                name,
                ids[0],
                sides,
                exclusion([name]),
            )
        )
    return Interpretation(roles, decoder, preview.describe(roles), notices)


def _plan(
    candidate: Candidate, interpret: Interpreter, hints: NodeHints, needs_header: bool = False
) -> Dataset:
    file, options = candidate.file, candidate.options
    if file.container == "Parquet":
        from firmcore_dist.readers.lakes.parquet import plan_parquet

        return plan_parquet(file, interpret, ReadOptions())
    if options.delimiter or options.skip_lines:  # which are the edge list's, not this file's
        candidate = replace(candidate, options=replace(options, delimiter=None, skip_lines=0))
    for name in _TABLE_FORMATS:
        if recognises(name, candidate):
            return import_module(FORMATS[name]).plan_table(candidate, interpret)
    sheet = candidate.sheet
    if not sheet.rows:
        return Dataset.without_rows(str(file), notices=[Notice(f"{file} has no rows.")])
    # The remedy that a doubt about the header names, --header, is for the edge list.
    sheet = replace(find_header(sheet, hints.is_header, None), notices=[])
    is_unexplained = not (sheet.header or hints.given or needs_header)
    if sheet.delimiter == SPACES and sheet.width > 1 and is_unexplained:
        if not all(row.fields[0].isdecimal() for row in sheet.rows):
            cause = "each line may be one name, or an id and a label"
            raise sheet_preview(sheet, ()).refusal(cause, "Add a first line `id` or `id label`.")
        sheet = replace(sheet, header=["id", "label"])
    preview = sheet_preview(sheet, sheet.header or ())
    if sheet.is_header_a_comment and preview.columns[0] == INDEX:
        # In Netzschleuder's files edges use these numbers, even beside a column named `id`.
        preview = replace(preview, likely_id=0)
    interpretation = interpret(preview)
    syntax = None
    if sheet.delimiter == SPACES:
        # A label may be missing, or hold spaces if it is in the last column.
        open_ended = sheet.width - 1 in interpretation.roles.values()
        most = sheet.width if open_ended else ANY_NUMBER
        syntax = Syntax(ord(SPACES), interpretation.roles["node"] + 1, most, open_ended=open_ended)
    return text_dataset(sheet, interpretation, options, "", syntax)


@dataclass(frozen=True)
class NumberedSplit:
    count: int
    prefix: str = ""

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        step = max(batch_bytes // _ID_BYTES, 1)
        for first in range(1, self.count + 1, step):
            ids = arrow_array(np.arange(first, min(first + step, self.count + 1)))
            if self.prefix:
                ids = pc.binary_replace_slice(ids.cast(pa.string()), 0, 0, self.prefix)
            yield Nodes(ids, None)


def numbered_nodes(name: str, count: int, prefix: str = "") -> Dataset:
    if count > MAX_NODES:
        raise InputError(
            f"{name} declares {count:,} nodes, and the limit is {MAX_NODES:,}. Check its counts."
        )
    return Dataset.whole(name, _ID_BYTES * count, NumberedSplit(count, prefix), "")
