"""The commands that ask a store a question."""

from typing import Any

import click

import firmcore_dist as fc
from firmcore_dist.cli import options, printing


@click.command()
@options.store_argument
@options.json_option
def info(store: str, as_json: bool) -> None:
    """Describe a store."""
    printing.show(fc.open(store).info(), as_json, printing.store_lines)


@click.command()
@options.store_argument
@click.option("--lambda", "lam", type=int, metavar="L", required=True, help="Number of layers.")
@click.option("-k", type=int, help="Least degree (directed: out-degree). Default: the largest.")
@click.option("-r", type=int, help="Least in-degree, if directed. Default: the largest.")
@click.option("--edges", is_flag=True, help="Give the core's edges instead of its nodes.")
@options.file_option
@options.execution_options
@options.json_option
def core(
    store: str,
    lam: int,
    k: int | None,
    r: int | None,
    edges: bool,
    output: str | None,
    as_json: bool,
    **execution: Any,
) -> None:
    """Give one core's nodes or edges."""
    subgraph = fc.open(store, progress=True, **execution).core(k, lam=lam, r=r)
    _show_subgraph(subgraph, {}, output, as_json, edges)


@click.command()
@options.store_argument
@options.file_option
@options.json_option
def bff(store: str, output: str | None, as_json: bool) -> None:
    """Find the set whose least degree over all layers is greatest (BFF-MM)."""
    subgraph = fc.open(store).bff()
    if not subgraph.k and not as_json:
        click.echo("The optimum is 0: every node set has a node with no neighbour in some layer.")
    _show_subgraph(subgraph, {}, output, as_json)


@click.command()
@options.store_argument
@click.option("--gamma", metavar="G,…", required=True, help="One γ, or one for each layer.")
@click.option("--min-support", metavar="S", required=True, help="Share of the layers, up to 1.")
@click.option("--min-size", type=int, metavar="N", required=True, help="Fewest nodes.")
@options.file_option
@options.json_option
def prune(
    store: str, gamma: str, min_support: str, min_size: int, output: str | None, as_json: bool
) -> None:
    """Keep only the candidates for frequent cross-graph quasi-cliques."""
    cores = fc.open(store)
    subgraph = cores.prune(gamma.split(","), min_support, min_size)
    pruned = {"pruned_share": 1 - subgraph.node_count / cores.graph.nodes}
    _show_subgraph(subgraph, pruned, output, as_json)


def _show_subgraph(
    subgraph: "fc.Subgraph",
    extra: dict[str, Any],
    output: str | None,
    as_json: bool,
    edges: bool = False,
) -> None:
    if output:
        subgraph.save(output, edges=edges)
    printing.show(subgraph.to_dict() | extra, as_json, printing.subgraph_lines)


COMMANDS = [info, core, bff, prune]
