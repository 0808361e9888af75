"""A subgraph as a NetworkX or igraph graph, or as a GraphML file for Gephi and Cytoscape."""

import re
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.analysis.lookups.edges import Cluster, edge_reader, edges_among
from firmcore_dist.analysis.lookups.members import Members, all_members, name_columns, node_rows
from firmcore_dist.arrays.arrow import arrow_array, arrow_strings
from firmcore_dist.errors import import_extra
from firmcore_dist.readers.objects.own_nodes import OwnNodes
from firmcore_dist.storage.location import Location
from firmcore_dist.store.store import Store

_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="label" for="node" attr.name="label" attr.type="string"/>
{keys}<key id="layer" for="edge" attr.name="layer" attr.type="string"/>
<graph edgedefault="{kind}">
"""
_SIDE_KEY = '<key id="side" for="node" attr.name="side" attr.type="string"/>\n'
_GROUP_KEY = '<key id="group" for="node" attr.name="group" attr.type="int"/>\n'
_GROUP = '<data key="group">{}</data>'
_NODE = '<node id="{node}"><data key="label">{label}</data>'
_SIDE = '<data key="side">{side}</data>'
_EDGE = '<edge source="{source}" target="{target}"><data key="layer">{layer}</data></edge>\n'

# The ampersand comes first. XML has no way to write the other control characters, so they are
# spelled out.
_ESCAPES = {character: f"&#{ord(character)};" for character in '&<>"\t\n\r'} | {
    chr(code): ascii(chr(code))[1:-1]
    for code in (*range(9), 11, 12, *range(14, 32), 0xFFFE, 0xFFFF)
}
_SPECIAL = "[" + "".join(f"\\x{{{ord(character):x}}}" for character in _ESCAPES) + "]"


def networkx_graph(store: Store, members: Members, own_nodes: OwnNodes, cluster: Cluster) -> Any:
    networkx = import_extra("networkx", "networkx")
    graph = networkx.MultiDiGraph() if store.graph.directed else networkx.MultiGraph()
    table = node_attributes(store, members)
    nodes = own_nodes.of(table["node"])
    for node, row in zip(nodes, table.to_pylist(), strict=True):
        graph.add_node(node, **{k: v for k, v in row.items() if k != "node" and v is not None})
    edges = zip(*_edge_lists(store, members, cluster), strict=True)
    graph.add_edges_from((nodes[u], nodes[v], layer, {"layer": layer}) for (u, v), layer in edges)
    return graph


def igraph_graph(store: Store, members: Members, own_nodes: OwnNodes, cluster: Cluster) -> Any:
    igraph = import_extra("igraph", "igraph")
    table = node_attributes(store, members)
    attributes = {"name": own_nodes.of(table["node"])} | table.drop_columns("node").to_pydict()
    ends, layers = _edge_lists(store, members, cluster)
    return igraph.Graph(
        len(table),
        ends,
        store.graph.directed,
        vertex_attrs=attributes,
        edge_attrs={"layer": layers},
    )


def _edge_lists(
    store: Store, members: Members, cluster: Cluster
) -> tuple[list[list[int]], list[str]]:
    """Return the edges' [source, target] positions in `all_members`, and their layers' names."""
    places = [np.searchsorted(all_members(members), side) for side in members]
    names, ends, layers = store.layer_names, [], []
    for layer, sources, targets in edges_among(store, members, cluster=cluster):
        ends += np.column_stack([places[0][sources], places[-1][targets]]).tolist()
        layers += [names[layer]] * len(sources)
    return ends, layers


def node_attributes(store: Store, members: Members) -> pa.Table:
    """A table of a subgraph's nodes: `node`, any `label`, and if directed `side` (S, T or ST)."""
    numbers = all_members(members)
    table = node_rows(store, numbers, name_columns(store))
    if not store.graph.directed:
        return table
    sides = np.isin(numbers, members[0]) + 2 * np.isin(numbers, members[1])
    return table.append_column("side", arrow_strings(["", "S", "T", "ST"]).take(arrow_array(sides)))


def write_graphml(
    store: Store, parts: Mapping[int | None, Members], location: Location, cluster: Cluster
) -> None:
    """Write subgraphs to one GraphML file. Keys become the nodes' `group`, unless one is None."""
    # A batch at a time, where the graph libraries' writers would hold every edge.
    directed, grouped = store.graph.directed, None not in parts
    keys = _SIDE_KEY * directed + _GROUP_KEY * grouped
    with location.create() as file:
        file.write(_HEAD.format(keys=keys, kind="directed" if directed else "undirected").encode())
        for group, members in parts.items():
            node = f"{_NODE}{_SIDE * directed}{_GROUP.format(group) * grouped}</node>\n"
            for batch in node_attributes(store, members).to_batches():
                columns = dict(zip(batch.column_names, batch.columns, strict=True))
                ids = columns["node"].cast(pa.string())
                _write(file, node, columns | {"label": pc.coalesce(columns.get("label", ids), ids)})
        for members in parts.values():
            for batch in edge_reader(store, members, cluster=cluster):
                _write(file, _EDGE, batch)
        file.write(b"</graph>\n</graphml>\n")


def _write(file: IO[bytes], template: str, columns: Mapping[str, pa.Array]) -> None:
    """Write `template` once for each row, with the columns' escaped values in its {fields}."""
    pieces = re.split(r"\{(\w+)\}", template)
    pieces[1::2] = [_escaped(columns[name].cast(pa.string())) for name in pieces[1::2]]
    lines = pc.binary_join_element_wise(*pieces, "")
    if len(lines):
        file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


def _escaped(text: pa.Array) -> pa.Array:
    if pc.match_substring_regex(text, _SPECIAL).true_count:
        for character, escape in _ESCAPES.items():
            text = pc.replace_substring(text, character, escape)
    return text
