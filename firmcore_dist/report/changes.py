"""The report's section on what changed since an older store, and that section's figure."""

from typing import NamedTuple

from firmcore_dist.analysis.changes.comparison import Comparison, Scope
from firmcore_dist.analysis.changes.pair import StorePair
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.messages.wording import counted, listed, sampled, short_path
from firmcore_dist.report import phrases
from firmcore_dist.report.figures import theme
from firmcore_dist.report.figures.theme import BLUE, GREY, INK, VERMILION, Json
from firmcore_dist.report.findings import Finding
from firmcore_dist.report.phrases import Figures, index_name

_MOST_LEVELS = 10
_MOST_MEMBERS = 60
_MOST_DRAWN = 400


class Changes(NamedTuple):
    diff: Figures
    old_name: str
    finding: Finding
    figure: Json
    is_figure_sampled: bool
    changed: int  # how many levels
    levels: list[Figures]  # a sample of the changed levels


def compared(pair: StorePair, execution: Execution, betas: list[float]) -> Changes:
    scope = Scope.of(pair, betas=betas, members=_MOST_MEMBERS)
    with execution.runner() as runner:
        diff = Comparison(runner, pair, scope).summary
    changed = phrases.changed_levels(diff)
    filled = [level for level in diff["levels"] if level["old_max_k"] or level["new_max_k"]]
    # Dated stores often differ only in the folders above them.
    is_ambiguous = pair.old.root.name == pair.new.root.name
    old_name = short_path(pair.old.root.url) if is_ambiguous else pair.old.root.name
    return Changes(
        diff=diff,
        old_name=old_name,
        finding=_finding(diff, changed, old_name),
        figure=_figure(diff, sampled(filled, _MOST_DRAWN)),
        is_figure_sampled=len(filled) > _MOST_DRAWN,
        changed=len(changed),
        levels=sampled(changed, _MOST_LEVELS),
    )


def _finding(diff: Figures, changed: list[Figures], old_name: str) -> Finding:
    if not changed:
        headline = f"No core index has changed since {old_name}."
        return Finding("changes", headline, phrases.nodes_sentence(diff))
    first, levels = changed[0], counted(len(diff["levels"]), "level")
    detail = f"For λ = {first['lam']}, {first['rose']:,} rose and {first['fell']:,} fell."
    if movers := [phrases.mover(row) for row in first["movers"][:3]]:
        detail += f" The biggest movers are {listed(movers, 3, width=phrases.NAME_WIDTH)}."
    headline = f"Since {old_name}, cores have changed in {len(changed):,} of {levels}."
    return Finding("changes", headline, detail)


def _figure(diff: Figures, levels: list[Figures]) -> Json:
    lams = [level["lam"] for level in levels]
    largest = f"largest {index_name(diff)}"
    moved = "sources and targets" if diff["new"]["graph"]["directed"] else "nodes"

    def trace(panel: int, key: str, name: str, sign: int = 1) -> Json:
        values = [level[key] for level in levels]
        points = {"name": name, "x": lams, "y": [sign * value for value in values]}
        hover = theme.hover(values, f"λ = %{{x}}<br>{name}: %{{customdata:,}}")
        return theme.panel(panel) | points | hover

    def line(colour: str, width: int) -> Json:
        mode = "lines+markers" if len(lams) <= 40 else "lines"
        style = {"line": {"color": colour, "width": width}, "marker": {"size": 4 + 2 * width}}
        return {"type": "scatter", "mode": mode, **style}

    def bars(colour: str) -> Json:
        return {"type": "bar", "marker": {"color": colour, "line": {"width": 0}}}

    def most(*keys: str) -> int:
        return max((level[key] for level in levels for key in keys), default=0)

    traces = [
        trace(0, "old_max_k", "before") | line(GREY, 4),
        trace(0, "new_max_k", "now") | line(INK, 2),
        trace(1, "rose", "rose") | bars(BLUE),
        trace(1, "fell", "fell", sign=-1) | bars(VERMILION),
    ]
    across = theme.count_axis("λ", max(lams, default=0))
    depth = theme.count_axis(largest, most("old_max_k", "new_max_k"), rangemode="tozero")
    movement = theme.count_axis(f"{moved} that fell (−) or rose", most("rose") + most("fell"))
    panels = theme.side_by_side([(across, depth), (across, movement)], gap=0.1)
    return theme.figure(traces, 320, showlegend=True, barmode="relative", **panels)
