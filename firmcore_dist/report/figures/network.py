"""A subgraph's layers as node-and-line drawings, side by side on one layout."""

import math
from functools import partial

import numpy as np

from firmcore_dist.arrays import Array
from firmcore_dist.messages.wording import called
from firmcore_dist.report.figures import theme
from firmcore_dist.report.figures.theme import BLUE, INK, ORANGE, Json
from firmcore_dist.report.subgraph_data import Drawing

_COLUMNS = 3
_ROW_HEIGHTS = {1: 460, 2: 420, 3: 320}  # by the number of columns
_REACH = 400  # coordinates are whole numbers up to this, which keeps the file small
_SIDES = {
    1: ("source", BLUE, "circle"),
    2: ("target", ORANGE, "square"),
    3: ("source and target", INK, "diamond"),
}


def layer_drawings(drawing: Drawing, layer_names: list[str]) -> list[tuple[str, Json]]:
    """A (layer's name, figure) pair for each layer in `drawing`, all on the same layout."""
    hidden = {"visible": False, "range": [-1.06 * _REACH, 1.06 * _REACH], "fixedrange": True}
    named = drawing.is_named
    margin = {"l": 4, "r": 4, "t": 14 if named else 4, "b": 24 if named else 4}
    height = 230 if named else 340 if len(drawing.edges) > 2 else 400
    figure = partial(theme.figure, height=height, xaxis=hidden, yaxis=hidden, margin=margin)
    return [
        (called("layer", layer_names[layer]), figure(_traces(drawing, edges)))
        for layer, edges in drawing.edges.items()
    ]


def network_figure(drawing: Drawing, layer_names: list[str], directed: bool) -> Json:
    columns = 2 if len(drawing.edges) == 4 else min(len(drawing.edges), _COLUMNS)
    rows = math.ceil(len(drawing.edges) / columns)
    reach = _REACH * (1.6 if drawing.is_named else 1.1)
    hidden = {"visible": False, "range": [-reach, reach]}
    traces, titles = [], []
    layout: Json = {}
    for number, (layer, edges) in enumerate(drawing.edges.items()):
        row, column = divmod(number, columns)
        place = theme.panel(number)
        top = 1 - row / rows
        across = {"domain": [column / columns, (column + 1) / columns]}
        up = {"domain": [1 - (row + 1) / rows, top - 0.08 / rows], "scaleanchor": place["xaxis"]}
        layout |= theme.panel_axes(number, hidden | across, hidden | up)
        name = theme.layer_label(layer_names[layer])
        centred = {"xref": "paper", "x": (column + 0.5) / columns, "xanchor": "center"}
        at_top = {"yref": "paper", "y": top, "yanchor": "top"}
        titles.append({"text": f"<b>{name}</b>", "showarrow": False, **centred, **at_top})
        lines, *nodes = _traces(drawing, edges)
        traces += [place | lines, *(place | side | {"showlegend": number == 0} for side in nodes)]
    margin = {"l": 0, "r": 0, "t": 30, "b": 0}
    height = 30 + _ROW_HEIGHTS[columns] * rows
    return theme.figure(
        traces, height, annotations=titles, showlegend=directed, margin=margin, **layout
    )


def _traces(drawing: Drawing, edges: Array) -> list[Json]:
    positions = (drawing.positions * _REACH).round().astype(int)
    nodes = [_nodes(drawing, positions, side) for side in np.unique(drawing.sides)]
    return [_lines(positions[edges].tolist()), *nodes]


def _lines(ends: list[list[list[int]]]) -> Json:
    # None lifts the pen.
    x, y = ([at for start, end in ends for at in (start[axis], end[axis], None)] for axis in (0, 1))
    # The more lines there are, the finer each must be for the pattern to show.
    width = float(np.clip(12 / np.sqrt(len(ends) + 1) - 0.15, 0.15, 1.4))
    line = {"color": "#7c8896", "width": round(width, 2)}
    return theme.scatter("lines", x, y, line=line, hoverinfo="skip", showlegend=False)


def _nodes(drawing: Drawing, positions: Array, side: int) -> Json:
    label, colour, symbol = _SIDES[side]
    nodes = np.flatnonzero(drawing.sides == side)
    x, y = positions[nodes].T.tolist()
    return theme.scatter("markers+text" if drawing.is_named else "markers", x, y, name=label) | {
        "legendgroup": label,
        "text": [theme.text(drawing.names[node], 20) for node in nodes],
        "textposition": list(map(_outwards, x, y)),
        "cliponaxis": False,
        "marker": {"color": colour, "symbol": symbol, "size": 9, "line": theme.OUTLINE},
        **theme.hover([theme.text(drawing.names[node]) for node in nodes], "%{customdata}"),
    }


def _outwards(x: int, y: int) -> str:
    """Plotly's position for the label of a node at (x, y): outside, clear of the edges."""
    if x:
        return f"middle {'right' if x > 0 else 'left'}"
    return f"{'top' if y > 0 else 'bottom'} center"
