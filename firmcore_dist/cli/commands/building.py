"""The commands that write a store, or prepare for one."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import firmcore_dist as fc
from firmcore_dist.cli import options, printing
from firmcore_dist.cli.summary import show_store
from firmcore_dist.errors import FirmCoreError

_inputs = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
_ingest_options = options.together(
    options.input_options,
    options.execution_options,
    options.overwrite_option,
    click.option(
        "--refresh",
        is_flag=True,
        help="Replace the store only if the input or options have changed.",
    ),
)


def _show(cores: "fc.Decomposition", as_json: bool) -> None:
    show_store(cores, cores.info() | {"seconds": cores.seconds}, as_json)


@click.command()
@_inputs
@options.output_option(
    "STORE", "A folder or URL for results; - prints the core index as CSV, and keeps no store."
)
@options.beta_option
@options.refine_options
@_ingest_options
def run(inputs: tuple[str, ...], output: str, as_json: bool, **settings: Any) -> None:
    """The main job: ingest, decompose, and find the densest subgraph.

    INPUT is a file, folder, glob, URL, Delta or Iceberg table, or a store; - is standard input.
    Run the same command again to continue after a failure.
    """
    if output == "-" and settings["refine"]:
        raise click.UsageError("-o - prints only the core index. For --refine, give a store.")
    settings["effort"] = options.effort_of(settings["refine"], settings["effort"])
    with with_standard_input(inputs, settings["scratch"]) as files:
        cores = fc.run(files, None if output == "-" else output, progress=True, **settings)
    if output == "-":
        from firmcore_dist.api.outputs import print_index

        print_index(cores)
    else:
        _show(cores, as_json)


@click.command()
@_inputs
@options.output_option("STORE", "A folder or URL for results.", options.refuse_pipe)
@_ingest_options
def ingest(inputs: tuple[str, ...], output: str, as_json: bool, **settings: Any) -> None:
    """Turn edge lists into shards, degree vectors and adjacency."""
    with with_standard_input(inputs, settings["scratch"]) as files:
        cores = fc.ingest(files, output, progress=True, **settings)
    _show(cores, as_json)


@click.command()
@options.store_argument
@options.levels_option
@options.execution_options
@options.overwrite_option
def decompose(
    store: str, lam: list[int] | None, overwrite: bool, as_json: bool, **execution: Any
) -> None:
    """Compute the core indices for every λ, or for those named."""
    _show(fc.open(store, progress=True, **execution).decompose(lam, overwrite=overwrite), as_json)


@click.command()
@options.output_option(
    "PATH", "A .csv or .parquet file, or a folder for Parquet files; - prints CSV."
)
@click.option(
    "--preset",
    metavar="NAME",
    help="The counts of a graph in the paper: friendfeed, higgs, stackoverflow, google-plus, "
    "google-plus-10th or google-plus-20th.",
)
@options.count_options
@click.option("--directed", is_flag=True, default=None, help="In- and out-degrees differ.")
@click.option("--seed", type=int, default=0, show_default=True)
@options.execution_options
@options.overwrite_option
def generate(output: str, as_json: bool, **settings: Any) -> None:
    """Write a seeded synthetic graph of any size."""
    if output != "-":
        result = fc.generate(output, progress=True, **settings)
        printing.show(result, as_json, printing.generated_lines)
        return
    with spool(settings["scratch"]) as folder:
        fc.generate(folder / "graph.csv", progress=True, **settings)
        with (folder / "graph.csv").open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer, 2**20)


@click.command()
@click.argument("store", required=False)
@options.count_options
@click.option("--directed", is_flag=True, help="The graph is directed.")
@click.option("--id-bytes", type=int, default=0, metavar="N", help="The length of a text id.")
@options.memory_option
@click.option("--threads", type=click.IntRange(1), metavar="N", help="Threads of one worker.")
def estimate(as_json: bool, **settings: Any) -> None:
    """Estimate a run's memory and disk, from a store or from counts."""
    printing.show(fc.estimate(**settings), as_json, printing.estimate_lines)


@click.command("compile")
@click.option("--portable", is_flag=True, help="For any processor of this kind, as an image needs.")
def compile_kernels(portable: bool, as_json: bool) -> None:
    """Compile every kernel now, so that no later command has to."""
    printing.show(fc.compile(portable=portable), as_json, printing.compiled_lines)


COMMANDS = [run, ingest, decompose, generate, estimate, compile_kernels]


@contextmanager
def spool(scratch: str | None) -> Iterator[Path]:
    """Yield a temporary folder on a disk, inside `scratch` if given, and then remove it."""
    from firmcore_dist.cluster.scratch import temporary_folder

    if scratch:
        os.makedirs(scratch, exist_ok=True)
    parent = scratch or temporary_folder()
    with tempfile.TemporaryDirectory(prefix="firmcore-pipe-", dir=parent) as name:
        yield Path(name)


@contextmanager
def with_standard_input(inputs: Sequence[str], scratch: str | None) -> Iterator[list[str]]:
    """Yield the inputs, with `-` copied to a temporary file, as an input is read repeatedly."""
    if "-" not in inputs:
        yield list(inputs)
        return
    if sys.stdin is None or sys.stdin.isatty():
        raise click.UsageError("- is standard input, but nothing is piped in. Give a file.")
    with spool(scratch) as folder:
        try:
            with (folder / "stdin").open("wb") as file:
                shutil.copyfileobj(sys.stdin.buffer, file, 2**20)
        except OSError as error:
            raise FirmCoreError(
                f"Cannot copy standard input to {folder} ({error.strerror}). Give --scratch a "
                "folder with room for it."
            ) from error
        yield [str(folder / "stdin") if name == "-" else name for name in inputs]
