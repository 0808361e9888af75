"""Printing results, as JSON or as lines for a person."""

import io
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from firmcore_dist.errors import FirmCoreError
from firmcore_dist.messages.wording import (
    bound,
    counted,
    figure,
    fitted,
    listed,
    shown_name,
    size,
    thresholds,
)

if TYPE_CHECKING:
    import pyarrow as pa

    import firmcore_dist as fc

Result = dict[str, Any]
Lines = Callable[[Result], Iterable[str]]

IS_PIPING = "firmcore.is_piping"  # a key of the context's `meta`

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_HEADINGS = {"lam": "λ", "top_degree": "Top-λ", "max_k": "largest k"}

_ROWS_ON_SCREEN = 50
_NAMES_IN_A_LINE = 8


def show(result: Result, as_json: bool, lines: Lines) -> None:
    """Print a result as JSON or as its `lines`; to standard error if `-o -` took the output."""
    text = json.dumps(result) if as_json else printable("\n".join(lines(result)))
    try:
        click.echo(text, err=click.get_current_context().meta.get(IS_PIPING, False))
    except BrokenPipeError:
        raise
    except OSError as error:
        # Python would try to flush the stream again as it exits.
        sys.stdout = io.StringIO()
        raise FirmCoreError(
            f"Cannot print the result ({error.strerror}). Send the output somewhere else."
        ) from error


def printable(text: str) -> str:
    """Escape control characters but newline and tab, so that no name can drive the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def warning_line(text: str) -> str:
    """Prefix "Warning: ", and colour the line if standard error is a terminal without NO_COLOR."""
    line = f"Warning: {text}"
    is_coloured = sys.stderr.isatty() and not os.environ.get("NO_COLOR")
    return click.style(line, fg="yellow", bold=True) if is_coloured else line


def one_line(name: object) -> str:
    """Escape control characters, newline and tab too, so a name can fake no lines or columns."""
    return printable(str(name)).replace("\n", "\\n").replace("\t", "\\t")


def table_lines(rows: Sequence[Result]) -> Iterator[str]:
    """Format rows as an indented table under their keys, with numbers aligned to the right."""
    from rich.cells import cell_len

    if not rows:
        return
    columns = []
    for key in rows[0]:
        cells = [_HEADINGS.get(key, key), *(_cell(key, row[key]) for row in rows)]
        width = max(map(cell_len, cells))
        is_text = any(isinstance(row[key], str) for row in rows)
        gaps = {cell: " " * (width - cell_len(cell)) for cell in cells}
        columns.append([cell + gaps[cell] if is_text else gaps[cell] + cell for cell in cells])
    for line in zip(*columns, strict=True):
        yield f"  {'  '.join(line)}".rstrip()


def _cell(key: str, value: Any) -> str:
    if isinstance(value, float):
        return figure(value)
    if isinstance(value, int) and key != "node":
        return f"{value:,}"
    return "–" if value is None else one_line(value)


def densest_lines(subgraph: Result) -> Iterator[str]:
    is_group = "group" in subgraph
    name = f"Group {subgraph['group']}" if is_group else "Densest subgraph"
    heading = f"{name} for β = {subgraph['beta']:g}"
    if not subgraph["edges"]:
        yield f"{heading}: none, as the graph has no edges."
        return
    yield f"{heading}: ρ = {figure(subgraph['density'])} on {size(subgraph)}"
    origin = f"{'part of a' if is_group else 'the'} core with {thresholds(subgraph)}"
    if "upper_bound" in subgraph:
        rivals = "nothing that was left" if is_group else "no subgraph"
        origin = f"refined from {origin}; {rivals} exceeds {bound(subgraph)}"
    yield f"  {origin}"
    yield f"  {_layers_phrase(subgraph)}"


def subgraph_lines(result: Result, kind: str = "Core") -> Iterator[str]:
    heading = one_line(f"{kind} with {thresholds(result)}")
    if not any(result.get(count) for count in ("edges", "nodes", "sources", "targets")):
        remedy = "`firmcore info` gives the innermost core for each λ."
        yield f"{heading}: empty. {'Lower a threshold.' if 'min_degree' in result else remedy}"
        return
    yield f"{heading}: {size(result)}, {counted(result['edges'], 'edge')}"
    yield f"  edge density {figure(result['edge_density'])}"
    if result["layers"]:
        rho = f"ρ = {figure(result['density'])} for β = {result['beta']:g}"
        yield f"  {rho}, {_layers_phrase(result)}"


def _layers_phrase(subgraph: Result) -> str:
    names = subgraph["layers"]
    return f"over {counted(len(names), 'layer')}: {one_line(fitted(names, 50))}"


def show_subgraph(
    found: "fc.Subgraph", lines: Lines, output: str | None, as_json: bool, edges: bool, **more: Any
) -> None:
    """Print a subgraph's figures and `more`, and save its nodes, or `edges`, to any `output`.

    With neither `output` nor `as_json`, the first of those rows are printed too.
    """
    if output:
        found.save(output, edges=edges)
    show(found.to_dict() | more, as_json, lines)
    if not (output or as_json):
        list_rows(found, edges)


def members_line(subgraph: "fc.Subgraph") -> str:
    nodes = _named_nodes(subgraph)[:_ROWS_ON_SCREEN].to_pylist()
    names = list(dict.fromkeys(map(shown_name, nodes)))
    return f"  members: {one_line(listed(names, _NAMES_IN_A_LINE, len(subgraph), 20))}"


def _named_nodes(subgraph: "fc.Subgraph") -> "pa.Table":
    nodes = subgraph.nodes(labels=True)
    return nodes if nodes["label"].null_count < len(nodes) else nodes.drop_columns("label")


def list_rows(subgraph: "fc.Subgraph", edges: bool) -> None:
    """Print a table of a subgraph's first 50 nodes, or `edges`, and say if there are more."""
    first: list[Result] = []
    for batch in subgraph.edge_batches() if edges else _named_nodes(subgraph).to_reader():
        first += batch.slice(0, _ROWS_ON_SCREEN + 1).to_pylist()
        if len(first) > _ROWS_ON_SCREEN:
            break
    if first:
        click.echo("\n".join(["", *table_lines(first[:_ROWS_ON_SCREEN])]))
    if len(first) > _ROWS_ON_SCREEN:
        click.echo(f"These are the first {_ROWS_ON_SCREEN}. Give -o FILE.csv for all of them.")


def generated_lines(result: Result) -> Iterator[str]:
    yield (
        f"Wrote a synthetic graph to {result['path']}: {counted(result['edges'], 'row')} over "
        f"{result['nodes']:,} nodes and {counted(result['layers'], 'layer')} "
        f"(seed {result['seed']})."
    )


def estimate_lines(result: Result) -> Iterator[str]:
    from dask.utils import format_bytes

    graph = result["graph"]
    amount = {key: format_bytes(value) for key, value in result.items() if key.endswith("_bytes")}
    counts = (counted(graph[f"{noun}s"], noun) for noun in ("node", "edge", "layer"))
    yield f"Projected for {', '.join(counts)}"
    threads = counted(result["threads"], "thread")
    yield f"on a worker with {threads} and a budget of {amount['memory_bytes']}:"
    yield f"  peak heap     {amount['heap_bytes']}"
    yield f"  one peel      {amount['peel_bytes']}; {result['peels_at_once']} at once"
    if result["spilled_bytes"]:
        yield f"  spilled       {amount['spilled_bytes']} in scratch; raise --memory to avoid that"
    yield f"  mapped graph  {amount['mapped_bytes']}, in scratch too if the store is remote"
    yield f"  store         {amount['store_bytes']}"
    yield f"  peak disk     {amount['disk_bytes']}, with the work files of ingest"
    yield from (f"A run may be refused: {cause}" for cause in result["past_limits"])


def compiled_lines(result: Result) -> Iterator[str]:
    line = "Compiled {compiled} kernels into {folder} in {seconds:.0f} s."
    yield line.format_map(result) if result["compiled"] else "Every kernel is compiled already."
