"""What the checks for misread input add to the time of an ingest.

Two runs differ by more than that, so each check is timed inside one run. Its time on every thread
counts in full, against the ingest's time on the clock.
"""

import shutil
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from inspect import isgeneratorfunction
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import firmcore_dist as fc
from bench.measuring import folder_option, print_table, repeats_option, work_folder
from firmcore_dist.ingestion import steps
from firmcore_dist.ingestion.checks.nodes import NodeFacts
from firmcore_dist.ingestion.numbering import by_dictionary
from firmcore_dist.readers.tabular import review

CHECKS = [
    (NodeFacts, "of"),
    *((by_dictionary, name) for name in ("variants", "_compare")),
    *(
        (steps, name)
        for name in ("check_nodes", "check_layers", "row_notices", "numbering_notices")
    ),
    *((review, name) for name in ("review_columns", "profile", "if_ends_never_meet")),
]
# What is put before each source and each target.
IDS = {
    "integers": ("", ""),
    "text in lower case": ("user_", "user_"),
    "text in mixed case": ("User_", "User_"),
    "text, and no source is a target": ("User_", "Item_"),
}


@click.command()
@click.option("--edges", default=20_000_000, show_default=True)
@click.option("--nodes", default=1_000_000, show_default=True)
@repeats_option
@folder_option
def main(edges: int, nodes: int, repeats: int, folder: Path | None) -> None:
    """Time the checks in an ingest from Parquet, for several kinds of id."""
    rows = []
    with work_folder(folder, needs=100 * edges) as work:
        fc.generate(work / "graph.parquet", nodes=nodes, edges=edges, layers=3)
        for kind, prefixes in IDS.items():
            _save_with_prefixes(work / "graph.parquet", work / "input.parquet", prefixes)
            _ingest(work)  # loads the kernels
            checks, whole = zip(*(_ingest(work) for _ in range(repeats)), strict=True)
            checking, ingesting = statistics.median(checks), statistics.median(whole)
            rows.append(
                {
                    "ids": kind,
                    "ingest": f"{ingesting:.2f} s",
                    "checks": f"{1000 * checking:.0f} ms",
                    "added": f"{checking / (ingesting - checking):.1%}",
                }
            )
    print_table(f"Ingest of {edges:,} edges on {nodes:,} nodes, median of {repeats}", rows)


def _save_with_prefixes(graph: Path, path: Path, prefixes: tuple[str, str]) -> None:
    table = pq.read_table(graph)
    for name, prefix in zip(("source", "target"), prefixes, strict=True):
        if prefix:
            ids = pc.binary_replace_slice(table[name].cast(pa.string()), 0, 0, prefix)
            table = table.set_column(table.schema.get_field_index(name), name, ids)
    pq.write_table(table, path)


def _ingest(work: Path) -> tuple[float, float]:
    """Ingest the input, and return the seconds spent in the checks and in all."""
    shutil.rmtree(work / "store", ignore_errors=True)
    with _timed_checks() as seconds:
        cores = fc.ingest(work / "input.parquet", work / "store", accept=["sides"])
    return sum(seconds), cores.seconds["ingest"]


@contextmanager
def _timed_checks() -> Iterator[list[float]]:
    """Patch every check to append its time to the list that is yielded."""
    seconds: list[float] = []

    def timed(check: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.perf_counter()
            result = list(check(*arguments)) if isgeneratorfunction(check) else check(*arguments)
            seconds.append(time.perf_counter() - started)
            return result

        return call

    with ExitStack() as stack:
        for owner, name in CHECKS:
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        yield seconds


if __name__ == "__main__":
    main()
