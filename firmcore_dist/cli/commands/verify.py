"""The `verify` command."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import click

import firmcore_dist as fc
from firmcore_dist.cli import options, printing


@click.command()
@options.store_argument
@click.option(
    "--samples",
    type=click.IntRange(1),
    metavar="N",
    help="For a directed graph, check N rows and N columns of each level's (k, r) grid.",
)
@options.execution_options
@options.json_option
def verify(store: str, samples: int | None, as_json: bool, **execution: Any) -> None:
    """Check a store against the definition. Exits with status 1 if it is wrong."""
    cores = fc.open(store, progress=True, **execution)
    lines = partial(_lines, has_levels=bool(cores.levels))
    verdict = cores.verify(samples=samples)
    printing.show({"ok": verdict.ok, **asdict(verdict)}, as_json, lines)
    if not verdict.ok:
        raise fc.DamagedStoreError(verdict.problems[0])


def _lines(verdict: printing.Result, has_levels: bool) -> Iterator[str]:
    yield from (f"Wrong: {problem}" for problem in verdict["problems"])
    yield from (f"Checked: {part}" for part in verdict["covered"])
    if verdict["ok"] and not has_levels:
        yield "The graph is right, but the store has no levels yet. Run `firmcore decompose`."
    elif verdict["ok"]:
        yield "The store is right." if verdict["complete"] else "Nothing that was checked is wrong."
