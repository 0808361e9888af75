"""The commands that search for frequent cross-graph quasi-cliques."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import click

import firmcore_dist as fc
from firmcore_dist.cli import options, printing
from firmcore_dist.cli.printing import Result
from firmcore_dist.messages.wording import counted, fitted, shown_name

INCOMPLETE = 3  # the exit status
_GROUPS_ON_SCREEN = 20


def _parse_gammas(context: click.Context, option: click.Parameter, texts: Any) -> Any:
    if any("=" in text for text in texts):
        return options.by_layer(texts, r"[\d./]+", "chat=0.8,papers=2/3")
    return ",".join(texts).split(",")


_quasi_clique_options = options.together(
    click.option(
        "--gamma",
        metavar="G,…",
        required=True,
        multiple=True,
        callback=_parse_gammas,
        help="The share of the others that each member is tied to: one γ, or LAYER=γ for each "
        "layer. Without names, several go in the order of `info --json`.",
    ),
    click.option("--min-support", metavar="S", required=True, help="Share of the layers, up to 1."),
    click.option("--min-size", type=int, metavar="N", required=True, help="Fewest nodes."),
)


@click.command()
@options.store_argument
@_quasi_clique_options
@options.subgraph_options
def prune(store: str, edges: bool, output: str | None, as_json: bool, **definition: Any) -> None:
    """Give the core that holds every frequent quasi-clique."""
    cores = fc.open(store)
    subgraph = cores.prune(**definition)
    share = 1 - subgraph.node_count / cores.graph.nodes
    printing.show_subgraph(subgraph, _prune_lines, output, as_json, edges, pruned_share=share)


def _prune_lines(result: Result) -> Iterator[str]:
    yield f"Pruned {result['pruned_share']:.3%} of the nodes. The candidates that are left:"
    yield from printing.subgraph_lines(result)


@click.command("quasi-cliques")
@options.store_argument
@_quasi_clique_options
@click.option(
    "--effort",
    type=float,
    default=1,
    metavar="X",
    show_default=True,
    help="Allow X times the usual work.",
)
@options.file_option
@options.execution_options
def quasi_cliques(store: str, output: str | None, as_json: bool, **settings: Any) -> None:
    """List every maximal frequent cross-graph quasi-clique.

    If a limit cuts the search short, what was found is given, and the exit status is 3.
    """
    from firmcore_dist.api.outputs import output_file
    from firmcore_dist.api.quasi_cliques import counts_of

    if output:
        output_file(output, store)
    cores, question = options.open_store(store, settings)
    found = cores.quasi_cliques(**question)
    if output:
        found.save(output)
    lines = partial(_quasi_clique_lines, found=found, is_saved=bool(output))
    printing.show(found.to_dict() if as_json else counts_of(found), as_json, lines)
    if not found.complete:
        click.get_current_context().exit(INCOMPLETE)


def _quasi_clique_lines(result: Result, found: "fc.QuasiCliques", is_saved: bool) -> Iterator[str]:
    among = f"among the {counted(result['candidates'], 'node')} that pruning leaves"
    if not found.complete:
        yield f"Incomplete: {counted(len(found), 'quasi-clique')} so far, {among}."
    elif found:
        yield f"{counted(len(found), 'maximal quasi-clique')}, {among}."
    else:
        yield "No quasi-clique meets that. Lower --gamma, --min-support or --min-size."
    if is_saved or not found:
        return
    yield ""
    yield from printing.table_lines(list(_first_rows(found)))
    if len(found) > _GROUPS_ON_SCREEN:
        yield f"These are the {_GROUPS_ON_SCREEN} largest. Give -o FILE.csv, or --json, for all."


def _first_rows(found: "fc.QuasiCliques") -> Iterator[Result]:
    nodes = found.nodes(labels=True)
    for number, (own, layers) in enumerate(found[:_GROUPS_ON_SCREEN], 1):
        names, nodes = list(map(shown_name, nodes[: len(own)].to_pylist())), nodes[len(own) :]
        yield {
            "group": number,
            "nodes": len(own),
            "layers": fitted(layers, 30),
            "members": fitted(names, 48),
        }


COMMANDS = [prune, quasi_cliques]
