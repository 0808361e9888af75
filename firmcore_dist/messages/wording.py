"""Phrases and numbers as both the terminal and the report give them. Imports nothing heavy."""

import os
import shlex
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any, TypeVar

Item = TypeVar("Item")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def figure(value: float) -> str:
    """Format a measure to four significant digits, or from 1,000 on as a whole number."""
    return f"{value:,.0f}" if 1000 <= value < 1e15 else f"{value:.4g}"


def bound(subgraph: Mapping[str, Any]) -> str:
    """Format a subgraph's upper bound rounded up, so that it is never less than the optimum."""
    return figure(float(Context(4, ROUND_CEILING).create_decimal(subgraph["upper_bound"])))


def shortened(name: str, width: int) -> str:
    return name if len(name) <= width else f"{name[: width - 1]}…"


def called(kind: str, name: str) -> str:
    """Prefix a name of digits with its kind, as in `layer 3`, so it cannot pass for a count."""
    return f"{kind} {name}" if name.isdigit() else name


def _abridged(items: Sequence[Item], most: int, total: int) -> tuple[Sequence[Item], int]:
    """Return the first `most` items, or all if `total` is just one more, and the count omitted."""
    shown = items[: total if total == most + 1 else most]  # "1 more" would take that item's room
    return shown, total - len(shown)


def listed(names: Sequence[str], most: int, total: int | None = None, width: int = 30) -> str:
    """Join names, each cut to `width`, as `a, b and c`, or past `most` as `a, b and 5 more`.

    `total` is the full count, if `names` is only the start. A single extra name is shown.
    """
    shown, more = _abridged(names, most, len(names) if total is None else total)
    parts = [shortened(name, width) for name in shown] + ([f"{more:,} more"] if more else [])
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def some(names: Sequence[str], most: int = 3) -> str:
    """Join names as `a, b, c`; if two or more are beyond `most`, as `a, b, c and 2 more`."""
    shown, more = _abridged(names, most, len(names))
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


def at_most(most: int, lines: Sequence[Item]) -> list[Item | str]:
    """All the lines; if two or more are beyond `most`, the first `most` and a count of the rest."""
    shown, more = _abridged(lines, most, len(lines))
    return [*shown, f"... and {more:,} more like these."] if more else [*shown]


def fitted(names: Sequence[str], width: int) -> str:
    """Join as many names as fit in `width`, and at least one, and count the others."""
    phrases = (listed(names, most) for most in range(width // 8, 0, -1))
    return next((phrase for phrase in phrases if len(phrase) <= width), listed(names, 1))


def thresholds(core: Mapping[str, Any]) -> str:
    """Format a core's thresholds, as in `k = 3, λ = 2`."""
    if "min_degree" in core:
        each = ", ".join(f"{layer} ≥ {k}" for layer, k in core["min_degree"].items())
        return f"{each}, λ = {core['lam']}"
    symbols = {"k": "k", "r": "r", "lam": "λ"}
    return ", ".join(f"{symbol} = {core[key]}" for key, symbol in symbols.items() if key in core)


def size(core: Mapping[str, Any]) -> str:
    if "nodes" in core:
        return counted(core["nodes"], "node")
    return f"{counted(core['sources'], 'source')} and {counted(core['targets'], 'target')}"


def short_path(url: str) -> str:
    """Make a path relative if it is inside the current folder. Others stay as they are."""
    relative = url.removeprefix(os.path.join(os.getcwd(), ""))
    return f"./{relative}" if relative.startswith(("-", "~")) else relative


def command(name: str, store: str, *options: object) -> str:
    """The shell-quoted command line `firmcore NAME STORE OPTIONS…`."""
    return shlex.join(["firmcore", name, short_path(store), *map(str, options)])


def core_command(store: str, core: Mapping[str, Any]) -> str:
    r = ("-r", core["r"]) if "r" in core else ()
    return command("core", store, "--lambda", core["lam"], "-k", core["k"], *r)


def densest_command(store: str, subgraph: Mapping[str, Any], effort: float, groups: int = 1) -> str:
    """The `densest` command that writes this subgraph, or all `groups` for its β, to a file."""
    options: list[object] = ["--beta", _exactly(subgraph["beta"])]
    if "group" in subgraph:
        options += ["--groups", groups]
    if "upper_bound" in subgraph:
        options += ["--refine"] if effort == 1 else ["--refine", "--effort", _exactly(effort)]
    file = "groups.csv" if "group" in subgraph else "densest.csv"
    return command("densest", store, *options, "-o", file)


def _exactly(value: float) -> str:
    return str(value).removesuffix(".0")


def spread(count: int, most: int) -> list[int]:
    """All of 1 to `count`, or if more than `most`, that many in about geometric steps over it."""
    if count == 0:
        return []
    chosen = [1]
    while len(chosen) < min(most, count):
        left = min(most, count) - len(chosen)
        step = round(chosen[-1] * (count / chosen[-1]) ** (1 / left))
        chosen.append(min(max(step, chosen[-1] + 1), count - left + 1))
    return chosen


def graph_phrase(graph: Mapping[str, Any]) -> str:
    edges = counted(graph["edges"], "directed edge" if graph["directed"] else "edge")
    return f"{counted(graph['nodes'], 'node')} and {edges} in {counted(graph['layers'], 'layer')}"


def window_phrase(window: Mapping[str, str | None]) -> str:
    """Format a window of time, as in `2026-03-01 ≤ time < 2026-03-31 (UTC)`."""
    since, until = (
        (window[key] or "").removesuffix("Z").removesuffix("T00:00:00")
        for key in ("since", "until")
    )
    return f"{since and f'{since} ≤ '}time{until and f' < {until}'} (UTC)"


def dropped_phrase(graph: Mapping[str, Any], left_out: Mapping[str, int]) -> str:
    """List the self-loops, repeats and rows that reading dropped; "" if there were none."""
    kinds = {"self-loop": graph["self_loops"], "repeated edge": graph["duplicates"]}
    parts = [counted(count, kind) for kind, count in kinds.items() if count]
    parts += [f"{counted(n, 'row')} ({why.replace('_', ' ')})" for why, n in left_out.items()]
    return ", ".join(parts)


def sampled(values: Sequence[Item], most: int) -> list[Item]:
    """All values, or `most` of them from the first to the last, at ever wider steps."""
    return [values[place - 1] for place in spread(len(values), most)]


def shown_name(row: Mapping[str, Any]) -> str:
    """The label in a row of nodes, or the id if there is no label."""
    return str(row.get("label") or row["node"])


def promise(core: Mapping[str, Any]) -> str:
    """A sentence on what a core's thresholds guarantee of each member."""
    where = "in at least one layer"
    if core["lam"] > 1:
        where = f"in each of at least {core['lam']:,} layers"
    if "min_degree" in core:
        return f"Every member has the neighbours in the group that its layer asks for, {where}."
    if "r" not in core:
        return f"Every member has at least {counted(core['k'], 'neighbour')} in the group {where}."
    return (
        f"Every source has at least {counted(core['k'], 'edge')} to the targets, and every target "
        f"at least {core['r']:,} from the sources, {where}."
    )
