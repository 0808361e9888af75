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
    from firmcore_dist.readers import delimited, paper

    head = read_head(file, options)
    kind = options.get("format")
    sheet = read_sheet(head, options)
    if not sheet.rows:
        return Part(str(file), 0, lambda longest: [], "no rows")
    if kind == "firmcore" or (kind is None and paper.is_paper_format(sheet, options)):
        return paper.plan_paper(sheet, options, layer)
    return delimited.plan_delimited(sheet, options, layer)
