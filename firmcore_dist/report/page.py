"""The report: one HTML file that holds its figures and the library that draws them."""

from collections.abc import Callable

from firmcore_dist.analysis.changes.pair import StorePair
from firmcore_dist.analysis.densest.choice import Dense, find_densest
from firmcore_dist.analysis.measures.trend import trends
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.errors import import_extra
from firmcore_dist.messages.wording import sampled
from firmcore_dist.report.changes import compared
from firmcore_dist.report.densest import DenseProfile, profiles
from firmcore_dist.report.figures import bars, cores
from firmcore_dist.report.findings import findings
from firmcore_dist.report.phrases import Figures, is_core
from firmcore_dist.report.subgraph_data import MOST_LAYERS
from firmcore_dist.report.survey import filled_levels, survey
from firmcore_dist.report.templating import render
from firmcore_dist.store.store import Store
from firmcore_dist.version import __version__

OUTLIERS = 10
_MOST_BETAS = 4
_MOST_LEVELS = 10


def report_html(
    store: Store,
    execution: Execution,
    betas: list[float],
    find: Callable[[list[float]], list[Dense]],
    old: Store | None = None,
    effort: float = 1.0,
) -> str:
    """Return the report's HTML, for the first four `betas`, with any changes since `old`.

    `find` gives the subgraphs for a list of β. `effort` only goes into the commands shown.
    """
    library = import_extra("plotly.offline", "report").get_plotlyjs()
    import_extra("networkx", "report")
    shown = betas[:_MOST_BETAS]
    changes = compared(StorePair(old, store), execution, shown) if old else None
    results = None
    if filled_levels(store):
        found = find(shown)
        # The grid marks a core, which a group or a refined subgraph is not.
        first = found[0]
        if not is_core(first.summary()):
            [first] = find_densest(execution.runner, store, betas[:1])
        with execution.runner() as runner:
            densest = profiles(runner, store, found, effort)
            results = _results(runner, store, shown, densest, first.summary())
    return render(
        "report.html",
        store,
        layers_figure=bars.layers_figure(store),
        most_layers=MOST_LAYERS,
        stages_figure=bars.stages_figure(store),
        results=results,
        betas=len(betas),
        changes=changes,
        library=library,
        version=__version__,
    )


def _results(
    runner: Runner, store: Store, betas: list[float], densest: list[DenseProfile], core: Figures
) -> Figures:
    filled = filled_levels(store)
    lams = sorted({*sampled(filled, _MOST_LEVELS), core["lam"]})
    surveyed = survey(store, core["beta"], lams)
    by_level = trends(runner, store, lams, OUTLIERS)
    return {
        "findings": findings(store, densest, surveyed, core["lam"], by_level[core["lam"]]),
        "densest": densest,
        "core": core,
        "shown_betas": len(betas),
        "levels": len(filled),
        "survey": surveyed,
        "grids": {
            lam: cores.grid_figure(store, grid, core) for lam, grid in surveyed.grids.items()
        },
        "beta_figure": cores.beta_figure(surveyed, betas),
        "edge_density_figure": cores.edge_density_figure(store, surveyed, core["beta"]),
        "trends": {lam: (trend, cores.trend_figure(lam, trend)) for lam, trend in by_level.items()},
    }
