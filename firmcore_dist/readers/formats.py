"""Which format a file is in, and so which module plans it."""

from functools import partial

from firmcore_dist.errors import InputError
from firmcore_dist.readers.files import InputFile
from firmcore_dist.readers.head import read_head
from firmcore_dist.readers.header import read_sheet
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.part import Part
from firmcore_dist.readers.reading import edge_reading


def plan_file(file: InputFile, options: InputOptions, layer: str) -> Part:
    """Plan one file. `layer` holds its edges if nothing in it says otherwise."""
    kind = options.get("format")
    if file.container == "Parquet":
        from firmcore_dist.readers.parquet import plan_parquet

        if kind not in (None, "parquet"):
            raise InputError(f"{file} is Parquet, not {kind}. Leave out --format.")
        return plan_parquet(file, partial(edge_reading, options=options, layer=layer))
    if kind == "parquet" or (kind is None and file.name.endswith(".parquet")):
        raise InputError(
            f"{file} does not start as Parquet does. Unpack it if it is compressed, or else "
            "download or export it again."
        )
    return _plan_text(file, options, layer)


def _plan_text(file: InputFile, options: InputOptions, layer: str) -> Part:
    # These load the parsing kernels, which Parquet and tables do without.
    from firmcore_dist.readers import comune, delimited, infomap, konect, multinet, paper

    head = read_head(file, options)
    kind = options.get("format")
    if kind == "multinet" or (kind is None and multinet.is_multinet(head)):
        return multinet.plan_multinet(head, options)
    if kind == "infomap" or (kind is None and infomap.is_infomap(head)):
        return infomap.plan_infomap(head, options, layer)
    if kind is None and konect.is_konect(head):
        kind = "konect"
    sheet = read_sheet(head, options, " " if kind == "konect" else None)
    if not sheet.rows:
        return Part(str(file), 0, lambda longest: [], "", [f"{file} has no rows."])
    if kind == "konect":
        return konect.plan_konect(sheet, options, layer)
    if kind == "comune" or (kind is None and comune.is_comune(sheet, options)):
        return comune.plan_comune(sheet, options, layer)
    if kind == "firmcore" or (kind is None and paper.is_paper_format(sheet, options)):
        return paper.plan_paper(sheet, options, layer)
    return delimited.plan_delimited(sheet, options, layer)
