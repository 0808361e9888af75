"""One screen about a store, as `run`, `ingest`, `decompose` and `info` print it."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import click

import firmcore_dist as fc
from firmcore_dist.cli import printing
from firmcore_dist.cli.printing import Result, one_line, table_lines
from firmcore_dist.messages import wording
from firmcore_dist.messages.wording import command, counted

_MOST_LEVELS = 6
_MOST_BETAS = 4


def show_store(cores: "fc.Decomposition", result: Result, as_json: bool) -> None:
    """Print `result`, a store's `info`, as JSON, or as a summary with its warnings last.

    The warnings are repeated on standard error, since progress may have scrolled them away.
    """
    printing.show(result, as_json, partial(_summary_lines, cores))
    if result["warnings"] and not as_json:
        lines = [printing.warning_line(one_line(warning)) for warning in result["warnings"]]
        click.echo("\n".join(["", *lines]), err=True)


def _summary_lines(cores: "fc.Decomposition", result: Result) -> Iterator[str]:
    # `result` is the `info` of `cores`: opening the store again might find another graph.
    graph = result["graph"]
    yield wording.graph_phrase(graph)
    if result["window"]:
        yield f"Window: {wording.window_phrase(result['window'])}"
    if dropped := wording.dropped_phrase(graph, result["left_out"]):
        yield f"Dropped on reading: {one_line(dropped)}"
    if result["warnings"]:
        warnings = counted(len(result["warnings"]), "warning")
        yield f"Read with {warnings}, so this may not be the graph that you meant."
    if graph["layers"] > 1:
        largest = sorted(result["layers"], key=lambda layer: -layer["edges"])
        names = wording.fitted([layer["name"] for layer in largest], 57)
        yield f"Layers, largest first: {one_line(names)}"
    for section in (_innermost_lines(cores, result), _densest_lines(result), _next_lines(result)):
        if lines := list(section):
            yield ""
            yield from lines


def _innermost_lines(cores: "fc.Decomposition", result: Result) -> Iterator[str]:
    levels, layers = result["levels"], result["graph"]["layers"]
    filled = [level["lam"] for level in levels if level["cores"]]
    if filled:
        shown = wording.sampled(filled, _MOST_LEVELS)
        which = "each λ" if shown == filled else f"{len(shown)} of the {len(filled):,} λ with cores"
        yield f"Innermost core for {which}:"
        innermost = (cores.core(lam=lam).to_dict() for lam in shown)
        yield from table_lines([_counts(core) for core in innermost])
    if empty := [level["lam"] for level in levels if not level["cores"]]:
        yield f"No core has λ = {empty[0]:,}{' or more' if empty[0] < layers else ''}."
    if len(levels) < layers:
        yield f"Not computed yet: {layers - len(levels):,} of {counted(layers, 'level')}."


def _densest_lines(result: Result) -> Iterator[str]:
    subgraphs = result["densest"]
    if not subgraphs:
        return
    if len(subgraphs) == 1 or not subgraphs[0]["edges"]:
        yield from printing.densest_lines(subgraphs[0])
        return
    shown = subgraphs[:_MOST_BETAS]
    which = "each" if shown == subgraphs else f"{len(shown)} of the {len(subgraphs)}"
    yield f"Densest subgraph for {which} β:"
    yield from table_lines(
        [
            {"β": subgraph["beta"], "ρ": subgraph["density"], "layers": len(subgraph["layers"])}
            | _counts(subgraph)
            for subgraph in shown
        ]
    )


def _counts(subgraph: Result) -> Result:
    """Keep a subgraph's whole numbers: its thresholds, sizes and edges."""
    return {key: value for key, value in subgraph.items() if isinstance(value, int)}


def _next_lines(result: Result) -> Iterator[str]:
    store = result["store"]
    densest = [subgraph for subgraph in result["densest"] if subgraph["edges"]]
    tables = ["nodes/", "edges/"]
    if result["levels"]:
        tables += ["core_index/", "cores/"]
    if result["densest"]:
        tables.append("densest/")
    yield f"Parquet tables in {one_line(wording.short_path(store))}: {' '.join(tables)}"
    report = command("report", store, "-o", "report.html")
    if not all(map(find_spec, ("plotly", "networkx"))):
        report += "  # after: pip install plotly networkx"
    if len(result["levels"]) < result["graph"]["layers"]:
        steps = [command("decompose", store)]
    elif densest and "upper_bound" in densest[0]:
        steps = [report, wording.densest_command(store, densest[0], densest[0]["effort"])]
    elif densest:
        steps = [report, f"{wording.core_command(store, densest[0])} -o core.csv"]
    else:
        steps = [report, command("densest", store)]
    yield f"Next: {one_line(steps[0])}"
    for step in steps[1:]:
        yield f"      {one_line(step)}"
