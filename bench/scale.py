"""Large graphs under a hard cap on the heap, beside what `firmcore estimate` expects."""

import shutil
from pathlib import Path
from typing import NamedTuple

import click

from bench.measuring import (
    firmcore,
    folder_option,
    fresh_run,
    heap_cap,
    print_table,
    size,
    work_folder,
)

GIB = 2**30


class Case(NamedTuple):
    shape: tuple[object, ...]
    cap: int
    options: tuple[str, ...] = ()


CASES = {
    "google-plus-10th": Case(("--preset", "google-plus-10th"), 4 * GIB),
    "google-plus": Case(("--preset", "google-plus"), 4 * GIB),
    "200M": Case(
        ("--nodes", "4.8M", "--edges", "200M", "--layers", 4), 3 * GIB // 2, ("--memory", "1GiB")
    ),
}


@click.command()
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@folder_option
def main(cases: tuple[str, ...], folder: Path | None) -> None:
    """From Parquet to densest subgraph, then `verify`. The full Google+ shape needs 45 GB."""
    cases = cases or tuple(CASES)
    with work_folder(folder, needs=(45 if "google-plus" in cases else 8) * 10**9) as work:
        columns = {name: _run(CASES[name], work) for name in cases}
    print_table(
        "One run each; synthetic graphs. The cap is RLIMIT_DATA.",
        [{"": row} | {name: columns[name][row] for name in cases} for row in columns[cases[0]]],
    )


def _run(case: Case, work: Path) -> dict[str, str]:
    capped = heap_cap(case.cap)
    shape = firmcore("generate", "-o", "graph", *case.shape, folder=work).result
    counts = [part for key in ("nodes", "edges", "layers") for part in (f"--{key}", shape[key])]
    estimated = firmcore("estimate", *counts, *case.options, folder=work, prepare=capped).result
    run = fresh_run(work / "graph", work / "store", *case.options, prepare=capped)
    shutil.rmtree(work / "graph")
    verified = firmcore("verify", "store", *case.options, folder=work, prepare=capped)
    stored = sum(file.stat().st_size for file in (work / "store").rglob("*"))
    shutil.rmtree(work / "store")
    graph, stages = run.result["graph"], run.result["stages"]
    edges = graph["edges"]
    return {
        "nodes, edges": f"{graph['nodes']:,}, {edges:,}",
        "innermost k for each λ": ", ".join(str(level["max_k"]) for level in run.result["levels"]),
        "cap, options": " ".join([f"{case.cap / GIB:g} GiB", *case.options]),
        **{
            step["label"]: f"{step['seconds']:.1f} s"
            for s in stages.values()
            for step in s["steps"]
        },
        "whole job": f"**{run.seconds:.1f} s**",
        "time an edge": f"{1e9 * run.seconds / edges:.0f} ns",
        "peak heap": f"**{size(run.peak_heap)}**",
        "estimated heap": size(estimated["heap_bytes"]),
        "peak disk": f"{size(run.peak_disk)} (**{run.peak_disk / edges:.1f}** bytes an edge)",
        "estimated disk": size(estimated["disk_bytes"]),
        "finished store": f"{size(stored)} ({stored / edges:.1f} bytes an edge)",
        "`verify`, passed": f"{verified.seconds:.1f} s",
    }


if __name__ == "__main__":
    main()
