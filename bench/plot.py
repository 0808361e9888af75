"""The picture of `bench.compare`'s figures."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

_PANELS = {
    "decompose": ("Decomposition", "seconds", 1),
    "job": ("Whole job, from text files", "seconds", 1),
    "heap": ("Peak heap", "GB", 1e-9),
}
_PROGRAMS = {"firmcore-dist": ("", "#0072B2"), "ParGrid": ("ParGrid ", "#E69F00")}


def draw(figures: dict[str, dict[str, Any]], file: Path) -> None:
    figure, panels = plt.subplots(1, 3, figsize=(11, 2.9), sharey=True, layout="constrained")
    rows = np.arange(len(figures))
    for panel, (key, (title, unit, scale)) in zip(panels, _PANELS.items(), strict=True):
        for shift, (name, (prefix, colour)) in zip((-0.2, 0.2), _PROGRAMS.items(), strict=True):
            values = [shape.get(prefix + key, np.nan) * scale for shape in figures.values()]
            bars = panel.barh(rows + shift, values, 0.38, color=colour, label=name)
            panel.bar_label(bars, fmt="%.3g", padding=3)
        panel.set(title=title, xlabel=unit, yticks=rows, yticklabels=list(figures))
        panel.margins(x=0.15)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].invert_yaxis()
    panels[0].set_ylabel("synthetic graph")
    panels[-1].legend(frameon=False)
    figure.savefig(file, dpi=100)
