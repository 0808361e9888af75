"""The report's section on the densest subgraphs: a profile of each, and figures for the first."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from firmcore_dist.analysis.densest.choice import Dense
from firmcore_dist.analysis.lookups.members import all_members
from firmcore_dist.cluster.runner import Runner
from firmcore_dist.report.changes_in_words import Figures
from firmcore_dist.report.dense_in_words import extraction
from firmcore_dist.report.figures.bars import cohesion_figure
from firmcore_dist.report.figures.likeness import likeness_figure
from firmcore_dist.report.figures.network import layer_drawings
from firmcore_dist.report.figures.theme import Json
from firmcore_dist.report.interior import MOST_ROWS, Degrees, LayerLikeness, interior
from firmcore_dist.report.portrait import drawing, layer_clustering, leading, leading_names
from firmcore_dist.store.store import Store

MOST_DETAILED = 12  # shared equally among the values of β
_MOST_CLUSTERED_EDGES = 10_000_000


class MemberRow(NamedTuple):
    name: str
    side: int
    total: int
    degrees: list[int]


class Detail(NamedTuple):
    nodes: int
    filled_layers: int  # those in which it has an edge
    columns: list[str]
    rows: list[MemberRow]
    clustering: dict[int, float] | None
    cohesion: Json
    likeness: LayerLikeness
    likeness_figure: Json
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
        names = leading_names(store, leading(dense.stored.members(), MOST_ROWS), MOST_ROWS)
        command = extraction(store.root.url, subgraph, counts[dense.beta], effort)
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
    clustering = layer_clustering(runner, store, members, edges) if affordable else None
    degrees, likeness = interior(store, members, edges)
    drawn = drawing(store, members, edges, len(subgraph["layers"]))
    return Detail(
        nodes=len(all_members(members)),
        filled_layers=int(np.count_nonzero(edges)),
        columns=[layer_names[layer] for layer in degrees.layers],
        rows=_rows(names, degrees),
        clustering=clustering,
        cohesion=cohesion_figure(subgraph, edges, clustering),
        likeness=likeness,
        likeness_figure=likeness_figure(likeness, layer_names),
        drawn_nodes=len(drawn.names),
        drawings=layer_drawings(drawn, layer_names),
    )


def _rows(names: list[list[str]], degrees: Degrees) -> list[MemberRow]:
    sides = enumerate(zip(names, degrees.totals, degrees.by_layer, strict=True))
    rows = [
        MemberRow(side_names[at], side, int(totals[at]), by_layer[at].tolist())
        for side, (side_names, totals, by_layer) in sides
        for at in range(len(totals))
    ]
    return sorted(rows, key=lambda row: -row.total)
