"""Lists of nodes: a table with or without labels, or the nodes 1 to n that a count declares."""

import re
from collections.abc import Iterator, Sequence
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
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import Interpretation, Interpreter
from firmcore_dist.readers.tabular.names import NODE_IDS, names_endpoints, plain
from firmcore_dist.readers.tabular.preview import Preview, Roles
from firmcore_dist.readers.tabular.roles import TWO_SIDES
from firmcore_dist.readers.text.sheet import SPACES, find_header
from firmcore_dist.readers.text.sheet_dataset import sheet_preview, text_dataset
from firmcore_dist.readers.text.tokenizer import ANY_NUMBER
from firmcore_dist.store.layout import MAX_NODES

# From the surest name down.
_LABELS = ("nodelabel", "label", "name", "nodename", "title")
# Neo4j's id, which may name its id space. Its `:LABEL`, like Neptune's `~label`, is a node's kind.
_BULK_ID = re.compile(r".*:ID(?:\((.+)\))?")
_BULK_KINDS = (":LABEL", "~label")
# The formats whose modules have `plan_table(candidate, interpret)`.
_TABLE_FORMATS = ("excel", "feather", "json")
_ID_BYTES = 8


def plan_node_file(
    file: InputFile, options: ReadOptions, *, by_label: bool = False, keeps_ids_apart: bool = False
) -> Dataset:
    """Plan reading a file of nodes. With `by_label`, a node's label serves as its id."""
    interpret = partial(interpret_nodes, options=options, by_label=by_label, apart=keeps_ids_apart)
    return replace(_plan(Candidate(file, options, ""), interpret), side_files=[file])


def lists_nodes(candidate: Candidate) -> bool:
    """Whether a file's header and ids show it to be a table of nodes."""

    def interpret(preview: Preview) -> Interpretation:
        if not is_node_table(preview, is_named_so=is_named_for_nodes(candidate.file)):
            raise InputError(f"{preview.name} is no table of nodes.")
        return interpret_nodes(preview, candidate.options)

    with suppress(InputError):
        return bool(_plan(candidate, interpret, needs_header=True).reading)
    return False


def is_node_table(preview: Preview, is_named_so: bool) -> bool:
    roles = _named_roles(preview)
    if "node" not in roles or names_endpoints([name or "" for name in preview.columns]):
        return False
    name, ids = preview.columns[roles["node"]] or "", preview.values(roles["node"])
    is_marked = name == "~id" or _BULK_ID.fullmatch(name) is not None
    is_plain = "label" in roles or len(preview.columns) == 1 or is_named_so
    return is_marked or (is_plain and len(set(ids)) == len(ids))


def interpret_nodes(
    preview: Preview, options: ReadOptions, by_label: bool = False, apart: bool = False
) -> Interpretation:
    preview = replace(preview, partitions={})
    roles = _named_roles(preview)
    if "node" not in roles:
        if len(preview.columns) > 2:
            remedy = "Name it `id`, and the column of labels `label`."
            raise preview.refusal("cannot tell which column holds the nodes' ids", remedy)
        roles = dict(zip(("node", "label"), range(len(preview.columns)), strict=False))
    if by_label and "label" in roles:
        roles = {"node": roles["label"]}
    bulk_id = _BULK_ID.fullmatch(preview.columns[roles["node"]] or "")
    prefixes = {"node": f"{bulk_id[1]}:"} if apart and bulk_id and bulk_id[1] else {}
    decoder = RowDecoder(prefixes=prefixes, skip_bad_rows=options.skip_bad_rows)
    columns = enumerate(preview.columns)
    unused = [preview.title(at) for at, name in columns if name and at not in roles.values()]
    notices = [Notice(f"Not read, of the nodes: {some(unused, 12)}.")] if unused else []
    ids = preview.values(roles["node"])
    if options.bipartite and ids and not ids[0].startswith(tuple(TWO_SIDES.values())):
        name = preview.name.rpartition("/")[2]
        warning = (
            "{} lists the node {!r}, but with {bipartite=True} edges call it {}. Spell its ids "
            "so. Or go without it: drop any {nodes}, and give {}."
        )
        sides = f"left:{ids[0]} or right:{ids[0]}"
        notices.append(Notice.of("nodes", warning, name, ids[0], sides, exclusion([name])))
    return Interpretation(roles, decoder, preview.describe(roles), notices)


def _named_roles(preview: Preview) -> Roles:
    names = [_name(name or "") for name in preview.columns]
    roles: Roles = {}
    for role, usual in (("node", NODE_IDS), ("label", _LABELS)):
        named = (column for name in usual for column, own in enumerate(names) if own == name)
        column = next((column for column in named if column not in roles.values()), None)
        if column is not None:
            roles[role] = column
    return roles


def _name(title: str) -> str:
    """Return a column's plain name, without the type that a bulk loader's header gives it."""
    if _BULK_ID.fullmatch(title):
        return NODE_IDS[0]
    return "" if title in _BULK_KINDS else plain(re.sub(r"(?i):string$", "", title))


def _is_header(fields: Sequence[str]) -> bool:
    return any(_name(field) in NODE_IDS for field in fields)


def _plan(candidate: Candidate, interpret: Interpreter, needs_header: bool = False) -> Dataset:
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
    sheet = replace(find_header(sheet, _is_header, None), notices=[])
    if sheet.delimiter == SPACES and not sheet.header and sheet.width > 1 and not needs_header:
        if not all(row.fields[0].isdecimal() for row in sheet.rows):
            cause = "each line may be one name, or an id and a label"
            raise sheet_preview(sheet, ()).refusal(cause, "Add a first line `id` or `id label`.")
        sheet = replace(sheet, header=["id", "label"])
    interpretation = interpret(sheet_preview(sheet, sheet.header or ()))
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
