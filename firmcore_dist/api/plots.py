"""The report's figures, one at a time."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from firmcore_dist.analysis.changes.pair import StorePair
from firmcore_dist.analysis.measures.density import checked_betas
from firmcore_dist.analysis.measures.trend import trends
from firmcore_dist.api.arguments import integer
from firmcore_dist.api.failures import explained
from firmcore_dist.api.subgraph import Subgraph, dense
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.errors import InputError, import_extra
from firmcore_dist.report import subgraph_data
from firmcore_dist.report.changes import compared
from firmcore_dist.report.figures import bars, cores
from firmcore_dist.report.figures.network import network_figure
from firmcore_dist.report.figures.theme import Json
from firmcore_dist.report.page import OUTLIERS
from firmcore_dist.report.survey import Survey, survey
from firmcore_dist.store.store import Store

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Plots:
    """Draws a store's figures, each as a Plotly `Figure`. Get this from `Decomposition.plot`."""

    def __init__(self, result: Any, store_of: Callable[[Any], Store], execution: Execution) -> None:
        self._result, self._store_of, self._execution = result, store_of, execution
        self._store = partial(store_of, result)

    @explained
    def layers(self) -> "Figure":
        """Plot the number of edges in each layer."""
        return _plotly(bars.layers_figure(self._store()))

    @explained
    def grid(self, lam: int | None = None, *, beta: float = 1.0) -> "Figure":
        """Plot core sizes by (k, λ), with a star on the densest core for `beta`.

        Only a directed graph takes `lam`. Its plot is by (k, r), at that λ or the densest's.
        """
        store, densest = self._store(), self._result.densest([beta])[0].to_dict()
        if store.graph.directed:
            lam = self._filled(densest["lam"] if lam is None else lam)
        elif lam is not None:
            raise InputError("The grid of an undirected graph shows every λ. Leave `lam` out.")
        grid = self._survey(beta, lam).grids[lam]
        return _plotly(cores.grid_figure(store, grid, densest))

    @explained
    def beta(self) -> "Figure":
        """Plot the densest core's ρ, number of layers and weakest layer's density against β."""
        return _plotly(cores.beta_figure(self._survey(1.0)))

    @explained
    def edge_density(self, *, beta: float = 1.0) -> "Figure":
        """Plot edge density against size for all cores, or about 4,000. `beta` is for tooltips."""
        return _plotly(cores.edge_density_figure(self._store(), self._survey(beta), beta))

    @explained
    def trend(self, lam: int = 1) -> "Figure":
        """Plot core index against Top-λ degree, with the outliers marked."""
        store, lam = self._store(), self._filled(lam)
        with self._execution.runner() as runner:
            return _plotly(cores.trend_figure(lam, trends(runner, store, [lam], OUTLIERS)[lam]))

    @explained
    def cohesion(self, subgraph: Subgraph | None = None) -> "Figure":
        """Plot each layer's average degree and clustering in a subgraph, by default the densest."""
        subgraph = self._with_edges(subgraph)
        source = dense(subgraph).stored
        edges, members = source.core.edges_by_layer, source.members()
        with self._execution.runner() as runner:
            clustering = subgraph_data.layer_clustering(runner, source.store, members, edges)
        return _plotly(bars.cohesion_figure(subgraph.to_dict(), edges, clustering))

    @explained
    def network(self, subgraph: Subgraph | None = None) -> "Figure":
        """Draw up to 60 top nodes of a subgraph, or the densest, in up to 6 of its `layers`."""
        subgraph = self._with_edges(subgraph)
        source = dense(subgraph).stored
        store, edges = source.store, source.core.edges_by_layer
        chosen = len(subgraph.layers)
        drawing = subgraph_data.drawing(store, source.members(), edges, chosen, self._execution)
        return _plotly(network_figure(drawing, store.layer_names, store.graph.directed))

    @explained
    def changes(self, against: Any) -> "Figure":
        """Plot each λ's largest k, and how many nodes rose and fell, since the store `against`."""
        pair = StorePair(self._store_of(against), self._store())
        return _plotly(compared(pair, self._execution, [1.0]).figure)

    @explained
    def stages(self) -> "Figure":
        """Plot the time and peak memory of each step that made the store."""
        return _plotly(bars.stages_figure(self._store()))

    def _filled(self, lam: int) -> int:
        store = self._store()
        [lam] = store.require_levels([integer("λ", lam)])
        if not store.manifest.levels[lam].cores:
            remedy = "Give a lower λ" if store.graph.edges else "The graph has no edges"
            raise InputError(f"No core has λ = {lam}, so there is nothing to draw. {remedy}.")
        return lam

    def _survey(self, beta: float, lam: int | None = None) -> Survey:
        store = self._store()
        self._filled(1)
        [beta] = checked_betas([beta], store.graph.layers)
        return survey(store, beta, [lam] if lam else [])

    def _with_edges(self, subgraph: Subgraph | None) -> Subgraph:
        subgraph = self._result.densest() if subgraph is None else subgraph
        if not subgraph.edge_count:
            raise InputError("The subgraph has no edges to draw. Choose a lower k or λ.")
        return subgraph


def _plotly(figure: Json) -> "Figure":
    layout = figure["layout"] | {"template": "none"}
    return import_extra("plotly.graph_objects", "report").Figure(figure["data"], layout)
