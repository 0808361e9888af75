"""The `densest` command."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, Context
from typing import Any

import click

import firmcore_dist as fc
from firmcore_dist.cli import options, printing


@click.command()
@options.store_argument
@options.beta_option
@click.option(
    "--refine",
    is_flag=True,
    help="Search beyond the cores for a denser subgraph, and bound the optimum.",
)
@click.option(
    "--effort",
    type=float,
    metavar="X",
    help="With --refine: allow X times the usual work.  [default: 1]",
)
@options.file_option
@options.execution_options
@options.json_option
def densest(
    store: str,
    beta: list[float],
    refine: bool,
    effort: float | None,
    output: str | None,
    as_json: bool,
    **execution: Any,
) -> None:
    """Find the densest subgraph for each β.

    That is the densest core, as in the paper, unless --refine is given.
    """
    from firmcore_dist.api.densest import save_densest
    from firmcore_dist.api.outputs import output_file

    if effort is not None and not refine:
        raise click.UsageError("--effort limits the work of --refine. Give both, or neither.")
    if output:
        output_file(output, store)
    decomposition = fc.open(store, progress=True, **execution)
    subgraphs = decomposition.densest(beta, refine=refine, effort=1 if effort is None else effort)
    if output:
        save_densest(subgraphs, output)
    result = {"densest": [subgraph.to_dict() for subgraph in subgraphs]}
    printing.show(result, as_json, _refined_lines if refine else _plain_lines)


def _plain_lines(result: printing.Result) -> Iterator[str]:
    yield from printing.densest_lines(result)
    if any(subgraph["edges"] for subgraph in result["densest"]):
        yield "Add --refine to search for a denser subgraph, and to learn how dense one can be."


def _refined_lines(result: printing.Result) -> Iterator[str]:
    for subgraph in result["densest"]:
        # Rounded to the nearest, a bound could be printed as less than the optimum.
        shown = float(Context(4, ROUND_CEILING).create_decimal(subgraph["upper_bound"]))
        yield from printing.densest_lines({"densest": [subgraph | {"upper_bound": shown}]})
        if subgraph["edges"]:
            percent = math.floor(100 * subgraph["density"] / subgraph["upper_bound"])
            yield f"  at least {percent}% of the optimum"
