"""The report's opening findings: its main results in plain sentences."""

from collections.abc import Iterator
from typing import NamedTuple

from firmcore_dist.analysis.measures.trend import Trend
from firmcore_dist.messages import wording
from firmcore_dist.messages.wording import counted, figure, listed, size, thresholds
from firmcore_dist.report.densest import DenseProfile
from firmcore_dist.report.figures.cores import GREATEST_BETA, LEAST_BETA
from firmcore_dist.report.phrases import Figures, first_members, floor, limit, title
from firmcore_dist.report.survey import Survey, filled_levels, innermost
from firmcore_dist.store.store import Store


class Finding(NamedTuple):
    section: str
    headline: str
    detail: str


def findings(
    store: Store, densest: list[DenseProfile], survey: Survey, lam: int, trend: Trend
) -> Iterator[Finding]:
    """Yield the opening findings: the groups and densest subgraph of the first β, then others.

    Those on depth and β need several layers. That on `trend`, at `lam`, needs a correlation.
    """
    first = densest[0]
    groups = [each.subgraph for each in densest if each.subgraph["beta"] == first.subgraph["beta"]]
    if len(groups) > 1:
        yield _groups(groups)
    yield _densest(first.subgraph, first.names)
    if store.graph.layers > 1:
        yield _depth(store)
        yield _beta(survey, store.graph.directed)
    if trend.spearman is not None:
        yield _trend(lam, trend.spearman, trend.outliers)


def _groups(groups: list[Figures]) -> Finding:
    densities = listed([figure(group["density"]) for group in groups], 5)
    return Finding(
        "densest",
        f"{len(groups):,} dense groups were found, which share no node.",
        f"For β = {groups[0]['beta']:g}, their densities ρ are {densities}.",
    )


def _densest(subgraph: Figures, names: list[list[str]]) -> Finding:
    layers = subgraph["layers"]
    weakest = min(subgraph["average_degree"][name] for name in layers)
    where = f"or more in each of {len(layers):,} layers:" if len(layers) > 1 else "in layer"
    degree = f"an average degree of {floor(weakest)}"
    if "sources" in subgraph:
        degree = f"a ratio of edges to √(sources × targets) of {floor(weakest)}"
    whole = (
        f"As a whole, it has {degree} {where} {listed(layers, 5)}. "
        f"That gives the density ρ = {figure(subgraph['density'])} for β = {subgraph['beta']:g}."
    )
    is_refined = "upper_bound" in subgraph
    return Finding(
        "densest",
        f"{title(subgraph)} has {size(subgraph)}, among them {first_members(names)}.",
        f"{whole} {limit(subgraph)}" if is_refined else f"{wording.promise(subgraph)} {whole}",
    )


def _depth(store: Store) -> Finding:
    last = filled_levels(store)[-1]
    layers = store.graph.layers
    first, deepest = innermost(store, 1), innermost(store, last)
    single = f"If one layer is enough, the innermost core has {size(first)} ({thresholds(first)})."
    if last == 1:
        return Finding("grid", "No core has a λ above 1.", single)
    extent = f"all {layers:,}" if last == layers else f"up to {last:,} of the {layers:,}"
    return Finding(
        "grid",
        f"Cores exist in which each member has neighbours in {extent} layers (λ).",
        f"{single} If {last:,} are required it has {size(deepest)} ({thresholds(deepest)}).",
    )


def _beta(survey: Survey, directed: bool) -> Finding:
    _, few, high = survey.best(LEAST_BETA)
    _, many, low = survey.best(GREATEST_BETA)
    unit = "√(sources × targets)" if directed else "node"
    start = f"at least {floor(high)} edges per {unit} in {counted(few, 'layer')}"
    if few == many:
        span = f"From β = {LEAST_BETA:g} to {GREATEST_BETA:g}"
        detail = f"{span} the densest core as a whole has {start}."
        return Finding("beta", "The choice of β hardly matters.", detail)
    return Finding(
        "beta",
        "Breadth costs density.",
        f"At β = {LEAST_BETA:g} the densest core as a whole has {start}. At β = {GREATEST_BETA:g} "
        f"it has at least {floor(low)} in {many:,} layers. These are the layers that ρ counts, "
        "which can be more than its λ.",
    )


def _trend(lam: int, spearman: float, outliers: list[Figures]) -> Finding:
    strength = "good" if spearman >= 0.7 else "rough" if spearman >= 0.4 else "poor"
    detail = (
        f"For λ = {lam}, core index and Top-λ degree have a rank correlation of {spearman:.2f}."
    )
    if outliers:
        first = outliers[0]
        side = {"S": " as a source", "T": " as a target"}.get(first.get("side", ""), "")
        name = wording.shortened(wording.called("node", wording.shown_name(first)), 40)
        degree, core = first["top_degree"], first["core"]
        detail += f" Furthest off is {name}{side}, with Top-λ degree {degree:,} and index {core:,}."
    return Finding("trend", f"A node's degree is a {strength} guide to how deep it lies.", detail)
