"""The options that say how to read one input, and those that describe the whole graph."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from firmcore_dist.errors import InputError
from firmcore_dist.messages.message import joined, named
from firmcore_dist.options import value_types as types
from firmcore_dist.options.declaration import InputKind, OptionSet, Trait, option
from firmcore_dist.options.formats import FORMATS
from firmcore_dist.options.value_types import COLUMN, SWITCH, ArrowStream, Moment

DEFAULT_COMMENT = "#%"

_ANY, _PATHS = InputKind.ANY, InputKind.PATHS
_ROWS = InputKind.TABLES | InputKind.EDGE_LIST
_COLUMNS = _ROWS | InputKind.GRAPH  # a graph's columns are its edges' attributes


@dataclass(frozen=True, kw_only=True)
class InputOptions(OptionSet):
    """How to read one input. A column is a name, or a position counted from 1."""

    source: str | int | None = option(
        COLUMN, "The column of an edge's first node: a name, or a position from 1.", kinds=_ROWS
    )
    target: str | int | None = option(COLUMN, "The column of an edge's second node.", kinds=_ROWS)
    layer: str | int | None = option(
        COLUMN,
        "The column of an edge's layer; for a graph in Python, the edges' attribute, or `key`.",
        kinds=_COLUMNS,
        traits=Trait.NAMES_LAYERS,
    )
    layer_per_file: bool = option(
        SWITCH,
        "Each file is one layer, named after it.",
        default=False,
        kinds=_PATHS & ~InputKind.STORE,
        traits=Trait.NAMES_LAYERS,
    )
    single_layer: bool = option(
        SWITCH, "All edges are in one layer.", default=False, traits=Trait.NAMES_LAYERS
    )
    layer_columns: Sequence[str | int] = option(
        types.LAYER_NAMES,
        "Each of these columns is a layer, with an edge where it is not empty, false or 0.",
        default=(),
        kinds=_COLUMNS,
        traits=Trait.NAMES_LAYERS,
    )
    time: str | int | None = option(
        COLUMN,
        "The column of Unix times, ISO dates or timestamps, for {every}, {since} and {until}.",
        kinds=_COLUMNS | InputKind.STORE,
    )
    nonzero: str | int | None = option(
        COLUMN, "Read only the rows where this column is not empty, false or 0.", kinds=_COLUMNS
    )
    where: str | None = option(
        types.text("EXPR"),
        'Read only the rows that meet a SQL condition, such as "amount >= 100".',
        traits=Trait.SELECTS_ROWS | Trait.BUILT_INTO_STORES,
    )
    null_values: Sequence[str | int] = option(
        types.NAMES,
        "Leave out and count the rows whose source, target or layer is one of these.",
        default=(),
        kinds=_ANY & ~InputKind.STORE,
    )
    skip_bad_rows: bool = option(
        SWITCH, "Skip and count malformed rows instead of stopping.", default=False
    )
    snapshot: int | None = option(
        types.VERSION, "Read this version of a Delta or Iceberg table.", kinds=_PATHS
    )
    exclude: Sequence[str] = option(
        types.PATTERNS,
        "Pass over the files, or a workbook's sheets, whose names match one of these patterns.",
        default=(),
        kinds=_PATHS,
    )
    format: str | None = option(
        types.FORMAT,
        f"One of {', '.join(sorted(FORMATS))}. By default it is told from the file.",
        kinds=_PATHS | InputKind.MATRIX,
    )
    header: bool | None = option(SWITCH, "Whether the first row names the columns.", kinds=_PATHS)
    delimiter: str | None = option(
        types.DELIMITER,
        "What separates fields: one character, `tab`, or `space` for runs of spaces and tabs.",
        kinds=_PATHS,
    )
    comment: str | None = option(
        types.COMMENT_MARKS, "The characters that start a comment line; '' for none.", kinds=_PATHS
    )
    encoding: str | None = option(
        types.ENCODING, "The encoding of text that is not Unicode, such as cp1252.", kinds=_PATHS
    )
    multiline: bool = option(
        SWITCH, "Quoted fields may hold line breaks, so one task reads each file.", default=False
    )
    skip_lines: int = option(
        types.whole_number(0), "Pass over this many lines at the top of each text file.", 0, _PATHS
    )


@dataclass(frozen=True, kw_only=True)
class GraphOptions(OptionSet):
    """What holds for the whole graph, whichever inputs it comes from."""

    directed: bool = option(SWITCH, "Edges point from source to target.", default=False)
    bipartite: bool = option(
        SWITCH,
        "Sources and targets are two kinds of node, whose ids become left:1 and right:1.",
        default=False,
        kinds=_ANY & ~InputKind.GRAPH,
        traits=Trait.BUILT_INTO_STORES,
    )
    every: str | int | None = option(
        types.PERIOD,
        "A layer for each hour, day, week, month or year in UTC; length such as 6h; or N steps.",
        kinds=_COLUMNS,
        traits=Trait.NAMES_LAYERS | Trait.BUILT_INTO_STORES,
    )
    since: Moment | None = option(
        types.MOMENT,
        "Read only the rows of this time or later, such as 2026-03-01. Without a zone it is UTC.",
        traits=Trait.SELECTS_ROWS,
    )
    until: Moment | None = option(
        types.MOMENT, "Read only the rows before this time.", traits=Trait.SELECTS_ROWS
    )
    last: int | None = option(
        types.whole_number(1),
        "Read only so many whole periods of {every} before {until}, or before the current one.",
        traits=Trait.SELECTS_ROWS,
    )
    layers: Sequence[str | int] = option(
        types.LAYER_NAMES, "Read only the layers with these names.", default=()
    )
    min_count: int = option(
        types.whole_number(1),
        "Keep an edge only if at least so many rows repeat it in its layer.",
        default=1,
        traits=Trait.BUILT_INTO_STORES,
    )
    nodes: str | os.PathLike[str] | Iterable[Any] | ArrowStream | None = option(
        types.NODES,
        "A table of ids and labels, which adds nodes without edges; in Python, a list too.",
    )
    node_id: str | int | None = option(types.NODE_COLUMN, "The column of ids in {nodes}.")
    node_label: str | int | None = option(types.NODE_COLUMN, "The column of labels in {nodes}.")
    id_type: str = option(
        types.ID_TYPE, "With `text`, ids stay text even if all look like integers.", default="auto"
    )
    strict: bool = option(
        SWITCH,
        "Stop with an error at any warning that the input may have been misread.",
        default=False,
        traits=Trait.UNRECORDED,
    )
    accept: Sequence[str] = option(
        types.DOUBT_NAMES,
        "The kinds of warning, as named at the end of each, that are harmless here.",
        default=(),
        traits=Trait.UNRECORDED,
    )

    def __post_init__(self) -> None:
        if self.nodes is None and (self.node_id, self.node_label) != (None, None):
            raise InputError.of("{node_id} and {node_label} are columns of a table. Add {nodes}.")
        if self.last and self.every is None:
            raise InputError.of(
                "{last} counts periods. Add {every='day'}, or give {since} instead."
            )
        if self.last and self.since is not None:
            raise InputError.of(
                "{last} and {since} each say when the window starts. Give only one."
            )

    @property
    def has_window(self) -> bool:
        return any(bound is not None for bound in (self.since, self.until, self.last))


class Input(NamedTuple):
    """Paths or an object in Python that hold edges, and how to read them."""

    edges: Any
    options: InputOptions


@dataclass(frozen=True, kw_only=True)
class ReadOptions(GraphOptions, InputOptions):
    """All that the reader of one input heeds: that input's options and the graph's."""

    @classmethod
    def of(cls, own: InputOptions, graph: GraphOptions) -> Self:
        """Merge both sets, with each value in one spelling. Raises if options clash."""
        given, declared = own.given() | graph.given(), cls.declarations()
        options = cls(**{n: declared[n].value_type.canonical(value) for n, value in given.items()})
        if options.time is not None and options.every is None and not options.has_window:
            raise InputError.of(
                "{time} needs a period. Add {every='month'}, or day, week, year, 6h, 30d; or a "
                "window, with {since} or {until}."
            )
        if len(origins := options.given(Trait.NAMES_LAYERS)) > 1:
            both = joined(" and ", map(named, origins))
            raise InputError.of("{} each say what the layers are. Give only one.", both)
        return options

    @property
    def names_layers(self) -> bool:
        """Whether the user has said what the layers are."""
        return bool(self.given(Trait.NAMES_LAYERS))

    @property
    def comment_marks(self) -> str:
        """The characters that start a comment line in a format that has none of its own."""
        return DEFAULT_COMMENT if self.comment is None else self.comment

    def with_ends(self, source: str | int, target: str | int) -> Self:
        """A copy with these `source` and `target` columns, except where the user has given one."""
        given = self.single_columns
        return replace(self, source=given.get("source", source), target=given.get("target", target))

    def has_header(self, guess: bool) -> bool:
        return guess if self.header is None else self.header

    @property
    def single_columns(self) -> dict[str, str | int]:
        """Map each given option that names one column of the edges, such as `source`, to it."""
        declared = self.declarations()
        return {n: column for n, column in self.given().items() if declared[n].value_type is COLUMN}
