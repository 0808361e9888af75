"""A set of nodes that a question returned, and the edges among them."""

from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from firmcore_dist.analysis.densest.choice import Dense
from firmcore_dist.analysis.lookups.members import Members, all_members, member_table, node_rows
from firmcore_dist.analysis.measures.density import average_degrees, density, edge_density
from firmcore_dist.api.failures import explained
from firmcore_dist.api.temporary import PackedStore
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.errors import InputError
from firmcore_dist.exports.files import SUBGRAPH_FILES, output_file, write_rows
from firmcore_dist.readers.objects.own_nodes import OwnNodes
from firmcore_dist.storage.location import FilePath

if TYPE_CHECKING:
    import dask.dataframe
    import igraph
    import networkx
    import pandas
    import polars

    from firmcore_dist.analysis.measures.clustering import LayerClustering


class Context(NamedTuple):
    """What a result keeps of the call that made it."""

    execution: Execution
    own_nodes: OwnNodes = OwnNodes()


class Subgraph:
    """A core, or a subgraph that was found from one.

    Its counts are at hand. Its nodes and edges are read from the store when they are asked for.
    In a directed graph it is a pair (S, T) of node sets, which may overlap, with the edges from S
    to T. Get one from a `Decomposition`; the constructor is not public.

    It is a collection of the caller's own nodes, and is true even when it is empty.

    >>> core = fc.decompose("examples/lab.csv").core(k=4, lam=3)
    >>> len(core), "Ada" in core, sorted(core)[:2]
    (6, True, ['Ada', 'Bashir'])
    """

    def __init__(
        self, found: Dense, context: Context, min_degree: dict[str, int] | None = None
    ) -> None:
        self._found, self._context, self._min_degree = found, context, min_degree
        self._stored, self._store, self._core = found.stored, found.stored.store, found.stored.core
        self._density, chosen = density(self._core.edges_by_layer, self._core.sizes, found.beta)
        self._layer_names = self._store.layer_names
        self._layers = [self._layer_names[layer] for layer in chosen]

    def __len__(self) -> int:
        return self.node_count

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._own_nodes)

    def __contains__(self, node: object) -> bool:
        return isinstance(node, Hashable) and node in self._own_nodes

    def __bool__(self) -> bool:
        return True

    @cached_property
    @explained
    def _own_nodes(self) -> dict[Hashable, None]:
        ids = node_rows(self._store, all_members(self._stored.members()))["node"]
        return dict.fromkeys(self._context.own_nodes.of(ids))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._found, self._context, self._min_degree, PackedStore.of(self._store)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        found, context, min_degree, packed = state
        if packed:
            found = found._replace(stored=found.stored.moved_to(packed.unpack(found.stored.store)))
        Subgraph.__init__(self, found, context, min_degree)

    @property
    def group(self) -> int | None:
        """This subgraph's rank, from 1, among the groups that `densest` found; else None."""
        return self._found.group

    @property
    def min_degree(self) -> dict[str, int] | None:
        """Each named layer's threshold, if `core` was given `min_degree`; else None."""
        return self._min_degree and dict(self._min_degree)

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
        return self._found.beta

    @property
    def density(self) -> float:
        """ρ: the most that (layers chosen)^β × (edges per node in the weakest of them) reaches."""
        return self._density

    @property
    def upper_bound(self) -> float | None:
        """A density that no subgraph exceeds (for a group, of the nodes left); None if unrefined.

        A refined subgraph need not be a core: `lam`, `k` and `r` name the plain result's.
        """
        return self._found.upper_bound

    @property
    def layers(self) -> list[str]:
        """The names of the layers whose choice gives `density`."""
        return list(self._layers)

    @property
    def node_count(self) -> int:
        """The number of nodes; if directed, of those in S or T."""
        if not self._store.graph.directed:
            return self._core.sizes[0]
        return len(all_members(self._stored.members()))

    @property
    def source_count(self) -> int:
        """The number of nodes in S. For an undirected graph, the number of nodes."""
        return self._core.sizes[0]

    @property
    def target_count(self) -> int:
        """The number of nodes in T. For an undirected graph, the number of nodes."""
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
        """The average degree in each layer: 2|E| / |S|, or if directed |E| / √(|S|·|T|)."""
        degrees = average_degrees(self._core.edges_by_layer, self._core.sizes)
        return dict(zip(self._layer_names, degrees.tolist(), strict=True))

    @property
    def edge_density(self) -> float:
        """Edges ÷ (layers × node pairs), where a directed graph's pairs are those of S × T."""
        return float(edge_density(self.edge_count, self._core.sizes, len(self._layer_names)))

    @explained
    def clustering(self) -> pa.Table:
        """Each node's local clustering coefficient in each layer, within this subgraph.

        The columns are `node`, `layer`, `degree` and `clustering`.
        """
        from firmcore_dist.analysis.measures.clustering import clustering_table

        return clustering_table(self._store, self._stored.members(), self._clustering(by_node=True))

    @explained
    def average_clustering(self) -> dict[str, float]:
        """For each layer, the mean of `clustering` over all the nodes."""
        found = self._clustering(by_node=False)
        return {self._layer_names[layer]: found[layer].average for layer in found}

    @explained
    def nodes(self, *, labels: bool = False) -> pa.Table:
        """The nodes as an Arrow table: `node`, `side` if directed, and any `label` if asked."""
        return member_table(self._store, self._stored.members(), labels)

    @explained
    def edges(self) -> pa.Table:
        """The edges as an Arrow table: `layer`, `source`, `target`. `edge_batches` streams them."""
        return self.edge_batches().read_all()

    @explained
    def edge_batches(self) -> pa.RecordBatchReader:
        """The rows of `edges` as a stream, which holds one batch in memory at a time."""
        return self._stored.edge_batches(self._context.execution)

    @explained
    def save(self, path: FilePath, *, edges: bool = False) -> None:
        """Write the nodes, or the edges, to a `.csv` or `.parquet` file, or both to `.graphml`.

        `run` reads a file of edges back.
        """
        file = output_file(path, self._store.root.url, SUBGRAPH_FILES)
        if file.name.lower().endswith(".graphml"):
            from firmcore_dist.exports.graphs import write_graphml

            parts: dict[int | None, Members] = {None: self._stored.members()}
            write_graphml(self._store, parts, file, self._context.execution)
        else:
            write_rows(self._rows(edges), file)

    @explained
    def to_pandas(self, *, edges: bool = False, wide: bool = False) -> "pandas.DataFrame":
        """The nodes, or the edges, as a DataFrame. With `wide`, the nodes' indices for every λ."""
        from firmcore_dist.exports.frames import pandas_frame, wide_frame

        if edges and wide:
            raise InputError("`wide` gives a row for each node. Leave out `edges` or `wide`.")
        if wide:
            store = self._store.reopened()
            return wide_frame(store, self._stored.members(), store.require_levels())
        return pandas_frame(self._rows(edges).read_all())

    @explained
    def to_dask(self, *, edges: bool = False) -> "dask.dataframe.DataFrame":
        """The nodes, or the edges, as a Dask DataFrame that reads the store when computed."""
        from firmcore_dist.exports.frames import lazy_edges, lazy_nodes

        return (lazy_edges if edges else lazy_nodes)(self._store, self._stored.members())

    @explained
    def to_polars(self, *, edges: bool = False) -> "polars.DataFrame":
        """The nodes, or the edges, as a Polars frame."""
        from firmcore_dist.exports.frames import polars_frame

        return polars_frame(self._rows(edges).read_all())

    @explained
    def to_networkx(self, *, own_nodes: bool | None = None) -> "networkx.MultiGraph":
        """The subgraph as a MultiGraph or MultiDiGraph, with the layer as edge key and `layer`.

        Its nodes are the caller's own. If the input was a table, or a mapping of NetworkX graphs
        or sparse matrices, they are the ids of `nodes()`, unless `own_nodes` is True.
        """
        from firmcore_dist.exports.graphs import networkx_graph

        own = self._context.own_nodes
        is_own = not own.is_released_input if own_nodes is None else own_nodes
        members, execution = self._stored.members(), self._context.execution
        return networkx_graph(self._store, members, own if is_own else OwnNodes(), execution)

    @explained
    def to_igraph(self) -> "igraph.Graph":
        """The subgraph in igraph, with the caller's nodes as `name`, and a `layer` on edges."""
        from firmcore_dist.exports.graphs import igraph_graph

        members, context = self._stored.members(), self._context
        return igraph_graph(self._store, members, context.own_nodes, context.execution)

    def to_dict(self) -> dict[str, Any]:
        """The subgraph's figures, as `--json` prints them. A group's include its `members`."""
        figures = self._figures()
        if self.group is None:
            return figures
        members = self._stored.members()
        sides = [node_rows(self._store, side)["node"].to_pylist() for side in members]
        figures["members"] = list(dict.fromkeys(node for side in sides for node in side))
        if self._store.graph.directed:
            figures["source_members"], figures["target_members"] = sides
        return figures

    def _figures(self) -> dict[str, Any]:
        return self._found.summary() | ({"min_degree": self.min_degree} if self.min_degree else {})

    def __repr__(self) -> str:
        figures = self._figures().items()
        numbers = (f"{key}={value}" for key, value in figures if isinstance(value, int | float))
        return f"<Subgraph {' '.join(numbers)}>"

    def _repr_html_(self) -> str:
        from firmcore_dist.report.templating import subgraph_html

        return subgraph_html(self._store, self._figures(), self._stored.members())

    def _rows(self, edges: bool) -> pa.RecordBatchReader:
        if edges:
            return self.edge_batches()
        return self._stored.node_batches(labels=self._store.manifest.labelled)

    def _clustering(self, by_node: bool) -> "dict[int, LayerClustering]":
        from firmcore_dist.analysis.measures.clustering import measure_clustering

        members, edges = self._stored.members(), dict(enumerate(self._core.edges_by_layer.tolist()))
        with self._context.execution.runner() as runner:
            return measure_clustering(runner, self._store, members, edges, by_node)


def dense(subgraph: Subgraph) -> Dense:
    """The stored subgraph behind a `Subgraph`, with its β, bound and group."""
    return subgraph._found
