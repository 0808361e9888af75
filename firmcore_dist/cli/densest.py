"""The `densest` command."""

from typing import Any

import click

import firmcore_dist as fc
from firmcore_dist.cli import options, printing


@click.command()
@options.store_argument
@options.beta_option
@options.file_option
@options.execution_options
@options.json_option
def densest(
    store: str, beta: list[float], output: str | None, as_json: bool, **execution: Any
) -> None:
    """Find the densest subgraph for each β."""
    from firmcore_dist.api.files import write_rows
    from firmcore_dist.api.subgraph import densest_table

    subgraphs = fc.open(store, progress=True, **execution).densest(beta)
    if output:
        write_rows(densest_table(subgraphs).to_reader(), output)
    result = {"densest": [subgraph.to_dict() for subgraph in subgraphs]}
    printing.show(result, as_json, printing.densest_lines)
