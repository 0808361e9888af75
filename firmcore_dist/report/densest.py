"""The report's section on the densest subgraphs: a profile of each, with figures for a few."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from firmcore_dist.analysis.densest.choice import Dense
from firmcore_dist.analysis.lookups.members import all_members
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.report import subgraph_data as data
from firmcore_dist.report.figures import theme
from firmcore_dist.report.figures.bars import cohesion_figure
from firmcore_dist.report.figures.network import layer_drawings
from firmcore_dist.report.figures.theme import Json
from firmcore_dist.report.phrases import Figures, export_command
from firmcore_dist.report.subgraph_data import MOST_ROWS, Degrees, LayerSimilarity
from firmcore_dist.store.store import Store

MOST_DETAILED = 12  # shared equally among the values of β
_MOST_CLUSTERED_EDGES = 10_000_000
_MOST_NUMBERED = 12


class MemberRow(NamedTuple):
    name: str
    side: int
    total: int
    degrees: list[int]


class Detail(NamedTuple):
    nodes: int
    filled_layers: int  # the layers in which the subgraph has an edge
    columns: list[str]
    rows: list[MemberRow]
    clustering: dict[int, float] | None
    cohesion: Json
    similarity: LayerSimilarity
    similarity_figure: Json
    drawn_nodes: int
    drawings: list[tuple[str, Json]]  # with their layers' names


class DenseProfile(NamedTuple):
    subgraph: Figures
    names: list[list[str]]  # by side
    command: str
    detail: Detail | None


def profiles(runner: Runner, store: Store, found: list[Dense], effort: float) -> list[DenseProfile]:
    counts = Counter(dense.beta for dense in found)
    detailed = MOST_DETAILED // len(counts)

    def profile(dense: Dense) -> DenseProfile:
        subgraph = dense.summary()
        shown = data.top_members(dense.stored.members(), MOST_ROWS)
        names = data.top_names(store, shown, MOST_ROWS)
        command = export_command(store.root.url, subgraph, counts[dense.beta], effort)
        is_detailed = (dense.group or 1) <= detailed
        detail = _detail(runner, store, dense, subgraph, names) if is_detailed else None
        return DenseProfile(subgraph, names, command, detail)

    return list(map(profile, found))


def _detail(
    runner: Runner, store: Store, dense: Dense, subgraph: Figures, names: list[list[str]]
) -> Detail:
    edges, members = dense.stored.core.edges_by_layer, dense.stored.members()
    layer_names = store.layer_names
    affordable = subgraph["edges"] <= _MOST_CLUSTERED_EDGES
    clustering = data.layer_clustering(runner, store, members, edges) if affordable else None
    degrees, similarity = data.degrees_and_similarity(store, members, edges, runner)
    drawn = data.drawing(store, members, edges, len(subgraph["layers"]), runner)
    return Detail(
        nodes=len(all_members(members)),
        filled_layers=int(np.count_nonzero(edges)),
        columns=[layer_names[layer] for layer in degrees.layers],
        rows=_rows(names, degrees),
        clustering=clustering,
        cohesion=cohesion_figure(subgraph, edges, clustering),
        similarity=similarity,
        similarity_figure=_similarity_figure(similarity, layer_names),
        drawn_nodes=len(drawn.names),
        drawings=layer_drawings(drawn, layer_names),
    )


def _rows(names: list[list[str]], degrees: Degrees) -> list[MemberRow]:
    rows = [
        MemberRow(names[side][at], side, total, degrees.by_layer[side][at].tolist())
        for side, totals in enumerate(degrees.totals)
        for at, total in enumerate(totals.tolist())
    ]
    return sorted(rows, key=lambda row: -row.total)


def _similarity_figure(similarity: LayerSimilarity, layer_names: list[str]) -> Json:
    """A heatmap of layers' Jaccard similarity, with names on the rows and numbers on columns."""
    labels = [theme.layer_label(layer_names[layer]) for layer in similarity.layers]
    places = list(range(1, len(labels) + 1))
    shares = [
        [None if np.isnan(z) else round(z, 3) for z in row] for row in similarity.jaccard.tolist()
    ]
    is_numbered = len(labels) <= _MOST_NUMBERED
    cells = [["" if z is None else f"{z:.2f}" for z in row] for row in shares]
    pairs = [[f"{row} and {column}" for column in labels] for row in labels]
    heatmap = theme.heatmap(shares, 1, cells if is_numbered else None, x=places, y=places)
    heatmap |= theme.hover(pairs, "<b>%{customdata}</b><br>Jaccard similarity: %{z}")
    rows = [f"{place}. {label}" for place, label in zip(places, labels, strict=True)]
    return theme.figure(
        [heatmap],
        max(220, 90 + (30 if is_numbered else 19) * len(labels)),
        xaxis=theme.axis("the same layers, by row number", tickvals=places, showgrid=False),
        yaxis=theme.name_axis(rows),
        coloraxis=theme.colours(theme.colour_bar("Jaccard similarity"), 0, 1),
    )
