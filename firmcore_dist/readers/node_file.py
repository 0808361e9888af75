"""A list of nodes, with or without labels, in delimited text or Parquet."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from firmcore_dist.errors import InputError
from firmcore_dist.readers.columns import Roles, Table, plain
from firmcore_dist.readers.discovery import discover
from firmcore_dist.readers.files import InputFile
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.part import Part
from firmcore_dist.readers.reading import Reading
from firmcore_dist.readers.rows import Meaning

# Each from its surest name down.
_IDS = ("nodeid", "id", "node", "vertex", "actor", "name")
_LABELS = ("nodelabel", "label", "name", "nodename", "title")


def plan_node_files(options: InputOptions) -> list[Part]:
    found = discover([options["nodes"]])
    if found.delta_tables:
        raise InputError("--nodes takes text or Parquet files. Export the Delta table to Parquet.")
    return [plan_node_file(file, options) for file in found.files]


def plan_node_file(file: InputFile, options: InputOptions) -> Part:
    if file.container == "Parquet":
        from firmcore_dist.readers.parquet import plan_parquet

        part = plan_parquet(file, partial(_reading, options=options))
    else:
        part = _plan_text(file, options)
    return replace(part, side_files=[file.fingerprint])


def _plan_text(file: InputFile, options: InputOptions) -> Part:
    from firmcore_dist.kernels.delimited_text import Syntax
    from firmcore_dist.readers.delimited import sheet_table, text_part
    from firmcore_dist.readers.dialect import SPACES
    from firmcore_dist.readers.head import read_head
    from firmcore_dist.readers.header import find_header, read_sheet
    from firmcore_dist.readers.text import ANY_NUMBER

    # The edge list's delimiter and header say nothing about this file.
    options = options.copy()
    options.pop("delimiter", None)
    sheet = read_sheet(read_head(file, options), options)
    if not sheet.rows:
        return Part(str(file), 0, lambda longest: [], "", [f"{file} has no rows."])
    sheet = find_header(sheet, _is_header, None)
    if sheet.delimiter == SPACES and not sheet.header and sheet.width > 1:
        if not all(row.fields[0].isdecimal() for row in sheet.rows):
            raise sheet_table(sheet, ()).refusal(
                "each line may be one name, or an id and a label",
                "Add a first line `id` or `id label`.",
            )
        sheet = replace(sheet, header=["id", "label"])
    reading = _reading(sheet_table(sheet, sheet.header or ()), options)
    syntax = None
    if sheet.delimiter == SPACES:
        # A label may be missing, or hold spaces if it is in the last column.
        open_ended = sheet.width - 1 in reading.roles.values()
        most = sheet.width if open_ended else ANY_NUMBER
        syntax = Syntax(ord(SPACES), reading.roles["node"] + 1, most, open_ended=open_ended)
    # The remedy that these name, --header, is for the edge list.
    return text_part(replace(sheet, warnings=[]), reading, options, "", syntax)


def _is_header(fields: Sequence[str]) -> bool:
    return any(plain(field) in _IDS for field in fields)


def _reading(table: Table, options: InputOptions) -> Reading:
    table = replace(table, partitions={})
    roles: Roles = {}
    for role, names in (("node", _IDS), ("label", _LABELS)):
        named = (column for name in names for column in table.find({name}))
        column = next((column for column in named if column not in roles.values()), None)
        if column is not None:
            roles[role] = column
    if "node" not in roles:
        if len(table.columns) > 2:
            raise table.refusal(
                "cannot tell which column holds the nodes' ids",
                "Name it `id`, and the column of labels `label`.",
            )
        roles = dict(zip(("node", "label"), range(len(table.columns)), strict=False))
    meaning = Meaning(skip_bad_rows=options.get("skip_bad_rows", False))
    return Reading(roles, meaning, table.describe(roles))
