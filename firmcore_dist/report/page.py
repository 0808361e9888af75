"""The report: one HTML file that holds its figures and the library that draws them."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

from firmcore_dist.analysis.changes.pair import StorePair
from firmcore_dist.analysis.densest.choice import Dense
from firmcore_dist.analysis.lookups.members import all_members
from firmcore_dist.analysis.measures.trend import trends
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.extras import optional
from firmcore_dist.report.changes import compared
from firmcore_dist.report.figures.bars import cohesion_figure, layers_figure, stages_figure
from firmcore_dist.report.figures.cores import beta_figure, edge_density_figure, grid_figure
from firmcore_dist.report.figures.network import network_figure
from firmcore_dist.report.figures.theme import Json
from firmcore_dist.report.figures.trend import trend_figure
from firmcore_dist.report.findings import findings
from firmcore_dist.report.portrait import MOST_LAYERS, drawing, layer_clustering, leading_names
from firmcore_dist.report.survey import filled_levels, survey
from firmcore_dist.report.templating import render
from firmcore_dist.store.store import Store
from firmcore_dist.version import __version__
from firmcore_dist.wording import sampled

OUTLIERS = 10
_MOST_BETAS = 4
_MOST_LEVELS = 10
_MOST_NAMES = 120
_MOST_CLUSTERED_EDGES = 10_000_000


class Densest(NamedTuple):
    subgraph: dict[str, Any]
    nodes: int
    names: list[list[str]]  # by side
    clustering: dict[int, float] | None
    drawn_nodes: int
    drawn_layers: int
    cohesion: Json
    network: Json


def report_html(
    store: Store,
    execution: Execution,
    betas: list[float],
    find: Callable[[list[float]], list[Dense]],
    old: Store | None = None,
) -> str:
    """`find` gives the subgraphs to show for some β."""
    library = optional("plotly.offline", "report").get_plotlyjs()
    optional("networkx", "report")
    changes = compared(StorePair(old, store), execution, betas[:_MOST_BETAS]) if old else None
    results = None
    if filled_levels(store):
        found = find(betas[:_MOST_BETAS])
        with execution.runner() as runner:
            results = _results(runner, store, betas, found)
    return render(
        "report.html",
        store=store,
        graph=asdict(store.graph),
        layers_figure=layers_figure(store),
        most_layers=MOST_LAYERS,
        stages_figure=stages_figure(store),
        results=results,
        changes=changes,
        library=library,
        version=__version__,
    )


def _results(
    runner: Runner, store: Store, betas: list[float], found: list[Dense]
) -> dict[str, Any]:
    shown = betas[:_MOST_BETAS]
    filled = filled_levels(store)
    densest = [_densest(runner, store, each) for each in found]
    first = densest[0].subgraph
    lams = sorted({*sampled(filled, _MOST_LEVELS), first["lam"]})
    cores = survey(store, first["beta"], lams)
    by_level = trends(runner, store, lams, OUTLIERS)
    return {
        "findings": findings(store, first, densest[0].names, cores, by_level[first["lam"]]),
        "densest": densest,
        "betas": len(betas),
        "levels": len(filled),
        "survey": cores,
        "grids": {lam: grid_figure(store, grid, first) for lam, grid in cores.grids.items()},
        "beta_figure": beta_figure(cores, shown),
        "edge_density_figure": edge_density_figure(store, cores, first["beta"]),
        "trends": {lam: (trend, trend_figure(lam, trend)) for lam, trend in by_level.items()},
    }


def _densest(runner: Runner, store: Store, found: Dense) -> Densest:
    subgraph, edges, members = (
        found.summary(),
        found.stored.core.edges_by_layer,
        found.stored.members(),
    )
    affordable = subgraph["edges"] <= _MOST_CLUSTERED_EDGES
    clustering = layer_clustering(runner, store, members, edges) if affordable else None
    drawn = drawing(store, members, edges, len(subgraph["layers"]))
    return Densest(
        subgraph=subgraph,
        nodes=len(all_members(members)),
        names=leading_names(store, members, _MOST_NAMES),
        clustering=clustering,
        drawn_nodes=len(drawn.names),
        drawn_layers=len(drawn.ties),
        cohesion=cohesion_figure(subgraph, edges, clustering),
        network=network_figure(drawn, store.layer_names, store.graph.directed),
    )
