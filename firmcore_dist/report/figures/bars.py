"""Bar charts: the layers of a graph or of a subgraph, and the steps of the run."""

from collections.abc import Sequence
from typing import Any

from firmcore_dist.arrays import Array
from firmcore_dist.arrays.arrow import numpy_array
from firmcore_dist.cluster.memory import MIB
from firmcore_dist.report.figures import theme
from firmcore_dist.report.figures.theme import BLUE, GREY, ORANGE, Json
from firmcore_dist.report.subgraph_data import MOST_LAYERS, ranked_layers
from firmcore_dist.store.store import Store

_MOST_NAMED_BARS = 24


def layers_figure(store: Store) -> Json:
    edges = numpy_array(store.layers["edges"])
    names = store.layer_names
    shown = ranked_layers(edges, MOST_LAYERS)
    values = {"edges": edges[shown].tolist()}
    return _bars([names[layer] for layer in shown], values, {"": (BLUE, range(len(shown)))})


def cohesion_figure(subgraph: Json, edges: Array, clustering: dict[int, float] | None) -> Json:
    """Bar charts by layer, most `edges` first, of average degree and, if given, `clustering`."""
    shown = ranked_layers(edges, MOST_LAYERS)
    every_name = list(subgraph["average_degree"])
    chosen = set(subgraph["layers"])
    names = [every_name[layer] for layer in shown]
    values = {"average degree": theme.rounded(subgraph["average_degree"][name] for name in names)}
    if clustering is not None:
        values["average clustering"] = theme.rounded(clustering[at] for at in shown)
    counted = sum(name in chosen for name in names)
    groups = {
        "layers that ρ counts": (BLUE, range(counted)),
        "other layers": (GREY, range(counted, len(names))),
    }
    return _bars(names, values, groups)


def stages_figure(store: Store) -> Json:
    rows: list[Json] = []
    groups = {}
    colours = {"ingest": BLUE, "decompose": ORANGE}
    for stage, record in store.manifest.stages.items():
        steps = record["steps"] or [record | {"label": stage.capitalize()}]
        groups[stage] = colours.get(stage, GREY), range(len(rows), len(rows) + len(steps))
        rows += steps
    values = {
        "seconds": theme.rounded(step["seconds"] for step in rows),
        "peak heap (MiB)": [step["peak_heap_bytes"] // MIB for step in rows],
    }
    return _bars([step["label"] for step in rows], values, groups)


def _bars(
    names: Sequence[str], panels: dict[str, list[Any]], groups: dict[str, tuple[str, range]]
) -> Json:
    """A bar chart for each measure in `panels`. Few bars lie flat, named; many stand, by rank.

    `groups` maps a legend's entry to the colour and the positions in `names` of its bars.
    """
    named = len(names) <= _MOST_NAMED_BARS
    place, value = ("y", "x") if named else ("x", "y")
    groups = {label: group for label, group in groups.items() if group[1]}
    labels = list(map(theme.layer_label, names))
    traces, axes = [], []
    for number, (measure, values) in enumerate(panels.items()):
        hover = f"<b>%{{customdata}}</b><br>{measure}: %{{{value}:,}}"
        traces += [
            theme.panel(number)
            | {
                "type": "bar",
                "orientation": "h" if named else "v",
                place: [row + 1 for row in rows],
                value: [values[row] for row in rows],
                **theme.hover([theme.layer_label(names[row], 60) for row in rows], hover),
                "marker": {"color": colour, "line": {"width": 0}},
                "name": label,
                "legendgroup": label,
                "showlegend": number == 0,
            }
            for label, (colour, rows) in groups.items()
        ]
        scale = theme.axis(measure, range=[0, 1.05 * max(values, default=0) or 1])
        if named:
            axes.append((scale, theme.name_axis(labels, showticklabels=number == 0)))
        else:
            axes.append((theme.axis("layers, from the densest to the sparsest"), scale))
    return theme.figure(
        traces,
        110 + 26 * len(names) if named else 300,
        showlegend=len(groups) > 1,
        barmode="overlay",
        bargap=0.3 if named else 0,
        **theme.side_by_side(axes, gap=0.04 if named else 0.1),
    )
