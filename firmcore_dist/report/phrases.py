"""Phrases about diffs and dense subgraphs, for the report and terminal. Imports nothing heavy."""

from decimal import ROUND_FLOOR, Context
from typing import Any

from firmcore_dist.messages import wording
from firmcore_dist.messages.message import flag
from firmcore_dist.messages.wording import called, counted, figure, listed, promise, shortened

Figures = dict[str, Any]

NAME_WIDTH = 50  # a UUID, its side and its change

_LEFT = "the nodes that no group had taken when it was found"


def changed_levels(diff: Figures) -> list[Figures]:
    """The levels of a diff at which a core index, or the innermost core's members, changed."""
    return [
        level
        for level in diff["levels"]
        if level["rose"] or level["fell"] or has_turnover(level["innermost"])
    ]


def has_turnover(turnover: Figures) -> bool:
    return bool(turnover["entered"] or turnover["left"])


def index_name(diff: Figures) -> str:
    return "k = r" if diff["new"]["graph"]["directed"] else "k"


def nodes_sentence(diff: Figures) -> str:
    added, removed = diff["nodes"]["added"], diff["nodes"]["removed"]
    if not (added or removed):
        return "Both have the same nodes."
    if added == diff["new"]["graph"]["nodes"]:
        return "They have no node in common. Check that both spell their ids alike."
    return f"{counted(added, 'node')} came and {removed:,} went."


def layer_changes(diff: Figures) -> dict[str, list[str]]:
    """Map "came" and "went" to a diff's added and removed layers' names. Omits an empty list."""
    by_verb = {"came": diff["layers"]["added"], "went": diff["layers"]["removed"]}
    return {
        verb: [called("layer", name) for name in names] for verb, names in by_verb.items() if names
    }


def other_options(diff: Figures) -> list[str]:
    return [flag(option["name"]) for option in diff["options"]]


def densest_phrase(densest: Figures) -> str:
    old, new = (figure(densest[age]["density"] if densest[age] else 0) for age in ("old", "new"))
    if not has_turnover(densest):
        return f"ρ {old} → {new}, with the same members"
    return f"ρ {old} → {new}; {densest['entered']:,} entered and {densest['left']:,} left"


def member(row: Figures, width: int = 36) -> str:
    side = f" ({row['side']})" if "side" in row else ""
    return shortened(wording.shown_name(row), width) + side


def mover(row: Figures) -> str:
    return f"{member(row)} ({row['new'] - row['old']:+,})"


def is_core(subgraph: Figures) -> bool:
    return "group" not in subgraph and "upper_bound" not in subgraph


def title(subgraph: Figures) -> str:
    if "group" in subgraph:
        return f"Group {subgraph['group']}"
    return "The densest core" if is_core(subgraph) else "The refined subgraph"


def origin(subgraph: Figures) -> str:
    """Sentences on which core a subgraph is or comes from, and what holds for its members."""
    core = f"core with {wording.thresholds(subgraph)}"
    if "upper_bound" in subgraph:
        start = f"a connected part of a {core}" if "group" in subgraph else f"the {core}"
        return (
            f"It was refined from {start}. It need not be a core, so a member may have fewer "
            f"neighbours than that. {limit(subgraph)}"
        )
    if "group" in subgraph:
        return f"It is a connected part of a {core}, among {_LEFT}. {promise(subgraph)}"
    return f"This is the {core}. {promise(subgraph)}"


def limit(subgraph: Figures) -> str:
    among = f" of {_LEFT}" if "group" in subgraph else ""
    return f"No subgraph{among} exceeds ρ = {wording.bound(subgraph)}."


def floor(value: float) -> str:
    """Format a value rounded down to four significant digits, so that "at least" stays true."""
    return figure(float(Context(4, ROUND_FLOOR).create_decimal(f"{value:.12g}")))


def first_members(names: list[list[str]]) -> str:
    """Name three members, or if `names` has two sides the first source and the first target."""
    if len(names) == 1:
        return listed(names[0][:3], 3)
    return f"the source {shortened(names[0][0], 30)} and the target {shortened(names[1][0], 30)}"


def export_command(store: str, subgraph: Figures, groups: int, effort: float) -> str:
    """The command that writes a subgraph to a file; for a group, all `groups` of its β."""
    if is_core(subgraph):
        return f"{wording.core_command(store, subgraph)} -o core.graphml"
    return wording.densest_command(store, subgraph, effort, groups)
