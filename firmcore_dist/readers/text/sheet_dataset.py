"""From a sheet to a dataset: what its columns hold, and how tasks share its rows."""

from collections.abc import Sequence
from dataclasses import replace

from firmcore_dist.kernels.text.delimited_text import ALWAYS, NEVER, UNLESS_LIKE_ROWS, Syntax
from firmcore_dist.readers.dataset import Dataset, SizedSplit, even_ranges
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.readers.tabular.interpretation import Interpretation, interpret_edges
from firmcore_dist.readers.tabular.preview import Preview
from firmcore_dist.readers.text import dialect
from firmcore_dist.readers.text.header import edge_header
from firmcore_dist.readers.text.sheet import Sheet
from firmcore_dist.readers.text.tokenizer import RowLayout, TextSplit

_OPTIONAL = ("weight", "time")


def sheet_preview(sheet: Sheet, names: Sequence[str | None]) -> Preview:
    columns = [*names, *[None] * sheet.width][: sheet.width]
    file = sheet.sample.text.file
    return Preview(str(file), columns, [row.fields for row in sheet.rows], file.partitions)


def interpret_sheet(
    sheet: Sheet, options: InputOptions, layer: str, names: Sequence[str] = ()
) -> Interpretation:
    """Read a sheet as edges. `names` are the format's, for a file whose header does not say."""
    if sheet.header and (not names or edge_header(options)(sheet.header)):
        return interpret_edges(sheet_preview(sheet, sheet.header), options, layer)
    preview = sheet_preview(sheet, names)
    if sheet.width < sum(name not in _OPTIONAL for name in names) or sheet.width > len(names) > 0:
        raise preview.refusal(
            f"the rows are not `{', '.join(names)}`",
            "Give --format csv, and the columns with --source, --target and --layer.",
        )
    return interpret_edges(replace(preview, has_own_names=not names), options, layer)


def text_dataset(
    sheet: Sheet,
    interpretation: Interpretation,
    options: InputOptions,
    kind: str,
    syntax: Syntax | None = None,
) -> Dataset:
    """Plan the rows of a sheet. By default each must have a field for every column."""
    text, size = sheet.sample.text, sheet.sample.size
    # Only a task that starts at the top knows whether a line break is inside quotes.
    is_whole = not text.is_seekable or any(
        line.text.count('"') % 2 for line in sheet.sample.lines if line.start >= sheet.start
    )
    multiline = ALWAYS if options.get("multiline") else UNLESS_LIKE_ROWS if is_whole else NEVER
    syntax = syntax or Syntax(ord(sheet.delimiter), sheet.width, sheet.width)
    if sheet.header and "source" in interpretation.roles and not sheet.header_may_be_data:
        names = {role: sheet.header[column] for role, column in interpretation.roles.items()}
        interpretation = interpretation.with_decoder(header=names)
    layout = RowLayout(
        syntax._replace(multiline=multiline),
        sheet.width,
        interpretation.roles,
        interpretation.decoder,
        options.get("comment"),
    )

    def cut(longest: int) -> list[SizedSplit]:
        if multiline != NEVER:
            return [SizedSplit(TextSplit(text, layout, sheet.start, None), size)]
        ranges = even_ranges(sheet.start, size, longest)
        return [
            SizedSplit(TextSplit(text, layout, start, stop), stop - start) for start, stop in ranges
        ]

    traits = [
        f"{kind} format" if kind else "",
        dialect.describe(sheet.delimiter),
        text.file.container,
        "" if text.encoding == "utf-8" else text.encoding,
        "with a header" if sheet.header else "" if kind else "no header",
    ]
    description = f"{', '.join(filter(None, traits))}; {interpretation.description}"
    warnings = sheet.warnings + interpretation.warnings
    return Dataset(
        str(text), size, cut, description, warnings, lacks_layers=interpretation.lacks_layers
    )
