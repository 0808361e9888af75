# Derived from firmcore_dist/options/ by docs/derive.py.
import datetime
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypedDict, TypeVar

from firmcore_dist.options.value_types import ArrowStream

_Function = TypeVar("_Function", bound=Callable[..., Any])

class ExecutionKeywords(TypedDict, total=False):
    workers: int | None
    """Start so many worker processes on this machine."""
    scheduler: str | None
    """Run on the Dask cluster with this scheduler."""
    memory: int | str | None
    """The heap budget of each worker or of this process: 4GiB, or a number of bytes."""
    scratch: str | os.PathLike[str] | None
    """A folder on each host's own disk, for copies of adjacency and work files."""
    progress: bool
    """Show progress bars if standard error is a terminal."""

class BuildKeywords(ExecutionKeywords, total=False):
    source: str | int | None
    """The column of an edge's first node: a name, or a position from 1."""
    target: str | int | None
    """The column of an edge's second node."""
    layer: str | int | None
    """The column of an edge's layer; for a graph in Python, the edges' attribute, or `key`."""
    layer_per_file: bool
    """Each file is one layer, named after it."""
    single_layer: bool
    """All edges are in one layer."""
    layer_columns: Sequence[str | int]
    """Each of these columns is a layer, with an edge where it is not empty, false or 0."""
    time: str | int | None
    """The column of Unix times, ISO dates or timestamps, for `every`, `since` and `until`."""
    nonzero: str | int | None
    """Read only the rows where this column is not empty, false or 0."""
    where: str | None
    """Read only the rows that meet a SQL condition, such as "amount >= 100"."""
    null_values: Sequence[str | int]
    """Leave out and count the rows whose source, target or layer is one of these."""
    skip_bad_rows: bool
    """Skip and count malformed rows instead of stopping."""
    snapshot: int | None
    """Read this version of a Delta or Iceberg table."""
    exclude: Sequence[str]
    """Pass over the files, or a workbook's sheets, whose names match one of these patterns."""
    format: str | None
    """One of adjlist, comune, csv, delta, dimacs, excel, feather, firmcore, gexf, gml, graphml, iceberg, infomap, json, jsonl, konect, matrix, metis, mtx, multinet, muxviz, muxviz-config, neo4j, neptune, networkx, node-link, npy, ntriples, pajek, parquet, sif, snap, triples. By default it is told from the file."""
    header: bool | None
    """Whether the first row names the columns."""
    delimiter: str | None
    """What separates fields: one character, `tab`, or `space` for runs of spaces and tabs."""
    comment: str | None
    """The characters that start a comment line; '' for none."""
    encoding: str | None
    """The encoding of text that is not Unicode, such as cp1252."""
    multiline: bool
    """Quoted fields may hold line breaks, so one task reads each file."""
    skip_lines: int
    """Pass over this many lines at the top of each text file."""
    directed: bool
    """Edges point from source to target."""
    bipartite: bool
    """Sources and targets are two kinds of node, whose ids become left:1 and right:1."""
    every: str | int | None
    """A layer for each hour, day, week, month or year in UTC; length such as 6h; or N steps."""
    since: str | int | datetime.date | None
    """Read only the rows of this time or later, such as 2026-03-01. Without a zone it is UTC."""
    until: str | int | datetime.date | None
    """Read only the rows before this time."""
    last: int | None
    """Read only so many whole periods of `every` before `until`, or before the current one."""
    layers: Sequence[str | int]
    """Read only the layers with these names."""
    min_count: int
    """Keep an edge only if at least so many rows repeat it in its layer."""
    nodes: str | os.PathLike[str] | Iterable[Any] | ArrowStream | None
    """A table of ids and labels, which adds nodes without edges; in Python, a list too."""
    node_id: str | int | None
    """The column of ids in `nodes`."""
    node_label: str | int | None
    """The column of labels in `nodes`."""
    id_type: str
    """With `text`, ids stay text even if all look like integers."""
    strict: bool
    """Stop with an error at any warning that the input may have been misread."""
    accept: Sequence[str]
    """The kinds of warning, as named at the end of each, that are harmless here."""

def taking(keywords: type) -> Callable[[_Function], _Function]: ...
