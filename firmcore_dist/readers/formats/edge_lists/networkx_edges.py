"""NetworkX's edge list: rows such as `u v {'weight': 2, 'layer': 'chat'}`."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow.compute as pc

from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.tabular import names
from firmcore_dist.readers.tabular.interpretation import interpret_edges
from firmcore_dist.readers.tabular.preview import Preview, Roles
from firmcore_dist.readers.tabular.raw_rows import RawRows, Rejects
from firmcore_dist.readers.text.comments import Comments
from firmcore_dist.readers.text.lines import line_dataset, match_lines
from firmcore_dist.readers.types.arrays import text_scalar

_ROW = r"^(?P<source>\S+)[ \t]+(?P<target>\S+)[ \t]+(?P<attributes>\{.*\})\s*$"
_VALUE = r"""(?:np\.\w+\()?(?:'(?P<single>[^']*)'|"(?P<double>[^"]*)"|(?P<bare>[^,})]*))"""
_ROWS_SHOWN = 200


def recognises(candidate: Candidate) -> bool:
    """Whether the first rows end in `{…}`, unless the user gives that column by position."""
    lines = _first_lines(candidate)
    by_position = "3" in (str(candidate.options.layer), str(candidate.options.time))
    return bool(lines) and not by_position and all(re.match(_ROW, line) for line in lines)


def plan(candidate: Candidate) -> Dataset:
    matches = filter(None, (re.match(_ROW, line) for line in _first_lines(candidate)))
    rows = [(match["source"], match["target"], _attributes(match[3])) for match in matches]
    keys = list(dict.fromkeys(key for _, _, attributes in rows for key in attributes))
    cells = [[u, v, *(str(attributes.get(key, "")) for key in keys)] for u, v, attributes in rows]
    file = candidate.file
    preview = Preview(str(file), ["source", "target", *keys], cells, context=file.context)
    options = candidate.options.with_ends(1, 2)
    only_weights = all(map(names.is_like_a_weight, keys))
    if keys and only_weights and not options.names_layers and not file.context.is_one_of_several:
        options = replace(options, single_layer=True)
    interpretation = interpret_edges(preview, options, candidate.layer)
    parse = partial(_parse, interpretation.roles, keys)
    lines = line_dataset(candidate.sample, parse, interpretation.decoder, "", _comments(candidate))
    return interpretation.dataset(lines.name, lines.size, lines.cut, "networkx format")


def _first_lines(candidate: Candidate) -> list[str]:
    return candidate.first_lines(_comments(candidate), _ROWS_SHOWN)


def _comments(candidate: Candidate) -> Comments:
    return Comments.of(candidate.options, possible_row=_ROW)


def _attributes(text: str) -> dict[str, Any]:
    with suppress(ValueError, SyntaxError, TypeError, AttributeError, RecursionError):
        literal = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))
        return {str(key): value for key, value in literal.items()}
    return dict.fromkeys(re.findall(r"'(\w+)': ", text), "?")


def _parse(roles: Roles, keys: list[str], lines: RawRows, rejects: Rejects) -> Iterator[RawRows]:
    fields = match_lines(lines, _ROW, "source target {attributes}", rejects)
    *ends, attributes = fields.columns.values()
    columns = {}
    for role, column in roles.items():
        if column < len(ends):
            columns[role] = ends[column]
            continue
        pattern = rf"[{{ ]'{re.escape(keys[column - len(ends)])}': {_VALUE}"
        spellings = pc.extract_regex(attributes, pattern).flatten()
        columns[role] = pc.binary_join_element_wise(*spellings, text_scalar(""))
    yield RawRows(columns, fields.place)
