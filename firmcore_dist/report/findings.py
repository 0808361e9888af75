"""The results in plain words."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from firmcore_dist.analysis.lookups.cores import find_core
from firmcore_dist.analysis.measures.cohesion import counts
from firmcore_dist.analysis.measures.trend import Trend
from firmcore_dist.report.figures.cores import GREATEST_BETA, LEAST_BETA
from firmcore_dist.report.survey import Survey, filled_levels
from firmcore_dist.store.store import Store
from firmcore_dist.wording import (
    called,
    counted,
    figure,
    listed,
    promise,
    shortened,
    shown_name,
    size,
    thresholds,
)


class Finding(NamedTuple):
    section: str
    headline: str
    detail: str


def findings(
    store: Store, densest: dict[str, Any], names: list[list[str]], survey: Survey, trend: Trend
) -> Iterator[Finding]:
    """`densest` is as `describe` gives it, `names` are its members', and `trend` is its level's."""
    yield _densest(densest, names)
    if store.graph.layers > 1:
        yield _depth(store)
        yield _beta(survey)
    if trend.spearman is not None:
        yield _trend(densest["lam"], trend.spearman, trend.outliers)


def _densest(core: dict[str, Any], names: list[list[str]]) -> Finding:
    layers = core["layers"]
    weakest = min(core["average_degree"][name] for name in layers)
    where = f"or more in each of {len(layers):,} layers:" if len(layers) > 1 else "in layer"
    leaders = list(dict.fromkeys(name for row in zip(*names, strict=False) for name in row))
    return Finding(
        "densest",
        f"The densest core has {size(core)}, among them {listed(leaders[:3], 3)}.",
        f"{promise(core)} Its average degree is {figure(weakest)} {where} {listed(layers, 5)}. "
        f"That gives the density ρ = {figure(core['density'])} for β = {core['beta']:g}.",
    )


def _depth(store: Store) -> Finding:
    last = filled_levels(store)[-1]
    layers = store.graph.layers
    innermost = (None,) * store.graph.sides
    first = counts(find_core(store, 1, innermost))
    deepest = counts(find_core(store, last, innermost))
    single = f"If one layer is enough, the innermost core has {size(first)} ({thresholds(first)})."
    if last == 1:
        return Finding("grid", "No group holds together in more than one layer.", single)
    extent = f"all {layers:,}" if last == layers else f"up to {last:,} of the {layers:,}"
    return Finding(
        "grid",
        f"Groups hold together in {extent} layers.",
        f"{single} If {last:,} are required it has {size(deepest)} ({thresholds(deepest)}).",
    )


def _beta(survey: Survey) -> Finding:
    _, few, high = survey.best(LEAST_BETA)
    _, many, low = survey.best(GREATEST_BETA)
    start = f"{counted(few, 'layer')} with at least {figure(high)} edges per node"
    if few == many:
        span = f"From β = {LEAST_BETA:g} to {GREATEST_BETA:g}"
        return Finding(
            "beta", "The choice of β hardly matters.", f"{span} the densest has {start}."
        )
    return Finding(
        "beta",
        "Breadth costs density.",
        f"At β = {LEAST_BETA:g} the densest core has {start}. At β = {GREATEST_BETA:g} it has "
        f"{many:,} layers with at least {figure(low)}.",
    )


def _trend(lam: int, spearman: float, outliers: list[dict[str, Any]]) -> Finding:
    if spearman >= 0.7:
        strength = "good"
    elif spearman >= 0.4:
        strength = "rough"
    else:
        strength = "poor"
    detail = (
        f"For λ = {lam}, core index and Top-λ degree have a rank correlation of {spearman:.2f}."
    )
    if outliers:
        first = outliers[0]
        detail += (
            f" Furthest off is {shortened(called('node', shown_name(first)), 40)}, with degree "
            f"{first['top_degree']:,} and index {first['core']:,}."
        )
    return Finding("trend", f"A node's degree is a {strength} guide to how deep it lies.", detail)
