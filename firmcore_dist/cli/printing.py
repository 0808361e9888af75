"""Results as JSON or as lines for a person."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import click

Result = dict[str, Any]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def show(result: Result, as_json: bool, lines: Callable[[Result], Iterator[str]]) -> None:
    click.echo(json.dumps(result) if as_json else printable("\n".join(lines(result))))


def printable(text: str) -> str:
    """With control characters spelled out, so that no name can drive the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def store_lines(result: Result) -> Iterator[str]:
    graph = result["graph"]
    yield f"{graph['nodes']:,} nodes, {graph['edges']:,} edges, {graph['layers']:,} layers"
    yield from densest_lines(result)


def densest_lines(result: Result) -> Iterator[str]:
    for subgraph in result["densest"]:
        yield from subgraph_lines(subgraph)


def subgraph_lines(result: Result) -> Iterator[str]:
    yield ", ".join(f"{key} {value}" for key, value in result.items())


def generated_lines(result: Result) -> Iterator[str]:
    yield (
        f"Wrote a synthetic graph to {result['path']}: {result['edges']:,} rows over "
        f"{result['nodes']:,} nodes and {result['layers']:,} layers (seed {result['seed']})."
    )


def estimate_lines(result: Result) -> Iterator[str]:
    yield str(result)
