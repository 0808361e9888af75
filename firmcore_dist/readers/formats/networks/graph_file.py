"""Files that hold a whole graph, with attributes on its nodes and edges. One task reads each."""

import re
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import NamedTuple

import xxhash

from firmcore_dist.errors import InputError
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.options.declaration import InputKind
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.batches import Batch
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset, uncut
from firmcore_dist.readers.formats.records.documents import Record, as_text, decode_values, keys_of
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.interpretation import (
    Interpretation,
    interpret_attributes,
    may_hold_layers,
)
from firmcore_dist.readers.tabular.preview import Preview
from firmcore_dist.readers.tabular.raw_rows import Rejects
from firmcore_dist.readers.tabular.roles import ENDS
from firmcore_dist.readers.text.blocks import TextFile

_LARGE_BYTES = 2**22  # a smaller file is parsed once more, to show its reading before the run
_SAMPLE_ROWS = 1000
_LABELS = ("label", "Label", "name", "Name")
_DIRECTIONS = {True: "directed", False: "undirected", None: ""}


class FileEdge(NamedTuple):
    source: object
    target: object
    is_directed: bool | None  # None if the file does not say
    attributes: Record


@dataclass
class FileGraph:
    nodes: list[tuple[object, Record]] = field(default_factory=list)  # ids and attributes
    edges: list[FileEdge] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def columns(self) -> dict[str, list[object]]:
        """Return the edges as columns: source, target, and one for each attribute."""
        columns = {
            "source": [edge.source for edge in self.edges],
            "target": [edge.target for edge in self.edges],
        }
        for key in keys_of([edge.attributes for edge in self.edges]):
            name = f"edge.{key}" if key in ENDS else as_text(key)
            columns[name] = [edge.attributes.get(key) for edge in self.edges]
        return columns

    def label_key(self) -> str:
        keys = keys_of([attributes for _, attributes in self.nodes])
        return next((key for key in _LABELS if key in keys), "")


Parser = Callable[[TextFile], FileGraph]


class _Summary(NamedTuple):
    """What planning needs of a graph file: its edges' columns, sample rows and numbering."""

    columns: list[str]
    rows: list[tuple[str, ...]]  # from all over the file, which may be sorted by layer
    has_choice: bool
    numberings: frozenset[str]  # a hash of its ids and labels, if the ids may be mere numbers


@dataclass(frozen=True)
class GraphSplit:
    text: TextFile
    parse: Parser
    own_layer: str
    options: ReadOptions
    layer: str
    by_label: bool = False
    is_planned: bool = True  # or else nobody has been told its reading

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        graph = self.parse(self.text)
        labels, columns = _labels(graph, self.text), graph.columns()
        interpretation = self.interpret(_summarise(columns, labels))
        if not self.is_planned:
            yield Notice(f"{self.text.file.name}: {interpretation.description}.")
            yield from interpretation.notices
        yield from graph.notices
        yield from self._remarks(graph)

        table, decoder = list(columns.values()), interpretation.decoder
        edges = {role: table[column] for role, column in interpretation.roles.items()}
        edges.setdefault("direction", [_DIRECTIONS[edge.is_directed] for edge in graph.edges])
        if self.by_label:
            ids = yield from self._ids_from_labels(labels)
            edges |= {end: [ids.get(as_text(id_), id_) for id_ in edges[end]] for end in ENDS}
            labels = dict.fromkeys(ids.values(), "")
        rejects = Rejects(decoder.skip_bad_rows)
        for ids_of_side, side in self._sides(labels, edges, decoder):
            nodes = {"node": ids_of_side, "label": [labels[id_] for id_ in ids_of_side]}
            yield from decode_values(nodes, lambda row: f"{self.text}, a node", side, rejects)
        yield from decode_values(edges, partial(self._place, graph), decoder, rejects)
        yield from rejects.report()

    def interpret(self, summary: _Summary) -> Interpretation:
        file, options = self.text.file, replace(self.options, source="source", target="target")
        if not summary.rows:
            # A graph without edges has none of the attributes that the options name.
            options = ReadOptions(source="source", target="target", single_layer=True)
        columns, rows, has_choice, _ = summary
        preview = Preview(str(file), columns, rows, file.partitions, context=file.context)
        return interpret_attributes(preview, options, self.layer, has_choice, self.own_layer)

    def _place(self, graph: FileGraph, row: int) -> str:
        source, target = map(as_text, graph.edges[row][:2])
        return f"{self.text}, the edge from {source!r} to {target!r}"

    def _remarks(self, graph: FileGraph) -> Iterator[Notice]:
        keys, label = keys_of([attributes for _, attributes in graph.nodes]), graph.label_key()
        if unused := [repr(key) for key in keys if key != label]:
            yield Notice(f"Not read, of the nodes: {some(unused, 12)}.")
        is_one_way = self.options.directed and not self.options.bipartite
        if is_one_way and any(edge.is_directed is None for edge in graph.edges):
            yield Notice.of(
                "direction",
                "{} does not say that it is directed, so each edge points the way it is written. "
                "If its edges have no direction, leave out {directed=True}.",
                self.text.file.name,
            )

    def _ids_from_labels(self, labels: dict[str, str]) -> Generator[Notice, None, dict[str, str]]:
        counts = Counter(labels.values())
        unclear = {id_ for id_, label in labels.items() if not label or counts[label] > 1}
        if unclear:
            yield Notice(
                f"Nodes are matched between files by their labels, but {len(unclear):,} in "
                f"{self.text.file.name} have none of their own, and are named `label#id`. Give "
                "each node one label, the same in every file.",
                "nodes",
            )
        return {id_: f"{label}#{id_}" if id_ in unclear else label for id_, label in labels.items()}

    def _sides(
        self, labels: dict[str, str], edges: dict[str, list[object]], decoder: RowDecoder
    ) -> Iterator[tuple[list[str], RowDecoder]]:
        """Yield (node ids, decoder) once, or per side if bipartite. Raises at a node on both."""
        if not decoder.is_two_mode:
            yield list(labels), decoder
            return
        sources, targets = (set(map(as_text, edges[end])) for end in ENDS)
        if both := sources & targets:
            raise InputError.of(
                "{}: the node {!r} is both a source and a target, so the edges do not go from one "
                "side to the other. Leave out {bipartite=True}.",
                self.text,
                min(both),
            )
        right = replace(decoder, prefixes={"node": decoder.prefixes["target"]})
        yield [id_ for id_ in labels if id_ not in targets], decoder
        yield [id_ for id_ in labels if id_ in targets], right


def plan_graph(
    candidate: Candidate, name: str, parse: Parser, own_layer: str = "", heeds_ends: bool = False
) -> Dataset:
    """Plan a file that `parse` reads whole. The attribute `own_layer` holds an edge's kind.

    The options `source` and `target` are refused, unless the parser `heeds_ends`.
    """
    unheeded = ("delimiter", "skip_lines", *(() if heeds_ends else ENDS))
    candidate.refuse_options(name, *unheeded, kind=InputKind.TABLE_FILE)
    file, text, size = candidate.file, candidate.text, candidate.file.decoded_size
    split = GraphSplit(text, parse, own_layer, candidate.options, candidate.layer)
    is_large = size > _LARGE_BYTES
    if is_large and not file.context.is_one_of_several:
        return Dataset.whole(str(file), size, replace(split, is_planned=False), name)

    # A file among others may be planned twice.
    summary = (_kept_summary if is_large and file.version else _read_summary)(text, parse)
    split = replace(split, by_label=candidate.keeps_ids_apart and bool(summary.numberings))
    if split.by_label:
        name += "; the files number their nodes differently, so ids are the labels"
    dataset = split.interpret(summary).dataset(str(file), size, uncut(split, size), name)
    if candidate.options.layer_per_file:
        dataset = replace(dataset, declared_layers=[candidate.layer])
    if not summary.rows:
        dataset = replace(dataset, lacks_layers=None)
    return replace(dataset, id_spaces=summary.numberings, profile=None)


def _read_summary(text: TextFile, parse: Parser) -> _Summary:
    graph = parse(text)
    return _summarise(graph.columns(), _labels(graph, text))


_kept_summary = lru_cache(maxsize=64)(_read_summary)


def _summarise(columns: dict[str, list[object]], labels: dict[str, str]) -> _Summary:
    step = len(columns["source"]) // _SAMPLE_ROWS + 1
    rows = list(zip(*(map(as_text, values[::step]) for values in columns.values()), strict=True))
    attributes = (name for name in columns if name not in ENDS)
    has_choice = any(may_hold_layers(n, list(map(as_text, columns[n]))) for n in attributes)
    is_numbered = any(labels.values()) and all(re.fullmatch(r"n?\d+", id_) for id_ in labels)
    numbering = xxhash.xxh3_64_hexdigest(repr(sorted(labels.items())).encode())
    return _Summary(list(columns), rows, has_choice, frozenset([numbering] if is_numbered else []))


def _labels(graph: FileGraph, text: TextFile) -> dict[str, str]:
    """Return each node's label, or "", by its id. Raises if an id has two labels."""
    labels: dict[str, str] = {}
    key = graph.label_key()
    for node, attributes in graph.nodes:
        id_, label = as_text(node), as_text(attributes.get(key))
        if label and labels.get(id_) not in (None, "", label):
            raise InputError(
                f"{text}: the id {id_!r} stands for both {labels[id_]!r} and {label!r}. Give each "
                "node an id of its own, or each graph a file of its own."
            )
        labels[id_] = label or labels.get(id_, "")
    return labels
