"""The functions that make or open a store."""

import dataclasses
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable
from typing import Any, TypedDict, Unpack, cast

from firmcore_dist.aliases import FilePath
from firmcore_dist.analysis.measures.density import checked_betas
from firmcore_dist.api.arguments import Lambdas, checked_lambdas
from firmcore_dist.api.decomposition import Decomposition
from firmcore_dist.api.failures import explained
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.cluster.host import temporary_folder
from firmcore_dist.errors import InputError
from firmcore_dist.exports.guard import check_replaceable
from firmcore_dist.pipeline.estimate import Workload, estimate_resources
from firmcore_dist.pipeline.stages import Goal, Replacing, build
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.storage.location import Location
from firmcore_dist.store.store import Store
from firmcore_dist.synthetic import Shape, write_graph


class ExecutionOptions(TypedDict, total=False):
    """Where a job runs. By default: on the active `distributed.Client`, else in this process."""

    workers: int | None
    """Start this many worker processes on this machine."""
    scheduler: str | None
    """The address of a Dask scheduler."""
    memory: int | str | None
    """The heap budget of one worker, or of this process: bytes, or text such as "4GiB"."""
    scratch: FilePath | None
    """A folder on each host's own disk, for copies of adjacency and state that spills."""
    progress: bool
    """Show progress bars if standard error is a terminal."""


class Options(InputOptions, ExecutionOptions, total=False):
    """How to read the input, and where to run."""


def run(
    edges: Any,
    store: FilePath | None = None,
    *,
    beta: float | Iterable[float] = 1.0,
    overwrite: bool = False,
    refresh: bool = False,
    **options: Unpack[Options],
) -> Decomposition:
    """The main job: `decompose`, then write the densest core for each β to the store."""
    return _build(
        edges, store, Goal(betas=checked_betas(beta)), _replacing(overwrite, refresh), options
    )


def decompose(
    edges: Any,
    store: FilePath | None = None,
    *,
    lam: Lambdas = None,
    overwrite: bool = False,
    refresh: bool = False,
    **options: Unpack[Options],
) -> Decomposition:
    """Find every FirmCore of a multilayer graph, or with `directed=True` every FirmD-Core.

    The (k, λ)-FirmCore is the largest subgraph in which every node has at least k neighbours in
    each of at least λ layers (Hashemi, Behrouz and Lakshmanan, WWW 2022).

    Args:
        edges: A file, folder, glob, URL, lake table or store, or a list of them; a pandas,
            Polars, Arrow or Dask table; or a mapping from layer names to NetworkX graphs or
            SciPy sparse matrices.
        store: The folder or URL for the results. If it is left out, a temporary folder lasts
            as long as the result does. If it holds work on the same input, that is continued.
        lam: Compute only these levels.
        overwrite: Replace a store that is there, once the new one is whole.
        refresh: The same, but only if the input or the options have changed.
        options: See `InputOptions` and `ExecutionOptions`.

    Raises:
        InputError: An argument or the input is wrong.
        FirmCoreError: The job failed for another reason.
    """
    return _build(
        edges, store, Goal(lams=checked_lambdas(lam)), _replacing(overwrite, refresh), options
    )


def ingest(
    edges: Any,
    store: FilePath | None = None,
    *,
    overwrite: bool = False,
    refresh: bool = False,
    **options: Unpack[Options],
) -> Decomposition:
    """Write the graph to a store, and compute no level yet. The arguments are `decompose`'s."""
    return _build(edges, store, Goal(lams=()), _replacing(overwrite, refresh), options)


@explained()
def open(store: FilePath, **options: Unpack[ExecutionOptions]) -> Decomposition:
    """Open a store. The options apply to whatever work it is asked for."""
    return Decomposition(Store.open(Location.parse(store)), Execution(**options), {})


@explained()
def generate(
    path: FilePath,
    preset: str | None = None,
    *,
    nodes: int | None = None,
    edges: int | None = None,
    layers: int | None = None,
    directed: bool | None = None,
    seed: int = 0,
    overwrite: bool = False,
    **options: Unpack[ExecutionOptions],
) -> dict[str, Any]:
    """Write a synthetic graph with heavy-tailed degrees, and return its shape.

    Args:
        path: A `.csv` or `.parquet` file, or else a folder for Parquet files that are written in
            parallel. The columns are `layer`, `source` and `target`.
        preset: The name of a graph in the paper, whose counts to take where none are given.
        edges: The number of rows. A few in a hundred may be self-loops or repeats.
        directed: Give each node different in- and out-degrees.
        seed: The same seed and shape give the same rows, wherever this runs.
    """
    shape = Shape.of(preset, nodes=nodes, edges=edges, layers=layers, directed=directed)
    target = Location.parse(path)
    check_replaceable(target)
    with Execution(**options).runner() as runner:
        write_graph(runner, shape, seed, target, overwrite)
    return {"path": target.url, "synthetic": True, "seed": seed, **dataclasses.asdict(shape)}


@explained()
def estimate(
    store: FilePath | None = None,
    *,
    nodes: int | None = None,
    edges: int | None = None,
    layers: int | None = None,
    directed: bool = False,
    memory: int | str | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    """Estimate the memory and disk of a run, from a store or from a graph's counts.

    `memory` and `threads` describe one worker, and default to this machine.
    """
    counts = (nodes, edges, layers)
    if store is not None and counts == (None, None, None):
        workload = Workload.of_store(Store.open(Location.parse(store)))
    elif store is None and nodes is not None and edges is not None and layers is not None:
        workload = Workload.of_counts(nodes, edges, layers, directed)
    else:
        raise InputError("Give either a store, or all of --nodes, --edges and --layers.")
    return estimate_resources(workload, memory, threads)


@explained()
def _build(
    edges: Any, store: FilePath | None, goal: Goal, replacing: Replacing, options: Options
) -> Decomposition:
    where = {
        key: value for key, value in options.items() if key in ExecutionOptions.__annotations__
    }
    how = {key: value for key, value in options.items() if key not in where}
    execution = Execution(**cast(ExecutionOptions, where))
    root = Location.parse(store) if store is not None else _temporary_store(execution)
    built, seconds = build(
        edges, cast(InputOptions, how), root, goal, replacing, execution, durable=store is not None
    )
    return Decomposition(built, execution, seconds)


def _replacing(overwrite: bool, refresh: bool) -> Replacing:
    if overwrite:
        return Replacing.ALWAYS
    return Replacing.IF_STALE if refresh else Replacing.NEVER


def _temporary_store(execution: Execution) -> Location:
    """A folder that is removed with the last result that refers to it."""
    parent = Location.parse(execution.scratch or temporary_folder()).url
    os.makedirs(parent, exist_ok=True)
    root = Location(tempfile.mkdtemp(prefix="firmcore-store-", dir=parent))
    weakref.finalize(root, shutil.rmtree, root.url, ignore_errors=True)
    return root
