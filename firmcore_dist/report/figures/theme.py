"""What all figures share: colours, axes, and users' names as inert text."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from firmcore_dist.messages.wording import called, shortened

Json = dict[str, Any]

# From Okabe and Ito's palette, and Viridis: colour-blind readers can tell both apart.
BLUE, ORANGE, VERMILION, GREY, INK = "#0072b2", "#e69f00", "#d55e00", "#b4bcc6", "#1d2733"
_SCALE = "Viridis"
OUTLINE = {"color": "white", "width": 1}

_AXIS = re.compile(r"[xy]axis\d*")
_MARKUP = re.compile(r"[&<>$%]")


def text(name: str, width: int = 60) -> str:
    """Shorten and escape a name, since Plotly reads tags, entities, $TeX$ and %{fields}."""
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", shortened(name, width))


def layer_label(name: str, width: int = 32) -> str:
    return text(called("layer", name), width)


def rounded(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.4g}") for value in values]


def axis(title: str, **settings: Any) -> Json:
    return {
        "title": {"text": title, "standoff": 8, "font": {"size": 13}},
        "automargin": True,
        "gridcolor": "#e9edf2",
        "linecolor": GREY,
        "zeroline": False,
        "ticks": "outside",
        "tickcolor": GREY,
        "tickangle": 0,
    } | settings


def count_axis(title: str, most: float, **settings: Any) -> Json:
    """A linear axis for counts. If `most`, the largest, is 12 or less, its ticks are 1 apart."""
    return axis(title, **({"dtick": 1} if most <= 12 else {}), **settings)


def name_axis(labels: list[str], **settings: Any) -> Json:
    """A vertical axis with `labels`, already escaped, at 1, 2, … from the top."""
    places = list(range(1, len(labels) + 1))
    extent = [len(labels) + 0.5, 0.5]
    return axis("", tickvals=places, ticktext=labels, range=extent, showgrid=False, **settings)


def log_axis(title: str, low: float, high: float, **settings: Any) -> Json:
    values = _log_ticks(low, high)
    return axis(title, type="log", tickvals=values, ticktext=list(map(_brief, values)), **settings)


def colour_bar(title: str) -> Json:
    return {"title": {"text": title, "side": "right"}, "thickness": 12, "outlinewidth": 0}


def colours(bar: Json, low: float, high: float) -> Json:
    return {"colorscale": _SCALE, "colorbar": bar, "cmin": low, "cmax": high}


def log_colours(title: str, low: float, high: float) -> Json:
    """A colour axis for data given as log10. `low`, `high` and its labels are plain values."""
    values = _log_ticks(low, high)
    bar = colour_bar(title)
    bar |= {"tickvals": list(map(math.log10, values)), "ticktext": list(map(_brief, values))}
    return colours(bar, math.log10(low), math.log10(max(high, low * 1.01)))


def scatter(mode: str, x: Sequence[Any], y: Sequence[Any], **settings: Any) -> Json:
    return {"type": "scatter", "mode": mode, "x": x, "y": y, **settings}


def hover(data: Sequence[Any], template: str) -> Json:
    """The keys for a trace's tooltip. In `template`, %{customdata} is a point's item of `data`."""
    return {"customdata": data, "hovertemplate": f"{template}<extra></extra>"}


def heatmap(z: list[list[Any]], gap: int, labels: list[list[str]] | None, **settings: Any) -> Json:
    """A heatmap trace on the figure's colour axis, with `labels` in its cells if given."""
    if labels:
        settings |= {"text": labels, "texttemplate": "%{text}", "textfont": {"size": 11}}
    style = {"coloraxis": "coloraxis", "hoverongaps": False, "xgap": gap, "ygap": gap}
    return {"type": "heatmap", "z": z, **style, **settings}


def figure(traces: list[Json], height: int, **layout: Any) -> Json:
    shared = {
        "height": height,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 60, "r": 20, "t": 34, "b": 50},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "align": "left", "font": {"color": INK}},
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    }
    return {"data": traces, "layout": shared | layout}


def panel(number: int) -> Json:
    """The keys that put a trace in the panel with this number, from 0."""
    suffix = str(number + 1) if number else ""
    return {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}


def panel_axes(number: int, across: Json, up: Json) -> Json:
    x, y = panel(number).values()
    return {f"xaxis{x[1:]}": across | {"anchor": y}, f"yaxis{y[1:]}": up | {"anchor": x}}


def side_by_side(axes: list[tuple[Json, Json]], gap: float) -> Json:
    """The layout of panels in a row, from each one's two axes."""
    width = (1 + gap) / len(axes)
    layout: Json = {}
    for number, (across, up) in enumerate(axes):
        domain = [number * width, min((number + 1) * width - gap, 1)]
        layout |= panel_axes(number, across | {"domain": domain}, up)
    return layout


def taken_apart(whole: Json) -> list[Json]:
    """Split a figure into one for each panel, without legends, for a narrow page to stack."""
    layout = whole["layout"]
    shared = {key: value for key, value in layout.items() if not _AXIS.fullmatch(key)}
    count = (len(layout) - len(shared)) // 2
    shared |= {"showlegend": False, "margin": layout["margin"] | {"t": 14}}
    figures = []
    for number in range(count):
        x, y = panel(number).values()
        own = {"domain": [0, 1], "showticklabels": True}
        axes = panel_axes(0, layout[f"xaxis{x[1:]}"] | own, layout[f"yaxis{y[1:]}"] | own)
        traces = [trace | panel(0) for trace in whole["data"] if trace["xaxis"] == x]
        figures.append({"data": traces, "layout": shared | axes})
    return figures


def legend(whole: Json) -> dict[str, str]:
    """Map trace names to colours, or {} if the legend is off. For HTML: Plotly's wraps badly."""
    traces = whole["data"] if whole["layout"]["showlegend"] else []
    return {trace["name"]: trace.get("line", trace["marker"])["color"] for trace in traces}


def _log_ticks(low: float, high: float) -> list[float]:
    decades = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    for steps in (range(1, 10), (1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [float(f"{step}e{decade}") for decade in decades for step in steps]
        ticks = [tick for tick in ticks if low <= tick <= high]
        if len(ticks) <= 7:
            break
    if len(ticks) < 2:
        return sorted({float(low), float(high)})
    stride = 1 + len(ticks) // 10
    return ticks[::stride]


def _brief(value: float) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size <= value < 1000 * size:
            return f"{value / size:.3g}{suffix}"
    return f"{value:.3g}"
