"""Measuring a command from outside: its time, its peak heap and its peak disk."""

import json
import os
import resource
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import psutil

HERE = Path(__file__).resolve().parents[1]

folder_option = click.option(
    "--folder", type=click.Path(path_type=Path), help="Where temporary files go."
)
released_option = click.option(
    "--released", type=click.Path(exists=True, path_type=Path), help="A checkout of release 0.1.0."
)
repeats_option = click.option("--repeats", default=3, show_default=True, help="Runs of each.")


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_heap: int  # resident memory that does not map a file
    peak_disk: int  # growth of the file system's used space, so nameless files count too
    bytes_read: int  # from the device, and not from the page cache
    output: str

    @property
    def result(self) -> Any:
        return json.loads(self.output)


def measure(
    command: Sequence[object], folder: Path, prepare: Callable[[], None] | None = None
) -> Run:
    """Run a command in `folder`. `prepare` is called in the child before the command starts."""
    os.sync()
    used_before = shutil.disk_usage(folder).used
    blocks_before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock
    peak_heap = peak_disk = 0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        process = psutil.Popen(
            list(map(str, command)), cwd=folder, stdout=output, stderr=log, preexec_fn=prepare
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                memory = process.memory_info()
                peak_heap = max(peak_heap, memory.rss - getattr(memory, "shared", 0))
            peak_disk = max(peak_disk, shutil.disk_usage(folder).used - used_before)
            time.sleep(0.01)
        seconds = time.perf_counter() - started
        output.seek(0)
        log.seek(0)
        if process.returncode:
            raise click.ClickException(f"{command} failed:\n{output.read()}{log.read()}")
        blocks = resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock - blocks_before
        return Run(seconds, peak_heap, peak_disk, 512 * blocks, output.read())


def firmcore(
    *arguments: object,
    folder: Path,
    prepare: Callable[[], None] | None = None,
    checkout: Path = HERE,
    threads: int | None = None,
) -> Run:
    settings = [
        f"PYTHONPATH={checkout.resolve()}",
        *[f"DASK_NUM_WORKERS={threads}"] * bool(threads),
    ]
    program = ["env", *settings, sys.executable, "-m", "firmcore_dist"]
    return measure([*program, *arguments, "--json"], folder, prepare)


def fresh_run(inputs: Path, store: Path, *options: object, **how: Any) -> Run:
    """`firmcore run` into a new store, with its scratch files on the same file system."""
    shutil.rmtree(store, ignore_errors=True)
    scratch = ("--scratch", store.parent / "scratch")
    return firmcore("run", inputs, "-o", store, *scratch, *options, folder=store.parent, **how)


def heap_cap(size: int) -> Callable[[], None]:
    return lambda: resource.setrlimit(resource.RLIMIT_DATA, (size, size))


def timed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def median_of(runs: Iterable[Run], figure: Callable[[Run], float]) -> float:
    return statistics.median(map(figure, runs))


def stage_seconds(runs: Iterable[Run], stage: str) -> float:
    return median_of(runs, lambda run: run.result["seconds"][stage])


@contextmanager
def work_folder(parent: Path | None, needs: int = 0) -> Iterator[Path]:
    """A temporary folder with `needs` bytes free. The kernels are compiled before it is used."""
    with tempfile.TemporaryDirectory(prefix="firmcore-bench-", dir=parent) as name:
        folder = Path(name).resolve()
        if (free := shutil.disk_usage(folder).free) < needs:
            raise click.ClickException(f"This needs {size(needs)} of disk, and has {size(free)}.")
        firmcore("compile", folder=folder)
        yield folder


def warm_up(checkout: Path, folder: Path) -> None:
    """Have a release without `compile` build the kernels of a run."""
    for example in ("small.csv", "small.parquet"):
        for layers in (3, 40):
            shape = ("--nodes", 200, "--edges", 5000, "--layers", layers)
            firmcore("generate", "-o", example, *shape, "--overwrite", folder=folder)
            fresh_run(folder / example, folder / "small", checkout=checkout)


def size(count: float) -> str:
    return f"{count / 1e9:.2f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def print_table(title: str, rows: Sequence[dict[str, object]]) -> None:
    """As Markdown."""
    columns = list(rows[0])
    lines = [columns, ["---"] * len(columns), *([str(row[c]) for c in columns] for row in rows)]
    click.echo(f"\n{title}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines))
