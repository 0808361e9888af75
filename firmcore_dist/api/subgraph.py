"""A set of nodes that a question returned, and the edges among them."""

from typing import TYPE_CHECKING, Any

import pyarrow as pa

from firmcore_dist.aliases import FilePath
from firmcore_dist.analysis.lookups.cores import Core
from firmcore_dist.analysis.lookups.edges import edge_reader
from firmcore_dist.analysis.lookups.members import (
    Members,
    all_members,
    member_table,
)
from firmcore_dist.analysis.lookups.subgraphs import StoredSubgraph
from firmcore_dist.analysis.measures.cohesion import average_degrees, describe, edge_density
from firmcore_dist.analysis.measures.density import density
from firmcore_dist.api.failures import explained
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.errors import InputError
from firmcore_dist.exports.files import SUBGRAPH_FILES, output_file, write_rows
from firmcore_dist.store.store import Store

if TYPE_CHECKING:
    from firmcore_dist.analysis.measures.clustering import LayerClustering


class Subgraph:
    """A core, or a subgraph that was found from one.

    Its counts are at hand. Its nodes and edges are read from the store when they are asked for.
    In a directed graph it is a pair (S, T) of node sets, which may overlap, with the edges from S
    to T. Get one from a `Decomposition`; the constructor is not public.
    """

    def __init__(
        self,
        store: Store,
        execution: Execution,
        core: Core,
        beta: float = 1.0,
        members: Members | None = None,
        upper_bound: float | None = None,
    ) -> None:
        self._store, self._execution, self._core = store, execution, core
        self._stored = StoredSubgraph(store, core, members)
        self._density, chosen = density(core.edges_by_layer, core.sizes, beta)
        self._layer_names = store.layer_names
        self._layers = [self._layer_names[layer] for layer in chosen]
        self._beta, self._upper_bound = beta, upper_bound

    @property
    def lam(self) -> int:
        """λ: the number of layers in which each node meets the threshold."""
        return self._core.lam

    @property
    def k(self) -> int:
        """The threshold on each node's neighbours; if directed, on the out-edges of S."""
        return self._core.thresholds[0]

    @property
    def r(self) -> int | None:
        """The threshold on the in-edges of T; None for an undirected graph."""
        return self._core.thresholds[1] if self._store.graph.directed else None

    @property
    def beta(self) -> float:
        """The β for which `density` and `layers` hold."""
        return self._beta

    @property
    def density(self) -> float:
        """ρ: the most that (layers chosen)^β × (edges per node in the weakest of them) reaches."""
        return self._density

    @property
    def upper_bound(self) -> float | None:
        """For a refined subgraph, a density that no subgraph exceeds.

        Such a subgraph need not be a core: `lam`, `k` and `r` name the plain result's.
        """
        return self._upper_bound

    @property
    def layers(self) -> list[str]:
        """The names of the layers that reach `density`."""
        return list(self._layers)

    @property
    def node_count(self) -> int:
        """The number of nodes; if directed, of those in S or T."""
        if not self._store.graph.directed:
            return self._core.sizes[0]
        return len(all_members(self._stored.members()))

    @property
    def source_count(self) -> int:
        """|S|. For an undirected graph, the number of nodes."""
        return self._core.sizes[0]

    @property
    def target_count(self) -> int:
        """|T|. For an undirected graph, the number of nodes."""
        return self._core.sizes[-1]

    @property
    def edge_count(self) -> int:
        """The number of edges in all layers."""
        return int(self._core.edges_by_layer.sum())

    @property
    def edges_by_layer(self) -> dict[str, int]:
        """The number of edges in each layer, by its name."""
        return dict(zip(self._layer_names, self._core.edges_by_layer.tolist(), strict=True))

    @property
    def average_degree(self) -> dict[str, float]:
        """For each layer, 2|E| / |S|; if directed, |E| / √(|S|·|T|)."""
        degrees = average_degrees(self._core.edges_by_layer, self._core.sizes)
        return dict(zip(self._layer_names, degrees.tolist(), strict=True))

    @property
    def edge_density(self) -> float:
        """The share of all node pairs, or of all pairs in S × T, with an edge, over all layers."""
        return float(edge_density(self.edge_count, self._core.sizes, len(self._layer_names)))

    @explained()
    def clustering(self) -> pa.Table:
        """Each node's local clustering coefficient in each layer, within this subgraph.

        The columns are `node`, `layer`, `degree` and `clustering`.
        """
        from firmcore_dist.analysis.measures.clustering import clustering_table

        return clustering_table(self._store, self._stored.members(), self._clustering(by_node=True))

    @explained()
    def average_clustering(self) -> dict[str, float]:
        """For each layer, the mean of `clustering` over all the nodes."""
        found = self._clustering(by_node=False)
        return {self._layer_names[layer]: found[layer].average for layer in found}

    @explained()
    def nodes(self, *, labels: bool = False) -> pa.Table:
        """An Arrow table with `node`; if directed also `side`; with `labels` also `label`."""
        return member_table(self._store, self._stored.members(), labels)

    @explained()
    def edges(self) -> pa.Table:
        """An Arrow table with `layer`, `source` and `target`. See `edge_batches` for large ones."""
        return self.edge_batches().read_all()

    @explained()
    def edge_batches(self) -> pa.RecordBatchReader:
        """The rows of `edges` as a stream, which holds one batch in memory at a time."""
        return edge_reader(self._store, self._stored.members())

    @explained()
    def save(self, path: FilePath, *, edges: bool = False) -> None:
        """Write the nodes, or the edges, to a `.csv` or `.parquet` file, or both to `.graphml`.

        `run` reads a file of edges back.
        """
        file = output_file(path, self._store.root.url, SUBGRAPH_FILES)
        if file.name.lower().endswith(".graphml"):
            from firmcore_dist.exports.graphml import write_graphml

            write_graphml(self._store, self._stored.members(), file)
        else:
            write_rows(self._rows(edges), file)

    @explained()
    def to_pandas(self, *, edges: bool = False, wide: bool = False) -> Any:
        """The nodes, or the edges, as a DataFrame. With `wide`, the nodes' indices for every λ."""
        from firmcore_dist.exports.frames import pandas_frame, wide_frame

        if edges and wide:
            raise InputError("`wide` gives a row for each node. Leave out `edges` or `wide`.")
        if wide:
            store = self._store.reopened()
            return wide_frame(store, self._stored.members(), store.require_levels())
        return pandas_frame(self._rows(edges).read_all())

    @explained()
    def to_dask(self, *, edges: bool = False) -> Any:
        """The nodes, or the edges, as a Dask DataFrame that reads the store when computed."""
        from firmcore_dist.exports.frames import lazy_edges, lazy_nodes

        return (lazy_edges if edges else lazy_nodes)(self._store, self._stored.members())

    @explained()
    def to_networkx(self) -> Any:
        """A MultiGraph, or a MultiDiGraph. An edge's key and its `layer` name its layer."""
        from firmcore_dist.exports.graphs import networkx_graph

        return networkx_graph(self._store, self._stored.members())

    def to_dict(self) -> dict[str, Any]:
        """The subgraph's figures, as `--json` prints them."""
        bound = {} if self.upper_bound is None else {"upper_bound": self.upper_bound}
        return describe(self._core, self.beta, self._layer_names) | bound

    def __repr__(self) -> str:
        figures = self.to_dict().items()
        numbers = (f"{key}={value}" for key, value in figures if isinstance(value, int | float))
        return f"<Subgraph {' '.join(numbers)}>"

    def _repr_html_(self) -> str:
        from firmcore_dist.report.notebook import subgraph_html

        return subgraph_html(self._store, self.to_dict(), self._stored.members())

    def _rows(self, edges: bool) -> pa.RecordBatchReader:
        if edges:
            return self.edge_batches()
        return self._stored.node_batches(labels=self._store.manifest.labelled)

    def _clustering(self, by_node: bool) -> "dict[int, LayerClustering]":
        from firmcore_dist.analysis.measures.clustering import measure_clustering

        members, edges = self._stored.members(), dict(enumerate(self._core.edges_by_layer.tolist()))
        with self._execution.runner() as runner:
            return measure_clustering(runner, self._store, members, edges, by_node)


def stored(subgraph: Subgraph) -> StoredSubgraph:
    """What a `Subgraph` stands for, for the rest of this package. It is not public."""
    return subgraph._stored
