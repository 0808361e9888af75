"""The commands that give a store's nodes, subgraphs and measures, or draw them in a report."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import click

import firmcore_dist as fc
from firmcore_dist.cli import options, printing
from firmcore_dist.cli.printing import Result, table_lines
from firmcore_dist.cli.summary import show_store
from firmcore_dist.messages.wording import counted, fitted, sampled, short_path, shown_name

_MOST_PAIRS = 40
_MOST_LEVELS = 10
_LAYERS_ON_SCREEN = 10

_level_option = click.option(
    "--lambda", "lam", type=int, metavar="L", help="Number of layers. Not needed if there is one."
)
_core_options = options.together(
    _level_option,
    click.option("-k", type=int, help="Least degree (directed: out-degree). Default: largest."),
    click.option("-r", type=int, help="Least in-degree, if directed. Default: largest."),
)


@click.command()
@options.store_argument
@options.beta_option
@options.groups_option
@options.refine_options
@options.subgraph_options
@options.execution_options
def densest(store: str, edges: bool, output: str | None, as_json: bool, **settings: Any) -> None:
    """Find the densest subgraph for each β, or several dense groups.

    That is the densest core, as in the paper, unless --refine or --groups is given.
    """
    from firmcore_dist.api.outputs import SUBGRAPH_FILES, output_file, save_densest
    from firmcore_dist.api.subgraph import dense

    groups = settings["groups"]
    settings["effort"] = options.effort_of(settings["refine"], settings["effort"])
    if output:
        output_file(output, store, SUBGRAPH_FILES)
        if output.lower().endswith(".graphml") and len(set(settings["beta"])) > 1:
            raise click.UsageError("GraphML holds the result for one β. Give one, or write .csv.")
    cores, question = options.open_store(store, settings)
    subgraphs = cores.densest(**question)
    if output:
        save_densest(cores, subgraphs, output, edges, grouped=bool(groups))
    is_listed = not (output or as_json) and (edges or (not groups and len(subgraphs) == 1))
    lines = partial(
        _densest_lines, subgraphs=subgraphs, groups=groups, names_members=not (output or is_listed)
    )
    # `to_dict` reads all the members of a group, which only JSON prints.
    figures = [s.to_dict() if as_json else dense(s).summary() for s in subgraphs]
    printing.show({"densest": figures}, as_json, lines)
    for subgraph in subgraphs if is_listed else ():
        printing.list_rows(subgraph, edges)


def _densest_lines(
    result: Result, subgraphs: "list[fc.Subgraph]", groups: int | None, names_members: bool
) -> Iterator[str]:
    for subgraph, figures in zip(subgraphs, result["densest"], strict=True):
        yield from printing.densest_lines(figures)
        if subgraph.upper_bound and not groups:
            percent = math.floor(100 * subgraph.density / subgraph.upper_bound)
            yield f"  at least {percent}% of the optimum"
        if names_members and subgraph.edge_count:
            yield printing.members_line(subgraph)
    most = max((subgraph.group or 0 for subgraph in subgraphs), default=0)
    if groups and most < groups:
        yield f"No edge is left after {counted(most, 'group')}."
    if not groups and any(s.edge_count and s.upper_bound is None for s in subgraphs):
        yield "Add --refine to search for a denser subgraph, and to learn how dense one can be."


@click.command()
@options.store_argument
def info(store: str, as_json: bool) -> None:
    """Describe a store."""
    cores = fc.open(store)
    show_store(cores, cores.info(), as_json)


@click.command()
@options.store_argument
@click.argument("node")
@options.levels_option
def node(store: str, node: str, lam: list[int] | None, as_json: bool) -> None:
    """Give one node's core index for each λ. NODE is an id or a label."""
    printing.show({"indices": fc.open(store).node(node, lam).to_pylist()}, as_json, _node_lines)


def _node_lines(result: Result) -> Iterator[str]:
    rows = result["indices"]
    if len(rows) > _MOST_PAIRS and "side" in rows[0] and rows[0]["lam"] != rows[-1]["lam"]:
        yield from _pairs_in_brief(rows)
        return
    yield from table_lines(rows)
    if not rows:
        yield "That node is in no core at these levels: its index is 0."


def _pairs_in_brief(rows: list[Result]) -> Iterator[str]:
    pairs: dict[tuple[int, str], list[tuple[int, int]]] = defaultdict(list)
    for row in rows:
        pairs[row["lam"], row["side"]].append((row["k"], row["r"]))
    levels = sorted({lam for lam, _ in pairs})
    shown = sampled(levels, _MOST_LEVELS)
    which = "" if shown == levels else f". Here are {len(shown)} of those levels"
    yield (
        f"{printing.one_line(rows[0]['node'])} has {len(rows):,} maximal (k, r) pairs at "
        f"{counted(len(levels), 'level')}{which}:"
    )
    yield from table_lines(
        [
            {
                "lam": lam,
                "side": side,
                "pairs": len(own),
                "largest k = r": max(map(min, own)),
                "largest k": max(k for k, _ in own),
                "largest r": max(r for _, r in own),
            }
            for (lam, side), own in sorted(pairs.items())
            if lam in shown
        ]
    )
    yield "Give --lambda L for the pairs of one level, or --json for all."


@click.command()
@options.store_argument
@_level_option
@click.option("-n", type=int, default=10, show_default=True, help="Number of nodes.")
@options.file_option
def top(store: str, lam: int | None, n: int, output: str | None, as_json: bool) -> None:
    """List the nodes of highest core index for one λ."""
    from firmcore_dist.api.outputs import output_file, write_rows

    file = output_file(output, store) if output else None
    cores = fc.open(store)
    nodes = cores.top(n, lam=lam)
    if file:
        write_rows(nodes.to_reader(), file)
    result = {"lam": lam or 1, "top": nodes.to_pylist()}
    result["tied"] = _tied(cores, result)
    if as_json or not output:
        printing.show(result, as_json, _top_lines)
    elif result["tied"]:
        click.echo(_tie_line(result), err=True)


def _tied(cores: "fc.Decomposition", result: Result) -> int:
    """Count the nodes left out of `result["top"]` that tie with the last one on their side."""
    left_out = 0
    for side in {row.get("side") for row in result["top"]}:
        indices = [row["core"] for row in result["top"] if row.get("side") == side]
        core = cores.core(indices[-1], r=indices[-1] if side else None, lam=result["lam"])
        left_out += (core.target_count if side == "T" else core.source_count) - len(indices)
    return left_out


def _top_lines(result: Result) -> Iterator[str]:
    yield from table_lines(result["top"])
    if not result["top"]:
        yield f"No core has λ = {result['lam']}. Give a lower λ."
    if result["tied"]:
        yield _tie_line(result)


def _tie_line(result: Result) -> str:
    return f"This cuts a tie: {result['tied']:,} more have the last index. Raise -n for them."


@click.command()
@options.store_argument
@click.argument("node")
@_core_options
@options.subgraph_options
@options.execution_options
def community(store: str, edges: bool, output: str | None, as_json: bool, **settings: Any) -> None:
    """Give the connected part of a core that holds a node."""
    cores, question = options.open_store(store, settings)
    lines = partial(printing.subgraph_lines, kind="Community in the core")
    printing.show_subgraph(cores.community(**question), lines, output, as_json, edges)


@click.command()
@options.store_argument
@options.levels_option
@options.limit_option("--outliers", "Most for each λ.")
@options.execution_options
def measures(store: str, as_json: bool, **settings: Any) -> None:
    """Give each λ's largest k, degree correlation and outliers."""
    cores, question = options.open_store(store, settings)
    printing.show({"levels": cores.measures(**question)}, as_json, _measures_lines)


def _measures_lines(result: Result) -> Iterator[str]:
    levels = result["levels"]
    yield from table_lines(list(map(_with_outliers_named, levels)))
    if len(levels) == 1 and levels[0]["outliers"]:
        yield ""
        yield "Furthest off the trend:"
        yield from table_lines(levels[0]["outliers"])


def _with_outliers_named(level: Result) -> Result:
    return level | {"outliers": fitted(list(map(shown_name, level["outliers"])), 44)}


def _thresholds_by_layer(context: click.Context, option: click.Parameter, texts: Any) -> Any:
    named = options.by_layer(texts, r"\d+", "chat=5,papers=2")
    return {layer: int(least) for layer, least in named.items()} or None


@click.command()
@options.store_argument
@_core_options
@click.option(
    "--min-degree",
    metavar="LAYER=K,…",
    multiple=True,
    callback=_thresholds_by_layer,
    help="A least degree for each named layer, in place of -k. Without --lambda, all must be met.",
)
@click.option(
    "--clustering", is_flag=True, help="Give the nodes' clustering coefficients in each layer."
)
@options.subgraph_options
@options.execution_options
def core(
    store: str, edges: bool, clustering: bool, output: str | None, as_json: bool, **settings: Any
) -> None:
    """Give one core's nodes or edges, and its measures."""
    from firmcore_dist.api.outputs import output_file, write_rows

    if clustering and edges:
        raise click.UsageError("--edges and --clustering each give a table. Leave one out.")
    table_file = output_file(output, store) if clustering and output else None
    cores, question = options.open_store(store, settings)
    subgraph = cores.core(**question)
    if not clustering:
        printing.show_subgraph(subgraph, _core_lines, output, as_json, edges)
        return
    measured = {"average_clustering": subgraph.average_clustering()}
    if table_file:
        write_rows(subgraph.clustering().to_reader(), table_file)
    printing.show(subgraph.to_dict() | measured, as_json, _core_lines)


def _core_lines(result: Result) -> Iterator[str]:
    yield from printing.subgraph_lines(result)
    if (clustering := result.get("average_clustering")) is None:
        return
    degrees = sorted(result["average_degree"].items(), key=lambda layer: -layer[1])
    rows = [
        {"layer": name, "average degree": degree, "average clustering": clustering[name]}
        for name, degree in degrees[:_LAYERS_ON_SCREEN]
    ]
    yield ""
    yield from table_lines(rows)
    if len(degrees) > _LAYERS_ON_SCREEN:
        yield f"These are the {_LAYERS_ON_SCREEN} densest layers. Give --json for all of them."


@click.command()
@options.store_argument
@options.subgraph_options
def bff(store: str, edges: bool, output: str | None, as_json: bool) -> None:
    """Maximise the least degree over all layers (BFF-MM)."""
    printing.show_subgraph(fc.open(store).bff(), _bff_lines, output, as_json, edges)


def _bff_lines(result: Result) -> Iterator[str]:
    if not result["k"]:
        yield "The optimum is 0: every node set has a node with no neighbour in some layer."
        return
    yield f"The optimum is {result['k']}: no set has a greater least degree over all layers."
    yield from printing.subgraph_lines(result)


@click.command()
@options.store_argument
@options.output_option("FILE.html", "The file to write.")
@options.betas_option("Show the densest subgraph for these β. Default: those of the run.")
@options.groups_option
@options.refine_options
@click.option("--against", metavar="OLD", help="Also draw what changed since this store.")
@options.execution_options
def report(store: str, output: str, refine: bool, as_json: bool, **settings: Any) -> None:
    """Draw the results in one HTML file that needs no network."""
    options.effort_of(refine, settings["effort"])
    cores, question = options.open_store(store, settings)
    cores.report(output, refine=refine or None, **question)
    if output != "-":
        line = f"Wrote {short_path(output)}. Open it in a browser."
        printing.show({"report": output}, as_json, lambda _: [line])


COMMANDS = [densest, info, core, node, top, community, measures, bff, report]
