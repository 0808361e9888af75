"""muxViz's config file: a line `edges;name;layout` for each layer, or one for an extended list."""

import re
from dataclasses import replace
from typing import NamedTuple

from firmcore_dist.errors import InputError
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.formats.edge_lists.comune import read_layer_labels
from firmcore_dist.readers.formats.edge_lists.delimited import edge_sheet
from firmcore_dist.readers.formats.edge_lists.fixed_columns import COLUMNS
from firmcore_dist.readers.formats.node_lists import plan_node_file
from firmcore_dist.readers.tabular.interpretation import ONLY_LAYER
from firmcore_dist.readers.tabular.preview import are_numbers
from firmcore_dist.readers.tabular.review import without_edges
from firmcore_dist.readers.text.sheet_dataset import interpret_sheet, text_dataset

_LINE = re.compile(r"([^;]+\.\w+);([^;]*)(?:;([^;]*))?;?\s*")
_ONE_LAYER = ("source", "target", "weight")


class _Entry(NamedTuple):
    edges: str
    name: str  # of the layer; or of a file of layers' names, if `edges` is an extended list
    layout: str


def recognises(candidate: Candidate) -> bool:
    entries = _entries(candidate)
    if not entries or not candidate.sample.is_whole:
        return False
    has_its_name = "config" in candidate.file.name.lower()
    return has_its_name or all(_find(candidate, entry.edges) for entry in entries)


def plan(candidate: Candidate) -> Dataset:
    entries, name = _entries(candidate), str(candidate.file)
    if not entries:
        raise InputError.of(
            "The lines of {} are not `edges;name;layout`. Leave out {format}.", name
        )
    files = [_required(candidate, entry.edges) for entry in entries]
    layer_file = _find(candidate, entries[0].name) if len(entries) == 1 else None
    if len({entry.name for entry in entries if entry.name}) < sum(bool(e.name) for e in entries):
        entries = [e._replace(name=f"{e.name} ({at + 1})") for at, e in enumerate(entries)]
    layers = [
        _plan_layer(candidate, file, entry.name or str(place + 1), layer_file)
        for place, (entry, file) in enumerate(zip(entries, files, strict=True))
    ]
    paths = dict.fromkeys(entry.layout for entry in entries if entry.layout)
    layouts = [_required(candidate, path) for path in paths]
    by_label = not all(layer.profile is None or all(layer.profile.numeric_ends) for layer in layers)
    nodes = [plan_node_file(file, candidate.options, by_label=by_label) for file in layouts]
    return Dataset.without_rows(
        name,
        f"muxviz-config format; it lists {len(files)} files of edges",
        side_files=[*files, *filter(None, [layer_file])],
        companions=layers + ([] if candidate.options.nodes is not None else nodes),
    )


def _entries(candidate: Candidate) -> list[_Entry]:
    entries = []
    for match in (_LINE.fullmatch(line.text) for line in candidate.sample.lines):
        if not match or are_numbers([match[1]]):
            return []
        entries.append(_Entry(*(field.strip() for field in match.groups(""))))
    return entries


def _find(candidate: Candidate, path: str) -> InputFile | None:
    """Find a file from the config's folder, by the longest end of `path` that exists; else None."""
    parts = [part for part in re.split(r"[/\\]", path) if part not in ("", ".", "..")]
    endings = ("/".join(parts[first:]) for first in range(len(parts)))
    return next(filter(None, map(candidate.file.sibling, endings)), None)


def _required(candidate: Candidate, path: str) -> InputFile:
    if file := _find(candidate, path):
        return file
    raise InputError(f"{candidate.file} lists {path}, which is not in its folder. Put it there.")


def _plan_layer(
    config: Candidate, file: InputFile, name: str, layer_file: InputFile | None
) -> Dataset:
    options = replace(config.options, format=None, layer_per_file=False)
    listed = Candidate(file, options, name)
    if not listed.sheet.rows:
        return Dataset.without_rows(str(file), notices=[without_edges(name)])
    sheet = edge_sheet(listed)
    if sheet.width > len(_ONE_LAYER):
        interpretation = interpret_sheet(sheet, options, ONLY_LAYER, COLUMNS["muxviz"])
        labels = read_layer_labels(layer_file, options) if layer_file else {}
        interpretation = interpretation.with_decoder(layer_labels=labels)
    elif options.single_layer:
        interpretation = interpret_sheet(sheet, options, ONLY_LAYER, _ONE_LAYER)
    else:
        as_a_layer = replace(options, layer_per_file=True)
        interpretation = interpret_sheet(sheet, as_a_layer, name, _ONE_LAYER)
    return replace(text_dataset(sheet, interpretation, options, "muxviz"), lacks_layers=None)
