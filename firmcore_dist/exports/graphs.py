"""A subgraph as a graph library's object."""

from typing import Any

from firmcore_dist.analysis.lookups.edges import edge_reader
from firmcore_dist.analysis.lookups.members import Members
from firmcore_dist.exports.graphml import node_attributes
from firmcore_dist.extras import optional
from firmcore_dist.store.store import Store


def networkx_graph(store: Store, members: Members) -> Any:
    networkx = optional("networkx", "networkx")
    graph = networkx.MultiDiGraph() if store.graph.directed else networkx.MultiGraph()
    for row in node_attributes(store, members).to_pylist():
        graph.add_node(row.pop("node"), **{k: v for k, v in row.items() if v is not None})
    for batch in edge_reader(store, members):
        rows = zip(*batch.to_pydict().values(), strict=True)
        graph.add_edges_from((u, v, layer, {"layer": layer}) for layer, u, v in rows)
    return graph
