"""Figures of all the cores: their grid, edge density, the densest by β, and index by degree."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from firmcore_dist.analysis.measures.trend import Scatter, Trend
from firmcore_dist.arrays import Array
from firmcore_dist.messages.wording import command, shown_name
from firmcore_dist.report.figures import theme
from firmcore_dist.report.figures.theme import BLUE, VERMILION, Json
from firmcore_dist.report.survey import Grid, Survey
from firmcore_dist.store.store import Store

LEAST_BETA, GREATEST_BETA = 0.1, 3.0
_MOST_NUMBERED = 12  # columns and rows of a grid whose cells show their size
_MOST_PARTED = 45  # and of one with gaps between its cells
_BINS = 64  # along each axis of the scatter plot of nodes


def grid_figure(store: Store, grid: Grid, densest: Json) -> Json:
    """A heatmap of core sizes by (k, λ) or, if directed, (k, r). Stars `densest` if it is there."""
    directed, cores = store.graph.directed, grid.cores
    row_name = "r" if directed else "lam"
    sizes = _sizes(cores, directed)
    rows = np.searchsorted(grid.rows, cores[row_name])
    columns = np.searchsorted(grid.columns, cores["k"])

    def laid_out(values: Sequence[Any], blank: Any = None) -> list[list[Any]]:
        cells = [[blank] * len(grid.columns) for _ in grid.rows]
        for row, column, value in zip(rows, columns, values, strict=True):
            cells[row][column] = value
        return cells

    program = command("core", store.root.url)
    r = f" -r {_field('r')}" if directed else ""
    options = f"--lambda {_field('lam')} -k {_field('k')}{r} -o core.csv"
    longest = max(len(grid.columns), len(grid.rows))
    is_numbered = longest <= _MOST_NUMBERED
    hover = f"{_hover(directed, densest['beta'])}<br>{theme.text(program, 4096)} {options}"
    heatmap = theme.heatmap(
        laid_out(theme.rounded(np.log10(sizes))),
        1 if longest <= _MOST_PARTED else 0,
        laid_out([f"{size:,}" for size in sizes], blank="") if is_numbered else None,
        x=_borders(grid.columns),
        y=_borders(grid.rows),
        meta={"program": program, "options": options},
        **theme.hover(laid_out(_details(cores)), hover),
    )
    starred = not directed or densest["lam"] == int(cores["lam"][0])
    k_title = "k: least out-edges of a source" if directed else "k: least neighbours of a node"
    row_title = "r: least in-edges of a target" if directed else "λ: in how many layers"
    # The star moves to the corner of a cell that shows a number.
    aside = 0.38 if is_numbered else 0.0
    star = _star(densest["k"] + aside, densest[row_name] + aside, densest["beta"])
    return theme.figure(
        [heatmap, star] if starred else [heatmap],
        min(200 + 36 * len(grid.rows), 480),
        xaxis=_grid_axis(k_title, grid.columns),
        yaxis=_grid_axis(row_title, grid.rows),
        coloraxis=theme.log_colours(_size_title(directed), sizes.min(), sizes.max()),
        showlegend=starred,
    )


def edge_density_figure(store: Store, survey: Survey, beta: float) -> Json:
    directed, cores = store.graph.directed, survey.points
    sizes = _sizes(cores, directed)
    densities = cores["edge_density"]
    top = int(cores["lam"].max())
    bar = theme.colour_bar("λ") | ({"dtick": 1} if top <= 12 else {})
    marker = {
        "color": cores["lam"].tolist(),
        "coloraxis": "coloraxis",
        "size": 10 if len(cores) < 300 else 6,
        "line": {"color": theme.INK, "width": 0.4},
    }
    points = theme.scatter("markers", sizes.tolist(), theme.rounded(densities), marker=marker)
    points |= theme.hover(_details(cores), _hover(directed, beta))
    return theme.figure(
        [points],
        400,
        xaxis=theme.log_axis(f"{_size_title(directed)} in the core", sizes.min(), sizes.max()),
        yaxis=theme.log_axis("edge density", densities.min(), densities.max()),
        coloraxis=theme.colours(bar, 1, max(top, 2)),
    )


def beta_figure(survey: Survey, marked: Sequence[float] = ()) -> Json:
    """Plot the densest core's ρ, layers and weakest layer against β, with dots at `marked`."""
    steps = np.linspace(min([LEAST_BETA, *marked]), max([GREATEST_BETA, *marked]), 117)
    betas = sorted({*theme.rounded(steps), *marked})
    rho, layers, weakest = zip(*map(survey.best, betas), strict=True)
    scales = [
        theme.log_axis("density ρ", min(rho), max(rho)),
        theme.count_axis("layers that ρ counts", max(layers), range=[0, 1.1 * max(layers)]),
        theme.axis("edges per node, weakest layer", range=[0, 1.1 * max(weakest)]),
    ]
    dots = {"color": VERMILION, "size": [10 if beta in marked else 0 for beta in betas]}
    traces = [
        theme.scatter("lines+markers", betas, theme.rounded(values), **theme.panel(number))
        | {
            "line": {"color": BLUE, "shape": "hv" if number else "linear"},
            "marker": dots,
            "hovertemplate": f"β = %{{x}}<br>{scale['title']['text']}: %{{y:,}}<extra></extra>",
        }
        for number, (values, scale) in enumerate(zip((rho, layers, weakest), scales, strict=True))
    ]
    axes = [(theme.axis("β"), scale) for scale in scales]
    return theme.figure(traces, 320, hovermode="x", **theme.side_by_side(axes, gap=0.1))


def trend_figure(lam: int, trend: Trend) -> Json:
    top, core, count = _merged(trend.pairs)
    dots = {"color": theme.rounded(np.log10(count)), "coloraxis": "coloraxis", "size": 7}
    nodes = theme.scatter("markers", top.tolist(), core.tolist(), marker=dots, showlegend=False)
    nodes |= theme.hover(count.tolist(), "%{customdata:,} near Top-λ %{x:,} and index %{y:,}")

    x, y = ([row[key] for row in trend.outliers] for key in ("top_degree", "core"))
    names = [theme.text(shown_name(row)) for row in trend.outliers]
    diamonds = {"symbol": "diamond-open", "size": 13, "color": VERMILION, "line": {"width": 2}}
    outliers = theme.scatter("markers", x, y, marker=diamonds, name="furthest off the trend")
    outliers |= theme.hover(names, "<b>%{customdata}</b><br>Top-λ %{x:,}, index %{y:,}")
    return theme.figure(
        [trace | {"cliponaxis": False} for trace in (nodes, outliers)],
        400,
        xaxis=theme.log_axis(f"Top-λ degree for λ = {lam}", top.min(), top.max()),
        yaxis=theme.count_axis("core index", core.max(), rangemode="tozero"),
        coloraxis=theme.log_colours("nodes", 1, count.max()),
        showlegend=bool(trend.outliers),
    )


def _merged(pairs: Scatter) -> Scatter:
    """Merge the points in each cell of a 64 × 64 grid: weighted mean position, summed counts."""
    top, core, count = pairs
    across = (np.log(top) / np.log(top.max() + 1) * _BINS).astype(np.int64)
    up = core * _BINS // (core.max() + 1)
    _, bins = np.unique(across * _BINS + up, return_inverse=True)
    totals = np.bincount(bins, count)
    means = (np.bincount(bins, count * values) / totals for values in (top, core))
    return Scatter(*(values.round().astype(np.int64) for values in (*means, totals)))


_FIELDS = ("lam", "k", "r", "sources", "targets", "edges", "rho", "edge_density")


def _details(cores: Array) -> list[list[float]]:
    return [[*core[:-2], *theme.rounded(core[-2:])] for core in cores[list(_FIELDS)].tolist()]


def _field(name: str, style: str = "d") -> str:
    return f"%{{customdata[{_FIELDS.index(name)}]:{style}}}"


def _hover(directed: bool, beta: float) -> str:
    r = f"r = {_field('r')}, " if directed else ""
    sources, targets = _field("sources", ","), _field("targets", ",")
    size = f"{sources} sources, {targets} targets" if directed else f"{sources} nodes"
    return (
        f"<b>k = {_field('k')}, {r}λ = {_field('lam')}</b><br>{size}, {_field('edges', ',')} edges"
        f"<br>ρ = {_field('rho', ',')} for β = {beta:g}; "
        f"edge density {_field('edge_density', '.3~g')}"
    )


def _sizes(cores: Array, directed: bool) -> Array:
    return cores["sources"] + cores["targets"] if directed else cores["sources"]


def _size_title(directed: bool) -> str:
    return "|S| + |T|" if directed else "nodes"


def _is_sampled(values: list[int]) -> bool:
    return values[-1] > len(values)


def _borders(values: list[int]) -> list[float]:
    """The borders of heatmap cells around `values`; geometric means if those skip numbers."""
    if not _is_sampled(values):
        return [value + 0.5 for value in range(len(values) + 1)]
    inner = [math.sqrt(low * high) for low, high in pairwise(values)]
    return [values[0] ** 2 / inner[0], *inner, values[-1] ** 2 / inner[-1]]


def _grid_axis(title: str, values: list[int]) -> Json:
    if _is_sampled(values):
        return theme.log_axis(title, 1, values[-1], showgrid=False)
    return theme.count_axis(title, values[-1], showgrid=False, range=[0.5, values[-1] + 0.5])


def _star(x: float, y: float, beta: float) -> Json:
    marker = {"symbol": "star", "size": 16, "color": VERMILION, "line": theme.OUTLINE}
    star = theme.scatter("markers", [x], [y], marker=marker, cliponaxis=False, hoverinfo="skip")
    return star | {"name": f"densest core for β = {beta:g}"}
