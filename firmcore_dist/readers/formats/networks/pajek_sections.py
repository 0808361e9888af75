"""The sections of a Pajek or Infomap file: the networks that headings outline, and their rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays.arrow import arrow_array, numpy_array
from firmcore_dist.errors import InputError
from firmcore_dist.kernels.delimited_text import Syntax
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.batches import Batch, Edges, LeftOut, Nodes
from firmcore_dist.readers.formats.node_lists import NumberedSplit
from firmcore_dist.readers.tabular.cells import Cells, Symmetry
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.readers.tabular.presence import holds_edge
from firmcore_dist.readers.tabular.preview import Roles
from firmcore_dist.readers.tabular.raw_rows import RawRows
from firmcore_dist.readers.tabular.review import weights_ignored
from firmcore_dist.readers.tabular.roles import WEIGHT
from firmcore_dist.readers.text.blocks import BLOCK_BYTES, Heading, SectionedText, Stretch
from firmcore_dist.readers.text.comments import Comments
from firmcore_dist.readers.text.lines import list_rows, match_lines, split_fields, take_lines
from firmcore_dist.readers.text.sheet import SPACES
from firmcore_dist.readers.text.tokenizer import ANY_NUMBER, RowLayout, Tokenizer
from firmcore_dist.readers.types.arrays import is_text, text_scalar

HEADING = re.compile(rb"\*([A-Za-z]+)([^\r\n]*)")
# Whether each declares its edges directed. A matrix shows that by its cells.
PAJEK_SECTIONS = {
    "arcs": True,
    "arcslist": True,
    "edges": False,
    "edgeslist": False,
    "links": None,
    "bipartite": None,
    "matrix": None,
}
# Each has values for the vertices, under a `*Vertices` heading of its own.
_VERTEX_VALUES = ("partition", "vector", "permutation", "cluster", "hierarchy")
# The rest of a heading such as `*Arcs :2 "trade"`.
_RELATION = re.compile(r""":\s*(\d+)\s*(?:"([^"]*)"?|(.*))""")
_ROW_RELATION = re.compile(rb"(?<![^\r\n])[ \t]*(\d+)[ \t]*:")
_ROW = re.compile(rb"(?<![^\r\n])[ \t]*[^\s#%]")
_COMMENT = "#%"
_VERTEX = {"node": 0, "label": 1}
_MULTILAYER = {"layer": 0, "source": 1, "target_layer": 2, "target": 3}
_INFOMAP_ROLES = dict.fromkeys(("", "multilayer", "multiplex"), _MULTILAYER)
_INFOMAP_ROLES["intra"] = {"layer": 0, "source": 1, "target": 2}
_EDGE_SECTIONS = (*PAJEK_SECTIONS, *_INFOMAP_ROLES, "inter")
_ROW_WITH_RELATION = r"^\s*(?:0*(?P<layer>\d+)\s*:)?\s*(?P<source>[^\s:]+)\s+(?P<target>\S+)"


@dataclass
class Network:
    name: str = ""
    start: int = 0  # the offset of its heading
    vertices: list[int] = field(default_factory=list)  # how many, and how many in the first mode
    relations: dict[str, str] = field(default_factory=dict)  # names by number
    sections: set[str] = field(default_factory=set)  # those that have rows


def _stretches(sections: SectionedText, block_bytes: int) -> Iterator[tuple[int, Stretch]]:
    """Yield (network's offset, piece of a section), but no `*Vertices` of a partition or such."""
    start, in_values = sections.start, False
    for stretch in sections.stretches(block_bytes):
        name = stretch.heading.name
        if name == "network":
            start = stretch.heading.offset
        if name != "vertices":
            in_values = name in _VERTEX_VALUES
        if not (in_values and name == "vertices"):
            yield start, stretch


def read_outline(sections: SectionedText) -> tuple[list[Network], list[str]]:
    """Return the networks with edge sections (or else the last), and the headings passed over.

    Raises at an unknown heading.
    """
    networks: dict[int, Network] = {}
    passed_over: dict[str, None] = {}
    for start, stretch in _stretches(sections, BLOCK_BYTES):
        network, heading = networks.setdefault(start, Network(start=start)), stretch.heading
        if heading.name == "network":
            network.name = heading.rest.strip('"')
        elif heading.name == "vertices":
            network.vertices = [int(count) for count in re.findall(r"\b\d{1,18}\b", heading.rest)]
        elif heading.name in _VERTEX_VALUES:
            passed_over[f"*{heading.name.title()}"] = None
        elif heading.name in _EDGE_SECTIONS:
            _note_edges(network, stretch)
        else:
            raise sections.unknown(heading, ["vertices", *_EDGE_SECTIONS])
    with_edges = [network for network in networks.values() if network.sections]
    return with_edges or [*networks.values()][-1:], [*passed_over]


def _row_relations(stretch: Stretch) -> set[str]:
    """Return the relations' numbers that stand before rows such as `2: 1 5`."""
    data, start, end = stretch.block.data, stretch.block.position, stretch.end
    if data.find(b":", start, end) < 0:
        return set()
    return {str(int(number)) for number in set(_ROW_RELATION.findall(bytes(data[start:end])))}


def _note_edges(network: Network, stretch: Stretch) -> None:
    heading, block, end = stretch
    top = bytes(block.data[block.position : min(end, block.position + 2**16)])
    if _ROW.search(top.lstrip(b"\xef\xbb\xbf")):
        network.sections.add(heading.name)
    if heading.name not in PAJEK_SECTIONS:
        return
    for number in _row_relations(stretch):
        network.relations.setdefault(number, "")
    if match := _RELATION.match(heading.rest):
        number, name = str(int(match[1])), (match[2] or match[3] or "").strip()
        network.relations[number] = network.relations.get(number) or name


@dataclass(frozen=True)
class PajekSplit:
    sections: SectionedText
    decoder: RowDecoder
    networks: Mapping[int, Network]  # by where each starts
    layers: Mapping[int, Mapping[str, str]]  # by network, then by relation
    by_label: bool  # whether a vertex is known by its label, and not by its number

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        tokenizer = Tokenizer(self.sections.text, batch_bytes, self.decoder.skip_bad_rows)
        vertices = read_vertices(self.sections) if self.by_label else {}
        readers = {at: _NetworkReader(self, own, tokenizer) for at, own in self.networks.items()}
        for start, stretch in _stretches(self.sections, tokenizer.block_bytes):
            if start in readers:
                yield from _named(readers[start].read(stretch), vertices.get(start))
        for start, reader in readers.items():
            yield from _named(reader.finish(batch_bytes), vertices.get(start))
        yield from filter(None, map(_shared_labels, vertices.values()))
        yield from tokenizer.rejects.report()


def read_vertices(sections: SectionedText) -> dict[int, pa.Table]:
    """Map each network's offset to a text table of `node` and `label`. Bad rows are skipped."""
    tokenizer = Tokenizer(sections.text, BLOCK_BYTES, skip_bad_rows=True)
    layout = _layout(_VERTEX, 1, RowDecoder())
    tables = defaultdict(list)
    for start, (heading, block, end) in _stretches(sections, BLOCK_BYTES):
        for nodes in tokenizer.parse(block, end, layout) if heading.name == "vertices" else ():
            if isinstance(nodes, Nodes):
                columns = [column.cast(pa.string()) for column in nodes if column is not None]
                tables[start].append(pa.Table.from_arrays(columns, ["node", "label"]))
    return {start: pa.concat_tables(parts).combine_chunks() for start, parts in tables.items()}


class _NetworkReader:
    def __init__(self, split: PajekSplit, network: Network, tokenizer: Tokenizer) -> None:
        self._text, self._decoder = split.sections.text, split.decoder
        self._network, self._layers = network, split.layers[network.start]
        self._tokenizer = tokenizer
        self._matrices: dict[Heading, tuple[int, Symmetry]] = {}  # each one's cells so far
        self._count = network.vertices[0] if network.vertices else 0
        # Infomap lets vertices have any numbers, and then their count implies none.
        self._counts_from_one = network.sections <= PAJEK_SECTIONS.keys()

    def read(self, stretch: Stretch) -> Iterator[Batch]:
        for batch in self._section(stretch):
            if self._counts_from_one and isinstance(batch, Edges | Nodes):
                ids = batch[:2] if isinstance(batch, Edges) else batch[:1]
                self._counts_from_one = all(_are_within(column, self._count) for column in ids)
            yield batch

    def finish(self, batch_bytes: int) -> Iterator[Batch]:
        """Yield any vertices 1 to n, and warnings of asymmetry. Raises at a misshapen matrix."""
        if self._counts_from_one:
            yield from NumberedSplit(self._count).read(batch_bytes)
        rows, columns = self._matrix_shape()
        for heading, (cells, symmetry) in self._matrices.items():
            if cells != rows * columns:
                raise InputError(
                    f"{self._text.place(heading.offset)}: this matrix has {cells:,} cells, and "
                    f"*Vertices calls for {rows:,} × {columns:,}. Mend one or the other."
                )
            yield from symmetry.notices(self._decoder)

    def _section(self, stretch: Stretch) -> Iterator[Batch]:
        heading, block, end = stretch
        if heading.name == "vertices":
            yield from self._tokenizer.parse(block, end, _layout(_VERTEX, 1, self._decoder))
        elif heading.name == "inter":
            if rows := len(self._lines(stretch)):
                yield LeftOut("inter_layer_edges", rows)
        elif roles := _INFOMAP_ROLES.get(heading.name):
            layout = _layout(roles, len(roles), self._decoder, most=len(roles) + 1)
            yield from self._tokenizer.parse(block, end, layout)
        elif heading.name in PAJEK_SECTIONS:
            yield from self._pajek_edges(stretch)

    def _pajek_edges(self, stretch: Stretch) -> Iterator[Batch]:
        heading, block, end = stretch
        match, rejects = _RELATION.match(heading.rest), self._tokenizer.rejects
        relation = str(int(match[1])) if match else ""
        is_directed = PAJEK_SECTIONS[heading.name]
        if is_directed and len(self._network.vertices) > 1:
            is_directed = None  # arcs from one mode to the other lose nothing with their direction
        decoder = replace(self._decoder, layer=self._layers[relation], is_directed=is_directed)
        if decoder.selection and (heading.name not in ("arcs", "edges") or _row_relations(stretch)):
            raise InputError.of(
                "{}: {where} needs rows `u v weight`, and this section has others. Leave it out, "
                "or give the edges as a table.",
                self._text.place(heading.offset),
            )
        if heading.name == "matrix":
            yield from decoder.batches(self._matrix_rows(stretch), rejects)
        elif heading.name.endswith("list"):
            lines = self._lines(stretch)
            for rows in list_rows(lines, split_fields(lines.columns["line"], SPACES), ("source",)):
                # A minus sign marks a negative tie.
                rows.columns = {role: pc.utf8_ltrim(ids, "-") for role, ids in rows.columns.items()}
                yield from decoder.batches(rows, rejects)
        elif _row_relations(stretch):
            rows = match_lines(self._lines(stretch), _ROW_WITH_RELATION, "relation: u v", rejects)
            rows.columns["layer"] = pc.replace_substring_regex(rows.columns["layer"], "^$", "own")
            labels = {**self._layers, "own": decoder.layer}
            yield from replace(decoder, layer_labels=labels).batches(rows, rejects)
        else:
            layout = _layout({"source": 0, "target": 1}, 2, decoder)
            yield from self._tokenizer.parse(block, end, layout)

    def _matrix_rows(self, stretch: Stretch) -> RawRows:
        """Read edges from a `*Matrix` section. Its rows may wrap, so cells are placed by count."""
        lines, (_, width) = self._lines(stretch), self._matrix_shape()
        values = split_fields(lines.columns["line"], SPACES).flatten()
        before, symmetry = self._matrices.get(stretch.heading, (0, Symmetry()))
        self._matrices[stretch.heading] = before + len(values), symmetry
        rows, columns = np.divmod(before + np.flatnonzero(holds_edge(values)), max(width, 1))
        columns += self._count - width
        symmetry.add(Cells(rows, columns))
        ends = {"source": arrow_array(rows + 1), "target": arrow_array(columns + 1)}
        return RawRows(ends, lambda row: self._text.place(stretch.heading.offset))

    def _matrix_shape(self) -> tuple[int, int]:
        if len(self._network.vertices) < 2:
            return self._count, self._count
        return self._network.vertices[1], self._count - self._network.vertices[1]

    def _lines(self, stretch: Stretch) -> RawRows:
        _, block, end = stretch
        return take_lines(self._text, block, end, Comments(_COMMENT), self._tokenizer.rejects)


def _layout(roles: Roles, least: int, decoder: RowDecoder, most: int = ANY_NUMBER) -> RowLayout:
    weights = weights_ignored() if "source" in roles else None
    if weights and decoder.selection:
        roles, least, weights = roles | {WEIGHT: len(roles)}, least + 1, None
    syntax = Syntax(ord(SPACES), least, most)
    return RowLayout(syntax, len(roles), roles, decoder, _COMMENT, if_odd_width=weights)


def _are_within(ids: pa.Array, count: int) -> bool:
    try:
        numbers = numpy_array(ids.cast(pa.int64()) if is_text(ids) else ids)
    except pa.ArrowInvalid:
        return False
    return not len(numbers) or bool(numbers.min() >= 1 and numbers.max() <= count)


def _named(batches: Iterable[Batch], vertices: pa.Table | None) -> Iterator[Batch]:
    """Replace vertex numbers in the batches with labels; a repeated one becomes `label #n`."""
    if vertices is None:
        yield from batches
        return
    numbers, labels = (column.combine_chunks() for column in vertices.columns)
    numbered = pc.binary_join_element_wise(labels, numbers, text_scalar(" #"))
    labels = pc.if_else(pc.is_in(labels, value_set=_repeated(labels)), numbered, labels)

    def named(ids: pa.Array) -> pa.Array:
        text = ids.cast(pa.string())
        return pc.coalesce(labels.take(pc.index_in(text, value_set=numbers)), text)

    for batch in batches:
        if isinstance(batch, Edges):
            yield Edges(named(batch.source), named(batch.target), batch.layer)
        else:
            yield Nodes(named(batch.node), None) if isinstance(batch, Nodes) else batch


def _repeated(labels: pa.Array) -> pa.Array:
    counts = labels.drop_null().value_counts()
    places = np.flatnonzero(numpy_array(counts.field("counts")) > 1)
    return counts.field("values").take(arrow_array(places))


def _shared_labels(vertices: pa.Table) -> Notice | None:
    shared = _repeated(vertices["label"].combine_chunks())
    if not len(shared):
        return None
    return Notice(
        f"Several vertices of a network have the label {shared[0].as_py()!r}, so they are matched "
        "with those of the other networks by label and number. To be sure, give each its own.",
        "nodes",
    )
