"""A list of nodes, with or without labels, in delimited text or Parquet."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from firmcore_dist.errors import InputError
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.finding.discovery import discover
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import Interpretation
from firmcore_dist.readers.tabular.preview import Preview, Roles, plain

# Each from its surest name down.
_IDS = ("nodeid", "id", "node", "vertex", "actor", "name")
_LABELS = ("nodelabel", "label", "name", "nodename", "title")


def plan_node_files(options: InputOptions) -> list[Dataset]:
    found = discover([options["nodes"]])
    if found.delta_tables:
        raise InputError("--nodes takes text or Parquet files. Export the Delta table to Parquet.")
    return [plan_node_file(file, options) for file in found.files]


def plan_node_file(file: InputFile, options: InputOptions) -> Dataset:
    if file.container == "Parquet":
        from firmcore_dist.readers.lakes.parquet import plan_parquet

        dataset = plan_parquet(file, partial(_interpret, options=options))
    else:
        dataset = _plan_text(file, options)
    return replace(dataset, side_files=[file])


def _plan_text(file: InputFile, options: InputOptions) -> Dataset:
    from firmcore_dist.kernels.text.delimited_text import Syntax
    from firmcore_dist.readers.text.dialect import SPACES
    from firmcore_dist.readers.text.header import find_header
    from firmcore_dist.readers.text.sample import read_sample
    from firmcore_dist.readers.text.sheet import read_sheet
    from firmcore_dist.readers.text.sheet_dataset import sheet_preview, text_dataset
    from firmcore_dist.readers.text.tokenizer import ANY_NUMBER

    # The edge list's delimiter and header say nothing about this file.
    options = options.copy()
    options.pop("delimiter", None)
    sheet = read_sheet(read_sample(file, options), options)
    if not sheet.rows:
        return Dataset.empty(str(file))
    sheet = find_header(sheet, _is_header, None)
    if sheet.delimiter == SPACES and not sheet.header and sheet.width > 1:
        if not all(row.fields[0].isdecimal() for row in sheet.rows):
            raise sheet_preview(sheet, ()).refusal(
                "each line may be one name, or an id and a label",
                "Add a first line `id` or `id label`.",
            )
        sheet = replace(sheet, header=["id", "label"])
    interpretation = _interpret(sheet_preview(sheet, sheet.header or ()), options)
    syntax = None
    if sheet.delimiter == SPACES:
        # A label may be missing, or hold spaces if it is in the last column.
        open_ended = sheet.width - 1 in interpretation.roles.values()
        most = sheet.width if open_ended else ANY_NUMBER
        syntax = Syntax(ord(SPACES), interpretation.roles["node"] + 1, most, open_ended=open_ended)
    # The remedy that these name, --header, is for the edge list.
    return text_dataset(replace(sheet, warnings=[]), interpretation, options, "", syntax)


def _is_header(fields: Sequence[str]) -> bool:
    return any(plain(field) in _IDS for field in fields)


def _interpret(preview: Preview, options: InputOptions) -> Interpretation:
    preview = replace(preview, partitions={})
    roles: Roles = {}
    for role, names in (("node", _IDS), ("label", _LABELS)):
        named = (column for name in names for column in preview.find({name}))
        column = next((column for column in named if column not in roles.values()), None)
        if column is not None:
            roles[role] = column
    if "node" not in roles:
        if len(preview.columns) > 2:
            raise preview.refusal(
                "cannot tell which column holds the nodes' ids",
                "Name it `id`, and the column of labels `label`.",
            )
        roles = dict(zip(("node", "label"), range(len(preview.columns)), strict=False))
    decoder = RowDecoder(skip_bad_rows=options.get("skip_bad_rows", False))
    return Interpretation(roles, decoder, preview.describe(roles))
